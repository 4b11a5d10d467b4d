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

from shearsweep.analysis.limits import MIN_SAMPLES as MIN_SAMPLES
from shearsweep.analysis.limits import AnalysisError
from shearsweep.analysis.point import ANALYSIS_VERSION as ANALYSIS_VERSION
from shearsweep.analysis.point import analyze
from shearsweep.analysis.point import warm_up as warm_up
from shearsweep.analysis.selection import has_window as has_window
from shearsweep.analysis.series import Series, Units
from shearsweep.analysis.views import (
    combine,
    convergence,
    cumulants,
    distribution,
    flow_curve,
    paths,
)

__all__ = [
    "AnalysisError",
    "Series",
    "Units",
    "analyze",
    "combine",
    "convergence",
    "cumulants",
    "distribution",
    "flow_curve",
    "paths",
]
