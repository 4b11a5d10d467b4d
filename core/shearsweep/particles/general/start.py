"""Starts with no overlaps.

Particles are scattered uniformly, or set on a crystal. If the potential has a contact distance,
harmonic springs of that length then push them apart, without noise. Last come some true steps under
a force with a ceiling, which settle a packing that is too dense for the springs to clear.
"""

import numpy as np

from shearsweep.particles.box import COORDINATES, to_steps, whole_blocks
from shearsweep.particles.general.cost import Skins, best_skins
from shearsweep.particles.general.loop import BELOW, Replica, Stepper, empty_log
from shearsweep.particles.general.spline import fit, spline_of
from shearsweep.particles.general.step import motion_of
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.start import crystal, random_words
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS
from shearsweep.simd.rows import COLUMNS

_RELAXATION = 0.2  # Of an overlap, in one step. More would make dense packings ring.
_ROUNDS, _STEPS = 40, 20
_OVERLAP = 0.05  # In units of the springs' length: a start is clear with none deeper.
_SETTLING_STEPS = 100
_CEILING = 0.1  # Of a kick.


def started(system: System, drive: Drive, seeds: list[np.random.SeedSequence]) -> list[Replica]:
    """A replica for each seed. Every other one is a crystal, if the particles have one."""
    replicas = [_scattered(system, drive, seed) for seed in seeds]
    if (positions := crystal(system)) is not None:
        columns = [to_steps(system, *pair) for pair in zip(COORDINATES, positions, strict=False)]
        for replica in replicas[1::2]:
            replica.positions[: system.particles, : len(columns)] = np.transpose(columns)
    _separate(system, replicas)
    return replicas


def _scattered(system: System, drive: Drive, seed: np.random.SeedSequence) -> Replica:
    """Uniform random positions and orientations, and the replica's own noise."""
    for_positions, for_noise = seed.spawn(2)
    positions = random_words(for_positions, whole_blocks(system.particles) * COLUMNS)
    positions = positions.reshape(-1, COLUMNS)
    positions[:, 1] >>= 1
    positions[:, 2] *= system.dimensions == 3
    positions[:, 3] *= drive.turning > 0
    generator = random_words(for_noise, WORDS * LANES).reshape(WORDS, LANES)
    return Replica(positions.view(np.int32), generator.view(np.int32))


def _separate(system: System, replicas: list[Replica]) -> None:
    """Move each replica's particles out of each other."""
    if length := min(system.scales.contact, system.spacing):
        springs, settling = _springs(system, length), _under_a_ceiling(system)
        log = empty_log(system, 1)
        for replica in replicas:
            for _ in range(_ROUNDS):
                springs.run(replica, _STEPS, log)
                log.sums[:] = 0
                springs.run(replica, 1, log)
                if not log.sums[0, BELOW]:
                    break
            settling.run(replica, _SETTLING_STEPS, log)


def _springs(system: System, length: float) -> Stepper:
    """The harmonic potential, stretched to `length`. Deep overlaps count as below its table."""
    spline = fit("harmonic", 1.0, 1.0)[0]._replace(floor=np.float32((1 - _OVERLAP) ** 2))
    step = np.float32(_RELAXATION * (length * min(system.sizes)) ** 2)
    motion = motion_of(system, Drive())._replace(dt=step, noise=np.float32(0))
    skin = min(0.3 * length * min(system.sizes), system.height / 2)
    return Stepper(system, spline, motion, reach=length, skins=Skins(skin, skin))


def _under_a_ceiling(system: System) -> Stepper:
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
