"""The one place where a run is given its step and its kernel."""

import bisect
import functools
import math
from collections.abc import Callable, Iterator

from shearsweep.models.protocol import TOLERANCE
from shearsweep.particles.band.kernel import BandKernel
from shearsweep.particles.bias import Encounters
from shearsweep.particles.general.kernel import GeneralKernel
from shearsweep.particles.kernel import Kernel
from shearsweep.particles.parameters import SHORTEST_DT, Drive, System
from shearsweep.particles.rule import Step

_KERNELS = BandKernel, GeneralKernel
_LONGEST_CYCLE = 1000  # Of given steps. Longer ones save no more.


def kernel_for(
    system: System, drive: Drive, interval: float, tolerance: float = TOLERANCE
) -> Kernel:
    """The cheapest that keeps the bias within `tolerance`, or that takes the step which is given.

    The choice fixes the trajectory, so no CPU may change it. It is made for the drive rounded up,
    so that a sweep of many points is quick to plan. That of a periodic drive is made for its peak.
    """
    shear, swim = _rounded_up(drive.shear), _rounded_up(drive.swim)
    rounded = Drive(shear=shear, swim=swim, turning=drive.turning)
    kind, step = _cheapest(system, rounded, interval, tolerance)
    return kind(system, drive, step)


@functools.lru_cache(maxsize=256)
def _cheapest(
    system: System, drive: Drive, interval: float, tolerance: float
) -> tuple[type[Kernel], Step]:
    encounters = Encounters(system, drive)
    kernels = (
        kind(system, drive, step)
        for kind in _KERNELS
        if kind.holds(system, drive)
        for step in _steps(kind, encounters, interval, tolerance)
    )
    best = min(kernels, key=lambda kernel: kernel.step_seconds() / kernel.step.dt)
    return type(best), best.step


def _steps(
    kind: type[Kernel], encounters: Encounters, interval: float, tolerance: float
) -> Iterator[Step]:
    """With the force whole, and then with a split that takes up to half of the tolerance."""
    system, is_euler = encounters.system, encounters.system.scheme == "euler"
    fixed = system.dt or (system.euler_dt if is_euler or encounters.are_none else None)
    given = fixed and max(math.ceil(round(interval / fixed, 6)), 1)

    def fewest(time: float, bias: Callable[[float], float], most: float) -> int:
        """The parts of this time that keep their bias within `most`."""
        counts = range(1, int(min(time / SHORTEST_DT, 1e15)))
        return 1 + bisect.bisect_left(counts, x=True, key=lambda count: bias(time / count) <= most)

    def step(steps: int, cycle: int = 1, far: float = 0.0) -> Step:
        dt = system.dt or interval / steps
        bias = max(encounters.bias(dt) + far, encounters.least_bias(cycle * dt) * (cycle > 1))
        return Step(dt, is_euler, cycle, 0.0 if encounters.are_none else min(_rounded_up(bias), 1))

    yield step(given or fewest(interval, encounters.bias, tolerance))
    if not system.may_split:
        return
    rate = encounters.far_rate(kind.near_force(system, encounters.s))

    def far_bias(time: float) -> float:
        return min(time * rate, 1) ** 2

    cycles = fewest(interval, far_bias, tolerance / 2)
    cycles = max(cycles, fewest(interval, encounters.least_bias, tolerance))
    if given:
        lengths = range(1, min(given // cycles, _LONGEST_CYCLE) + 1)
        cycle = max((n for n in lengths if given % n == 0), default=1)
        cycles = given // cycle
    else:
        cycle = fewest(interval / cycles, encounters.bias, tolerance - far_bias(interval / cycles))
    if cycle > 1:
        yield step(cycles * cycle, cycle, far_bias(interval / cycles))


def _rounded_up(value: float) -> float:
    """Its size, to two digits."""
    size = min(abs(value), 1e100)
    unit = 10.0 ** (math.floor(math.log10(max(size, 1e-100))) - 1)
    return float(f"{math.ceil(round(size / unit, 6)) * unit:.2g}")
