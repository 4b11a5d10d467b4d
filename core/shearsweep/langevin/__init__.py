"""Langevin models whose work cumulants are known in closed form.

They are those of Marsland and England, Phys. Rev. E 92, 052120 (2015), section III, written
forwards in time. A field E drives a current J, and does work W = V·E·∫J dt, with kT = 1. In the
series that they return the field is the rate and −J is the stress, as in a sheared fluid.
"""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from shearsweep.langevin.exact import Linear, WeaklyNonlinear

__all__ = ["Linear", "WeaklyNonlinear"]

__getattr__ = lazy_loader.attach(__name__, submod_attrs={"exact": __all__})[0]
