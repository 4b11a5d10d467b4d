"""The one place where a system is given its kernel."""

import functools

from shearsweep.particles.general.kernel import GeneralKernel
from shearsweep.particles.kernel import Kernel
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.yukawa.band import BandKernel
from shearsweep.particles.yukawa.strips import StripsKernel

_USUAL_STEPS = 10  # In a sample. A state must suit samples of any length, so theirs cannot count.


@functools.lru_cache(maxsize=16)  # Planning a point asks several times.
def kernel_for(system: System, drive: Drive) -> Kernel:
    """The cheapest that suits. The choice fixes the trajectory, so no CPU may change it."""
    if not system.is_papers_kind:
        return GeneralKernel(system, drive)
    kernels = BandKernel(system, drive), StripsKernel(system, drive)
    return min(kernels, key=lambda kernel: kernel.step_seconds(_USUAL_STEPS))
