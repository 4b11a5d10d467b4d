"""How the tests choose a kernel, and slow twins of the kernels' noise."""

import numpy as np

from shearsweep.particles import choice
from shearsweep.particles.band.kernel import BandKernel
from shearsweep.particles.general.kernel import GeneralKernel
from shearsweep.particles.parameters import Drive

KERNELS = BandKernel, GeneralKernel
OBSERVABLES = "normal_stress", "pressure", "energy"


def choose(kernel, monkeypatch):
    """Give every system this kernel, which must hold it."""
    monkeypatch.setattr(choice, "_KERNELS", (kernel,))
    monkeypatch.setattr(choice, "_cheapest", choice._cheapest.__wrapped__)


def step_cost(system, pe):
    return choice.kernel_for(system, Drive(shear=pe), 10 * (system.dt or 1e-3)).step_seconds()


def random_bits(words):
    """xoshiro128++, as its authors state it, on uint32 words over (4, stream), in place."""

    def rotate(word, places):
        return (word << places) | (word >> (32 - places))

    result = rotate(words[0] + words[3], 7) + words[0]
    shifted = words[1] << 9
    words[2] ^= words[0]
    words[3] ^= words[1]
    words[1] ^= words[2]
    words[0] ^= words[3]
    words[2] ^= shifted
    words[3] = rotate(words[3], 11)
    return result


def normal_pair(words):
    """Box–Muller in float64, from the same bits as the kernel."""
    uniform = ((random_bits(words) >> 1) + 0.5) / 2**31
    word = random_bits(words).view(np.int32)
    radius, angle = np.sqrt(-2 * np.log(uniform)), (word | 1) * (np.pi / 2**32)
    return np.where(word & 1, -1, 1) * radius * np.cos(angle), radius * np.sin(angle)
