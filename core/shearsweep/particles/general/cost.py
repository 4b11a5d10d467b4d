"""What the kernel will cost, and the skins that make it least, from the parameters alone.

Prices are nanoseconds on one Zen 4 core. They set the length of a segment, so they are part of the
numerics, and are never measured on the spot.
"""

import functools
import math
from typing import NamedTuple

from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.rule import Step
from shearsweep.particles.search import expected_pairs, search_price
from shearsweep.simd import LANES

_STEP = 50.0
_MOVE = {2: 2.0, 3: 2.9}  # A particle.
_SIFT, _FORCE = 1.0, 2.6  # A pair.
_FEATURES = 1.8  # A pair.


class Skins(NamedTuple):
    """How far beyond their range pairs are listed. If the two are equal, there is one list."""

    wide: float
    narrow: float


def _pairs(system: System, reach: float, skin: float = 0.0) -> float:
    """Those of an ideal gas, less the ones that the repulsion keeps out."""
    gas = expected_pairs(system, reach, skin)
    return gas - 0.7 * min(expected_pairs(system, system.scales.contact), gas)


@functools.lru_cache(maxsize=256)
def _cheapest(system: System, drive: Drive, dt: float, reach: float) -> tuple[float, Skins]:
    """A list that serves longer is made less often, but has more pairs to sift."""
    spread = 2 * math.sqrt(math.log(system.particles) + system.dimensions - 0.5)
    speed = min(abs(drive.swim) + abs(drive.shear) * reach * max(system.sizes) / 4, 1e100)

    def life(skin: float) -> float:
        """The steps until the farthest of N particles has used up its half of the skin."""
        return 1 + (skin / (spread + math.sqrt(spread**2 + 2 * speed * skin))) ** 2 / dt

    # Sifting looks at the image that is nearest in y, and searching at the next ones too.
    widest = system.height / 2 if system.boundary == "periodic" else max(system.box)
    roomy = widest - 1.001 * reach * max(system.sizes) * (system.boundary == "periodic")
    skins = [0.0, *(min(8 * math.sqrt(dt) * 1.2**k, widest) for k in range(20))]
    pairs = {skin: _pairs(system, reach, skin) for skin in skins}
    moving = system.particles * _MOVE[3 if drive.turning else system.dimensions]
    fixed = _STEP + moving + pairs[0] * _FORCE

    options = []
    for wide, listed in pairs.items():
        listing = search_price(system, listed, in_order=True)
        options.append((listed * _SIFT + listing / life(wide), Skins(wide, wide)))
        for narrow, sifted in pairs.items():
            if 0 < narrow < min(wide / 2, roomy):
                sifting = (_STEP + listed * _SIFT) / life(narrow)
                searching = listing / life(wide - narrow)
                options.append((sifted * _SIFT + sifting + searching, Skins(wide, narrow)))
    least, best = min(options)
    return fixed + least, best


def best_skins(system: System, drive: Drive, dt: float, reach: float) -> Skins:
    """The skins that make a step cheapest, for a force that ends at `reach` sizes."""
    return _cheapest(system, drive, dt, reach)[1]


def step_seconds(system: System, drive: Drive, step: Step, reach: float) -> float:
    """For one step of 16 replicas, if the force that acts at every step ends at `reach` sizes."""
    outgrown = system.particles / (system.particles + 40_000)  # The share that misses the cache.
    price, _ = _cheapest(system, drive, step.dt, reach)
    if step.cycle > 1:
        pairs = _pairs(system, system.reach)
        price += (search_price(system, pairs) + pairs * _FORCE) / step.cycle
    return LANES * 1e-9 * price * (1 + outgrown)


def features_seconds(system: System, distance: float) -> float:
    """For one record of 16 replicas' features, of the pairs within `distance` sizes."""
    pairs = expected_pairs(system, distance)
    return LANES * 1e-9 * (search_price(system, pairs) + pairs * _FEATURES)
