"""Steady-state distributions of driven systems, predicted from the work done on them.

The method is that of R. Marsland III and J. England, Phys. Rev. E 92, 052120 (2015). The public
names are those in the ``__all__`` of these modules, each imported only when you ask for it:

``shearsweep.models``
    What a model is, how to run any of them, and the check for authors of their own.
``shearsweep.colloid``
    The sheared Brownian colloid.
``shearsweep.analysis``
    Free energy, work cumulants, predictions and linear response, for any system.
``shearsweep.langevin``
    Models with exact answers.
``shearsweep.readers``
    Series from LAMMPS, GROMACS and instruments.
``shearsweep.figures``
    The pictures.
"""

__version__ = "0.3.0"

__all__ = ["__version__"]
