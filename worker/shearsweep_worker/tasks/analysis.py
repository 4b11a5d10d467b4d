"""The analysis task: reduce one point's series of one observable to a result file."""

from contextlib import suppress
from functools import partial

import xarray as xr

from shearsweep.analysis import Series, Window, analyze, analyze_early
from shearsweep_worker.storage import provenance
from shearsweep_worker.storage.addresses import Analysis, Recorded, Simulated
from shearsweep_worker.storage.files import DamagedFileError, DataFolder
from shearsweep_worker.storage.recordings import read_recording
from shearsweep_worker.storage.segments import SegmentReader


def analyse(folder: DataFolder, analysis: Analysis) -> None:
    """Analyse a point and store the result, with that of its equilibrium if that is missing."""
    result_of(folder, analysis)


def result_of(folder: DataFolder, analysis: Analysis) -> xr.Dataset:
    """The stored result of an analysis, which is computed first if it is missing or damaged."""
    with suppress(DamagedFileError):
        return folder.read(analysis.path)
    source = analysis.point.source
    if isinstance(source, Recorded):
        result = _analysed(folder, analysis, read_recording(folder, source, analysis.observable))
    else:
        reader = SegmentReader(folder, source, analysis.stored)
        result = _analysed(folder, analysis, reader.series(analysis.observable))
        warnings = [*result.attrs["warnings"].splitlines(), *reader.mishap_warnings]
        result.attrs = provenance.of_point(source) | result.attrs
        result.attrs["warnings"] = "\n".join(warnings)
    folder.prune(analysis.point.folder)
    folder.write(analysis.path, result)
    return result


def _analysed(folder: DataFolder, analysis: Analysis, series: Series) -> xr.Dataset:
    window: Window = analysis.window or "auto"
    if (base := analysis.equilibrium) is None:
        return analyze(series, window=window)
    equilibrium = partial(result_of, folder, base)
    is_usual = window == "auto" and not analysis.partial
    if is_usual and analysis.point.starts_early and base.path not in folder:
        assert isinstance(base.point.source, Simulated)
        at_rest = SegmentReader(folder, base.point.source).series(analysis.observable)
        return analyze_early(series, at_rest=at_rest, equilibrium=equilibrium)
    return analyze(series, equilibrium=equilibrium(), window=window)
