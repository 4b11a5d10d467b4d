"""The analysis task: reduce one point's series of one observable to a result file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import xarray as xr

from shearsweep import models
from shearsweep.analysis import Series, Window, analyze
from shearsweep.caveats import as_attrs, in_attrs
from shearsweep.models import Solution, checked, registry
from shearsweep_worker.storage import provenance
from shearsweep_worker.storage.addresses import Analysis, Ensemble, Recorded
from shearsweep_worker.storage.files import DamagedFileError, DataFolder
from shearsweep_worker.storage.recordings import read_recording
from shearsweep_worker.storage.results import read_result, store_result
from shearsweep_worker.storage.segments import SegmentReader


def analyse(folder: DataFolder, analysis: Analysis) -> None:
    """Analyse a point and store the result, with that of its equilibrium if that is missing."""
    result_of(folder, analysis)


def result_of(folder: DataFolder, analysis: Analysis) -> xr.Dataset:
    """The stored result of an analysis, which is computed first if it is missing or damaged."""
    with suppress(DamagedFileError):
        return read_result(folder, analysis.path)
    source = analysis.point.source
    if isinstance(source, Recorded):
        result = _analysed(folder, analysis, read_recording(folder, source, analysis.observable))
    else:
        reader = SegmentReader(folder, source, analysis.stored)
        solution = _solutions(source.ensemble).get(analysis.observable)
        series = replace(reader.series(analysis.observable), solution=solution)
        result = _analysed(folder, analysis, series)
        warnings = as_attrs([*in_attrs(result.attrs), *reader.mishap_warnings])
        result.attrs = provenance.of_point(source) | result.attrs | warnings
    folder.prune(analysis.point.folder)
    store_result(folder, analysis.path, result)
    return result


def _solutions(ensemble: Ensemble) -> Mapping[str, Solution]:
    """What the model knows exactly. Another version of a plug-in may have other equations."""
    try:
        model = models.get(ensemble.model)
    except models.ModelError:
        return {}
    if model.version != ensemble.version and model.name not in registry.BUILT_IN:
        return {}
    with checked.blaming(model):
        return model.solve(ensemble.run(model))


def _analysed(folder: DataFolder, analysis: Analysis, series: Series) -> xr.Dataset:
    window: Window = analysis.window or "auto"
    if (base := analysis.equilibrium) is None:
        return analyze(series, window=window)
    return analyze(series, equilibrium=result_of(folder, base), window=window)
