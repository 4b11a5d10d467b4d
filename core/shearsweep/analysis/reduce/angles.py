"""An observable that is an angle: where its circle is cut, and the axis that goes round it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from shearsweep.analysis.chunks import Batch, Chunk
from shearsweep.analysis.reduce.axis import BINS, Axis
from shearsweep.analysis.reduce.survey import Survey, survey
from shearsweep.analysis.series import Series

_GATHERED = 0.2  # the mean cosine from which angles count as gathered about 0


def surveyed(series: Series, like: Axis | None) -> tuple[Series, Survey]:
    """The series with any angles in one turn, and its survey.

    The turn runs from 0, or from minus half a turn if that would cut through the angles at rest. A
    driven series takes the turn of its equilibrium, whose axis is `like`.
    """
    if not (period := series.period):
        return series, survey(series, like)
    if series.solution is not None:
        seam = (series.solution.values[0] + series.solution.values[-1] - period) / 2
    elif like:
        seam = like.seam
    else:
        angles = np.concatenate([part.ravel() for part in survey(series).excerpt.observable])
        is_about_0 = series.is_even or np.cos(2 * np.pi * angles / period).mean() > _GATHERED
        seam = -period / 2 if is_about_0 else 0.0

    def chunks(batch: Batch) -> Iterator[Chunk]:
        for chunk in batch.chunks():
            yield replace(chunk, observable=(np.asarray(chunk.observable) - seam) % period + seam)

    batches = tuple(replace(batch, chunks=partial(chunks, batch)) for batch in series.batches)
    series = replace(series, batches=batches)
    look = survey(series, like)
    return series, replace(look, axis=_axis(look.axis, float(seam), period, like))


def _axis(usual: Axis, seam: float, period: float, like: Axis | None) -> Axis:
    """The whole ring, unless the angles keep away from the seam or take only a few values."""
    low, high = usual.values[0] - usual.width, usual.values[-1] + usual.width
    if usual.step or (seam < low and high < seam + period and not (like and like.is_ring)):
        return replace(usual, seam=seam)
    middle = seam + period / 2
    return Axis(
        centre=middle,
        scale=period / (2 * math.pi),
        middle=middle,
        width=period / BINS,
        lower=seam,
        upper=seam + period,
        seam=seam,
        is_ring=True,
    )
