"""The mean trajectories that end at chosen values, from the survey's excerpt of a series."""

import numpy as np

from shearsweep.analysis.estimate.jackknife import MIN_BLOCKS, leave_one_out, standard_error
from shearsweep.analysis.reduce.survey import Survey
from shearsweep.analysis.reduce.work_bins import in_quanta
from shearsweep.analysis.series import Series

_ENDS = np.array([-1.5, 0.0, 1.5])  # in z
_TOLERANCE = 0.1  # in z
_MOST_WINDOWS = 4096  # for each end
_LAGS = 51
_WORK_BINS = 40
_STRETCH = 8  # windows
_LONGEST_STRETCH = 2000  # samples


def trajectories(
    series: Series, survey: Survey, window: int
) -> list[tuple[str, tuple[str, ...], np.ndarray]]:
    """The names, dimensions and values in the `paths` view, for a window in samples."""
    excerpt = survey.excerpt
    step = excerpt.stride * series.interval
    length = max(1, round(window / excerpt.stride))
    lags = np.unique(np.linspace(-length, 0, _LAGS).round().astype(int))
    observable, integral = (
        np.concatenate([part.ravel() for part in parts])
        for parts in (excerpt.observable, excerpt.integral)
    )
    has_past = np.concatenate(
        [np.tile(np.arange(part.shape[1]) >= length, len(part)) for part in excerpt.observable]
    )
    targets = survey.axis.value(_ENDS)
    if survey.axis.step:  # A count is never near what lies between its values.
        targets = survey.axis.values[np.abs(survey.axis.values - targets[:, None]).argmin(axis=1)]
    near = _TOLERANCE * survey.axis.scale
    ends = [
        np.flatnonzero(has_past & (np.abs(observable - target) < near))[:_MOST_WINDOWS]
        for target in targets
    ]
    works = [series.work_factor * (integral[end] - integral[end - length]) for end in ends]
    edges = _work_edges(np.concatenate(works))
    path = np.stack([_mean(observable[end[:, None] + lags]) for end in ends], axis=1)
    density = np.stack([_mean(_indicator(work, edges)) for work in works], axis=1) / np.diff(edges)
    stretch = excerpt.observable[0][0, -min(_STRETCH * length + 1, _LONGEST_STRETCH) :]
    return [
        ("end", ("end",), targets),
        ("lag", ("lag",), lags * step),
        ("work", ("work",), (edges[1:] + edges[:-1]) / 2),
        ("time", ("time",), np.arange(stretch.size) * step),
        ("path", ("end", "lag"), path[0]),
        ("path_err", ("end", "lag"), standard_error(path)),
        ("path_count", ("end",), np.array([end.size for end in ends], np.int64)),
        ("work_density", ("end", "work"), density[0]),
        ("work_density_err", ("end", "work"), standard_error(density)),
        ("series", ("time",), stretch.copy()),
    ]


def _work_edges(works: np.ndarray) -> np.ndarray:
    low, high = np.quantile(works, [0.001, 0.999]) if works.size else (0.0, 0.0)
    margin = (high - low) / 10 or 1.0
    width = in_quanta(np.array((high - low + 2 * margin) / _WORK_BINS), works)
    middle = np.rint((low + high) / 2 / width) + 0.5
    return np.asarray(width * (middle + np.arange(_WORK_BINS + 1) - _WORK_BINS // 2))


def _indicator(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.asarray(np.searchsorted(edges, values)[:, None] == np.arange(1, edges.size))


def _mean(rows: np.ndarray) -> np.ndarray:
    """Replicates of the mean of rows that are in order of time."""
    blocks = np.array_split(rows, MIN_BLOCKS)
    totals = leave_one_out(np.array([block.sum(axis=0) for block in blocks], float))
    return np.asarray(totals / leave_one_out(np.array([[len(block)] for block in blocks], float)))
