"""The one-variable Langevin equation, as a model.

Its steps are imported where they are used, since the command line does not wait for numba.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from shearsweep.models import Model, Observable, Outline, Run, Samples, Sampling, State
from shearsweep.models.generators import load_generator, save_generator
from shearsweep.models.protocol import TOLERANCE, Array, FieldError
from shearsweep.waveforms import extremes

_Scale = Annotated[float, Field(strict=True, ge=1e-6, le=1e6)]

_STEP = 0.05  # relaxation times
_BIAS = 0.5  # Heun's rule errs by less than this times the squared step, in relaxation times.
_FEATURE_SPACING = 0.2  # relaxation times
_FEATURE_BOUND = 5.0  # standard deviations
_POWERS = 3
_FARTHEST_THROW = 0.25  # of the way to the barrier, which takes a sixth off its height

_NO_EQUILIBRIUM = (
    "With mu other than 0 this model is an expansion about the driven state, which leaves the "
    "equilibrium open. Its work cumulants have closed forms, but predicted and measured "
    "distributions differ at first order in mu. Use mu = 0 to compare those."
)


def heun_steps(damping: float, interval: float, tolerance: float = TOLERANCE) -> int:
    """The steps that the nonlinear model takes in one interval."""
    return math.ceil(interval * damping / min(_STEP, math.sqrt(tolerance / _BIAS)))


def check_mu(damping: float, noise: float, mu: float) -> None:
    """Raise ValueError unless the barrier, 4A³/3μ²B² in units of the noise, is at least 5 high."""
    largest = math.sqrt(4 * damping**3 / 15) / noise
    if not abs(mu) <= largest:
        raise ValueError(f"mu must be within ±{largest:.3g}, or paths reach the barrier often.")


class LangevinSystem(BaseModel):
    """The constants in dX = (−A·X + μ·X²/2) dt + B dW, with kT = 1."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    damping: _Scale = Field(1.0, description="A, the rate at which the current relaxes.")
    noise: _Scale = Field(1.0, description="B; the current's variance is B²/2A.")
    mu: float = Field(
        0.0, strict=True, allow_inf_nan=False, description="μ, the nonlinearity; 0 is linear."
    )
    volume: _Scale = Field(1.0, description="V in the work, W = V·E·∫J dt.")

    @field_validator("mu")
    @classmethod
    def _barrier_is_high(cls, mu: float, info: ValidationInfo) -> float:
        if {"damping", "noise"} <= info.data.keys():
            check_mu(info.data["damping"], info.data["noise"], mu)
        return mu + 0.0

    @property
    def spread(self) -> float:
        """The standard deviation of X when μ = 0."""
        return self.noise / math.sqrt(2 * self.damping)

    def fixed_point(self, field: float | Array) -> Array:
        """The current that a steady field leads to: V·E·B²/2A²."""
        return np.asarray(self.volume * field * self.spread**2 / self.damping)


class Langevin(Model[LangevinSystem]):
    """A current that relaxes under noise and a field: the paper's model with exact answers.

    `pe` is the field E. X follows dX = (−A·X + μ·X²/2) dt + B dW, the current is
    J = X + V·E·B²/2A², and the work is W = V·E·∫J dt. For μ = 0 there is no error from a time
    step, and order 1 is exact at any field. When the field changes, J is continuous and X jumps.
    """

    name = "langevin"
    version = 1
    parameters = LangevinSystem
    drive = "field"

    def observables(self, system: LangevinSystem) -> Sequence[Observable]:
        """The current alone."""
        return (Observable("current", "current", even=system.mu == 0),)

    def sampling(self, system: LangevinSystem) -> Sampling:
        """The same numbers of relaxation times at any damping."""
        time = 1 / system.damping
        return Sampling(duration=1e5 * time, burn_in=10 * time, sample_interval=0.1 * time)

    def outline(self, run: Run[LangevinSystem]) -> Outline:
        """The features are the first powers of X, clipped."""
        _check_amplitude(run)
        system, steps = run.system, _steps(run)
        dt = run.sample_interval / steps if system.mu else 0.0
        return Outline(
            seconds=self.batch_size * (3e-8 + 1.5e-8 * steps),
            state_bytes=self.batch_size * 8 * 7,
            steps=steps,
            time_step=dt,
            step_bias=float(f"{_BIAS * (system.damping * dt) ** 2:.3g}"),
            features=_POWERS if run.features else 0,
            feature_stride=_stride(run),
            warnings=(_NO_EQUILIBRIUM,) if system.mu else (),
        )

    def initial_state(self, run: Run[LangevinSystem], batch: int) -> State:
        """The fixed point, and a generator for each replica."""
        seeds = run.generator(batch).bit_generator.random_raw((self.batch_size, 4))
        generators = [save_generator(np.random.default_rng(seed)) for seed in seeds]
        return {"x": np.zeros(self.batch_size), "generators": np.stack(generators)}

    def advance_under(
        self, run: Run[LangevinSystem], state: State, drives: Array
    ) -> tuple[Samples, State]:
        """Exact transitions if the model is linear, and Heun's rule if not.

        The state's x is the current, less the fixed point of the field `pe`.
        """
        from shearsweep.langevin import paths

        system, interval = run.system, run.sample_interval
        if system.mu:
            stepper = paths.nonlinear_stepper(
                system.damping, system.noise, system.mu, interval, _steps(run)
            )
        else:
            matrices = np.array([[system.damping]]), np.array([[system.noise]])
            stepper = paths.linear_stepper(*matrices, interval)
        generators = [load_generator(saved) for saved in state["generators"]]
        starts = zip(state["x"], generators, strict=True)
        origin, fixed_points = system.fixed_point(run.pe), system.fixed_point(drives)
        centres = (fixed_points - origin)[:, None]
        x, integral = np.hstack([stepper(np.array([[x]]), centres, rng) for x, rng in starts])
        output = Samples(
            observables={"current": x + origin},
            work=system.volume * drives * (integral + fixed_points * interval),
            features=_features(run, x) if run.features else None,
        )
        end = x[:, -1].copy() if len(drives) else state["x"]
        return output, {"x": end, "generators": np.stack(list(map(save_generator, generators)))}

    def methods(self, run: Run[LangevinSystem]) -> str:
        """The equation, and the integrator that it gets."""
        drift, constants, rule = "−A·X", "A = $damping", "sampled from its exact transition density"
        if run.system.mu:
            drift, constants = "(−A·X + μ·X²/2)", "A = $damping, μ = $mu"
            rule = (
                f"integrated by Heun's rule with {_steps(run)} steps to a sample, and reflected "
                "at the barrier X = 2A/μ"
            )
        return (
            f"We simulated the Langevin equation dX = {drift} dt + B dξ [@R. Marsland III and J. "
            "England, Phys. Rev. E 92, 052120 (2015)], where ξ is a Wiener process, with "
            f"{constants}, B = $noise and kT = 1. X started at 0, and was {rule}. In a field E the "
            "current was J = X + V·E·B²/2A², and the work W = V·E·∫J dt, with V = $volume."
        ) + " When E changed, J was continuous." * bool(run.waveform)


def _check_amplitude(run: Run[LangevinSystem]) -> None:
    """X is the lag of the current behind its fixed point, and must stay clear of the barrier."""
    system, waveform = run.system, run.waveform
    if waveform is None or not system.mu:
        return
    turn = system.damping * waveform.period / (2 * math.pi)
    lag = float(system.fixed_point(1.0)) / (math.hypot(1, turn) if waveform.shape == "sine" else 1)
    if abs(run.pe) > (most := _FARTHEST_THROW * 2 * system.damping / abs(system.mu) / lag):
        raise FieldError(
            "pe",
            f"{run.pe:g} would throw X near the barrier as the field changes; keep it within "
            f"±{0.995 * most:.3g}, or use a smaller mu",
        )


def _features(run: Run[LangevinSystem], x: Array) -> Array:
    """Powers of the current about the middle of its cycle, clipped well beyond the ends of that."""
    system, stride = run.system, _stride(run)
    middle = system.fixed_point(extremes(run.pe, run.waveform)[-1] - run.pe) / 2
    bound = _FEATURE_BOUND + abs(middle) / system.spread
    scaled = np.clip((x[:, stride - 1 :: stride] - middle) / system.spread, -bound, bound)
    return np.cumprod([scaled] * _POWERS, axis=0)


def _steps(run: Run[LangevinSystem]) -> int:
    system = run.system
    return heun_steps(system.damping, run.sample_interval, run.tolerance) if system.mu else 1


def _stride(run: Run[LangevinSystem]) -> int:
    return run.stride(_FEATURE_SPACING / run.system.damping) if run.features else 1
