"""The kernel for any potential, box and drive: one replica at a time, over a list of pairs.

Three pieces know nothing of each other: the potential (``spline``), the box and the ``step``. The
compiled ``loop`` joins them, over the pairs that ``forces`` sums, and ``kernel`` drives it.
"""
