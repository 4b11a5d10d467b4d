"""Random diffusions, as plug-ins that cannot solve themselves.

`Diffusion` hops on a grid in a random potential, and is seen through noise that hides the grid.
`Modes` is linear, with a slow mode that its features miss.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numba
import numpy as np
from pydantic import BaseModel, Field
from scipy import optimize, signal, stats

from referee.exact import ORDERS, Chain, Thermodynamics, Truth
from referee.networks import Case, spread
from shearsweep import models
from shearsweep.models import Observable, Outline, Run, Samples, Sampling, State

Kind = Literal["line", "edges", "plane", "hidden"]

_GRID = 3000  # values of the observable, for the truth
_INTERVAL = 0.2  # between the samples of `Modes`


class Draw(BaseModel):
    """Which random system."""

    kind: Kind = Field("line", description="The family.")
    number: int = Field(0, description="The seed of its potential, flow and observable.")


@dataclass(frozen=True, kw_only=True)
class Landscape:
    """States on a grid, with what is seen of each.

    Attributes
    ----------
    targets, rates, pushes
        Over (state, move): where it leads, its rate at rest, and ln of that rate per unit of drive.
    values, blur, walls
        X is the value plus Gaussian noise of width `blur`, reflected at any `walls`. With no
        `blur`, X is exponential with that mean.
    memory
        The longest relaxation time that its author would expect.
    """

    energies: np.ndarray
    targets: np.ndarray
    rates: np.ndarray
    pushes: np.ndarray
    values: np.ndarray
    features: np.ndarray
    blur: float = 0.0
    walls: tuple[float, float] | None = None
    memory: float = 1.0

    def chain(self, pe: float) -> Chain:
        """Under a drive. The power is the grid's form of v·∇U, for which the method is exact."""
        rates, weights = self.rates * np.exp(pe * self.pushes), np.exp(-self.energies)
        arriving = np.bincount(self.targets.ravel(), (rates * weights[:, None]).ravel())
        powers = (arriving / weights - rates.sum(axis=1)) * bool(pe)
        return Chain(targets=self.targets, rates=rates, powers=powers)

    def seen(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """X, from standard normal `noise`."""
        if not self.blur:
            return -self.values[states] * np.log(stats.norm.sf(noise))
        x = self.values[states] + self.blur * noise
        if self.walls:
            low, high = self.walls
            return high - np.abs(high - low - np.abs(x - low))
        return x

    def truth(self, pe: float) -> Truth:
        """From the tilted generator."""
        driven, at_rest = self.chain(pe), self.chain(0).steady
        common = self.values[np.maximum(driven.steady, at_rest) > 1e-10]
        if not self.blur:
            edges = np.linspace(0, 12 * common.max(), 10 * _GRID + 1)[:, None]
            below = -np.exp(-edges / self.values)
        else:
            ends = self.walls or (common.min() - 5 * self.blur, common.max() + 5 * self.blur)
            edges = np.linspace(*ends, _GRID + 1)[:, None]
            images = [self.values, *(2 * wall - self.values for wall in self.walls or ())]
            below = sum(stats.norm.cdf(edges, image, self.blur) for image in images)
        kernel, middles = np.diff(below, axis=0), (edges[1:, 0] + edges[:-1, 0]) / 2
        series, whole = driven.series @ kernel.T, driven.thermodynamics(np.log(at_rest))
        return Truth.of(
            middles, np.log(kernel @ at_rest), series, whole, is_count=False, faintest=1e-13
        )


def _grid(
    axes: Sequence[np.ndarray],
    potential: Callable[..., np.ndarray],
    flow: Callable[..., Sequence[Any]],
    mobilities: Sequence[float] = (1, 1),
    *,
    is_ring: bool = False,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The coordinates of each state, and the fields of a `Landscape` that its motion needs."""
    shape = [len(axis) for axis in axes]
    places = np.indices(shape).reshape(len(shape), -1)
    x = np.array([axis[place] for axis, place in zip(axes, places, strict=True)])
    energies, moves = potential(*x), []
    for k, sign in ((k, sign) for k in range(len(axes)) for sign in (1, -1)):
        unit, step = sign * np.eye(len(axes), dtype=int)[:, [k]], axes[k][1] - axes[k][0]
        targets = np.ravel_multi_index(places + unit, shape, mode="wrap" if is_ring else "clip")
        rates = np.exp((energies - energies[targets]) / 2) * mobilities[k] / step**2
        pushes = sign * step / 2 * flow(*(x + unit * step / 2))[k] * np.ones(len(targets))
        moves.append((targets, rates * (targets != np.arange(len(targets))), pushes))
    fields = (np.stack(each, axis=1) for each in zip(*moves, strict=True))
    return x, dict(zip(("targets", "rates", "pushes"), fields, strict=True), energies=energies)


def _powers(x: np.ndarray, degree: int) -> np.ndarray:
    bounded = np.tanh(np.atleast_2d(x) / 5)
    exponents = [n for n in np.ndindex(*[degree + 1] * len(bounded)) if 0 < sum(n) <= degree]
    return np.array([np.prod(bounded.T**n, axis=1) for n in exponents])


def _wells(random: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
    """A stiffening spring with bumps, which skew it or split it in two."""
    stiffness, quartic = random.uniform(0.3, 1.5), spread(random, 0.02, 0.3)
    heights, middles = random.uniform(-1, 2, 2), random.uniform(-1.5, 1.5, 2)

    def potential(x: np.ndarray) -> np.ndarray:
        bumps = np.exp(-((x[:, None] - middles) ** 2) / 0.8) @ heights
        return stiffness * x**2 / 2 + quartic * x**4 / 4 + bumps

    return potential


def _line(random: np.random.Generator) -> Landscape:
    (x,), motion = _grid([np.linspace(-6, 6, 81)], _wells(random), lambda _: [-1])
    bend = random.choice([0, 0, 0.08, -0.08])
    return Landscape(**motion, values=x + bend * x**2, blur=0.25, features=_powers(x, 4), memory=3)


def _edges(random: np.random.Generator) -> Landscape:
    waves = random.normal(size=(2, 2)) * [[0.8], [0.4]]

    def ripples(x: np.ndarray) -> np.ndarray:
        return sum(a * np.cos(n * x) + b * np.sin(n * x) for n, (a, b) in enumerate(waves, 1))

    angles = (np.arange(40) + 0.5) * np.pi / 20
    (x,), motion = _grid([angles], ripples, lambda _: [1], is_ring=True)
    features = np.array([wave(n * x) for n in (1, 2, 3) for wave in (np.cos, np.sin)])
    seen = (
        {"values": x, "blur": 0.2, "walls": (0, 2 * np.pi)},
        {"values": np.cos(x), "blur": 0.15, "walls": (-1, 1)},
        {"values": 1.3 + np.cos(x)},
    )[random.integers(3)]
    return Landscape(**motion, **seen, features=features, memory=3)


def _plane(random: np.random.Generator, slowness: float = 1) -> Landscape:
    along, across, coupling = _wells(random), _wells(random), random.uniform(-0.3, 0.3)
    shear, turn, drag = random.dirichlet([0.7] * 3) * random.choice([-1, 1], 3)
    (x, y), motion = _grid(
        [np.linspace(-4.5, 4.5, 31)] * 2,
        lambda x, y: along(x) + across(y) + coupling * x * y,
        lambda x, y: [(shear + turn) * y + drag, -turn * x],
        (1, 1 / slowness),
    )
    values, blur = ((x, 0.3), (x + y / 2, 0.3), (x * y, 0.6))[random.integers(3)]
    features = _powers(np.array([x, y]) if slowness == 1 else x, int(random.integers(2, 5)))
    return Landscape(**motion, values=values, blur=blur, features=features, memory=3 * slowness)


@functools.lru_cache(4)
def landscape(kind: Kind, number: int) -> Landscape:
    """The system that a `Draw` names."""
    random = np.random.default_rng(number)
    if kind == "hidden":
        return _plane(random, slowness=spread(random, 3, 50))
    return {"line": _line, "edges": _edges, "plane": _plane}[kind](random)


class Diffusion(models.Model[Draw]):
    """A particle in a random potential, under a flow."""

    name, version, parameters = "diffusion", 1, Draw

    def observables(self, system: Draw) -> Sequence[Observable]:
        """One, with any edges declared."""
        land = landscape(system.kind, system.number)
        lower, upper = land.walls or (None if land.blur else 0, None)
        return [Observable("x", lower=lower, upper=upper)]

    def sampling(self, system: Draw) -> Sampling:
        """About as many samples as the built-in models take."""
        memory = landscape(system.kind, system.number).memory
        return Sampling(duration=40_000, burn_in=round(10 * memory), sample_interval=0.1)

    def outline(self, run: Run[Draw]) -> Outline:
        """A sample is about five jumps."""
        features = len(landscape(run.system.kind, run.system.number).features)
        return Outline(seconds=3e-6, features=features * run.features)

    def initial_state(self, run: Run[Draw], batch: int) -> State:
        """Anywhere within 5 kT of the bottom."""
        energies = landscape(run.system.kind, run.system.number).energies
        generator = run.generator(batch)
        states = generator.choice(np.flatnonzero(energies < energies.min() + 5), self.batch_size)
        return {"states": states, "generator": models.save_generator(generator)}

    def advance(self, run: Run[Draw], state: State, samples: int) -> tuple[Samples, State]:
        """Jump by jump."""
        land, states = landscape(run.system.kind, run.system.number), state["states"].copy()
        chain, generator = land.chain(run.pe), models.load_generator(state["generator"])
        sums = np.cumsum(chain.rates, axis=1) * run.sample_interval
        powers = chain.powers * run.sample_interval
        path, work, noise = _hop(states, samples, chain.targets, sums, powers, generator)
        output = Samples(
            observables={"x": land.seen(path, noise)},
            work=work,
            features=land.features[:, path] if run.features else None,
        )
        return output, {"states": states, "generator": models.save_generator(generator)}


@numba.njit(cache=True)
def _hop(
    states: np.ndarray,
    samples: int,
    targets: np.ndarray,
    sums: np.ndarray,
    powers: np.ndarray,
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The state after each unit of time, the work during it, and a normal number."""
    path = np.empty((len(states), samples), np.int64)
    work, noise = np.zeros(path.shape), np.empty(path.shape)
    for t in range(samples):
        for lane in range(len(states)):
            state, left = states[lane], 1.0
            wait = generator.standard_exponential() / sums[state, -1]
            while wait < left:
                work[lane, t] += wait * powers[state]
                move, level = 0, generator.random() * sums[state, -1]
                while sums[state, move] <= level:
                    move += 1
                state, left = targets[state, move], left - wait
                wait = generator.standard_exponential() / sums[state, -1]
            work[lane, t] += left * powers[state]
            states[lane] = path[lane, t] = state
            noise[lane, t] = generator.standard_normal()
    return path, work, noise


def diffusion(kind: Kind, random: np.random.Generator, weakening: float = 1) -> Case:
    """One of a family, under a weak or a strong drive."""
    number, pe = int(random.integers(2**31)), round(spread(random, 0.15, 3), 2) / weakening
    request = {"model": "diffusion", "pe": pe, "system": {"kind": kind, "number": number}}
    return request, lambda: {"x": landscape(kind, number).truth(pe)}


class Spectrum(BaseModel):
    """A current of variance 1: the sum of a mode that relaxes in unit time, and a slow one."""

    time: float = Field(10, description="The relaxation time of the slow mode.")
    share: float = Field(0.01, description="Its part of the variance.")
    duration_: float = Field(1e5, description="The default duration.")

    @property
    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """The variance and the relaxation time of each."""
        return np.array([1 - self.share, self.share]), np.array([1, self.time])

    @property
    def mobility(self) -> float:
        """The mean current in a unit field, by Green and Kubo."""
        return float(np.dot(*self.modes))

    def visibility(self, pe: float) -> float:
        """By how many standard errors the best possible test tells a run from one with one mode.

        That is √(2·D), with D the least relative entropy between the two kinds of run: Whittle's
        sum over the spectra S and S₁, T/2π·∫(S/S₁ − 1 − ln S/S₁) dω, and the part of the means.
        """
        omega, (variances, times) = np.geomspace(1e-5, np.pi / _INTERVAL, 2000), self.modes
        spectrum = (variances * times / (1 + np.outer(omega, times) ** 2)).sum(axis=1)

        def squared(logarithms: np.ndarray) -> float:
            mobility, time = np.exp(logarithms)
            ratio = spectrum * (1 + (omega * time) ** 2) / mobility
            of_means = (pe * (self.mobility - mobility)) ** 2 / (2 * mobility)
            of_spectra = np.trapezoid(ratio - 1 - np.log(ratio), omega) / np.pi
            return float(self.duration_ * (of_spectra + of_means))

        return math.sqrt(abs(optimize.minimize(squared, [0, 0], method="Nelder-Mead").fun))


class Modes(models.Model[Spectrum]):
    """A linear current with two modes. Its features say that the current is the whole state."""

    name, version, parameters = "modes", 1, Spectrum

    def observables(self, system: Spectrum) -> Sequence[Observable]:  # noqa: ARG002
        """The current."""
        return [Observable("x", even=True)]

    def sampling(self, system: Spectrum) -> Sampling:
        """Five samples in the fast time."""
        return Sampling(duration=system.duration_, burn_in=10, sample_interval=_INTERVAL)

    def outline(self, run: Run[Spectrum]) -> Outline:
        """The current and its square are the features."""
        return Outline(seconds=2e-6, features=2 * run.features)

    def initial_state(self, run: Run[Spectrum], batch: int) -> State:
        """A draw from the steady state."""
        generator = run.generator(batch)
        modes = generator.normal(size=(self.batch_size, 2))
        return {"modes": modes, "generator": models.save_generator(generator)}

    def advance(self, run: Run[Spectrum], state: State, samples: int) -> tuple[Samples, State]:
        """Exact transitions of each mode, and of its integral given both ends."""
        generator, step = models.load_generator(state["generator"]), run.sample_interval
        noise = generator.normal(size=(samples, 2, 2, self.batch_size)).transpose(1, 2, 3, 0)
        current = np.full((self.batch_size, samples), run.pe * run.system.mobility)
        integral, ends = current * step, []
        for k, (variance, time) in enumerate(zip(*run.system.modes, strict=True)):
            kept, start = math.exp(-step / time), state["modes"][:, [k]]
            path = signal.lfilter(
                [math.sqrt(1 - kept**2)], [1, -kept], noise[k, 0], zi=kept * start
            )[0]
            half = time * math.tanh(step / time / 2)
            bridge = math.sqrt(2 * time * (step - 2 * half)) * noise[k, 1]
            integral += math.sqrt(variance) * (
                half * (path + np.hstack([start, path[:, :-1]])) + bridge
            )
            current += math.sqrt(variance) * path
            ends.append(path[:, -1])
        features = np.array([current, current**2]) if run.features else None
        output = Samples(observables={"x": current}, work=run.pe * integral, features=features)
        return output, {"modes": np.stack(ends, 1), "generator": models.save_generator(generator)}


def slow_mode(random: np.random.Generator, weakening: float = 1) -> Case:
    """The slow mode holds 2% to 40% of the response, in runs of up to 300,000 fast times."""
    time, part = spread(random, 3, 100), spread(random, 0.02, 0.4)
    system = Spectrum(
        time=time,
        share=part / (part + (1 - part) * time),
        duration_=float(f"{spread(random, 2e4, 3e5):.1g}"),
    )
    pe = round(spread(random, 0.1, 2) / system.mobility, 3) / weakening
    values, shift = np.linspace(-9, 11, _GRID), pe * system.mobility

    def normal(mean: float) -> np.ndarray:
        return stats.norm.pdf(values, mean) * (values[1] - values[0])

    found = dict.fromkeys(["direct", *(f"order{n}" for n in ORDERS)], normal(shift))
    found["equilibrium"] = normal(0)
    variances, times = system.modes
    whole = Thermodynamics(pe * shift, 1.0, float(pe**2 * variances @ times**2 / 2))
    truth = Truth(values=values, probabilities=found, whole=whole, is_count=False)
    return {"model": "modes", "pe": pe, "system": system.model_dump()}, lambda: {"x": truth}
