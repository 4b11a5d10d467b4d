"""The figures that can be asked for."""

from shearsweep.figures import FigureName as FigureName
