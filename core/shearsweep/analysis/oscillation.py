"""The storage and loss moduli, G′ and G″: linear ones from the stress at rest, and under a sine.

Under the strain γ₀·sin ωt, −σ = γ₀·(G′·sin ωt + G″·cos ωt) + harmonics. At small strain

    G′ + i·G″ = iω·(V/kT)·∫⟨σ(0) σ(t)⟩·e^(−iωt) dt      at rest.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import interpolate, special

from shearsweep.analysis.estimate.correlation import replicates_by_lag
from shearsweep.analysis.estimate.jackknife import Jackknife, squared_bias, standard_error
from shearsweep.analysis.estimate.measurement import Measurement
from shearsweep.analysis.estimate.uncertainty import Uncertain
from shearsweep.analysis.thresholds import CLEAR

_PER_DECADE = 10
_SLOWEST, _FASTEST = 0.25, 0.5  # ω times the cutoff of the integral, and times the sample interval
_TURNS = 18.0  # ωt at which the integral fades out. Later lags add only noise.
_NODES = 16  # of Gauss's rule between two lags


def linear_spectrum(
    own: Measurement, jackknife: Jackknife
) -> tuple[np.ndarray, dict[str, Uncertain]]:
    """Angular frequencies and the two moduli at each, from a series of the stress at rest."""
    series, plain = own.series, own.plain
    assert series.volume
    cutoff = plain.cutoff.choice * series.interval
    low, high = (
        _PER_DECADE * math.log10(x) for x in (_SLOWEST / cutoff, _FASTEST / series.interval)
    )
    frequencies = 10 ** (np.arange(math.floor(low), math.floor(high) + 1) / _PER_DECADE)

    lags, covariance, integral = replicates_by_lag(own, 4 * plain.cutoff.choice)
    times, factor = lags * series.interval, frequencies * series.volume / series.kt
    chosen, longer = (
        1j * factor * _transform(times, covariance, integral, frequencies, n * cutoff)
        for n in (1, 2)
    )
    # What a slow mode, of a time τ, would add to the integral beyond the cutoff.
    slow = plain.slow_modes(int(np.searchsorted(plain.lengths, plain.cutoff.choice)), plain)
    turns = frequencies[:, None, None] * series.interval
    beyond = slow.missed * np.exp(-1j * turns * plain.cutoff.choice) / (1 + 1j * turns * slow.times)
    beyond *= (
        1j * own.current.integral[0] * (factor * (frequencies * cutoff < _TURNS))[:, None, None]
    )
    is_known = (bool(plain.cutoff.start) | (frequencies * cutoff > _TURNS)) & (own.variance[0] > 0)
    spectrum = {}
    for name, part in (("storage_modulus", np.real), ("loss_modulus", np.imag)):
        modulus, change = Uncertain.of(part(chosen), None, jackknife), part(longer - chosen)
        noise = modulus.variances[0]
        noise += np.nan_to_num(squared_bias(change[0], standard_error(change) ** 2, noise))
        np.fmax(noise, (slow.chances * part(beyond) ** 2).sum(axis=(1, 2)), out=noise)
        modulus.withhold(~is_known)
        spectrum[name] = modulus.within(series.step_bias * modulus.value)
    return frequencies, spectrum


def _transform(
    times: np.ndarray,
    covariance: np.ndarray,
    integral: np.ndarray,
    frequencies: np.ndarray,
    cutoff: float,
) -> np.ndarray:
    """Replicates of ∫C·e^(−iωt) dt. Between lags, C is the parabola that has the right integral."""
    if not np.isfinite(integral).all():
        return np.full((len(integral), len(frequencies)), np.nan)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(times)[:, None] / 2
    t, weights = (times[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
    curve = interpolate.CubicHermiteSpline(times, integral, covariance, axis=1)(t, 1)
    fading = special.erfc(3 * (t[:, None] / np.minimum(cutoff, _TURNS / frequencies) - 1)) / 2
    return np.asarray(curve * weights @ (fading * np.exp(-1j * np.outer(t, frequencies))))


def under_sine(
    first: Sequence[Uncertain], third: Sequence[Uncertain], strain: float, bias: float
) -> Iterator[tuple[str, Uncertain]]:
    """From the means of σ times the cosine and the sine of each harmonic, at this `strain`, γ₀.

    `bias` is the most that the steps in time shift them, as a share of their size.
    """
    size = np.hypot(*(part.value for part in first))
    for name, part in zip(("loss_modulus", "storage_modulus"), first, strict=True):
        part = part.within(bias * size)  # noqa: PLW2901
        yield name, Uncertain(-2 * part.value / strain, part.variances * (2 / strain) ** 2)

    # Noise adds to a squared amplitude, and half of it lies along the amplitude.
    noise_1, noise_3 = (cosine.variances + sine.variances for cosine, sine in (first, third))
    ratio = np.sqrt(max(sum(part.value**2 for part in third) - noise_3.sum(), 0)) / size
    harmonic = Uncertain(np.asarray(ratio), (noise_3 + ratio**2 * noise_1) / 2 / size**2)
    harmonic.withhold(bool(not size**2 > CLEAR**2 * noise_1.sum()))
    yield "third_harmonic", harmonic.within(bias * ratio)
