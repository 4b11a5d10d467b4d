"""Data and comparisons that the tests of the analysis share."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor, wait
from unittest import mock

import numpy as np

from shearsweep import analysis
from shearsweep.analysis.reduce import reading
from shearsweep.langevin import Linear

MODEL = Linear(damping=1.0, noise=2**0.5)
"""Relaxation time, variance and viscosity are all 1, so the mean stress is minus the rate."""


def samples_of(series):
    """Stress, its integral and the observable over (replica, time), for a series of one batch."""
    (batch,) = series.batches
    chunks = list(batch.chunks())
    return (
        np.hstack([chunk.stress for chunk in chunks]),
        np.hstack([chunk.stress_integral for chunk in chunks]),
        np.hstack([c.stress if c.observable is None else c.observable for c in chunks]),
    )


def arrays(rate, *, duration=2e4, interval=0.25, **options):
    """The stress of `MODEL` and its integral."""
    return samples_of(MODEL.simulate(rate, duration=duration, interval=interval, **options))[:2]


def series_of(stress, integral=None, *, rate, interval=0.25, **options):
    options = {"volume": 1.0, **options}
    return analysis.Series.from_arrays(
        stress, stress_integral=integral, interval=interval, rate=rate, **options
    )


def agrees(table, name, truth, *, precision=None, errors=4):
    """Whether an estimate is within `errors` standard errors of `truth`.

    `precision` bounds the relative error bar, so that a huge one cannot pass for agreement.
    """
    value, error = table[name].values, table[f"{name}_err"].values
    assert np.all(np.abs(value - truth) <= errors * error), f"{name}: {value} ± {error}, {truth}"
    if precision is not None:
        assert np.all(error < precision * np.abs(truth)), f"{name}: {value} ± {error} is imprecise"
    return True


class _HastyPool(ThreadPoolExecutor):
    """A pool whose thread always finishes before the caller goes on."""

    def submit(self, task):
        wait([future := super().submit(task)])
        return future


def peak_memory(series, equilibrium):
    """The most bytes that an analysis holds at once.

    That depends on how soon the thread that reads ahead gets its turn: if at once, the piece before
    last is still alive. Here it always does, so that the figure is the same in every run.
    """
    with mock.patch.object(reading, "ThreadPoolExecutor", _HastyPool):
        tracemalloc.start()
        try:
            analysis.analyze(series, equilibrium=equilibrium)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
