"""The choice of what to run next, played out without a cluster."""

from collections import Counter
from concurrent.futures import Future

import pytest

from shearsweep import models
from shearsweep_service.dispatch import schedule
from shearsweep_service.dispatch.estimate import seconds_left, seconds_to_finish
from shearsweep_service.dispatch.progress import SweepProgress
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request
from shearsweep_worker.storage.addresses import Analysis
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.tasks.review import MOST_IN_A_ROUND, next_round


class IdleWorker:
    """It takes tasks, and leaves it to the test to end them."""

    def __init__(self):
        self.pace, self.broken = 1.0, {}
        self.models = {"colloid": models.get("colloid").version}

    def submit(self, name, task):
        return Future()


class Rehearsal:
    """Workers on which every task of a kind takes the same time."""

    def __init__(self, folder, workers):
        self.folder, self.schedule = DataFolder(folder), schedule.Schedule()
        self.workers = [IdleWorker() for _ in range(workers)]
        self.sweeps, self.started = [], []

    def add(self, name, owner, **request):
        request = {"pe": [1, 2, 3], "duration": 1e6, "seed": len(self.sweeps)} | request
        planned = plan_simulation(parse_request(request | {"name": name}), Limits(), owner)
        self.sweeps.append(SweepProgress(*planned, self.folder))
        return self.sweeps[-1]

    def running(self, slot="simulation"):
        """The jobs in one kind of slot, once all that can start have started."""
        before = len(self.schedule.jobs)
        self.schedule.fill(self.sweeps, self.workers, set())
        self.started += self.schedule.jobs[before:]
        return [job for job in self.schedule.jobs if job.slot == slot]

    def finish(self, job):
        (file := self.folder.root / job.task.path).parent.mkdir(parents=True, exist_ok=True)
        file.touch()
        self.schedule.jobs.remove(job)
        self.schedule.answer(job.task)
        for sweep in self.sweeps:
            sweep.succeeded(job.task)

    def play(self, segments):
        """Finish this many segments, and count those started meanwhile by sweep."""
        first = len(self.started)
        for _ in range(segments):
            for job in self.running()[:1]:
                self.finish(job)
        started = [job for job in self.started[first:] if job.slot == "simulation"]
        return Counter(job.requester.sweep.name for job in started)


@pytest.mark.parametrize("workers", [1, 2, 3, 4])
def test_workers_are_shared_between_users_and_then_between_their_sweeps(tmp_path, workers):
    rehearsal = Rehearsal(tmp_path, workers)
    for name, owner in ["ax", "bx", "cx", "dy"]:
        rehearsal.add(name, owner)

    shares = rehearsal.play(120)

    assert shares == pytest.approx({"a": 20, "b": 20, "c": 20, "d": 60}, abs=workers)


def test_a_new_sweep_gets_the_next_free_worker(tmp_path):
    rehearsal = Rehearsal(tmp_path, 2)
    rehearsal.add("long", "x")
    rehearsal.play(50)

    rehearsal.add("new", "x")

    assert rehearsal.play(1) == {"new": 1}


def test_overlapping_sweeps_start_no_segment_twice(tmp_path):
    rehearsal = Rehearsal(tmp_path, 4)
    sweeps = [
        rehearsal.add("a", "x", seed=0, duration=8000),
        rehearsal.add("b", "y", seed=0, duration=16000, pe=[2, 5]),
    ]

    rehearsal.play(1000)

    assert all(point.simulated for sweep in sweeps for point in sweep.points)
    assert Counter(job.task.path for job in rehearsal.started).most_common(1)[0][1] == 1


def test_points_finish_in_order_from_the_one_at_rest(tmp_path):
    rehearsal = Rehearsal(tmp_path, 1)
    sweep = rehearsal.add("a", "x", pe=[-1, 2], duration=8000)

    rehearsal.play(sweep.points[0].needed)

    assert [point.simulated for point in sweep.points] == [False, True, False]


def test_three_points_keep_two_workers_busy_to_the_end(tmp_path):
    rehearsal = Rehearsal(tmp_path, 2)
    sweep = rehearsal.add("a", "x", pe=[1, 2], duration=30000)

    for _ in range(sum(point.needed for point in sweep.points) - 2):
        assert len(rehearsal.running()) == 2
        rehearsal.play(1)


def test_a_point_is_not_analysed_before_its_equilibrium(tmp_path):
    rehearsal = Rehearsal(tmp_path, 2)
    at_rest, driven = rehearsal.add("a", "x", pe=1, duration=30_000).points
    while not driven.simulated:
        rehearsal.finish(next(job for job in rehearsal.running() if job.task.ensemble.pe))
    assert at_rest.lengths == [0]
    assert rehearsal.running("analysis") == []

    rehearsal.play(at_rest.needed)

    for point in (at_rest, driven):
        (job,) = rehearsal.running("analysis")
        assert job.task.point == point.point
        rehearsal.finish(job)


def test_readers_take_turns_with_sweeps_and_share_theirs_between_users(tmp_path):
    rehearsal = Rehearsal(tmp_path, 1)
    point = rehearsal.add("a", "sweeper", pe=list(range(30)), duration=100).points[0].point
    rehearsal.play(100)
    windows = (Analysis(point=point, observable="stress", window=n) for n in range(1, 99))
    for _ in range(20):
        rehearsal.schedule.add_reader("many", [next(windows)])
    rehearsal.schedule.add_reader("one", list(windows))

    served = Counter()
    for _ in range(20):
        (job,) = rehearsal.running("analysis")
        served[job.requester.owner] += 1
        rehearsal.finish(job)

    assert served == {"sweeper": 10, "many": 5, "one": 5}


def test_an_overdue_segment_is_tried_by_a_second_worker_and_no_third(tmp_path, monkeypatch):
    rehearsal = Rehearsal(tmp_path, 3)
    rehearsal.add("a", "x", pe=0)
    assert len(rehearsal.running()) == len(rehearsal.running()) == 1

    monkeypatch.setattr(schedule, "_GRACE_SECONDS", -1e9)

    first, second = rehearsal.running()
    assert (first.task, first.worker != second.worker) == (second.task, True)
    assert rehearsal.running() == [first, second]


def test_a_sweep_that_few_workers_can_run_holds_up_no_other(tmp_path):
    rehearsal = Rehearsal(tmp_path, 3)
    rehearsal.workers[2].models["langevin"] = models.get("langevin").version
    rehearsal.add("rare", "x", model="langevin")
    rehearsal.add("common", "y")

    names = {job.worker: job.requester.sweep.name for job in rehearsal.running()}

    assert [names[worker] for worker in rehearsal.workers] == ["common", "common", "rare"]


def test_the_time_left_counts_rivals_only_while_they_last(tmp_path):
    rehearsal = Rehearsal(tmp_path, 2)
    sweeps = [rehearsal.add("short", "x", duration=1e4), rehearsal.add("long", "y")]
    short, long = (seconds_left(sweep)[0] for sweep in sweeps)

    assert seconds_to_finish(sweeps, 2, 3.0) == pytest.approx([3 * short, 3 * (short + long) / 2])
    point = max(sweeps[1].points, key=lambda each: each.chains.ensemble.outline.seconds)
    chain, analysis = point.needed * point.chains.ensemble.segment_seconds, point.analysis_seconds
    assert seconds_to_finish(sweeps, 999, 1.0)[1] == chain + analysis > chain


def test_progress_and_time_left_follow_what_a_round_projects_beyond_the_next(tmp_path):
    rehearsal = Rehearsal(tmp_path, workers=2)
    # The first round is two whole segments, and the cap is 100 times as long.
    request = {"pe": 1, "duration": 6400, "burn_in": 0, "precision": {"peak_order2": 0.01}}
    sweep = rehearsal.add("precise", "a", **request)
    rehearsal.play(100)

    assert sweep.has_unknown_length
    assert (sweep.points[1].needed, sweep.points[1].expected) == (2, 200)
    assert sweep.points[1].status.progress == pytest.approx(1 / 100, rel=0.03)

    # Four times the target, and an aim of 0.8 of it, take 25 times the duration.
    points, statuses = zip(*sweep.plan, strict=True)
    sweep.follow(list(zip(next_round(points, [[], [(3.99, 0)]]), statuses, strict=True)))

    assert not sweep.has_unknown_length
    assert (sweep.points[1].needed, sweep.points[1].expected) == (2 * MOST_IN_A_ROUND, 50)
    assert sweep.points[1].status.progress == pytest.approx(1 / 25, rel=0.03)
    left = 48 * points[1].source.ensemble.segment_seconds
    assert seconds_left(sweep, analysis_pace=0) == pytest.approx((left, left))
