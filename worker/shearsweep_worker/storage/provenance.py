"""The parameters of a simulation as netCDF attributes, so that a file says what it holds."""

import json
import math
from typing import Any

from shearsweep.analysis import SIGN_CONVENTION
from shearsweep_worker.storage.addresses import Ensemble, Simulated


def of_ensemble(ensemble: Ensemble) -> dict[str, Any]:
    """The model, its parameters and the drive."""
    volume, waveform = ensemble.outline.volume, ensemble.waveform
    return (
        {name: _attribute(value) for name, value in ensemble.system.items()}
        | ({} if volume is None else {"volume": volume, "sign_convention": SIGN_CONVENTION})
        | ({"time_step": step} if (step := ensemble.outline.time_step) else {})
        | ({"waveform": waveform.shape, "period": waveform.period} if waveform else {})
        | {
            "model": ensemble.model,
            "numerics_version": ensemble.version,
            "kt": 1.0,
            "pe": ensemble.pe,
            "seed": ensemble.seed,
            "sample_interval": ensemble.sample_interval,
            "unit_system": "the model's reduced units, with kT = 1",
        }
    )


def of_point(source: Simulated) -> dict[str, Any]:
    """The same, and which part of the ensemble a point reads."""
    return of_ensemble(source.ensemble) | {
        "replicas": source.replicas,
        "burn_in": source.skip * source.ensemble.sample_interval,
        "duration": source.duration,
    }


def _attribute(value: Any) -> Any:
    """Null becomes infinity. What else an attribute cannot hold becomes JSON."""
    if value is None:
        return math.inf
    is_number = type(value) is float or (type(value) is int and abs(value) < 2**63)
    return value if is_number or (type(value) is str and value.isprintable()) else json.dumps(value)
