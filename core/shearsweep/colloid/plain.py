"""Batches of plain systems, for which `band` and `strips` are several times as fast as a list.

A plain system is the paper's kind: Yukawa discs of one size between walls. Its force is long and
smooth, so it pays to visit every particle nearby without asking which are within the cutoff.
"""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from types import ModuleType

import numpy as np

from shearsweep.colloid import band, strips
from shearsweep.colloid.motion import Batch, Tally, empty_tally
from shearsweep.colloid.parameters import OBSERVABLES, System
from shearsweep.particles.batch import Plan, Record, check_state, pieces
from shearsweep.particles.box import X_STEPS, Y_STEPS, from_steps, to_steps
from shearsweep.particles.clusters import largest_clusters
from shearsweep.particles.failures import TOLERATED_KICK_RATE, BlowUpError
from shearsweep.particles.seeds import lane_seeds, random_words
from shearsweep.particles.start import crystal
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS
from shearsweep.simd.vector import Array

USUAL_STEPS = 10
"""The steps in a sample for which the kernel is chosen. A state must suit samples of any length."""

_WITHOUT_LEADS = {(WORDS, LANES), (WORDS * LANES, LANES)}  # Generators of numerics version 1.


@lru_cache(maxsize=16)  # Planning a point asks several times.
def kernel_for(system: System, pe: float) -> ModuleType:
    """The cheaper kernel. Its choice fixes the trajectory, so it must not depend on the CPU."""
    return min((band, strips), key=lambda kernel: kernel.step_cost(system, pe, USUAL_STEPS))


def shapes(system: System, pe: float) -> dict[str, tuple[int, ...]]:
    """The shape of each array of a state. The words of the noise are followed by the leads."""
    positions, words = (system.particles, LANES), _noise_words(system, pe) + system.particles
    return {"x": positions, "y": positions, "generator": (words, LANES)}


def _noise_words(system: System, pe: float) -> int:
    return int(WORDS * kernel_for(system, pe).STREAMS)


def to_grid(system: System, x: Array, y: Array) -> tuple[Array, Array]:
    """The grid cells that hold the given positions."""
    return to_steps(system, "x", x), to_steps(system, "y", y)


def from_grid(system: System, x: Array, y: Array) -> tuple[Array, Array]:
    """The centres of grid cells. `to_grid` undoes this exactly."""
    return from_steps(system, "x", x), from_steps(system, "y", y)


def initial_state(system: System, pe: float, *, seed: int, batch: int) -> dict[str, Array]:
    """Uniform random positions, and a crystal in every other replica if the discs may freeze."""
    columns, rows, words, count = [], [], [], _noise_words(system, pe)
    for lane in lane_seeds(system, pe, seed, batch):
        for_x, for_y, for_noise = lane.spawn(3)
        columns.append(random_words(for_x, system.particles))
        rows.append(np.sort(random_words(for_y, system.particles) >> 1))
        words.append(random_words(for_noise, count))
    x, y = from_grid(system, np.stack(columns, axis=1), np.stack(rows, axis=1))
    if (sites := crystal(system)) is not None:
        in_order = to_grid(system, *sites[:, np.argsort(sites[1], kind="stable"), None])
        x[:, 1::2], y[:, 1::2] = from_grid(system, *in_order)
    leads = np.zeros(x.shape, np.uint32)
    return {"x": x, "y": y, "generator": np.vstack([np.stack(words, axis=1), leads])}


def batch_of(system: System, pe: float, state: Mapping[str, Array]) -> Batch:
    """A copy of a state in the kernels' units."""
    words, needed = _noise_words(system, pe), shapes(system, pe)
    if np.shape(state["generator"]) in _WITHOUT_LEADS - {needed["generator"]}:
        seed = np.random.SeedSequence(np.asarray(state["generator"], np.uint32).ravel())
        generator = np.zeros(needed["generator"], np.uint32)
        generator[:words] = random_words(seed, words * LANES).reshape(words, LANES)
        state = {**state, "generator": generator}
    check_state(system, state, needed)
    carried = np.array(state["generator"], np.uint32, order="C").view(np.int32)
    x, y = to_grid(system, state["x"], state["y"])
    return Batch(x=x, y=y, leads=carried[words:], generator=carried[:words])


def advance(
    system: System, pe: float, state: Mapping[str, Array], plan: Plan
) -> tuple[Record, dict[str, Array]]:
    """Go on from `state`. The record's forcing and its integral are already divided by V."""
    samples, steps, observables, stride = plan
    batch = batch_of(system, pe, state)
    # Overlaps in a random start may kick every particle once.
    kick_limit = LANES * system.particles * (1 + TOLERATED_KICK_RATE * samples * steps)
    locating = "largest_cluster" in observables and samples > 0
    records = []
    for piece in (
        pieces(LANES * system.particles, samples, stride) if locating else [slice(0, samples)]
    ):
        tally = empty_tally(
            system,
            pe,
            piece.stop - piece.start,
            observing=any(name in observables for name in OBSERVABLES),
            locating=locating,
            stride=stride,
            kick_limit=kick_limit,
        )
        kernel_for(system, pe).run(system, pe, batch, steps, tally)
        records.append(_record(system, tally, observables))
        _check_meaning(system, records[-1], kick_limit)
    x, y = from_grid(system, batch.x, batch.y)
    generator = np.vstack([batch.generator, batch.leads]).view(np.uint32)
    return _joined(records), {"x": x, "y": y, "generator": generator}


def warm_up() -> None:
    """Compile both kernels, or load them from the cache."""
    system = System(particles=1)
    for kernel in (band, strips):
        x, y, leads = np.zeros((3, 1, LANES), np.int32)
        generator = np.zeros((WORDS * kernel.STREAMS, LANES), np.int32)
        kernel.run(system, 0, Batch(x, y, leads, generator), 1, empty_tally(system, 0, 0))


def _record(system: System, tally: Tally, names: Collection[str]) -> Record:
    to_stress = system.coupling / (X_STEPS * Y_STEPS)  # A grid cell's area over V.
    per_volume = system.coupling / system.volume
    scales = per_volume, per_volume / 2, system.coupling
    features = tally.features.transpose(1, 2, 0).copy() / np.float32(system.particles)
    with np.errstate(over="ignore", invalid="ignore"):
        sums = zip(OBSERVABLES, tally.observed, scales, strict=True)
        observed = {name: values.T.copy() * scale for name, values, scale in sums}
        if "largest_cluster" in names:
            positions = tally.positions.reshape(-1, *tally.positions.shape[2:])
            largest = largest_clusters(system, positions, np.zeros(len(positions), np.int64))
            observed["largest_cluster"] = largest.reshape(tally.positions.shape[:2])
        return Record(
            forcing=tally.virial.T.copy() * to_stress,
            integral=tally.virial_integral.T.copy() * (to_stress * system.dt),
            kicks=tally.kicks.T.copy(),
            observables={name: observed[name] for name in names},
            features=features if tally.stride else None,
        )


def _joined(records: list[Record]) -> Record:
    if len(records) == 1:
        return records[0]
    features = [record.features for record in records if record.features is not None]
    return Record(
        forcing=np.hstack([record.forcing for record in records]),
        integral=np.hstack([record.integral for record in records]),
        kicks=np.hstack([record.kicks for record in records]),
        observables={
            name: np.hstack([record.observables[name] for record in records])
            for name in records[0].observables
        },
        features=np.concatenate(features, axis=-1) if features else None,
    )


def _check_meaning(system: System, record: Record, kick_limit: float) -> None:
    """Positions stay in the box whatever happens, so a blow-up shows in the kicks instead."""
    kicks = int(record.kicks.sum())
    # A dilute system has few encounters, yet if even the farthest is a kick none is resolved.
    far = max(system.cutoff or math.hypot(system.width / 2, system.height), 1)
    unresolved = system.coupling * math.exp(-far) * (1 + far) / far**2 * system.dt > 1
    series = (record.forcing, record.integral, *record.observables.values())
    if not all(np.isfinite(values).all() for values in series):
        symptom = "the stress overflowed"
    elif kicks > kick_limit:
        symptom = f"over {TOLERATED_KICK_RATE:.0%} of steps threw a particle more than one length"
    elif kicks and unresolved:
        symptom = "even the farthest encounter throws a particle more than one length"
    else:
        return
    raise BlowUpError(
        f"the run blew up: {symptom}; dt = {system.dt:g} is too long for coupling "
        f"{system.coupling:g} at this density, so use a smaller dt"
    )
