"""The times of a run: those that were asked for, and defaults that follow the model and the period.

A period holds a whole number of samples, so that every cycle is driven and seen alike.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from shearsweep.models.protocol import FieldError, IntervalError, Model, Run, Sampling
from shearsweep.waveforms import Waveform, extremes

_FEWEST_SAMPLES, _USUAL_SAMPLES = 32, 64  # in a period; with 64, the staircase is a sine to 0.04%
_WIDEST_RATIO = 1e9  # of a period and a sample interval, which keeps 12 digits
_FEWEST_PERIODS, _USUAL_PERIODS = 64, 1600  # in all replicas together
_FEWEST_IN_A_REPLICA = 3  # which hold two whole ones after any burn-in
_SHORTEST_SHARE = 0.1  # of the model's own duration
_DIVISORS_TRIED = 100_000


def sampling_for(
    model: Model[Any],
    system: Any,
    pe: float,
    waveform: Waveform | None,
    *,
    replicas: int,
    asked: Mapping[str, float | None],
) -> Sampling:
    """The fields of `Sampling` that were `asked` for, with defaults for those that are None.

    Raises
    ------
    FieldError
        If the period cannot be resolved, or repeated often enough.
    """
    given = {name: time for name, time in asked.items() if time is not None}
    if waveform is None:
        return replace(model.sampling_at(system, pe), **given)
    steady = [model.sampling_at(system, drive) for drive in extremes(pe, waveform)]
    own, period = max(steady, key=lambda each: each.burn_in), waveform.period
    longest = given.get("sample_interval", min(each.sample_interval for each in steady))
    if not 1 / _WIDEST_RATIO <= period / longest <= _WIDEST_RATIO:
        raise FieldError(
            "period",
            f"{period:g} is out of all proportion to samples that are {longest:g} apart; "
            f"use one such as {_USUAL_SAMPLES * longest:.12g}",
        )
    if "sample_interval" in given:
        _check_interval(waveform, interval := longest)
    else:
        interval = _default_interval(model, system, pe, waveform, longest)
    if "duration" in given:
        _check_duration(period, given["duration"], replicas)

    def whole_periods(time: float, *, least: int, copies: int = 1) -> float:
        """Counted in rounded intervals, so that no sample is lost to their rounding."""
        periods = copies * max(math.ceil(time / copies / period - 1e-6), least)
        return float(f"{periods * round(period / interval) * interval:.15g}")

    # Samples that are over twice as close as the model's own cost more, so there are fewer.
    share = min(max(2 * interval / own.sample_interval, _SHORTEST_SHARE), 1)
    duration = max(share * own.duration, _USUAL_PERIODS * period)
    defaults = Sampling(
        duration=whole_periods(duration, least=_FEWEST_IN_A_REPLICA, copies=replicas),
        burn_in=whole_periods(own.burn_in, least=1),
        sample_interval=interval,
    )
    return replace(defaults, **given)


def _resolves(waveform: Waveform, interval: float) -> bool:
    """Whether a period has enough samples, and its middle and each phase fall on one."""
    samples = round(waveform.period / interval)
    is_whole = math.isclose(waveform.period / interval, samples, rel_tol=1e-9)
    parts = math.lcm(2, waveform.phases(interval))
    return is_whole and samples >= _FEWEST_SAMPLES and samples % parts == 0


def _usual_interval(period: float, longest: float) -> float:
    samples = _USUAL_SAMPLES * max(math.ceil(period / longest / _USUAL_SAMPLES - 1e-6), 1)
    return float(f"{period / samples:.12g}")


def _nearest_period(period: float, unit: float) -> str:
    """One that samples or steps of this length resolve."""
    return f"{max(round(period / unit / _USUAL_SAMPLES), 1) * _USUAL_SAMPLES * unit:.12g}"


def _default_interval(
    model: Model[Any], system: Any, pe: float, waveform: Waveform, longest: float
) -> float:
    """The usual one, or if the model's step is fixed, the nearest that is a multiple of it."""
    period, usual = waveform.period, _usual_interval(waveform.period, longest)
    first = model.observables(system)[0].name
    try:
        model.outline(Run(system=system, pe=pe, sample_interval=usual, observables=(first,)))
    except IntervalError as error:
        dt = error.dt
    else:
        return usual
    intervals = (float(f"{steps * dt:.12g}") for steps in _divisors(round(period / dt)))
    if not (suitable := [interval for interval in intervals if _resolves(waveform, interval)]):
        raise FieldError(
            "period",
            f"{period:.12g} cannot be cut evenly into {_FEWEST_SAMPLES} or more samples of whole "
            f"steps of dt = {dt:g}; use {_nearest_period(period, dt)}, or another dt",
        )
    wanted = min(longest, period / _USUAL_SAMPLES) * (1 + 1e-9)
    return max((interval for interval in suitable if interval <= wanted), default=min(suitable))


def _divisors(number: int) -> Iterator[int]:
    for small in range(1, min(math.isqrt(number), _DIVISORS_TRIED) + 1):
        if number % small == 0:
            yield from (small, number // small)


def _check_interval(waveform: Waveform, interval: float) -> None:
    if not _resolves(waveform, interval):
        period = waveform.period
        raise FieldError(
            "period",
            f"{period:.12g} holds {period / interval:.10g} samples, and needs {_FEWEST_SAMPLES} or "
            "more that divide evenly among its phases; use a period of "
            f"{_nearest_period(period, interval)}, or leave out sample_interval",
        )


def _check_duration(period: float, duration: float, replicas: int) -> None:
    needed = max(_FEWEST_PERIODS, _FEWEST_IN_A_REPLICA * replicas)
    if duration / period < needed * (1 - 1e-9):
        raise FieldError(
            "period",
            f"{period:.12g} fits {duration / period:.4g} times in the duration, and {needed} are "
            f"needed ({_FEWEST_IN_A_REPLICA} in each replica, and {_FEWEST_PERIODS} in all); use "
            f"a period of at most {duration / needed:.12g}, or a duration of at least "
            f"{needed * period:.12g}",
        )
