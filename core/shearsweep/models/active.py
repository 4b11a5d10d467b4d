"""Active Brownian particles, as a model, on the kernel of `shearsweep.particles`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from pydantic import Field, model_validator

from shearsweep import particles
from shearsweep.dimensions import Dimension
from shearsweep.models import particle_methods
from shearsweep.models.frames import Frame
from shearsweep.models.protocol import Model, Outline, Run, Samples, Sampling, State
from shearsweep.observable import Observable
from shearsweep.particles import Drive, planning
from shearsweep.particles.parameters import (
    Boundary,
    Count,
    Coupling,
    Cutoff,
    Length,
    Suspension,
    with_default,
)
from shearsweep.particles.potentials import Potential, Real
from shearsweep.simd import LANES

_SLOWDOWN = Observable("slowdown", "mean force along the heading", even=True)


class ActiveSystem(Suspension):
    """Swimmers in two dimensions. The defaults are 36 soft discs in a periodic box."""

    particles: Count = with_default("particles", 36)
    width: Length = with_default("width", 9.0)
    height: Length = with_default("height", 9.0)
    coupling: Coupling = with_default(
        "coupling",
        50.0,
        "Strength of the potential, in kT. If left out: 50 for harmonic, and else 1.",
    )
    cutoff: Cutoff = with_default("cutoff", 1.0)
    potential: Potential = with_default("potential", "harmonic")
    boundary: Boundary = with_default("boundary", "periodic", "Along y: walls, or periodic.")
    depth: ClassVar[None] = None  # type: ignore[misc]  # so it is no field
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
    def is_plain(self) -> bool:
        """Never: the paper's particles do not swim."""
        return False


class Active(Model[ActiveSystem]):
    """Brownian particles that swim, each along a heading that diffuses, in two dimensions.

    `pe` is the swimming speed. The slowdown is Σ u·F / N for headings u and pair forces F, and the
    work is W = −N·Pe·∫ slowdown dt, to which walls add the work of their own force. A heading is
    taken not to change sign under time reversal, so that swimming is an outside force.
    """

    name = "active"
    version = 2
    parameters = ActiveSystem
    drive = "swimming speed"
    suggested_pe = (0.5, 1, 2)
    batch_size = LANES

    def observables(self, system: ActiveSystem) -> Sequence[Observable]:
        """The slowdown first."""
        return _SLOWDOWN, *planning.common_observables(system)

    def physical_dimensions(self, system: ActiveSystem) -> dict[str, Dimension]:
        """The drive is a speed, and the slowdown a force."""
        return planning.common_dimensions(system) | {"drive": (0, 1, -1), "slowdown": (1, -1, 0)}

    def sampling(self, system: ActiveSystem) -> Sampling:
        """A burn-in that lets the headings be forgotten, and a run long enough for order 2."""
        sampling = planning.sampling_of(system)
        turning = float(round(min(5 / system.rotational_diffusion, 500)))
        return replace(
            sampling, duration=2.5 * sampling.duration, burn_in=max(sampling.burn_in, turning)
        )

    def outline(self, run: Run[ActiveSystem]) -> Outline:
        """The cost by the kernel's nominal prices, which no CPU changes."""
        return particles.outline_of(run, _drive(run))

    def initial_state(self, run: Run[ActiveSystem], batch: int) -> State:
        """The colloid's starts, with random headings."""
        return particles.initial_state(run.system, _drive(run), seed=run.seed, batch=batch)

    def advance(self, run: Run[ActiveSystem], state: State, samples: int) -> tuple[Samples, State]:
        """Euler–Maruyama steps, with the work integrated at every one."""
        plan = particles.Plan(
            samples=samples,
            steps=run.steps(run.system.dt),
            observables=[name for name in run.observables if name != "slowdown"],
            stride=planning.feature_stride(run) if run.features else 0,
        )
        record, end = particles.advance(run.system, _drive(run), state, plan)
        output = Samples(
            observables={"slowdown": record.forcing / run.system.particles, **record.observables},
            work=-run.pe * record.integral,
            features=record.features,
            mishaps=planning.counted(record.kicks, record.below_table),
        )
        return output, end

    def methods(self, run: Run[ActiveSystem]) -> str:
        """The particles, their swimming and the work."""
        return particle_methods.swimming(run)

    def arrangements(self, run: Run[ActiveSystem], state: State) -> list[Frame]:
        """Each replica of a batch as it stands."""
        return particles.arrangements(run.system, _drive(run), state)

    def film(self, run: Run[ActiveSystem], state: State, samples: int) -> Iterator[Frame]:
        """The first replica, moved on."""
        return particles.film(run.system, _drive(run), state, samples * run.steps(run.system.dt))


def _drive(run: Run[ActiveSystem]) -> Drive:
    return Drive(swim=run.pe, turning=run.system.rotational_diffusion)
