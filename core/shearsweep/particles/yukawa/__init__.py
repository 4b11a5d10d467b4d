"""Two kernels for the paper's kind of system: Yukawa discs of one size between walls.

Their force is long and smooth, so it pays to visit every particle nearby without asking which are
within the cutoff. That is several times as fast as the general kernel's list.

``band`` serves small systems, and ``strips``, with its ``tiles`` and ``contacts``, large ones. They
share the force (``pairs``), its ``split``, the step (``motion``), the ``features`` and ``kernel``.
"""
