"""Start a batch of 16 replicas of any system, and advance it under any drive.

A state maps names to arrays: each of the system's `COORDINATES` as float64 over (particle,
replica), the `offset` of each replica if y is periodic, and the `generator` as uint32 over (word,
replica). A particle keeps its row.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shearsweep.particles import kernel
from shearsweep.particles.box import COORDINATES, OFFSET_STEPS, from_steps, to_table
from shearsweep.particles.clusters import largest_clusters
from shearsweep.particles.cost import best_skins
from shearsweep.particles.failures import TOLERATED_KICK_RATE, BlowUpError
from shearsweep.particles.features import feature_count, features_of
from shearsweep.particles.parameters import Drive, Suspension
from shearsweep.particles.potentials import Table
from shearsweep.particles.replica import Replica, Stepper
from shearsweep.particles.search import expected_pairs
from shearsweep.particles.seeds import lane_seeds
from shearsweep.particles.spline import spline_of
from shearsweep.particles.start import crystallise, scattered, separate
from shearsweep.particles.step import motion_of
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS
from shearsweep.simd.vector import Array

_POSITIONS_AT_ONCE = 2**17  # Particles times samples: two megabytes.


class Plan(NamedTuple):
    """How far to advance, and what to record."""

    samples: int
    steps: int  # In each sample.
    observables: Collection[str] = ()
    stride: int = 0  # The samples from one record of the features to the next, or 0 for none.


@dataclass(frozen=True, kw_only=True)
class Record:
    """What a batch did, over (replica, time).

    Attributes
    ----------
    forcing
        At the end of each sample interval: Σ (f/r)·Δx·Δy, or Σ u·F for particles with orientations.
    integral
        Its integral over the interval, in which the force of the walls on swimmers counts too.
    kicks, below_table
        The particle steps with a kick, and the pair steps closer than a table's first row.
    observables, features
        Those that were asked for. Features are over (feature, replica, time).
    """

    forcing: Array
    integral: Array
    kicks: Array
    observables: dict[str, Array]
    features: Array | None
    below_table: Array | None = None


def shapes(system: Suspension, drive: Drive) -> dict[str, tuple[int, ...]]:
    """The shape of each array of a state."""
    names = [*COORDINATES[: system.dimensions], *["angle"] * (drive.turning > 0)]
    offset = {"offset": (LANES,)} if system.boundary == "periodic" else {}
    return (
        dict.fromkeys(names, (system.particles, LANES))
        | offset
        | {"generator": (WORDS * LANES, LANES)}
    )


def state_bytes(arrays: Mapping[str, tuple[int, ...]]) -> int:
    """The size of a state with arrays of these shapes."""
    sizes = {name: int(np.prod(shape)) for name, shape in arrays.items()}
    return 8 * sum(sizes.values()) - 4 * sizes["generator"]


def initial_state(system: Suspension, drive: Drive, *, seed: int, batch: int) -> dict[str, Array]:
    """Positions with no overlaps: random ones, and a crystal for half of those that may order."""
    seeds = lane_seeds(system, drive.shear + drive.swim, seed, batch)
    replicas = [scattered(system, drive, lane) for lane in seeds]
    crystallise(system, replicas[1::2])
    separate(system, replicas)
    return _state_of(system, drive, replicas)


def replicas_of(system: Suspension, state: Mapping[str, Array]) -> list[Replica]:
    """Copies of a state's replicas, in the kernel's units."""
    turns = np.asarray(state.get("offset", np.zeros(LANES))) / system.width % 1
    words = np.array(np.transpose(state["generator"]), np.uint32, order="C").view(np.int32)
    return [
        Replica(
            positions,
            np.resize(generator, (WORDS, LANES)),
            round(turn * OFFSET_STEPS) % OFFSET_STEPS,
        )
        for positions, generator, turn in zip(to_table(system, state), words, turns, strict=True)
    ]


def _state_of(system: Suspension, drive: Drive, replicas: list[Replica]) -> dict[str, Array]:
    table = np.stack([replica.positions[: system.particles] for replica in replicas], axis=1)
    names = shapes(system, drive)
    state = {
        name: from_steps(system, name, table[..., column])
        for column, name in enumerate(COORDINATES)
        if name in names
    }
    if "offset" in names:
        state["offset"] = np.array([r.offset for r in replicas]) / OFFSET_STEPS * system.width
    generators = np.stack([replica.generator.ravel() for replica in replicas], axis=1)
    return state | {"generator": generators.view(np.uint32)}


def stepper_of(system: Suspension, drive: Drive) -> Stepper:
    """The system's true dynamics."""
    spline, motion = spline_of(system), motion_of(system, drive)
    return Stepper(system, spline, motion, reach=system.reach, skins=best_skins(system, drive))


def pieces(positions: int, samples: int, stride: int, least: int = 1) -> Iterator[slice]:
    """Runs of whole strides, short enough to keep so many `positions` for each of their samples."""
    stride = stride if 0 < stride <= samples else 1
    length = -(-max(_POSITIONS_AT_ONCE // positions, least) // stride) * stride
    return (slice(start, min(start + length, samples)) for start in range(0, samples, length))


def advance(
    system: Suspension, drive: Drive, state: Mapping[str, Array], plan: Plan
) -> tuple[Record, dict[str, Array]]:
    """Go on from `state`, which is left as it was."""
    samples, steps, observables, stride = plan
    check_state(system, state, shapes(system, drive))
    replicas, stepper = replicas_of(system, state), stepper_of(system, drive)
    sums, clusters = np.zeros((LANES, samples, kernel.ENERGY + 1)), np.zeros((LANES, samples))
    records = stride and samples // stride
    features = np.zeros((feature_count(system, drive), LANES, records), np.float32)
    for piece in pieces(system.particles, samples, stride, least=8):  # Each starts with a search.
        log = guarded_log(system, piece.stop - piece.start, steps)
        log = log._replace(is_observing=bool(set(observables) - {"largest_cluster"}))
        for lane, replica in enumerate(replicas):
            log.sums[:] = 0
            check_ending(system, stepper.run(replica, steps, log), log)
            sums[lane, piece] = log.sums
            if "largest_cluster" in observables:
                clusters[lane, piece] = largest_clusters(system, log.positions, log.offsets)
            if records:
                ends = log.positions[stride - 1 :: stride], log.offsets[stride - 1 :: stride]
                kept = slice(piece.start // stride, piece.stop // stride)
                features[:, lane, kept] = features_of(system, drive, *ends)
    measured = _measured(system, sums) | {"largest_cluster": clusters}
    is_table = isinstance(system.potential, Table)
    record = Record(
        forcing=sums[..., kernel.FORCING].copy(),
        integral=sums[..., kernel.INTEGRAL] * system.dt + sums[..., kernel.WALLS],
        kicks=sums[..., kernel.KICKS].astype(np.int64),
        below_table=sums[..., kernel.BELOW].astype(np.int64) if is_table else None,
        observables={name: measured[name] for name in observables},
        features=features if stride else None,
    )
    return record, _state_of(system, drive, replicas)


def _measured(system: Suspension, sums: Array) -> dict[str, Array]:
    xx, yy, zz = (sums[..., column] / system.volume for column in (kernel.XX, kernel.YY, kernel.ZZ))
    return {
        "normal_stress": xx - yy,
        "second_normal_stress": yy - zz,
        "pressure": (xx + yy + zz) / system.dimensions,
        "energy": sums[..., kernel.ENERGY].copy(),
    }


def guarded_log(system: Suspension, samples: int, steps: int) -> kernel.Log:
    """A log that stops the kernel once kicks are the rule, or the particles have collapsed."""
    scales = system.scales
    heap = system.particles + 3 * expected_pairs(system, scales.sink)
    return kernel.empty_log(
        system,
        samples,
        most_kicks=system.particles * (1 + TOLERATED_KICK_RATE * samples * steps),
        most_sunk=0 if scales.is_bottomless else heap,
    )


def check_ending(system: Suspension, ending: int, log: kernel.Log) -> None:
    """Raise `BlowUpError`, with the cause, unless the kernel ran to its end."""
    if ending == kernel.COLLAPSED:
        raise BlowUpError(
            f"the particles collapsed: they fell to within {system.scales.sink:.2g} of each other, "
            "since the potential attracts and nothing holds them apart; give it a repulsive core, "
            "such as r^-12"
        )
    if ending == kernel.KICKED:
        kick = system.scales.kick * min(system.sizes)
        symptom = (
            f"over {TOLERATED_KICK_RATE:.0%} of steps threw a particle by more than {kick:.2g}"
        )
    elif not (abs(log.sums) < 1e30).all():
        symptom = "the forces overflowed"
    else:
        return
    suitable = f", such as {system.suitable_dt:g}" * (system.suitable_dt < system.dt)
    raise BlowUpError(
        f"the run blew up: {symptom}; dt = {system.dt:g} is too long for this potential, density "
        f"and drive, so use a smaller dt{suitable}"
    )


def check_state(
    system: Suspension, state: Mapping[str, Array], needed: Mapping[str, tuple[int, ...]]
) -> None:
    """Raise ValueError unless the state has just these arrays, and its particles are in the box."""
    for name in (*needed, *state):
        shape = np.shape(state[name]) if name in state else None
        if shape != needed.get(name):
            raise ValueError(
                f"state.{name} has shape {shape}; this system needs {needed.get(name)}"
            )
        if not np.isfinite(state[name]).all():
            raise ValueError(f"state.{name} must be finite")
    if not ((state["y"] >= 0) & (state["y"] <= system.height)).all():
        raise ValueError("state.y must be between 0 and the height")
