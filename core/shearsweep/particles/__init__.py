"""What the sheared colloid and the active particles share: Brownian particles with pair forces.

``model`` is all of a `Model` but its drive. It and the ``parameters`` import no NumPy until a
potential is checked or something is simulated. ``kernel`` says what a kernel does, and ``choice``
gives each run one, from ``general`` or ``band``. Nothing here is public.
"""
