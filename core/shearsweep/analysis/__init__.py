"""Predict the distribution of a driven system from its equilibrium free energy and its work.

`analyze` reduces a `Series` to one small dataset, and the views draw tables from that.
"""

from shearsweep.analysis.errors import MIN_SAMPLES as MIN_SAMPLES
from shearsweep.analysis.errors import AnalysisError
from shearsweep.analysis.estimate.prediction import ORDERS as ORDERS
from shearsweep.analysis.estimate.prediction import Order as Order
from shearsweep.analysis.lookup import Window as Window
from shearsweep.analysis.lookup import has_window as has_window
from shearsweep.analysis.pipeline import ANALYSIS_VERSION as ANALYSIS_VERSION
from shearsweep.analysis.pipeline import analyze
from shearsweep.analysis.pipeline import warm_up as warm_up
from shearsweep.analysis.series import Series, Units
from shearsweep.analysis.tabulate.fields import SIGN_CONVENTION as SIGN_CONVENTION
from shearsweep.analysis.tabulate.fields import is_field as is_field
from shearsweep.analysis.tabulate.precision import precision_fields as precision_fields
from shearsweep.analysis.tabulate.precision import relative_errors as relative_errors
from shearsweep.analysis.tabulate.views import (
    convergence,
    correlation,
    cumulants,
    cycle,
    distribution,
    flow_curve,
    moduli,
    paths,
    work,
)
from shearsweep.analysis.tabulate.whole import combine
from shearsweep.waveforms import Waveform

__all__ = [
    "AnalysisError",
    "Series",
    "Units",
    "Waveform",
    "analyze",
    "combine",
    "convergence",
    "correlation",
    "cumulants",
    "cycle",
    "distribution",
    "flow_curve",
    "moduli",
    "paths",
    "work",
]
