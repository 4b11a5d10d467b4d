"""A fluid of Maxwell modes under a periodic shear: its exact samples, and its closed forms."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from shearsweep import analysis


@dataclass(frozen=True)
class Maxwell:
    """Each mode obeys dσ = (−σ/τ − G·rate) dt + noise, with the variance G in a volume of 1."""

    moduli: tuple = (1.0,)
    times: tuple = (1.0,)

    def modulus(self, frequency):
        turns = 1j * np.multiply.outer(frequency, self.times)
        return (self.moduli * turns / (1 + turns)).sum(axis=-1)

    def mean(self, rate, waveform, phases):
        phases = np.asarray(phases)
        if waveform.shape == "sine":
            frequency = 2 * np.pi / waveform.period
            response = self.modulus(frequency) / (1j * frequency)
            return -rate * np.real(response * np.exp(2j * np.pi * phases))
        decays = np.exp(-np.multiply.outer(phases % 0.5, waveform.period / np.array(self.times)))
        left = decays / (1 + np.exp(-waveform.period / 2 / np.array(self.times)))
        shares = np.where(phases[:, None] < 0.5, 1 - left, left)
        return -rate * shares @ np.multiply(self.moduli, self.times)

    def arrays(self, rate, waveform, *, interval, duration, replicas=16, start=0.0, seed=0):
        """Each mode and the integral of the stress, from a first sample at the phase `start`."""
        random = np.random.default_rng([seed, int(abs(rate) * 1e6)])
        skipped, kept = round(8 * max(self.times) / interval), round(duration / replicas / interval)
        rates = np.zeros(skipped + kept)
        if waveform:
            edges = start + np.arange(-skipped - 1, kept) * interval / waveform.period
            rates = rate * waveform.means(edges)
        modes, integral = [], 0
        for modulus, time in zip(self.moduli, self.times, strict=True):
            kept, half = np.exp(-interval / time), time * np.tanh(interval / time / 2)
            noise, target = random.normal(size=(2, replicas, len(rates))), -modulus * time * rates
            pushes = (1 - kept) * target + np.sqrt(modulus * (1 - kept**2)) * noise[0]
            modes.append(path := signal.lfilter([1], [1, -kept], pushes))
            integral += half * (path + np.roll(path, 1, axis=1)) + (interval - 2 * half) * target
            integral += np.sqrt(2 * modulus * time * (interval - 2 * half)) * noise[1]
        return np.array(modes)[..., skipped:], integral[:, skipped:]

    def series(self, rate, waveform=None, *, features=True, start=0.0, **sampling):
        """`features` may also be the number of modes that they hold."""
        interval = waveform.period / 64 if waveform else min(self.times) / 8
        sampling = {"interval": interval, "duration": 2e4} | sampling
        modes, integral = self.arrays(rate, waveform, start=start, **sampling)
        stress, held = modes.sum(axis=0), len(modes) if features is True else features
        return analysis.Series.from_arrays(
            stress,
            stress_integral=integral,
            interval=sampling["interval"],
            rate=rate,
            volume=1,
            features=[stress**2, stress, *modes[: held - 1]] if held else None,
            waveform=waveform,
            start_phase=start,
        )
