"""The kernel for small, flat systems with a long and smooth force: one replica to a lane.

With such a force it pays to visit every particle nearby, without asking which are within the
cutoff. The potential becomes arithmetic (``law``), the compiled ``loop`` moves the particles and
sums their ``features``, and ``kernel`` drives it.
"""
