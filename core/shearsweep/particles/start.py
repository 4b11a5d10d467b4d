"""Starts with no overlaps.

Particles are scattered uniformly. Where they could condense or freeze, every other replica starts
as a crystal instead, so that a run which remembers its start can be seen to. If the potential has a
contact distance, harmonic springs of that length then push particles apart, without noise. Last
come some true steps under a force with a ceiling, which settle a packing that is too dense for the
springs to clear.
"""

import math

import numpy as np

from shearsweep.particles import kernel
from shearsweep.particles.box import COORDINATES, to_steps, whole_blocks
from shearsweep.particles.cost import Skins, best_skins
from shearsweep.particles.parameters import Drive, Suspension
from shearsweep.particles.replica import Replica, Stepper
from shearsweep.particles.seeds import random_words
from shearsweep.particles.spline import fit, spline_of
from shearsweep.particles.step import motion_of
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS
from shearsweep.simd.rows import COLUMNS

_RELAXATION = 0.2  # Of an overlap, in one step. More would make dense packings ring.
_ROUNDS, _STEPS = 40, 20
_OVERLAP = 0.05  # In units of the springs' length: a start is clear with none deeper.
_SETTLING_STEPS = 100
_CEILING = 0.1  # Of a kick.
_DENSE = 0.7  # Of the packing at which contacts jam. Hard discs and spheres freeze near 0.8.
_BOUND = 1.1  # The distance of a bound pair, over that of contact.
_WIDEST_DROP = 20.0  # From one drop to the next. Wider ones would outlast the burn-in anyway.
# Every other point of a grid with these steps is a close packing of unit spheres.
_STEPS_OF_GRID = {2: (0.5, math.sqrt(0.75)), 3: (math.sqrt(0.5),) * 3}


def scattered(system: Suspension, drive: Drive, seed: np.random.SeedSequence) -> Replica:
    """Uniform random positions and orientations, and the replica's own noise."""
    for_positions, for_noise = seed.spawn(2)
    positions = random_words(for_positions, whole_blocks(system.particles) * COLUMNS)
    positions = positions.reshape(-1, COLUMNS)
    positions[:, 1] >>= 1
    positions[:, 2] *= system.dimensions == 3
    positions[:, 3] *= drive.turning > 0
    generator = random_words(for_noise, WORDS * LANES).reshape(WORDS, LANES)
    return Replica(positions.view(np.int32), generator.view(np.int32))


def crystal(system: Suspension) -> np.ndarray | None:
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


def crystallise(system: Suspension, replicas: list[Replica]) -> None:
    """Move the particles of each replica to the `crystal`, if there is one."""
    if (positions := crystal(system)) is not None:
        columns = [to_steps(system, *pair) for pair in zip(COORDINATES, positions, strict=False)]
        for replica in replicas:
            replica.positions[: system.particles, : len(columns)] = np.transpose(columns)


def separate(system: Suspension, replicas: list[Replica]) -> None:
    """Move each replica's particles out of each other."""
    if length := min(system.scales.contact, system.spacing):
        springs, settling = _springs(system, length), _under_a_ceiling(system)
        log = kernel.empty_log(system, 1)
        for replica in replicas:
            for _ in range(_ROUNDS):
                springs.run(replica, _STEPS, log)
                log.sums[:] = 0
                springs.run(replica, 1, log)
                if not log.sums[0, kernel.BELOW]:
                    break
            settling.run(replica, _SETTLING_STEPS, log)


def _springs(system: Suspension, length: float) -> Stepper:
    """The harmonic potential, stretched to `length`. Deep overlaps count as below its table."""
    spline = fit("harmonic", 1.0, 1.0)[0]._replace(floor=np.float32((1 - _OVERLAP) ** 2))
    step = np.float32(_RELAXATION * (length * min(system.sizes)) ** 2)
    motion = motion_of(system, Drive())._replace(dt=step, noise=np.float32(0))
    skin = min(0.3 * length * min(system.sizes), system.height / 2)
    return Stepper(system, spline, motion, reach=length, skins=Skins(skin, skin))


def _under_a_ceiling(system: Suspension) -> Stepper:
    """The true potential at a step that suits it, with no force that comes near to a kick."""
    system = system.model_copy(update={"dt": min(system.dt, system.suitable_dt)})
    spline = spline_of(system)
    pieces = np.arange(len(spline.force), dtype=np.int32)
    s = system.reach * np.sqrt((spline.first + (pieces << spline.shift)).view(np.float32))
    strongest = _CEILING * system.scales.kick * min(system.sizes) ** 2 / system.dt
    ceiling = strongest / s * system.reach**2
    force = spline.force * (ceiling / np.maximum(abs(spline.force).sum(1), ceiling))[:, None]
    spline, motion = spline._replace(force=force.astype(np.float32)), motion_of(system, Drive())
    return Stepper(system, spline, motion, reach=system.reach, skins=best_skins(system, Drive()))
