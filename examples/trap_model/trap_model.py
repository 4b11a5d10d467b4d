"""A model for shearsweep. In the trap's frame dx = (−U′ − Pe) dt + √2 dW, with kT = drag = 1."""

import numba
import numpy as np
from pydantic import BaseModel, Field, model_validator

from shearsweep import models


class System(BaseModel, frozen=True, extra="forbid", strict=True, allow_inf_nan=False):
    """The trap's potential, U = stiffness·x²/2 + quartic·x⁴/4, and the time step."""

    stiffness: float = Field(1.0, description="Curvature at the centre; below 0, a double well.")
    quartic: float = Field(0.0, ge=0, description="How the trap stiffens away from its centre.")
    dt: float = Field(0.01, ge=1e-6, le=1, description="Time step.")

    @model_validator(mode="after")
    def _holds_the_bead(self) -> "System":
        if self.stiffness <= 0 and self.quartic == 0:
            raise ValueError("the bead would escape; make stiffness or quartic positive")
        return self


class Trap(models.Model[System]):
    """A bead in an optical trap that is dragged through the fluid."""

    name = "trap"
    version = 1
    parameters = System
    drive = "speed"
    suggested_pe = (0.25, 0.5, 1, 1.5)

    def observables(self, system: System) -> list[models.Observable]:
        """The bead's place, from the trap's centre."""
        return [models.Observable("position", "position in the trap", even=True)]

    def sampling(self, system: System) -> models.Sampling:
        """About ten samples in a relaxation time of the default trap."""
        interval = system.dt * max(1, round(0.1 / system.dt))
        return models.Sampling(duration=100_000, burn_in=50, sample_interval=interval)

    def outline(self, run: models.Run[System]) -> models.Outline:
        """A step of one bead takes about 15 ns."""
        steps = run.steps(run.system.dt)
        seconds = 15e-9 * steps * self.batch_size
        return models.Outline(seconds=seconds, steps=steps, features=3 if run.features else 0)

    def initial_state(self, run: models.Run[System], batch: int) -> models.State:
        """Every bead at the centre, and the batch's own random generator."""
        return {"x": np.zeros(self.batch_size), "rng": models.save_generator(run.generator(batch))}

    def advance_under(
        self, run: models.Run[System], state: models.State, drives: np.ndarray
    ) -> tuple[models.Samples, models.State]:
        """Move copies of the beads and of the generator, for one sample at each speed."""
        system, x, rng = run.system, state["x"].copy(), models.load_generator(state["rng"])
        constants = system.stiffness, system.quartic, system.dt
        position, work = _drag(x, rng, drives, run.steps(system.dt), constants)
        if not np.isfinite(x).all():
            raise models.ModelError("the bead flew out of the trap; use a smaller dt")
        features = np.cumprod([position.clip(-50, 50)] * 3, axis=0) if run.features else None
        output = models.Samples(observables={"position": position}, work=work, features=features)
        return output, {"x": x, "rng": models.save_generator(rng)}


@numba.njit(nogil=True)
def _drag(
    x: np.ndarray,
    rng: np.random.Generator,
    speeds: np.ndarray,
    steps: int,
    constants: tuple[float, ...],
) -> tuple[np.ndarray, np.ndarray]:
    """Move `x` by Heun's rule, and add up the work W = −Pe·∫U′ dt by trapezoids."""
    stiffness, quartic, dt = constants

    def force(x: float) -> float:
        return -x * (stiffness + quartic * x * x)

    position, work = np.zeros((len(x), len(speeds))), np.zeros((len(x), len(speeds)))
    for sample, pe in enumerate(speeds):  # Time is outermost, so divided runs draw the same noise.
        for _ in range(steps):
            for bead in range(len(x)):
                kick, before = np.sqrt(2 * dt) * rng.standard_normal() - pe * dt, force(x[bead])
                x[bead] += (before + force(x[bead] + before * dt + kick)) / 2 * dt + kick
                work[bead, sample] += pe * (before + force(x[bead])) / 2 * dt
                position[bead, sample] = x[bead]
    return position, work
