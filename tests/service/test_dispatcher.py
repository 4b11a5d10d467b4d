"""Orders of events that are too rare to meet over HTTP, played out on a lab with no cluster."""

import asyncio
import sqlite3
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import xarray as xr

from shearsweep import analysis, langevin, models
from shearsweep.models import ModelError
from shearsweep_service.dispatch import dispatcher
from shearsweep_service.dispatch.cluster import Cluster
from shearsweep_service.dispatch.progress import Chains, SweepProgress
from shearsweep_service.dispatch.workers import Worker, WorkerLostError
from shearsweep_service.lab import open_lab
from shearsweep_service.refusals import NotFoundError, NotReadyError
from shearsweep_service.results import exports, loading
from shearsweep_service.results.selection import Selection
from shearsweep_service.settings import Settings
from shearsweep_service.store.cleanup import Cleanup
from shearsweep_service.store.tokens import LOCAL_USER
from shearsweep_service.sweeps.listing import Search
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import Labels, parse_request
from shearsweep_service.sweeps.status import PointStatus
from shearsweep_worker.storage.addresses import Analysis, Segment
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.storage.results import store_result
from tests.service.harness import SMALL, until


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.setattr(Cluster, "start", lambda _: None)
    monkeypatch.setattr(Cluster, "stop", lambda _: None)
    monkeypatch.setattr(dispatcher, "_TICK_SECONDS", 0.02)
    return Settings(data=tmp_path)


@pytest.fixture
def lab(settings):
    with open_lab(settings) as opened:
        yield opened


def submit(lab, **changes):
    return lab.submit(parse_request(SMALL | changes), LOCAL_USER).sweep


def states(lab, sweep):
    return [point.state for point in lab.status(sweep.id).points]


def pretend_done(lab, point):
    """Put empty files where a point's belong, and return them, the result last."""
    source = point.source
    segments = [Segment(source.ensemble, 0, index) for index in range(source.segments)]
    files = [
        lab.folder.root / task.path
        for task in [*segments, Analysis(point=point, observable="stress")]
    ]
    for file in files:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    return files


def test_a_reader_who_misses_the_files_of_a_deleted_sweep_does_not_start_it_again(lab):
    sweep = submit(lab)
    (point, _), *_ = lab.catalogue.plan(sweep.id)
    lab.dispatcher.compute("reader", [Analysis(point=point, observable="stress")])
    lab.delete(sweep.id, LOCAL_USER)

    with pytest.raises(NotFoundError):
        lab.dispatcher.sweeps.mend(sweep.id)


def test_deleting_goes_back_later_only_to_the_series_that_a_task_was_writing(lab):
    sweep = submit(lab)
    (at_rest, _), (driven, _), _ = lab.catalogue.plan(sweep.id)
    reading = lab.dispatcher.compute("reader", [Analysis(point=at_rest, observable="stress")])
    lab.delete(sweep.id, LOCAL_USER)
    late, unvisited = pretend_done(lab, at_rest), pretend_done(lab, driven)

    reading.cancel()

    until(lambda: not lab.catalogue.deleted())
    assert not any(file.exists() for file in late)
    assert all(file.exists() for file in unvisited)


def test_a_sweep_deleted_while_it_is_being_listed_is_left_out(lab):
    kept, deleted = submit(lab), submit(lab)
    lab.delete(deleted.id, LOCAL_USER)
    until(lambda: not lab.catalogue.deleted())

    assert [status.sweep for status in lab.dispatcher.statuses([kept, deleted])] == [kept]
    with pytest.raises(NotFoundError):
        lab.catalogue.plan(deleted.id)


def test_a_loss_that_a_new_sweep_notices_reopens_the_point_in_an_older_one(lab):
    probe = submit(lab, pe=0)
    ((at_rest, _),) = lab.catalogue.plan(probe.id)
    segment, *_ = pretend_done(lab, at_rest)
    older = submit(lab)
    segment.unlink()
    assert states(lab, older) == ["done", "queued", "queued"]

    submit(lab, pe=0)

    assert states(lab, older) == ["queued"] * 3


@pytest.mark.parametrize("state", ["failed", "cancelled"])
def test_a_lost_result_does_not_wait_for_a_point_at_rest_that_has_ended(lab, state):
    sweep = submit(lab, pe=3)
    lab.cancel(sweep.id, LOCAL_USER)
    lab.catalogue.record(sweep.id, [PointStatus(0, {}, state), PointStatus(3, {}, "done")])

    lab.dispatcher.sweeps.mend(sweep.id)

    until(lambda: not lab.catalogue.unfinished())
    assert states(lab, sweep) == [state, state]


def test_a_resumed_sweep_outlasts_a_restart_with_its_labels_and_its_finished_points(settings):
    with open_lab(settings) as lab:
        sweep = submit(lab)
        assert not lab.cancel(sweep.id, LOCAL_USER).has_results
        pretend_done(lab, lab.catalogue.plan(sweep.id)[0][0])
        ended = [(0, "done", 1), (3, "failed", 0, "why"), (8, "cancelled")]
        lab.catalogue.record(sweep.id, [PointStatus(pe, {}, *rest) for pe, *rest in ended])
        lab.resume(sweep.id, LOCAL_USER)
        assert lab.relabel(sweep.id, Labels(name="new"), LOCAL_USER).sweep.name == "new"

    with open_lab(settings) as lab:
        status = lab.status(sweep.id)

    assert [(p.state, p.error) for p in status.points] == [("done", None)] + [("queued", None)] * 2
    assert status.sweep.name == "new"


@pytest.mark.parametrize(("burn_in", "expected"), [(4, True), (4000, False)])
def test_a_cancelled_sweep_has_results_only_once_it_is_past_its_burn_in(lab, burn_in, expected):
    sweep = submit(lab, duration=1e5, burn_in=burn_in)
    lab.cancel(sweep.id, LOCAL_USER)
    _, *later = pretend_done(lab, lab.catalogue.plan(sweep.id)[0][0])
    for file in later:
        file.unlink()

    assert lab.status(sweep.id).has_results == expected


def test_a_failed_point_is_resumed_while_the_rest_of_its_sweep_runs(settings):
    with open_lab(settings) as lab:
        sweep = submit(lab)
        now = [(0, "queued"), (3, "queued"), (8, "failed", 0, "why")]
        lab.catalogue.record(sweep.id, [PointStatus(pe, {}, *rest) for pe, *rest in now])

    with open_lab(settings) as lab:
        assert states(lab, sweep) == ["queued", "queued", "failed"]
        assert [point.state for point in lab.resume(sweep.id, LOCAL_USER).points] == ["queued"] * 3


def test_a_task_is_not_reported_lost_while_its_next_try_would_go_to_the_same_worker(lab):
    ((point, _),) = lab.catalogue.plan(submit(lab, pe=0).id)

    async def scheduler_goes_away():
        worker = Worker(SimpleNamespace(status="connecting"), "worker", lambda: None)
        future = worker.submit("name", Analysis(point=point, observable="stress"))
        await asyncio.sleep(0.05)
        assert not future.done()
        worker.gone.set()
        await asyncio.wrap_future(future)

    with pytest.raises(WorkerLostError):
        asyncio.run(scheduler_goes_away())


@pytest.mark.parametrize(
    ("error", "tries", "cause"),
    [(WorkerLostError(), 10, "its worker died 10 times"), (ModelError("no way"), 1, "no way")],
)
def test_a_task_that_cannot_succeed_fails_its_point_after_so_many_tries(lab, error, tries, cause):
    (outcome := Future()).set_exception(error)
    worker = Mock(models={"langevin": models.get("langevin").version}, pace=1.0)
    worker.submit.return_value = outcome
    lab.dispatcher.cluster.workers = (worker,)

    sweep = lab.submit(parse_request({"model": "langevin", "pe": 0}), LOCAL_USER).sweep

    until(lambda: states(lab, sweep) == ["failed"])
    assert cause in lab.status(sweep.id).error
    assert worker.submit.call_count == tries


def test_a_damaged_record_fails_its_own_sweep_and_no_other(settings):
    with open_lab(settings) as lab:
        damaged, _ = submit(lab), submit(lab, seed=1)
    with closing(sqlite3.connect(settings.data / "catalogue.sqlite")) as connection, connection:
        connection.execute("UPDATE sweeps SET request = '{' WHERE number = 1")
        connection.execute("UPDATE points SET specification = '{' WHERE sweep = ?", [damaged.id])

    with open_lab(settings) as lab:
        assert [status.state for status in lab.page(Search(), 10, None)[0]] == ["queued", "failed"]
        with pytest.raises(NotReadyError, match="damaged"):
            lab.results(damaged.id, LOCAL_USER)
        lab.delete(damaged.id, LOCAL_USER)
        assert len(lab.page(Search(), 10, None)[0]) == 1


def test_a_sweep_is_counted_and_its_files_are_freed_while_others_go_on(lab, monkeypatch):
    bystander, answered = submit(lab, seed=1), []

    def asking(call):
        def meanwhile(*arguments):
            assert threading.current_thread().name[:5] != "other", "a status counted files"
            with ThreadPoolExecutor(1, "other") as other_user:
                answered.append(other_user.submit(lab.status, bystander.id).result(20).state)
            return call(*arguments)

        return meanwhile

    monkeypatch.setattr(Chains, "recount", asking(Chains.recount))
    sweep = submit(lab, pe=0, replicas=4096)
    counts = len(answered)
    monkeypatch.setattr(Cleanup, "free", asking(Cleanup.free))
    lab.delete(sweep.id, LOCAL_USER)

    assert 0 < counts < len(answered) < 5


def test_a_flow_curve_reads_each_row_once_and_a_reader_who_leaves_stops_it(lab, monkeypatch):
    request = parse_request({"model": "langevin", "pe": {"start": 0, "stop": 299}})
    sweep, plan = plan_simulation(request, lab.settings.limits, "local")
    lab.catalogue.add(sweep, [(point, replace(now, state="done")) for point, now in plan])
    model, reads = langevin.Linear(damping=1.0, noise=1.0), []
    rest = analysis.analyze(model.simulate(0.0, duration=200, interval=0.25))
    result = analysis.analyze(model.simulate(1.0, duration=200, interval=0.25), equilibrium=rest)
    store_result(lab.folder, "result.nc", result)
    for point, _ in plan:
        file = lab.folder.root / Analysis(point=point, observable="current").path
        file.parent.mkdir(parents=True)
        file.hardlink_to(lab.folder.root / "result.nc")
    summary = DataFolder.summary
    monkeypatch.setattr(DataFolder, "summary", lambda *args: reads.append(args) or summary(*args))
    monkeypatch.delattr(DataFolder, "open")  # so that no whole file can be read

    def hang_up(_):
        raise ConnectionAbortedError

    with monkeypatch.context() as hurried, pytest.raises(ConnectionAbortedError):  # noqa: PT012
        hurried.setattr(loading, "_STINT_SECONDS", 0)
        (interrupted := lab.results(sweep.id, LOCAL_USER, hang_up)).flow_curve(Selection())
    assert len(reads) == 1

    for _ in range(300):  # as a route tries again, if its reader is still there
        with suppress(ConnectionAbortedError):
            curve = interrupted.flow_curve(Selection())
            break
    assert lab.results(sweep.id, LOCAL_USER).flow_curve(Selection()) is curve
    assert len(reads) == 300
    lab.results(sweep.id, LOCAL_USER).flow_curve(Selection(window=float(result.window[0])))
    assert len(reads) == 600
    whole = analysis.flow_curve([result] * 300).assign_coords(pe=range(300))
    xr.testing.assert_equal(curve[list(whole)], whole)
    assert curve.attrs["warnings"] == whole.attrs["warnings"]


def test_a_sweep_does_not_count_on_files_that_are_deleted_as_it_arrives(lab, monkeypatch):
    older = submit(lab, pe=0)
    ((point, _),) = lab.catalogue.plan(older.id)
    pretend_done(lab, point)
    follow, doomed = SweepProgress.follow, [older]

    def follow_and_then_delete(*arguments):
        follow(*arguments)
        if doomed:
            lab.delete(doomed.pop().id, LOCAL_USER)

    monkeypatch.setattr(SweepProgress, "follow", follow_and_then_delete)
    newer = replace(older, id="newer")
    lab.dispatcher.sweeps.add(newer, lab.catalogue.plan(older.id))

    assert lab.status(newer.id).state == "queued"


def test_a_chain_that_is_trimmed_still_ends_in_a_checkpoint(lab):
    short, long = (submit(lab, pe=0, duration=duration) for duration in (10_000, 60_000))
    ((needed, _),), ((point, _),) = (lab.catalogue.plan(sweep.id) for sweep in (short, long))
    first, *_ = pretend_done(lab, point)
    for index in (0, 4, 8):
        (lab.folder.root / Segment(point.source.ensemble, 0, index).state_path).touch()
    assert 1 < needed.source.segments < 5

    lab.delete(long.id, LOCAL_USER)

    left = sorted(file.name.removeprefix("00000") for file in first.parent.iterdir())
    assert left == ["0.nc", "0.state.nc", "1.nc", "2.nc", "3.nc", "4.nc", "4.state.nc"]


def test_an_export_that_nobody_waits_for_stops_and_holds_up_no_other_user(lab, monkeypatch):
    (slow, _), (quick, _), _ = lab.catalogue.plan(submit(lab).id)

    def export(_folder, source, target, *, stored, is_wanted):
        target.touch()
        until(lambda: source == quick.source or not is_wanted())

    monkeypatch.setattr(exports, "export_series", export)
    first, second = (lab.exports.download("a", slow.source, None) for _ in range(2))
    with closing(lab.exports.download("b", quick.source, None)) as other:
        assert other.ready.result(20).exists()
    first.ready.cancel()
    assert not second.ready.done()
    second.ready.cancel()

    until(lambda: [file.name[:6] for file in lab.folder.scratch.iterdir()] == ["beacon"])
