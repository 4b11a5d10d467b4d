"""All that the models of particles do alike."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

from shearsweep.dimensions import Dimension
from shearsweep.models.frames import Frame
from shearsweep.models.pair_potential import PairPotential
from shearsweep.models.protocol import Mishap, Model, Outline, Run, Samples, Sampling, State
from shearsweep.observable import Observable
from shearsweep.particles.parameters import Drive, System
from shearsweep.particles.potentials import NAMED, Table
from shearsweep.simd import LANES

# Kernels are imported where they are used, since the command line does not wait for numba.
if TYPE_CHECKING:
    from shearsweep.particles.general.kernel import GeneralKernel
    from shearsweep.particles.kernel import Kernel

_LONGEST_INTERVAL = 0.01

S = TypeVar("S", bound=System)

_CURVE_REVISION = 1  # Goes up with any change to how a table or a formula becomes a force.


class ParticleModel(Model[S]):
    """A subclass says what `pe` does, and adds the observable that this works against."""

    batch_size = LANES

    @abstractmethod
    def drive_of(self, run: Run[S]) -> Drive:
        """What keeps the particles of this run from equilibrium."""

    def kernel(self, run: Run[S]) -> "Kernel":
        """The one that simulates this run."""
        from shearsweep.particles.choice import kernel_for

        return kernel_for(run.system, self.drive_of(run))

    def observables(self, system: S) -> Sequence[Observable]:
        """The pressure, the energy and the largest cluster, bounded as the potential allows."""
        return (
            Observable("pressure", "virial pressure", lower=None if system.attracts else 0.0),
            Observable(
                "energy", "potential energy", lower=None if system.is_ever_negative else 0.0
            ),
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
        interval = min(_LONGEST_INTERVAL, 20 * system.suitable_dt)
        # Layers at walls, and clusters, take longer to form than a repulsive fluid's structure.
        is_slow = system.boundary == "walls" or system.attracts
        return Sampling(
            duration=float(round(min(max(1e7 * system.suitable_dt, 200), 4000))),
            burn_in=30.0 if is_slow else 10.0,
            sample_interval=float(f"{max(round(interval / system.dt), 1) * system.dt:.12g}"),
        )

    def outline(self, run: Run[S]) -> Outline:
        """The cost by the kernel's nominal prices, which no CPU changes."""
        from shearsweep.particles.clusters import clusters_seconds

        system, steps, kernel = run.system, run.steps(run.system.dt), self.kernel(run)
        warnings, stride = kernel.warnings(), run.stride(kernel.feature_spacing)
        seconds = steps * kernel.step_seconds(steps)
        if "largest_cluster" in run.observables:
            seconds += clusters_seconds(system)
        if run.features:
            seconds += kernel.features_seconds() / stride
        return Outline(
            seconds=seconds,
            state_bytes=kernel.state_bytes,
            steps=steps,
            features=kernel.features if run.features else 0,
            feature_stride=stride if run.features else 1,
            feature_bits=kernel.feature_bits,
            volume=None if kernel.drive.turning else system.volume,
            mishaps=_mishaps(system, steps, kernel.kick),
            warnings=warnings,
            derived={"density": system.density, "packing_fraction": system.packing_fraction},
            revision=0 if system.potential in NAMED else _CURVE_REVISION,
        )

    def initial_state(self, run: Run[S], batch: int) -> State:
        """Random positions and headings, and crystals where the particles may order."""
        return self.kernel(run).initial_state(run.seed, batch)

    def advance(self, run: Run[S], state: State, samples: int) -> tuple[Samples, State]:
        """Euler–Maruyama steps, with the work integrated at every one."""
        from shearsweep.particles.kernel import Schedule

        steps, kernel = run.steps(run.system.dt), self.kernel(run)
        stride = run.stride(kernel.feature_spacing) if run.features else 0
        return kernel.advance(state, Schedule(samples, steps, run.observables, stride))

    def arrangements(self, run: Run[S], state: State) -> list[Frame]:
        """Each replica of a batch as it stands."""
        return self._general_kernel(run).arrangements(state)

    def film(self, run: Run[S], state: State, samples: int) -> Iterator[Frame]:
        """The first replica, moved on."""
        return self._general_kernel(run).film(state, samples * run.steps(run.system.dt))

    def pair_potential(self, system: S) -> PairPotential:
        """The curve that the kernels follow, to 1e-4 of the force's scale."""
        from shearsweep.particles.curves import shown

        return shown(system.potential, system.reach, system.coupling)

    def _general_kernel(self, run: Run[S]) -> "GeneralKernel":
        """Only in the general kernel does a particle keep its row."""
        from shearsweep.particles.general.kernel import GeneralKernel

        return GeneralKernel(run.system, self.drive_of(run))


def _mishaps(system: System, steps: int, kick: float) -> tuple[Mishap, ...]:
    """Kicks, and for a table the pairs that get inside it, over a sample of `steps` steps."""
    length = "one length unit" if kick == 1 else f"{kick:.2g} length units"
    kicks = Mishap(
        name="kicks",
        chances=steps * system.particles,
        tolerated=2e-6,
        warning=(
            "Too many large kicks: in {ppm} of a million particle steps the force moved a particle "
            f"by over {length}, so dt = {system.dt:g} is too large. Run again with a "
            "smaller dt, and compare."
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
