"""What the sheared colloid and the active particles share: Brownian particles with pair forces.

The parameters are in ``parameters`` and ``potentials``, which import no NumPy until a potential is
checked, by ``formula``, ``curves`` and ``scales``.

Three pieces know nothing of each other: the potential (``spline``), the ``box`` and the ``step``.
``kernel`` joins them, over the pairs that ``search`` lists and ``forces`` sums, and ``batch``
drives it. ``reference`` is the same physics in plain float64.
"""

from typing import TYPE_CHECKING

import lazy_loader

from shearsweep.particles.parameters import Drive

if TYPE_CHECKING:
    from shearsweep.particles.batch import Plan, advance, initial_state
    from shearsweep.particles.filming import arrangements, film
    from shearsweep.particles.outline import clusters_seconds, outline_of

__all__ = [
    "Drive",
    "Plan",
    "advance",
    "arrangements",
    "clusters_seconds",
    "film",
    "initial_state",
    "outline_of",
]

__getattr__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "batch": ["Plan", "advance", "initial_state"],
        "filming": ["arrangements", "film"],
        "outline": ["clusters_seconds", "outline_of"],
    },
)[0]
