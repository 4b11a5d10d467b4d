"""The replicas of a batch: as the kernels hold them, as a state, and as they start.

A state is the same for every kernel. It has each of the system's `COORDINATES` as float64 over
(particle, replica), the `offset` of each replica if y is periodic, the `carry` as float32 over
(axis, particle, replica), and the `generator` as uint32 over (word, replica).

Every other replica of particles that could condense or freeze starts as a crystal, so that a run
which remembers its start can be seen to.
"""

import math
from dataclasses import dataclass

import numpy as np

from shearsweep.models.frames import Frame
from shearsweep.models.protocol import State, entropy_of
from shearsweep.particles.box import COORDINATES, OFFSET_STEPS, from_steps, to_table
from shearsweep.particles.parameters import Drive, System
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS
from shearsweep.simd.vector import Array

_NOT_IN_THE_SEED = {"bond", "split_force"}  # Neither changes the physics.

_DENSE = 0.7  # Of the packing at which contacts jam. Hard discs and spheres freeze near 0.8.
_BOUND = 1.1  # The distance of a bound pair, over that of contact.
_WIDEST_DROP = 20.0  # From one drop to the next. Wider ones would outlast the burn-in anyway.
# Every other point of a grid with these steps is a close packing of unit spheres.
_STEPS_OF_GRID = {2: (0.5, math.sqrt(0.75)), 3: (math.sqrt(0.5),) * 3}


@dataclass
class Replica:
    """One replica in the kernels' units. Rows come in whole blocks of 16."""

    positions: Array  # Over (row, column).
    carry: Array  # Over (x, y and z; row).
    generator: Array  # int32 over (word, stream).
    offset: int = 0

    def frame(self, system: System, drive: Drive, time: float = 0.0) -> Frame:
        """How it looks."""
        columns = zip(COORDINATES, self.positions[: system.particles].T, strict=True)
        *axes, angle = (from_steps(system, name, cells) for name, cells in columns)
        offset = self.offset / OFFSET_STEPS * system.width
        return Frame(
            time=time,
            positions=np.column_stack(axes[: system.dimensions]),
            sizes=np.repeat([*system.sizes], [*system.sizes.values()]),
            box=system.box,
            offset=offset if system.boundary == "periodic" else None,
            orientations=np.column_stack([np.cos(angle), np.sin(angle)]) if drive.turning else None,
        )


def _coordinates(system: System, drive: Drive) -> list[str]:
    return [*COORDINATES[: system.dimensions], *["angle"] * (drive.turning > 0)]


def state_bytes(system: System, drive: Drive) -> int:
    """The size of a state."""
    each = 8 * len(_coordinates(system, drive)) + 4 * system.dimensions
    return LANES * (
        system.particles * each + 8 * (system.boundary == "periodic") + 4 * WORDS * LANES
    )


def state_of(system: System, drive: Drive, replicas: list[Replica]) -> State:
    """In the order that the checksums of stored states follow."""
    table = np.stack([replica.positions[: system.particles] for replica in replicas], axis=1)
    state = {
        name: from_steps(system, name, table[..., COORDINATES.index(name)])
        for name in _coordinates(system, drive)
    }
    if system.boundary == "periodic":
        state["offset"] = np.array([r.offset for r in replicas]) / OFFSET_STEPS * system.width
    state["carry"] = np.stack(
        [r.carry[: system.dimensions, : system.particles] for r in replicas], -1
    )
    state["generator"] = np.stack([r.generator.ravel() for r in replicas], 1).view(np.uint32)
    return state


def replicas_of(system: System, drive: Drive, state: State) -> list[Replica]:
    """Copies of a state's replicas. It may lack a carry, and any words will do for a generator."""
    _check(system, drive, state)
    tables, turns = to_table(system, state), np.asarray(state.get("offset", 0)) / system.width % 1
    carry = np.zeros((LANES, 3, tables.shape[1]), np.float32)
    carry.transpose(1, 2, 0)[: system.dimensions, : system.particles] = state.get("carry", 0)
    words = np.array(np.transpose(state["generator"]), np.uint32, order="C")
    generators = [
        each.view(np.int32).reshape(WORDS, LANES) if each.size == WORDS * LANES else seeded(each)
        for each in words
    ]
    offsets = (round(turn * OFFSET_STEPS) % OFFSET_STEPS for turn in np.resize(turns, LANES))
    return list(map(Replica, tables, carry, generators, offsets))


def _check(system: System, drive: Drive, state: State) -> None:
    """Raise ValueError if the state is not one of this system."""
    positions = system.particles, LANES
    needed: dict[str, tuple[int, ...]] = dict.fromkeys(_coordinates(system, drive), positions)
    needed["generator"] = (*np.shape(state.get("generator", ()))[:1], LANES)
    if system.boundary == "periodic":
        needed["offset"] = (LANES,)
    if "carry" in state:
        needed["carry"] = (system.dimensions, *positions)
    for name in (*COORDINATES, *needed, *state):
        shape = np.shape(state[name]) if name in state else None
        if shape != needed.get(name):
            raise ValueError(
                f"state.{name} has shape {shape}; this system needs {needed.get(name)}"
            )
        if not np.isfinite(state.get(name, 0)).all():
            raise ValueError(f"state.{name} must be finite")
    if not ((state["y"] >= 0) & (state["y"] <= system.height)).all():
        raise ValueError("state.y must be between 0 and the height")


def seeded(words: Array) -> Array:
    """A generator that these words decide."""
    seed = np.random.SeedSequence(words.view(np.uint32).ravel())
    return _random_words(seed, WORDS * LANES).reshape(WORDS, LANES).view(np.int32)


def scattered(system: System, drive: Drive, seed: int, batch: int) -> list[Replica]:
    """A batch whose particles may overlap, of its own for each system, drive, seed and batch."""
    spelled = system.model_dump_json(exclude_defaults=True, exclude=_NOT_IN_THE_SEED)
    entropy = entropy_of(spelled, drive.shear + drive.swim, drive.waveform, seed, batch)
    for_positions, for_noise = np.random.SeedSequence(entropy).spawn(2)
    names, shape = _coordinates(system, drive), (system.particles, LANES)
    words = _random_words(for_positions, len(names) * math.prod(shape)).reshape(-1, *shape)
    words[1] >>= 1
    state = {
        name: from_steps(system, name, cells) for name, cells in zip(names, words, strict=True)
    }
    if (sites := crystal(system)) is not None:
        for name, values in zip(names, sites, strict=False):
            state[name][:, 1::2] = values[:, None]
    if system.boundary == "periodic":
        state["offset"] = np.zeros(LANES)
    state["generator"] = _random_words(for_noise, WORDS * LANES * LANES).reshape(-1, LANES)
    return replicas_of(system, drive, state)


def _random_words(seed: np.random.SeedSequence, count: int) -> Array:
    """Raw uint32, because NumPy keeps those the same between versions and its distributions not."""
    return (np.random.PCG64(seed).random_raw(count) >> np.uint64(32)).astype(np.uint32)


def crystal(system: System) -> np.ndarray | None:
    """Positions over (axis, particle), or None if the particles are plainly a fluid.

    A dense crystal fills the box. One of attractive particles is cut into drops.
    """
    scales, box = system.scales, np.array(system.box)
    if not (scales.attracts or (scales.contact / system.spacing) ** len(box) > _DENSE):
        return None
    steps = np.array(_STEPS_OF_GRID[len(box)])
    distance = (system.volume / system.particles / 2 / steps.prod()) ** (1 / len(box))
    if scales.attracts:
        bound = _BOUND * (scales.contact or system.reach / 2) * max(system.sizes)
        distance = np.clip(bound, distance / 4, distance)
    while (counts := 2 * np.rint(box / steps / distance / 2).clip(1)).prod() < 2 * system.particles:
        distance *= 0.98
    grid = np.indices(counts.astype(int)).reshape(len(box), -1)
    sites = (grid[:, grid.sum(axis=0) % 2 == 0] + 0.5) / counts[:, None]
    waves = np.cos(2 * np.pi * np.ceil(box / _WIDEST_DROP)[:, None] * sites).sum(axis=0)
    chosen = np.argsort(waves.round(9), kind="stable")[: system.particles]
    return np.asarray(box[:, None] * sites[:, np.random.default_rng(0).permutation(chosen)])
