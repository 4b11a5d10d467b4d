"""The choice of what to run next, played out without a cluster."""

from collections import Counter, deque

import pytest

from shearsweep_service.dispatch.progress import SweepProgress
from shearsweep_service.dispatch.schedule import Schedule, seconds_to_finish
from shearsweep_service.dispatch.stock import Stocks
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.tasks.review import MOST_IN_A_ROUND, next_round


class Rehearsal:
    """Workers on which every segment takes the same time."""

    def __init__(self, folder, workers):
        self.folder, self.stocks = DataFolder(folder), Stocks()
        self.schedule = Schedule({})
        self.workers = workers
        self.running = deque()
        self.started = []

    def add(self, name, owner, **request):
        request = {"pe": [1, 2, 3], "duration": 1e6, "seed": len(self.schedule.sweeps)} | request
        planned = plan_simulation(parse_request(request | {"name": name}), Limits(), owner)
        sweep = SweepProgress(*planned, self.folder)
        sweep.join(self.stocks)
        self.schedule.sweeps[sweep.sweep.id] = sweep
        return sweep

    def fill(self):
        while len(self.running) < self.workers:
            taken = {segment.path for _, segment in self.running}
            served = [sweep for sweep, _ in self.running]
            models = {sweep.model for sweep in self.schedule.sweeps.values()}
            if not (choice := self.schedule.next_segment(taken, served, self.workers, models)):
                break
            self.running.append(choice)
            self.started.append(choice)

    def play(self, segments):
        """Finish this many segments, and count those started meanwhile by sweep."""
        first = len(self.started)
        for _ in range(segments):
            self.fill()
            if self.running:
                _, segment = self.running.popleft()
                (file := self.folder.root / segment.path).parent.mkdir(parents=True, exist_ok=True)
                file.touch()
                self.stocks.extend(segment)
        return Counter(sweep.sweep.name for sweep, _ in self.started[first:])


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
    assert Counter(segment.path for _, segment in rehearsal.started).most_common(1)[0][1] == 1


def test_points_finish_in_order_from_the_one_at_rest(tmp_path):
    rehearsal = Rehearsal(tmp_path, 1)
    sweep = rehearsal.add("a", "x", pe=[-1, 2], duration=8000)

    rehearsal.play(sweep.points[0].needed)

    assert [point.simulated for point in sweep.points] == [False, True, False]


def test_three_points_keep_two_workers_busy_to_the_end(tmp_path):
    rehearsal = Rehearsal(tmp_path, 2)
    sweep = rehearsal.add("a", "x", pe=[1, 2], duration=30000)

    for _ in range(sum(point.needed for point in sweep.points) - 2):
        rehearsal.fill()
        assert len(rehearsal.running) == 2
        rehearsal.play(1)


def test_a_long_point_is_not_analysed_while_earlier_segments_at_rest_are_running(tmp_path):
    rehearsal = Rehearsal(tmp_path, 2)
    at_rest, driven = rehearsal.add("a", "x", pe=1, duration=30_000).points
    rehearsal.fill()
    slow = next(each for each in rehearsal.running if each[1].ensemble.pe == 0)
    while not driven.simulated:
        rehearsal.fill()
        rehearsal.running.rotate(rehearsal.running[0] is slow)
        rehearsal.play(1)

    assert at_rest.lengths == [0]
    assert rehearsal.schedule.next_analysis({slow[1].path}, []) is None


def test_the_time_left_counts_rivals_only_while_they_last(tmp_path):
    rehearsal = Rehearsal(tmp_path, 2)
    sweeps = [rehearsal.add("short", "x", duration=1e4), rehearsal.add("long", "y")]
    short, long = (s.remaining_seconds()[0] + s.analysis_seconds()[0] for s in sweeps)

    assert seconds_to_finish(sweeps, 2, 3.0) == pytest.approx([3 * short, 3 * (short + long) / 2])
    chain, analysis = sweeps[1].remaining_seconds()[1], sweeps[1].analysis_seconds()[1]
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
    assert sweep.remaining_seconds() == pytest.approx((left, left))
