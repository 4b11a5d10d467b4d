"""Whose turn it is: workers go evenly to users, then evenly to each user's sweeps."""

import itertools
from collections import Counter
from collections.abc import Collection, Container, Mapping, Sequence

from shearsweep_service.dispatch.progress import PointProgress, SweepProgress
from shearsweep_worker.storage.addresses import Analysis, Review, Segment


class Schedule:
    """The choice of what to run next, among some active sweeps. It does no work itself."""

    def __init__(self, sweeps: Mapping[str, SweepProgress]) -> None:
        self.sweeps = sweeps
        self._turns = itertools.count(1)
        self._user_turn: Counter[str] = Counter()

    def next_segment(
        self,
        taken: Container[str],
        served: Collection[SweepProgress],
        workers: int,
        models: Container[tuple[str, int] | None],
    ) -> tuple[SweepProgress, Segment] | None:
        """The segment for a free worker.

        Parameters
        ----------
        taken
            Paths of the tasks that are running, or resting before another try.
        served
            The sweep of each running segment.
        models
            The names and versions of those that this worker may be given.
        """
        for sweep in self._in_turn(served):
            if sweep.model in models and (choice := _next_in_sweep(sweep, taken, workers)):
                point, segment = choice
                point.started = True
                sweep.turn = self._user_turn[sweep.sweep.owner] = next(self._turns)
                return sweep, segment
        return None

    def next_analysis(
        self, taken: Container[str], served: Collection[SweepProgress]
    ) -> tuple[SweepProgress, Analysis | Review] | None:
        """The analysis or review for a free worker, which needs no model for either."""
        for sweep in self._in_turn(served):
            for point, analysis in sweep.ready_analyses():
                if analysis.path not in taken:
                    point.started = True
                    return sweep, analysis
        return None

    def _in_turn(self, served: Collection[SweepProgress]) -> list[SweepProgress]:
        """Whoever holds the fewest workers goes first, and among equals who has waited longest."""
        of_sweep = Counter(progress.sweep.id for progress in served)
        of_user = Counter(progress.sweep.owner for progress in served)

        def claim(progress: SweepProgress) -> tuple[int, ...]:
            user = progress.sweep.owner
            return of_user[user], self._user_turn[user], of_sweep[progress.sweep.id], progress.turn

        return sorted(self.sweeps.values(), key=claim)


def _next_in_sweep(
    sweep: SweepProgress, taken: Container[str], workers: int
) -> tuple[PointProgress, Segment] | None:
    """Finish points in order, so that the first can be read early, but level the last few.

    A chain runs on one worker at a time. Left to the end, one would keep all the others waiting.
    """
    chains = sweep.next_segments()
    front = list(itertools.islice(chains, 2 * workers))
    if len(front) < 2 * workers:
        front.sort(key=lambda entry: entry[1].index - entry[0].needed)
    for point, segment in itertools.chain(front, chains):
        if segment.path not in taken:
            return point, segment
    return None


def seconds_to_finish(sweeps: Sequence[SweepProgress], workers: int, pace: float) -> list[float]:
    """When each sweep will end, if nobody submits another.

    While a sweep does its work R, another one with `ratio` times its share of the workers does
    `ratio` × R, or all that it has. No sweep can end before its longest chain and an analysis.
    """
    times = [
        [
            simulation * (sweep.pace or pace) + analysis * pace
            for simulation, analysis in zip(
                sweep.remaining_seconds(), sweep.analysis_seconds(), strict=True
            )
        ]
        for sweep in sweeps
    ]
    work = [total for total, _ in times]
    per_user = Counter(progress.sweep.owner for progress in sweeps)
    shares = [1 / per_user[progress.sweep.owner] for progress in sweeps]
    return [
        max(
            sum(min(r, own * s / share) for r, s in zip(work, shares, strict=True)) / workers,
            longest,
        )
        for (own, longest), share in zip(times, shares, strict=True)
    ]
