"""What the sheared colloid and the active particles share: Brownian particles with pair forces.

``model`` is all of a `Model` but its drive. It and the ``parameters`` import no NumPy until a
potential is checked, by ``formula``, ``curves`` and ``scales``, or something is simulated.

``kernel`` says what a kernel does, and ``choice`` gives each system one, from ``general`` or from
``yukawa``. They all use the ``box``, the ``start`` and the ``clusters``. Nothing here is public.
"""
