"""A long point is analysed beside its equilibrium, with the result of doing one after the other."""

import dataclasses
import time
from unittest import mock

import numpy as np
import pytest
import xarray as xr

from shearsweep import models
from shearsweep.analysis import Series, analyze, analyze_early, pipeline
from shearsweep.models.registry import default_run
from shearsweep_worker.storage import addresses
from shearsweep_worker.storage.addresses import Analysis, Ensemble, Point, Segment, Simulated
from shearsweep_worker.storage.files import DamagedFileError, DataFolder
from shearsweep_worker.tasks import analysis as task
from shearsweep_worker.tasks.analysis import result_of
from shearsweep_worker.tasks.simulation import simulate


def source(name, pe, samples):
    model = models.get(name)
    ensemble = Ensemble.of(model, default_run(model, pe))
    return Simulated(ensemble=ensemble, replicas=model.batch_size, skip=100, samples=samples)


@pytest.mark.parametrize("name", ["langevin", "reactions"])  # Counts share the equilibrium's bins.
def test_starting_early_changes_no_bit(name, tmp_path, monkeypatch):
    monkeypatch.setattr(addresses, "_LONG", 1)
    folder, (rest, driven) = DataFolder(tmp_path), (source(name, pe, 3000) for pe in (0.0, 0.3))
    for each in (rest, driven):
        for index in range(each.segments):
            simulate(folder, Segment(each.ensemble, 0, index))
    analysis = Analysis(point=Point(source=driven, equilibrium=rest), observable=rest.recorded[0])
    assert analysis.point.starts_early

    early = result_of(folder, analysis)
    assert analysis.equilibrium.path in folder
    folder.discard(analysis.path)

    xr.testing.assert_identical(early, result_of(folder, analysis))


@pytest.fixture
def nearly_simulated(tmp_path, monkeypatch):
    """A folder, an analysis that starts early, and the one segment at rest that is missing."""
    monkeypatch.setattr(addresses, "_LONG", 1)
    folder, (rest, driven) = DataFolder(tmp_path), (source("langevin", pe, 30_000) for pe in (0, 1))
    *others, last = (Segment(s.ensemble, 0, i) for s in (driven, rest) for i in range(s.segments))
    for segment in others:
        simulate(folder, segment)
    point = Point(source=driven, equilibrium=rest)
    return folder, Analysis(point=point, observable=rest.recorded[0], waits=True), last


def test_it_waits_for_the_last_segment_at_rest(nearly_simulated):
    folder, analysis, last = nearly_simulated

    with mock.patch.object(task, "time", wraps=time) as clock:
        clock.sleep.side_effect = lambda _: simulate(folder, last)  # as another worker would
        early = result_of(folder, analysis)

    assert clock.sleep.call_count == 1
    for each in (analysis, analysis.equilibrium):
        folder.discard(each.path)
    result_of(folder, analysis.equilibrium)
    xr.testing.assert_identical(early, result_of(folder, analysis))


def test_it_does_not_wait_for_ever(nearly_simulated, monkeypatch):
    folder, analysis, last = nearly_simulated
    monkeypatch.setattr(task, "_PATIENCE_SECONDS", 0.1)
    with pytest.raises(DamagedFileError, match=f"{last.path} is missing"):
        result_of(folder, analysis)


def test_it_does_not_wait_for_a_segment_that_nobody_is_simulating(nearly_simulated):
    folder, analysis, last = nearly_simulated
    with mock.patch.object(task, "time", wraps=time) as clock:
        clock.sleep.side_effect = AssertionError("it waited")
        with pytest.raises(DamagedFileError, match=f"{last.path} is missing"):
            result_of(folder, dataclasses.replace(analysis, waits=False))


@pytest.mark.parametrize(("surveyed", "passes"), [(0, 1), (0.25, 2)])
def test_it_starts_again_only_if_the_equilibrium_has_other_bins(surveyed, passes):
    rng = np.random.default_rng(0)
    x, y, work = rng.exponential(size=(3, 4000))
    rest, driven = (Series.from_work(*each, interval=1) for each in ((x, None), (y, work)))
    equilibrium, seen = analyze(rest), Series.from_work(x + surveyed, None, interval=1)
    expected = analyze(driven, equilibrium=equilibrium)

    with mock.patch.object(pipeline, "measure", wraps=pipeline.measure) as measure:
        early = analyze_early(driven, at_rest=seen, equilibrium=lambda: equilibrium)

    xr.testing.assert_identical(early, expected)
    assert measure.call_count == passes


@pytest.mark.parametrize(
    ("own", "at_rest", "is_early"), [(10**6, 10**6, True), (10**6, 10**7, False), (99, 99, False)]
)
def test_only_a_long_point_that_outlasts_its_equilibrium_starts_early(own, at_rest, is_early):
    point = Point(source=source("colloid", 1.0, own), equilibrium=source("colloid", 0.0, at_rest))
    assert point.starts_early == is_early
    assert not point.at_rest.starts_early
