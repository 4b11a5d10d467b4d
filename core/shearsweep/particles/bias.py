"""The most by which a time step is expected to shift a mean, from the parameters alone.

A step's relative bias is (dt · rate)², or dt · rate under Euler's rule, for the rate at which the
force on a particle changes. That adds, in quadrature, the rates of the things that change it: the
force itself, diffusion and the drive. Each is read from the potential, where pairs are likely.

The weights are an upper envelope of measured biases. `validation.step_bias` holds them to that.
"""

import math

import numpy as np

from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.scales import NARROW, stiffness
from shearsweep.simd.vector import Array

_WEAK_SHEAR, _WEAK_SWIM = 4.0, 2.0  # Weaker drives share a step, so its bias cancels in a shift.
_THERMAL = 0.3  # kT: the height that counts as usual with no load.
_CONTACT, _DIFFUSION, _SHEAR, _SWIM = 1.4, 17.0, 1.5, 3.0
_CROWDING = 0.25  # What each dimension adds to the stiffness at jamming.
_ATTRACTION = 1.7  # A mean is then the small difference of a push and a pull.
# A soft core that rises without end is stiffest in rare, deep encounters, which no step resolves.
# Its rate has more weight, and its bias falls only as the power 1.5 of the step.
_SINGULAR, _DEEP = 1.3, 0.35
_UNRESOLVED = 35.0  # The rate of the first-order bias from a narrow core that steps jump over.
_WALL = 2.2
_EULER, _EULER_CONTACT = 0.35, 0.5
_FAR_DIFFUSION, _FAR_SHEAR, _FAR_JOLT = 1.5, 0.2, 1.3
_FAR_DEEP = 0.035
_LEAST_FAR_SHEAR = 0.17  # Predictions move if a cycle strains the system by over 0.3.
_LARGEST = 1e50


class Encounters:
    """How the pairs of a system meet under a drive, at the distances `s` from the outside in."""

    def __init__(self, system: System, drive: Drive) -> None:
        self.system, scales, small = system, system.scales, min(system.sizes)
        self.s, heights, slope = scales.climbs
        self._force, self._area = -np.clip(slope, -_LARGEST, _LARGEST), small**2
        self._shear = 0.0 if drive.turning else np.clip(abs(drive.shear), _WEAK_SHEAR, _LARGEST)
        self._swim = np.clip(abs(drive.swim), _WEAK_SWIM, _LARGEST) if drive.turning else 0.0
        self._cancelling = _ATTRACTION if scales.attracts else 1
        self._is_singular = not scales.core and self._force[-1] * self.s[-1] > heights[-1] / 2 > 0

        packed, usual = self._usual_heights()
        self._pairs = self._pairs_up_to(usual)
        self._at_rest, self._core = self._contact_rate(packed), self._contact_rate(usual, narrow=0)
        # Under shear a narrow core adds little to any mean. Swimmers are slowed by little else.
        self._contact = self._core if self._swim else self._contact_rate(usual)
        diffusion = _DIFFUSION / self._squared_width(self._force) / self._area
        driving = _SHEAR * self._shear + _SWIM * self._swim / small
        self._rate = math.hypot(self._contact, diffusion, driving)
        self._wall_rate = _WALL * self._swim / small + self._contact / system.height
        squeeze = abs(self._force[self.s >= system.spacing]).max(initial=0) / small
        self._on_walls = (self._swim + 2 * squeeze) * (system.boundary == "walls")

    @property
    def are_none(self) -> bool:
        """Whether the particles are free, so that any step will do."""
        return self.system.particles == 1 or not self._force.any()

    def bias(self, dt: float) -> float:
        """That of steps of the whole force, or of the near part of a split one.

        A force F holds a particle within 1/F of a wall. Steps that do not resolve that layer move
        the wall, in effect, by up to F·dt.
        """
        dt = min(dt, _LARGEST)
        walls = dt * self._wall_rate * min(self._on_walls * math.sqrt(dt), 1)
        if self.system.scheme == "euler":
            return min(walls + dt * (_EULER * self._rate + _EULER_CONTACT * self._at_rest), 1)
        own, core, contact = (min(dt * x, 1) ** 2 for x in (self._rate, self._core, self._contact))
        own = max(own, _DEEP * own**0.75 * self._is_singular)
        unresolved = dt * (_UNRESOLVED / self._area + self._shear)
        return min(own + walls + min(core - contact, unresolved), 1)

    def far_rate(self, near: Array) -> float:
        """The rate of the force that is left by this `near` one, weighted by its share.

        To the three usual causes it adds the jolt that an impulse gives to pairs in contact.
        """
        system, far = self.system, self._force - np.clip(near, -_LARGEST, _LARGEST)
        bends = np.hypot(np.gradient(far, self.s), far / self.s * math.sqrt(system.dimensions - 1))
        share, waves = self._sum(far) / self._sum(self._force), self._sum(bends) / self._sum(far)
        along_an_axis = system.density * max(system.sizes) ** system.dimensions / system.dimensions
        wavenumber = math.sqrt(share * waves * self._squared_width(far))
        return self._cancelling * math.hypot(
            along_an_axis * float(self._pairs @ bends) / self._area,
            _FAR_DIFFUSION * math.sqrt(share) * waves / self._area,
            max(_FAR_SHEAR * wavenumber, _LEAST_FAR_SHEAR) * self._shear,
            _FAR_JOLT * math.sqrt(self._contact * along_an_axis * self._sum(far, 0) / self._area),
        )

    def least_bias(self, time: float) -> float:
        """That of a split with impulses this far apart, however short the steps between them.

        Shear drives pairs deep into a soft core, where even the far force turns within a cycle.
        """
        return float(_FAR_DEEP * self._shear * time * self._is_singular)

    def _usual_heights(self) -> tuple[float, float]:
        """What pairs often climb: at rest, and if the drive presses them until they bear it."""
        heights, large = self.system.scales.climbs.u, max(self.system.sizes)
        load = large * (self._shear * large * self.s / 4 + self._swim)
        packed = heights[self.s >= self.system.spacing].max(initial=0)
        pressed = heights[: np.append(self._force >= load, values=True).argmax() + 1].max()
        return _THERMAL + packed, _THERMAL + max(packed, pressed)

    def _pairs_up_to(self, height: float) -> Array:
        """The pairs at each distance, at unit density, if they climb this far freely."""
        (s, heights, _), across = self.system.scales.climbs, self.system.dimensions - 1
        shells = 2 * np.pi * across * s**across * abs(np.gradient(s))
        return np.asarray(shells * np.exp(np.minimum(height - np.maximum.accumulate(heights), 0)))

    def _contact_rate(self, height: float, narrow: float = NARROW) -> float:
        """That of the force's own action, from the `stiffness` that pairs meet at this height."""
        system, scales = self.system, self.system.scales
        crowded = min(scales.contact / system.spacing, 1) ** (2 * system.dimensions)
        weight = _CONTACT * (1 + _CROWDING * system.dimensions * crowded) / self._area
        weight *= self._cancelling * (_SINGULAR if self._is_singular else 1)
        return min(weight * stiffness(scales.climbs, height, narrow), _LARGEST)

    def _squared_width(self, force: Array) -> float:
        return self._sum(force, power=4) / self._sum(force)

    def _sum(self, values: Array, power: int = 2) -> float:
        """Σ values²·s^power over the pairs. With the power 2, they count as they do in a stress."""
        return float(self._pairs @ (values * values * self.s**power)) + 1e-100
