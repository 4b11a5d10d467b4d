"""A chemical reaction network, as a model."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from shearsweep.models import Model, ModelError, Observable, Outline, Run, Samples, Sampling, State
from shearsweep.models.generators import load_generator, save_generator
from shearsweep.reactions import gillespie, solving
from shearsweep.reactions.channels import channels_of, channels_under, initial_counts
from shearsweep.reactions.equations import ARROW
from shearsweep.reactions.mean_field import UNBOUNDED
from shearsweep.reactions.parameters import LARGEST_COUNT, Network
from shearsweep.reactions.solving import Scales, is_too_large, roots_of, scales_of
from shearsweep.reactions.states import Region, nearest_state
from shearsweep.solution import Array, Solution
from shearsweep.waveforms import extremes

_RELAXATIONS = 2e5  # in a default run, unless that takes more than these firings:
_DEFAULT_FIRINGS = 2e8
_FEWEST_RELAXATIONS = 2000
_PASSAGE_FIRINGS = 1e10  # the most that a default run spends to follow passages between wells
_SAMPLE_FIRINGS = 3e6  # of a replica, so that one sample of a batch takes at most a second
_FIRINGS_IN_A_CALL = 3e8  # a few seconds
_MOST_FEATURES = 20
_FEATURE_WIDTH = 10  # standard deviations

_UNDRIVEN = "No reaction has a `drive`, so pe changes nothing; give one reaction a drive of 1."


class Reactions(Model[Network]):
    """A network of reversible reactions, driven by a chemical potential difference.

    `pe` is that difference in kT. It multiplies each forward constant by exp(drive · pe), and the
    work is W = pe · Σ drive · (forward − backward firings). The simulation is exact.
    """

    name = "reactions"
    version = 2
    parameters = Network
    drive = "Δμ"
    suggested_pe = (0.1, 0.3, 0.5)
    batch_size = gillespie.REPLICAS

    def observables(self, system: Network) -> Sequence[Observable]:
        """The count of each species, in alphabetical order."""
        return [
            Observable(name, f"molecules of {name}", count=True, lower=0, always=True)
            for name in system.species
        ]

    def sampling(self, system: Network) -> Sampling:
        """Those at rest."""
        return self.sampling_at(system, 0.0)

    def sampling_at(self, system: Network, pe: float) -> Sampling:
        """Multiples of the slowest relaxation time under this drive."""
        scales = _scales(system, pe)
        is_in_reach = _FEWEST_RELAXATIONS * scales.time * scales.firings < _PASSAGE_FIRINGS
        time = scales.time if is_in_reach else scales.local_time
        affordable = min(_RELAXATIONS * time, _DEFAULT_FIRINGS / scales.firings)
        return Sampling(
            duration=_rounded(max(affordable, _FEWEST_RELAXATIONS * time)),
            burn_in=_rounded(50 * time),
            sample_interval=_rounded(min(time / 5, _SAMPLE_FIRINGS / scales.firings)),
        )

    def outline(self, run: Run[Network]) -> Outline:
        """The cost of the firings that are expected."""
        system = run.system
        firings = _scales_over(run).firings * run.sample_interval
        features = len(_monomials(len(system.species))) if run.features else 0
        per_firing = 1.5e-8 + 2.5e-9 * len(system.reactions)
        is_driven = any(reaction.drive for reaction in system.reactions.values())
        return Outline(
            seconds=self.batch_size * ((firings + 1) * per_firing + 8e-9 * features),
            state_bytes=8 * (self.batch_size * len(system.species) + 6),
            steps=firings,
            features=features,
            warnings=() if is_driven or not run.pe else (_UNDRIVEN,),
        )

    def initial_state(self, run: Run[Network], batch: int) -> State:
        """From the steady state, or by turns from those at the two extremes of a periodic drive."""
        generator, drives = run.generator(batch), extremes(run.pe, run.waveform)
        each = [_starts(run.system, pe, self.batch_size // len(drives), generator) for pe in drives]
        starts = np.stack(each, axis=1).reshape(self.batch_size, -1)
        return {"counts": starts.T.copy(), "generator": save_generator(generator)}

    def advance_under(
        self, run: Run[Network], state: State, drives: Array
    ) -> tuple[Samples, State]:
        """Gillespie's method. The features are low powers of the counts."""
        generator, samples = load_generator(state["generator"]), len(drives)
        most = max(_FIRINGS_IN_A_CALL, 30 * self.outline(run).steps * samples * self.batch_size)
        channels = channels_under(run.system, drives)
        try:
            path, work = gillespie.simulate(
                channels, state["counts"], generator, run.sample_interval, most
            )
        except gillespie.LimitError as error:
            raise ModelError(_past_the_limit(run.system, error.args[0].max(axis=1))) from None
        output = Samples(
            observables=dict(zip(run.system.species, path, strict=True)),
            work=work,
            features=_features(path, _scales_over(run)) if run.features else None,
        )
        end = path[:, :, -1].astype(np.int64) if samples else state["counts"]
        return output, {"counts": end, "generator": save_generator(generator)}

    def solve(self, run: Run[Network]) -> Mapping[str, Solution]:
        """From the master equation. A large network, or a periodic drive, has its equilibrium."""
        if run.waveform:
            at_rest = solving.solve_at_rest(run.system, extremes(run.pe, run.waveform))
            time = _scales_over(run).time
            return {name: replace(each, relaxation_time=time) for name, each in at_rest.items()}
        return solving.solve(run.system, run.pe).solutions

    def methods(self, run: Run[Network]) -> str:
        """Every reaction with its constants."""
        reactions = "; ".join(
            f"{ARROW.sub('⇌', equation)} (k₊ = {one.forward:.12g}, k₋ = {one.backward:.12g}"
            + (f", d = {one.drive:.12g})" if one.drive else ")")
            for equation, one in run.system.reactions.items()
        )
        counts = ", ".join(f"{name} = {count}" for name, count in run.system.initial.items())
        return (
            f"We simulated the well-mixed reactions {reactions}, among the states that can be "
            f"reached from {counts}, by "
            "Gillespie's exact direct method [@D. T. Gillespie, J. Phys. Chem. 81, 2340 (1977)]. "
            "Each direction fired at its constant times the falling factorials of its reactants' "
            "counts. A chemical potential difference Δμ, in kT, multiplied k₊ by exp(d·Δμ) where d "
            "is given, and the work was W = Δμ·Σ d·(forward − backward firings)."
        )


def _starts(system: Network, pe: float, count: int, generator: np.random.Generator) -> Array:
    """Draws from the solved steady state, or else each stable root of the rate equations."""
    roots = roots_of(system, pe).counts
    if is_too_large(system, pe):
        raise ModelError(_past_the_limit(system, roots.max(axis=0)))
    if (solved := solving.solve(system, pe)).states is not None:
        return generator.choice(solved.states, count, p=solved.weights)
    channels, initial = channels_of(system, pe), initial_counts(system)
    regions = [Region.about(root[None], depth=1.0) for root in roots[:count]]
    nearest = [nearest_state(region, channels, initial) for region in regions]
    return np.resize(nearest, (count, len(initial)))


def _scales_over(run: Run[Network]) -> Scales:
    return Scales.spanning([_scales(run.system, pe) for pe in extremes(run.pe, run.waveform)])


def _scales(system: Network, pe: float) -> Scales:
    """A point that is past the limit is costed as one at rest. It fails at once, and alone."""
    if is_too_large(system, 0.0):
        raise ValueError(f"at rest, {_past_the_limit(system, roots_of(system, 0.0).counts[0])}")
    return scales_of(system, 0.0 if is_too_large(system, pe) else pe)


def _past_the_limit(system: Network, counts: np.ndarray) -> str:
    species, count = system.species[counts.argmax()], counts.max()
    if count >= UNBOUNDED:
        cause = f"the population exploded: {species} grows without bound"
    elif count > LARGEST_COUNT:
        cause = f"{species} reaches {count:.2g} molecules, and the limit is {LARGEST_COUNT:.0e}"
    else:
        cause = f"with {species} at {count:.0f} molecules the reactions fire too fast to follow"
    return f"{cause}; lower pe, or raise a backward constant"


def _rounded(time: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    power = math.floor(math.log10(time))
    choices = [float(f"{digit}e{power}") for digit in (1, 2, 5, 10)]
    return min(choices, key=lambda choice: abs(math.log(choice / time)))


def _monomials(species: int) -> list[tuple[int, ...]]:
    """All products of up to four counts, or of as many as there is room for; or else squares."""
    for degree in (4, 3, 2):
        if math.comb(species + degree, degree) - 1 <= _MOST_FEATURES:
            return [
                product
                for factors in range(1, degree + 1)
                for product in itertools.combinations_with_replacement(range(species), factors)
            ]
    return [(one,) * factors for factors in (1, 2) for one in range(species)]


def _features(path: np.ndarray, scales: Scales) -> np.ndarray:
    ranges = np.rint([scales.counts, _FEATURE_WIDTH * scales.spreads])
    middle, width = ranges.astype(np.float32)[..., None, None]
    bounded = np.tanh((path.astype(np.float32) - middle) / width)
    products: dict[tuple[int, ...], np.ndarray] = {(): np.ones(path.shape[1:], np.float32)}
    for product in _monomials(len(path)):
        products[product] = products[product[:-1]] * bounded[product[-1]]
    return np.array(list(products.values())[1:])
