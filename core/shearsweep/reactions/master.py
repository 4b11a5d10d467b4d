"""The master equation of a network, on a finite set of states. Jumps out of it are left out.

Where the counts gather in wells that are seldom left, the equation is too ill-conditioned for a
direct solve. So one state in each well is *pinned*. From the others a pin is soon reached, which
makes their equations well-conditioned, and eliminating them leaves a small chain among the pins.
That is solved with no subtraction, as by Grassmann, Taksar and Heyman, Oper. Res. 33, 1107 (1985).
So even a probability of 10⁻¹⁰⁰ keeps its leading digits.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from shearsweep.reactions.states import States, TooManyStatesError

_MOST_PINS = 32
_MOST_JUMPS = 1e11  # on the way to a pin; the relative error is about 10⁻¹⁶ times this


class Master:
    """The steady state on `states`, and what follows from the same factorisation.

    `wells` are counts, over (well, species), near which states are pinned. Any other well is found.
    `steady` is the probability of each state.
    """

    def __init__(self, states: States, wells: np.ndarray) -> None:
        self.states = states
        self._flows = self._tilted(0)
        self._exits = self._flows.sum(axis=0)
        roots = np.sqrt(states.counts)
        pins = {int(((roots - np.sqrt(well)) ** 2).sum(axis=1).argmin()) for well in wells}
        while (well := self._pin(sorted(pins))) is not None:
            if len(pins := pins | {well}) > _MOST_PINS:
                raise TooManyStatesError
        nothing = np.zeros(len(roots))
        # Solving holds one pin fixed, and rounding collects there. So that is the likeliest.
        self._fixed = 0
        self._fixed = int(np.nan_to_num(self._solve(nothing, 1)[self._pins]).argmax())
        weights = self._solve(nothing, 1)
        if not np.isfinite(weights).all():  # Wells so deep that the rates between them underflow.
            raise TooManyStatesError
        self.steady = weights / weights.sum()

    @property
    def firings(self) -> float:
        """In unit time."""
        return float(self.steady @ self._exits)

    @cached_property
    def power(self) -> float:
        """The mean work in unit time."""
        return float((self._tilted(1) @ self.steady).sum())

    @cached_property
    def uncertainty_ratio(self) -> float:
        """The growth of the work's variance in unit time, over twice the power."""
        half = self._tilted(1) @ self.moments[1] + self._tilted(2) @ self.steady
        return float(half.sum() / np.float64(self.power))

    @cached_property
    def moments(self) -> list[np.ndarray]:
        """p·⟨Wⁿ⟩/n! in each state for n from 0 to 3, where W is all past work, less its drift.

        They are the Taylor coefficients in s of the leading eigenvector of the generator whose
        jumps are weighted by exp(s·work), by perturbation theory.
        """
        tilts = {n: self._tilted(n) for n in (1, 2, 3)}
        terms, growths = [self.steady], {}
        for n in tilts:
            pushed = sum(tilts[k] @ terms[n - k] for k in range(1, n + 1))
            growths[n] = np.sum(pushed)
            lost = sum(growths[k] * terms[n - k] for k in range(1, n + 1))
            terms.append(self._relaxed(np.asarray(pushed - lost)))
        return terms

    @property
    def relaxation_time(self) -> float:
        """That of the slowest mode that bears on a count, by two steps of inverse iteration."""
        times, is_seen = [], self.steady > 1e-200
        for counts in self.states.counts.T[np.ptp(self.states.counts, axis=0) > 0]:
            once = self._relaxed(self.steady * (counts - self.steady @ counts))
            modes = np.array([once, self._relaxed(once)])[:, is_seen]
            before, after = (modes**2 / self.steady[is_seen]).sum(axis=1)
            times.append(np.sqrt(after / before))
        return float(np.max(times))

    def _tilted(self, n: int) -> sparse.csr_array:
        """The rates times workⁿ/n!, over (to, from)."""
        states = self.states
        sources, channels = np.nonzero((states.targets >= 0) & (states.rates > 0))
        weights = states.rates[sources, channels] * states.channels.work[channels] ** n
        places = states.targets[sources, channels], sources
        shape = (len(states.counts),) * 2
        return sparse.csr_array((weights / math.factorial(n), places), shape)

    def _pin(self, pins: list[int]) -> int | None:
        """Eliminate all states but the `pins`. Returns the bottom of a well that has none."""
        self._pins, self._others = pins, np.delete(np.arange(len(self._exits)), pins)
        exits, to_others = self._exits[self._others], self._flows[self._others]
        matrix = sparse.diags_array(exits * (1 + 1e-15)) - to_others[:, self._others]
        # With pivots on the diagonal, the factors keep their signs, and nothing else cancels.
        self._factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        jumps = self._factors.solve(exits, "T")  # type: ignore[call-overload]  # not in the stubs
        if np.abs(jumps).max(initial=0) > _MOST_JUMPS:
            return int(self._others[np.abs(self._factors.solve(exits) * exits).argmax()])
        self._stays = self._factors.solve(to_others[:, pins].toarray())
        self._arrivals = self._flows[pins][:, self._others]
        self._between = self._flows[pins][:, pins].toarray() + self._arrivals @ self._stays
        return None

    def _solve(self, source: np.ndarray, at_fixed: float) -> np.ndarray:
        """The x for which generator·x + `source` = 0, with this value at the fixed pin."""
        direct = self._factors.solve(source[self._others])
        rates, fed = self._between.copy(), source[self._pins] + self._arrivals @ direct
        left, eliminated = list(range(len(fed))), []
        for pin in set(left) - {self._fixed}:
            left.remove(pin)
            leaving = rates[left, pin].sum()
            eliminated.append((pin, list(left), leaving))
            fed[left] += rates[left, pin] / leaving * fed[pin]
            rates[np.ix_(left, left)] += np.outer(rates[left, pin] / leaving, rates[pin, left])
        pinned, x = np.full(len(fed), float(at_fixed)), np.empty(len(source))
        for pin, later, leaving in reversed(eliminated):
            pinned[pin] = (fed[pin] + rates[pin, later] @ pinned[later]) / leaving
        x[self._pins], x[self._others] = pinned, direct + self._stays @ pinned
        return x

    def _relaxed(self, source: np.ndarray) -> np.ndarray:
        """∫ exp(generator·t)·`source` dt over all time, for a source that adds up to 0."""
        x = self._solve(source, 0)
        return np.asarray(x - x.sum() * self.steady)
