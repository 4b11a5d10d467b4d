"""Starts with no overlaps.

Harmonic springs as long as the potential's contact distance push the particles apart, without
noise. Then come some true steps under a force with a ceiling, which settle a packing that is too
dense for the springs to clear.
"""

import numpy as np

from shearsweep.particles.general.cost import Skins, best_skins
from shearsweep.particles.general.loop import Stepper, empty_log
from shearsweep.particles.general.spline import fit, spline_of
from shearsweep.particles.general.step import motion_of
from shearsweep.particles.kernel import BELOW
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.replicas import Replica
from shearsweep.particles.rule import Step, pushing

_RELAXATION = 0.2  # Of an overlap, in one step. More would make dense packings ring.
_ROUNDS, _STEPS = 40, 20
_OVERLAP = 0.05  # In units of the springs' length: a start is clear with none deeper.
_SETTLING_STEPS = 100
_CEILING = 0.1  # Of a kick.


def separate(system: System, replicas: list[Replica]) -> None:
    """Move each replica's particles out of each other."""
    springs = _springs(system, min(system.scales.contact, system.spacing))
    settling, log = _under_a_ceiling(system), empty_log(system, 1)
    for replica in replicas:
        for _ in range(_ROUNDS):
            springs.run(replica, _STEPS, log)
            springs.run(replica, 1, log)
            if not log.sums[0, BELOW]:
                break
        settling.run(replica, _SETTLING_STEPS, log)


def _springs(system: System, length: float) -> Stepper:
    """The harmonic potential, stretched to `length`. Deep overlaps count as below its table."""
    spline = fit("harmonic", 1.0, 1.0)[0]._replace(floor=np.float32((1 - _OVERLAP) ** 2))
    step = Step(_RELAXATION * (length * min(system.sizes)) ** 2, is_euler=True)
    motion = motion_of(system, Drive(), step, is_noisy=False)
    skin = min(0.3 * length * min(system.sizes), system.height / 2)
    return Stepper(system, spline, motion, reach=length, skins=Skins(skin, skin))


def _under_a_ceiling(system: System) -> Stepper:
    """The true potential at a step that suits it, with no force that comes near to a kick."""
    dt = system.scales.time_step(min(system.sizes))
    spline = spline_of(system, pushing(system, _CEILING * system.kick / dt))
    motion, skins = (
        motion_of(system, Drive(), Step(dt, is_euler=True)),
        best_skins(system, Drive(), dt, system.reach),
    )
    return Stepper(system, spline, motion, reach=system.reach, skins=skins)
