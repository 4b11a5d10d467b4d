"""Random systems, and the kernel's own view of one replica."""

import math

import numpy as np
from hypothesis import Phase, assume, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from shearsweep.colloid import State, System
from shearsweep.particles.general.kernel import GeneralKernel
from shearsweep.particles.general.loop import empty_log
from shearsweep.particles.kernel import Schedule
from shearsweep.particles.parameters import Drive
from shearsweep.particles.replicas import replicas_of
from shearsweep.particles.rule import Step, course_of
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS

MORSE = "exp(-8*(r-1)) - 2*exp(-4*(r-1))"
R = np.linspace(0.3, 1.7, 60)
BUMPY = {"r": R.tolist(), "u": (np.cos(5 * R) / R**3).tolist()}


def examples(count):
    return settings(
        max_examples=count, derandomize=True, phases=[Phase.generate], deadline=None, database=None
    )


@st.composite
def systems(
    draw, most=40, depths=True, potentials=("yukawa", "wca", "lj", "harmonic", MORSE, BUMPY)
):
    """Any mix of potential, boundary, depth and sizes, in a box from just twice the range up."""
    potential = draw(st.sampled_from(potentials))
    cutoff, ratio = draw(st.floats(0.5, 1.7)), draw(st.sampled_from([1, 1, 0.6, 1.4, 3]))
    sides = st.sampled_from([1.0, 1.0, 1.01, 1.5, 1.9, 3.3, 7.0]).map(
        lambda times: 2 * cutoff * max(ratio, 1) * times
    )
    try:
        return System(
            potential=potential,
            cutoff=cutoff,
            coupling=draw(st.floats(0.1, 30)),
            particles=draw(st.integers(1, most)),
            width=draw(sides),
            height=draw(sides),
            depth=draw(st.none() | sides) if depths else None,
            boundary=draw(st.sampled_from(["walls", "periodic", "periodic"])),
            size_ratio=ratio,
            large_fraction=draw(st.sampled_from([0, 0.3, 0.5, 1])),
            scheme=draw(st.sampled_from(["auto", "euler"])),
            bond=draw(st.floats(0.2, 2)) * cutoff,
        )
    except ValidationError as error:
        assume("packing fraction" not in str(error))
        raise


def state_of(system, positions, offset=0.0, angles=None):
    """A state whose replicas all have these positions, over (particle, axis)."""
    columns = dict(zip("xyz", np.transpose(positions), strict=False))
    columns |= {} if angles is None else {"angle": angles}
    state = {name: np.repeat(values[:, None], LANES, 1) for name, values in columns.items()}
    if system.boundary == "periodic":
        state["offset"] = np.full(LANES, offset)
    words = np.random.default_rng(0).integers(2**32, size=(WORDS * LANES, LANES), dtype=np.uint32)
    return state | {"generator": words}


def replica_in(system, state, lane=0):
    """One replica's positions, offset and angles, from a model's state or the colloid's."""
    if isinstance(state, State):
        state = state.arrays()
    positions = np.column_stack([state[name][:, lane] for name in "xyz"[: system.dimensions]])
    offset = state["offset"][lane] if "offset" in state else 0.0
    return positions, offset, state["angle"][:, lane] if "angle" in state else None


def kernel_of(system, drive, kind=GeneralKernel, cycle=1):
    """With the system's own step, or else the customary one."""
    return kind(system, drive, Step(system.dt or system.euler_dt, system.scheme == "euler", cycle))


def on_the_grid(system, state, drive=None):
    """The same state as the kernel holds it: rounded to a billionth of the box."""
    return kernel_of(system, drive or Drive()).advance(state, Schedule(samples=0, steps=1))[1]


def kernel_forces(system, state):
    """With no ceiling."""
    stepper = kernel_of(system.model_copy(update={"scheme": "euler"}), Drive()).stepper()
    course = course_of(system, Drive(), Step(0), np.zeros(0))
    stepper.run(replicas_of(system, Drive(), state)[0], 1, empty_log(system, 0), course)
    return stepper.work.bodies.forces[: system.particles, : system.dimensions].astype(float)


def mean_and_error(values):
    """From one value for each replica."""
    return values.mean(), values.std(ddof=1) / math.sqrt(len(values))
