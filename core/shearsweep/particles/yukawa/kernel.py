"""What `band` and `strips` do alike: their starts, states and samples, and when they give up."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from shearsweep.models.protocol import Samples, State
from shearsweep.particles.box import X_STEPS, Y_STEPS, from_steps, to_steps
from shearsweep.particles.clusters import largest_clusters
from shearsweep.particles.failures import TOLERATED_KICK_RATE, BlowUpError
from shearsweep.particles.kernel import Kernel, Schedule
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.start import crystal, random_words
from shearsweep.particles.yukawa.features import FEATURES, WEAK_SHEAR, shells_of
from shearsweep.particles.yukawa.motion import Grid, Tally
from shearsweep.particles.yukawa.split import TOLERATED_ERROR, cycle_steps
from shearsweep.particles.yukawa.time_step import step_warnings
from shearsweep.simd import LANES
from shearsweep.simd.noise import WORDS
from shearsweep.simd.rows import COLUMNS
from shearsweep.simd.vector import Array, aligned_zeros

_OBSERVED = ("normal_stress", "pressure", "energy")  # The rows of `Tally.observed`.
_WITHOUT_LEADS = {(WORDS, LANES), (WORDS * LANES, LANES)}  # Generators of numerics version 1.


class YukawaKernel(Kernel):
    """In its states, the words of the noise are followed by each particle's lead."""

    streams: ClassVar[int]
    """Noise streams to a replica."""

    kick = 1  # The screening length.
    features = FEATURES
    feature_bits = 8

    def __init__(self, system: System, drive: Drive) -> None:
        super().__init__(system, drive)
        self._words = WORDS * self.streams
        positions, generator = (system.particles, LANES), (self._words + system.particles, LANES)
        self.shapes = {"x": positions, "y": positions, "generator": generator}
        if abs(drive.shear) < WEAK_SHEAR:  # There the features cost most, and change least.
            self.feature_spacing *= 2

    def warnings(self) -> tuple[str, ...]:
        """Of a time step that is too long."""
        return step_warnings(self.system, self.drive.shear)

    def methods(self, steps: int) -> str:
        """The split of the force, in words that hold at every Pe."""
        if cycle_steps(self.system, 0, steps) == 1:
            return ""
        return (
            " The part ε·(1/r² − 1/2) of the pair force within r = √2 acted at every step. The "
            "smooth rest acted in impulses, at least once between samples, and often enough to "
            "keep the estimated error that this adds to the mean stress under "
            f"{TOLERATED_ERROR:.1%}."
        )

    def _start(self, seeds: list[np.random.SeedSequence]) -> State:
        """Uniform positions, and a crystal in every other replica if the discs may freeze."""
        system, columns, rows, words = self.system, [], [], []
        for lane in seeds:
            for_x, for_y, for_noise = lane.spawn(3)
            columns.append(random_words(for_x, system.particles))
            rows.append(np.sort(random_words(for_y, system.particles) >> 1))
            words.append(random_words(for_noise, self._words))
        x, y, generator = (np.stack(each, axis=1).view(np.int32) for each in (columns, rows, words))
        if (sites := crystal(system)) is not None:
            along, across = sites[:, np.argsort(sites[1], kind="stable"), None]
            x[:, 1::2], y[:, 1::2] = to_steps(system, "x", along), to_steps(system, "y", across)
        return self._state_of(Grid(x, y, np.zeros_like(x), generator))

    def advance(self, state: State, schedule: Schedule) -> tuple[Samples, State]:
        """A state that was saved without leads goes on too, with noise seeded by its own."""
        needed = self.shapes["generator"]
        if np.shape(state["generator"]) in _WITHOUT_LEADS - {needed}:
            seed = np.random.SeedSequence(np.asarray(state["generator"], np.uint32).ravel())
            generator = np.zeros(needed, np.uint32)
            generator[: self._words] = random_words(seed, self._words * LANES).reshape(-1, LANES)
            state = {**state, "generator": generator}
        return super().advance(state, schedule)

    def _longest_piece(self, schedule: Schedule) -> int:
        """Positions are kept only for clusters, and then those of all replicas."""
        if "largest_cluster" in schedule.observables:
            return self._samples_that_fit(LANES)
        return schedule.samples

    def _advance_piece(self, state: State, schedule: Schedule) -> tuple[Samples, State]:
        carried = np.array(state["generator"], np.uint32, order="C").view(np.int32)
        x, y = (to_steps(self.system, name, state[name]) for name in "xy")
        grid = Grid(x=x, y=y, leads=carried[self._words :], generator=carried[: self._words])
        tally = self._empty_tally(schedule)
        self._fill(tally, grid, schedule.steps)
        return self._samples_of(tally, schedule), self._state_of(grid)

    @abstractmethod
    def _fill(self, tally: Tally, grid: Grid, steps: int) -> None:
        """Fill `tally` with samples of `steps` steps, and update `grid` in place."""

    def _state_of(self, grid: Grid) -> State:
        return {
            "x": from_steps(self.system, "x", grid.x),
            "y": from_steps(self.system, "y", grid.y),
            "generator": np.vstack([grid.generator, grid.leads]).view(np.uint32),
        }

    def _empty_tally(self, schedule: Schedule) -> Tally:
        samples, _, names, stride = schedule
        observed = samples * any(name in names for name in _OBSERVED)
        located = samples * ("largest_cluster" in names)
        return Tally(
            virial=np.zeros((samples, LANES)),
            virial_integral=np.zeros((samples, LANES)),
            kicks=np.zeros((samples, LANES), np.int64),
            observed=np.zeros((len(_OBSERVED), observed, LANES)),
            positions=np.zeros((LANES, located, self.system.particles, COLUMNS), np.int32),
            features=aligned_zeros((schedule.records, FEATURES, LANES), np.float32),
            stride=stride,
            shells=shells_of(self.system, self.drive.shear),
            kick_limit=LANES * self._most_kicks(schedule),
        )

    @np.errstate(over="ignore", invalid="ignore")
    def _samples_of(self, tally: Tally, schedule: Schedule) -> Samples:
        system = self.system
        to_stress = system.coupling / (X_STEPS * Y_STEPS)  # A grid cell's area over V.
        per_volume = system.coupling / system.volume
        scales = per_volume, per_volume / 2, system.coupling
        measured = {"stress": tally.virial.T.copy() * to_stress}
        for name, sums, scale in zip(_OBSERVED, tally.observed, scales, strict=True):
            measured[name] = sums.T.copy() * scale
        integral = tally.virial_integral.T.copy() * (to_stress * system.dt)
        if "largest_cluster" in schedule.observables:
            positions = tally.positions.reshape(-1, *tally.positions.shape[2:])
            largest = largest_clusters(system, positions, np.zeros(len(positions), np.int64))
            measured["largest_cluster"] = largest.reshape(tally.positions.shape[:2])
        observables = {name: measured[name] for name in schedule.observables}
        self._check_meaning(tally, [integral, *observables.values()])
        features = tally.features.transpose(1, 2, 0).copy() / np.float32(system.particles)
        return Samples(
            observables=observables,
            stress_integral=integral,
            features=features if schedule.stride else None,
            mishaps={"kicks": tally.kicks.T.copy()},
        )

    def _check_meaning(self, tally: Tally, series: list[Array]) -> None:
        """Positions stay in the box whatever happens, so a blow-up shows in the kicks instead."""
        system, kicks = self.system, int(tally.kicks.sum())
        # A dilute system has few encounters, yet if even the farthest is a kick none is resolved.
        far = max(system.cutoff or math.hypot(system.width / 2, system.height), 1)
        unresolved = system.coupling * math.exp(-far) * (1 + far) / far**2 * system.dt > 1
        if not all(np.isfinite(values).all() for values in series):
            symptom = "the stress overflowed"
        elif kicks > tally.kick_limit:
            symptom = (
                f"over {TOLERATED_KICK_RATE:.0%} of steps threw a particle more than one length"
            )
        elif kicks and unresolved:
            symptom = "even the farthest encounter throws a particle more than one length"
        else:
            return
        raise BlowUpError(
            f"the run blew up: {symptom}; dt = {system.dt:g} is too long for coupling "
            f"{system.coupling:g} at this density, so use a smaller dt"
        )
