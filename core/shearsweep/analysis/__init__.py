"""Predict the distribution of a driven system from its equilibrium free energy and its work.

`analyze` reduces a `Series` to one small dataset, and the views draw tables from that.

Examples
--------
>>> from shearsweep import analysis, langevin
>>> model = langevin.Linear(damping=1.0, noise=1.0)
>>> rest = analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.1))
>>> point = analysis.analyze(model.simulate(1.0, duration=2e4, interval=0.1), equilibrium=rest)
>>> round(float(analysis.distribution(point, order=1).peak_predicted), 1)
-0.5
"""

from .limits import MIN_SAMPLES, AnalysisError
from .point import ANALYSIS_VERSION, analyze, warm_up
from .selection import has_window
from .series import Series, Units
from .views import combine, convergence, cumulants, distribution, flow_curve, paths

__all__ = [
    "ANALYSIS_VERSION",
    "MIN_SAMPLES",
    "AnalysisError",
    "Series",
    "Units",
    "analyze",
    "combine",
    "convergence",
    "cumulants",
    "distribution",
    "flow_curve",
    "has_window",
    "paths",
    "warm_up",
]
