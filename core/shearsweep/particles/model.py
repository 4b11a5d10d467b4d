"""All that the models of particles do alike."""

import itertools
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

from shearsweep.dimensions import Dimension
from shearsweep.models.frames import Frame
from shearsweep.models.pair_potential import PairPotential
from shearsweep.models.protocol import Array, Mishap, Model, Outline, Run, Samples, Sampling, State
from shearsweep.observable import Observable
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.potentials import Table
from shearsweep.simd import LANES

# Kernels are imported where they are used, since the command line does not wait for numba.
if TYPE_CHECKING:
    from shearsweep.particles.kernel import Kernel
    from shearsweep.particles.rule import Step

S = TypeVar("S", bound=System)

_LONGEST_INTERVAL = 0.01
_GRAVE_BIAS = 0.05


class ParticleModel(Model[S]):
    """A subclass says what `pe` does, and adds the observable that this works against."""

    batch_size = LANES

    @abstractmethod
    def drive_of(self, run: Run[S]) -> Drive:
        """What keeps the particles of this run from equilibrium."""

    def kernel(self, run: Run[S]) -> "Kernel":
        """The one that simulates this run."""
        from shearsweep.particles.choice import kernel_for

        if run.system.dt:
            run.steps(run.system.dt)  # which refuses an interval that does not suit it
        return kernel_for(run.system, self.drive_of(run), run.sample_interval, run.tolerance)

    def observables(self, system: S) -> Sequence[Observable]:
        """The pressure, the energy and the largest cluster, bounded as the potential allows."""
        is_negative = not system.is_papers_kind and system.scales.is_ever_negative
        return (
            Observable("pressure", "virial pressure", lower=None if system.attracts else 0.0),
            Observable("energy", "potential energy", lower=None if is_negative else 0.0),
            Observable(
                "largest_cluster",
                "size of the largest cluster",
                units="particles",
                count=True,
                lower=1,
                upper=system.particles,
            ),
        )

    def physical_dimensions(self, system: S) -> dict[str, Dimension]:
        """Those of the observables, and of what is derived. In 2-D, a volume is an area."""
        return {
            "pressure": (1, -system.dimensions, 0),
            "energy": (1, 0, 0),
            "largest_cluster": (0, 0, 0),
            "density": (0, -system.dimensions, 0),
        }

    def sampling(self, system: S) -> Sampling:
        """Samples that resolve a collision, and about as many steps for any potential."""
        interval = min(_LONGEST_INTERVAL, 20 * system.euler_dt)
        unit = system.dt or interval
        # Layers at walls, and clusters, take longer to form than a repulsive fluid's structure.
        is_slow = system.boundary == "walls" or system.attracts
        return Sampling(
            duration=float(round(min(max(1e7 * system.euler_dt, 200), 4000))),
            burn_in=30.0 if is_slow else 10.0,
            sample_interval=float(f"{max(round(interval / unit), 1) * unit:.12g}"),
        )

    def outline(self, run: Run[S]) -> Outline:
        """The cost by the kernel's nominal prices, which no CPU changes."""
        from shearsweep.particles.clusters import clusters_seconds
        from shearsweep.particles.replicas import state_bytes

        system, kernel = run.system, self.kernel(run)
        steps, stride = run.steps(kernel.step.dt), run.stride(kernel.feature_spacing)
        warnings, seconds = kernel.warnings(), steps * kernel.step_seconds()
        if "largest_cluster" in run.observables:
            seconds += clusters_seconds(system)
        if run.features:
            seconds += kernel.features_seconds() / stride
        return Outline(
            seconds=seconds,
            state_bytes=state_bytes(system, kernel.drive),
            steps=steps,
            time_step=kernel.step.dt,
            step_bias=kernel.step.bias,
            features=kernel.features if run.features else 0,
            feature_stride=stride if run.features else 1,
            feature_bits=kernel.feature_bits,
            volume=None if kernel.drive.turning else system.volume,
            mishaps=_mishaps(system, kernel.step, steps),
            warnings=(*_step_warnings(kernel.step), *warnings),
            derived={"density": system.density, "packing_fraction": system.packing_fraction},
        )

    def initial_state(self, run: Run[S], batch: int) -> State:
        """Random positions and headings, and crystals where the particles may order."""
        return self.kernel(run).initial_state(run.seed, batch)

    def advance_under(self, run: Run[S], state: State, drives: Array) -> tuple[Samples, State]:
        """The work is integrated at every step."""
        from shearsweep.particles.kernel import Schedule

        kernel = self.kernel(run)
        steps, stride = run.steps(kernel.step.dt), run.stride(kernel.feature_spacing) * run.features
        schedule = Schedule(len(drives), steps, run.observables, stride, _factors(run, drives))
        return kernel.advance(state, schedule)

    def arrangements(self, run: Run[S], state: State) -> list[Frame]:
        """Each replica of a batch as it stands."""
        from shearsweep.particles.replicas import replicas_of

        system, drive = run.system, self.drive_of(run)
        return [each.frame(system, drive) for each in replicas_of(system, drive, state)]

    def film(self, run: Run[S], state: State, samples: int, start: int = 0) -> Iterator[Frame]:
        """The first replica, moved on by the general kernel, in which a particle keeps its row."""
        from shearsweep.particles.general.kernel import GeneralKernel
        from shearsweep.particles.kernel import Schedule

        step = self.kernel(run).step._replace(cycle=1)
        kernel = GeneralKernel(run.system, self.drive_of(run), step)
        schedules = (
            Schedule(samples, run.steps(step.dt), factors=_factors(run, run.drives(done, samples)))
            for done in itertools.count(start, samples)
        )
        return kernel.film(state, schedules)

    def pair_potential(self, system: S) -> PairPotential:
        """The curve that the kernels follow, to 1e-4 of the force's scale."""
        from shearsweep.particles.curves import shown

        return shown(system.potential, system.reach, system.coupling)


def _factors(run: Run[S], drives: Array) -> Array | None:
    """The kernel is made for the drive `pe`, and is told what share of that acts."""
    return drives / run.pe if run.pe else None


def _step_warnings(step: "Step") -> Iterator[str]:
    if step.bias > _GRAVE_BIAS:
        share = f"up to {step.bias:.0%}" if step.bias < 1 else "any amount"
        yield (
            f"The time step matters: dt = {step.dt:g} may shift means by {share}, which only the "
            "errors of best estimates allow for. Leave out dt and scheme, and each point takes a "
            "step that suits it."
        )


def _mishaps(system: System, step: "Step", steps: int) -> tuple[Mishap, ...]:
    """Kicks, and for a table the pairs that get inside it, over a sample of `steps` steps."""
    from shearsweep.particles.rule import kick_of

    kicks = Mishap(
        name="kicks",
        chances=steps * system.particles,
        tolerated=2e-6 if step.is_euler else 5e-4,  # Under a ceiling they do far less harm.
        warning=(
            "Too many large kicks: in {ppm} of a million particle steps the force moved a particle "
            f"by over {kick_of(system, step):.2g}, so dt = {step.dt:.3g} is too large. Run again "
            "with a smaller dt, and compare."
        ),
    )
    if not isinstance(system.potential, Table):
        return (kicks,)
    below = Mishap(
        name="below_table",
        chances=steps * system.particles,
        tolerated=1e-6,
        warning=(
            "The table does not reach far enough in: in {ppm} of a million particle steps a pair "
            f"was closer than its first r, {system.potential.r[0]:g}, where the force is only "
            "extrapolated. Add rows at smaller r."
        ),
    )
    return kicks, below
