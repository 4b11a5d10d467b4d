"""Active Brownian particles, as a model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from pydantic import Field, model_validator

from shearsweep.dimensions import Dimension
from shearsweep.models.protocol import Run, Sampling
from shearsweep.observable import Observable
from shearsweep.particles import methods
from shearsweep.particles.model import ParticleModel
from shearsweep.particles.parameters import Boundary, Count, Coupling, Cutoff, Drive, Length, System
from shearsweep.particles.potentials import Potential, Real

_SLOWDOWN = Observable("slowdown", "mean force along the heading", even=True)


def _with_default(name: str, default: Any, description: str | None = None) -> Any:
    """One of the colloid's fields, with another default."""
    return Field(default, description=description or System.model_fields[name].description)


class ActiveSystem(System):
    """Swimmers in two dimensions. The defaults are 36 soft discs in a periodic box."""

    particles: Count = _with_default("particles", 36)
    width: Length = _with_default("width", 9.0)
    height: Length = _with_default("height", 9.0)
    coupling: Coupling = _with_default(
        "coupling",
        50.0,
        "Strength of the potential, in kT. If left out: 50 for harmonic, and else 1.",
    )
    cutoff: Cutoff = _with_default("cutoff", 1.0)
    potential: Potential = _with_default("potential", "harmonic")
    boundary: Boundary = _with_default("boundary", "periodic", "Along y: walls, or periodic.")
    depth: ClassVar[None] = None  # type: ignore[misc]  # so it is no field
    split_force: ClassVar[bool] = False  # type: ignore[misc]
    rotational_diffusion: Real = Field(
        3.0, ge=1e-6, le=1e6, description="Diffusion coefficient of a particle's heading."
    )

    @model_validator(mode="before")
    @classmethod
    def _coupling_suits_the_potential(cls, given: Any) -> Any:
        """Only harmonic discs need to be stiffened."""
        is_other = isinstance(given, dict) and given.get("potential", "harmonic") != "harmonic"
        return {"coupling": 1.0} | given if is_other else given

    @property
    def is_papers_kind(self) -> bool:
        """Never: the paper's particles do not swim."""
        return False


class Active(ParticleModel[ActiveSystem]):
    """Brownian particles that swim, each along a heading that diffuses, in two dimensions.

    `pe` is the swimming speed. The slowdown is Σ u·F / N for headings u and pair forces F, and the
    work is W = −N·Pe·∫ slowdown dt, to which walls add the work of their own force. A heading is
    taken not to change sign under time reversal, so that swimming is an outside force.
    """

    name = "active"
    version = 3
    parameters = ActiveSystem
    drive = "swimming speed"
    suggested_pe = (0.5, 1, 2)

    def drive_of(self, run: Run[ActiveSystem]) -> Drive:
        """Swimming at the speed `pe`."""
        turning = run.system.rotational_diffusion
        return Drive(swim=float(run.pe), turning=turning, waveform=run.waveform)

    def observables(self, system: ActiveSystem) -> Sequence[Observable]:
        """The slowdown first."""
        return _SLOWDOWN, *super().observables(system)

    def physical_dimensions(self, system: ActiveSystem) -> dict[str, Dimension]:
        """The drive is a speed, and the slowdown a force."""
        return super().physical_dimensions(system) | {"drive": (0, 1, -1), "slowdown": (1, -1, 0)}

    def sampling(self, system: ActiveSystem) -> Sampling:
        """A burn-in that lets the headings be forgotten, and a run long enough for order 2."""
        sampling = super().sampling(system)
        turning = float(round(min(5 / system.rotational_diffusion, 500)))
        return replace(
            sampling, duration=2.5 * sampling.duration, burn_in=max(sampling.burn_in, turning)
        )

    def methods(self, run: Run[ActiveSystem]) -> str:
        """The particles, their swimming and the work."""
        walls = ", plus that against the walls" * (run.system.boundary == "walls")
        speed = "speed" if run.waveform else "constant speed"
        return (
            f"{methods.particles(run.system, 'periodic boundaries')} "
            f"Each particle swam at a {speed} v along a heading e, which diffused with the "
            "coefficient $rotational_diffusion and was taken to be even under time reversal. "
            f"{methods.integration(run.system)} The work was that against the pair forces F, "
            f"W = −v·∫Σ e·F dt{walls}.{methods.clusters(run)}"
        )
