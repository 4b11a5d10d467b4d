"""What the tests need to look inside the kernels, and slow twins of their noise."""

import numpy as np

from shearsweep._compile import in_place_kernel
from shearsweep.colloid import System
from shearsweep.particles import choice
from shearsweep.particles.box import X_STEPS, from_steps, to_steps
from shearsweep.particles.parameters import Drive
from shearsweep.particles.yukawa import band, strips
from shearsweep.particles.yukawa.motion import Grid
from shearsweep.particles.yukawa.pairs import yukawa_of
from shearsweep.particles.yukawa.split import NEAR, split_of
from shearsweep.simd import LANES
from tests.core.colloid import twin

KERNELS = band.BandKernel, strips.StripsKernel
OBSERVABLES = "normal_stress", "pressure", "energy"


def choose(kernel, monkeypatch):
    """Give every system this kernel."""
    monkeypatch.setattr(choice, "kernel_for", kernel)


def step_cost(system, pe):
    return choice.kernel_for(system, Drive(shear=pe)).step_seconds(10)


def to_grid(system, x, y):
    return to_steps(system, "x", x), to_steps(system, "y", y)


def from_grid(system, x, y):
    return from_steps(system, "x", x), from_steps(system, "y", y)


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


def in_reduced_units(system: System, force):
    return force.astype(float) * (system.coupling * system.width / X_STEPS)


def filled_band(system, x, y):
    words = np.ones((4, LANES), np.int32)
    grid = Grid(*to_grid(system, x, y), np.zeros(x.shape, np.int32), words)
    return band.workspace(system, grid, 1)


@in_place_kernel
def set_near_forces(work, potential, split):
    band.set_near_forces(work, potential, split)


def band_forces(system, x, y, *, near=False):
    """Positions and forces over (replica, particle), from positions over (particle, replica)."""
    work = filled_band(system, x, y)
    fx, fy = work.forces[:2]
    if near:
        set_near_forces(work, yukawa_of(system), split_of(system, 0, 10))
    else:
        band.set_forces(work, yukawa_of(system), fx, fy)
    x, y = from_grid(system, work.x, work.y)
    return x.T, y.T, in_reduced_units(system, fx.T), in_reduced_units(system, fy.T)


def filled_strips(system, pe, x, y, steps=10):
    work = strips.workspace(system, pe, steps)
    work.tiling.loose_x[:], work.tiling.loose_y[:] = to_grid(system, x, y)
    work.generator[:] = np.random.default_rng(0).integers(2**31, size=work.generator.shape)
    strips.make_lists(work, yukawa_of(system), split_of(system, pe, steps))
    return work


def slots_in_use(tiling):
    runs = zip(tiling.starts, tiling.counts, strict=False)
    return np.concatenate([start + np.arange(count) for start, count in runs])


def read_strips(system, work, near=None):
    """One replica's positions and forces by the lists as they stand: whole, or near by a split."""
    fx, fy = work.forces[:2]
    if near:
        strips.set_next_forces(work, yukawa_of(system), near)
    else:
        strips.set_forces(work, yukawa_of(system), fx, fy)
    slots = slots_in_use(work.tiling)
    x, y = from_grid(system, work.tiling.x[slots], work.tiling.y[slots])
    return x, y, in_reduced_units(system, fx[slots]), in_reduced_units(system, fy[slots])


def strips_forces(system, x, y, *, near=False):
    """The same as `band_forces`, from the other kernel."""
    replicas = [filled_strips(system, 0, *xy) for xy in zip(x.T, y.T, strict=True)]
    split = split_of(system, 0, 10) if near else None
    return np.stack([read_strips(system, work, split) for work in replicas], axis=1)


def assert_near_forces_match(system, x, y, fx, fy):
    """Within what a rough square root allows: 1.2e-3 of each near pair's 1/r²."""
    r = np.hypot(*twin.pairs(system, x, y)[:2])
    r[(r == 0) | (r > 1.001 * NEAR)] = np.inf
    near_x, near_y = twin.near_forces(system, x, y)
    assert (np.hypot(fx - near_x, fy - near_y) <= 1.2e-3 * system.coupling * (r**-2).sum(-1)).all()


def assert_forces_match(system, x, y, fx, fy):
    """Within 1e-4 of the summed sizes of the pair forces, but for pairs on the cutoff's edge."""
    dx, dy, force_over_r, _ = twin.pairs(system, x, y)
    r = np.hypot(dx, dy)
    allowed = 1e-4 * (force_over_r * r).sum(-1) + 1e-10
    on_edge = (abs(r / (system.cutoff or np.inf) - 1) < 1e-6).any(-1)
    error = np.hypot(fx - (force_over_r * dx).sum(-1), fy - (force_over_r * dy).sum(-1))
    assert ((error <= allowed) | on_edge).all()
