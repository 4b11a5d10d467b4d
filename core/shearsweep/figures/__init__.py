"""The figures, the numbers behind them, and their image files.

To add a figure, write a module with `PARTS`, `lines` and `plot`, and give its name below.
If it suits only some sweeps, say which in `needs`.
Naming the figures imports neither matplotlib nor NumPy, and nor do their `looks`.

Examples
--------
>>> from shearsweep import analysis, figures, langevin
>>> model = langevin.Linear(damping=1.0, noise=1.0)
>>> rest = analysis.analyze(model.simulate(0.0, duration=2e3, interval=0.1))
>>> figures.render(figures.draw("distributions", [rest]), "pdf")[:4]
b'%PDF'
"""

from typing import TYPE_CHECKING, Literal, get_args

import lazy_loader

if TYPE_CHECKING:
    from shearsweep.figures.drawing import draw, numbers, render

__all__ = ["FIGURES", "draw", "numbers", "render"]

_OfResults = Literal[
    "paths", "cumulants", "flow-curve", "distributions", "viscosity", "convergence", "correlation",
    "work", "thermodynamics", "moduli", "cycle", "lissajous", "start-up",
]  # fmt: skip
FigureName = Literal[_OfResults, "structure", "snapshot"]
FIGURES: tuple[str, ...] = get_args(_OfResults)
OF_CYCLES = ("cycle", "lissajous", "start-up")
"""Those of the `FIGURES` that only a periodic drive has."""

__getattr__ = lazy_loader.attach(__name__, submod_attrs={"drawing": ["draw", "numbers", "render"]})[
    0
]
