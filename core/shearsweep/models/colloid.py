"""The sheared colloid of `shearsweep.colloid`, as a model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from shearsweep import colloid, particles
from shearsweep.colloid.parameters import FEATURES, WEAK_SHEAR, System
from shearsweep.colloid.time_step import time_step_warnings
from shearsweep.dimensions import Dimension
from shearsweep.models import particle_methods
from shearsweep.models.frames import Frame
from shearsweep.models.protocol import Model, Outline, Run, Samples, Sampling, State
from shearsweep.observable import Observable
from shearsweep.particles import Drive, planning

_STRESS = Observable("stress", "shear stress of the particles", even=True)
_FIRST = Observable("normal_stress", "first normal stress difference, xx - yy")
_SECOND = Observable("second_normal_stress", "second normal stress difference, yy - zz")


class Colloid(Model[System]):
    """Brownian particles in a sheared solvent, with any pair potential: by default, the paper's.

    `pe` is the shear rate, and the work is W = −V·Pe·∫σ dt. Units are reduced: kT = drag = 1, and
    so is the size of a small particle, or the screening length.
    """

    name = "colloid"
    version = colloid.NUMERICS_VERSION
    parameters = System
    suggested_pe = (2, 4, 7, 10, 19)
    batch_size = colloid.LANES

    def observables(self, system: System) -> Sequence[Observable]:
        """The shear stress first. The second normal stress needs three dimensions."""
        second = [_SECOND] * (system.dimensions == 3)
        return _STRESS, _FIRST, *planning.common_observables(system), *second

    def physical_dimensions(self, system: System) -> dict[str, Dimension]:
        """Pe is the shear rate in units of kT/(λ²·drag), and every stress is like the pressure."""
        common = planning.common_dimensions(system)
        stresses = {each.name: common["pressure"] for each in (_STRESS, _FIRST, _SECOND)}
        return common | stresses | {"drive": (0, 0, -1)}

    def sampling(self, system: System) -> Sampling:
        """For the paper's kind, a burn-in that lets the density across its box settle."""
        if system.is_plain:
            return Sampling(duration=4000.0, burn_in=100.0, sample_interval=0.01)
        return planning.sampling_of(system)

    def outline(self, run: Run[System]) -> Outline:
        """The cost by the kernels' nominal prices, which no CPU changes."""
        system = run.system
        if not system.is_plain:
            return replace(particles.outline_of(run, Drive(shear=run.pe)), volume=system.volume)
        steps = run.steps(system.dt)
        return Outline(
            seconds=steps * colloid.step_cost(system, run.pe, steps)
            + particles.clusters_seconds(run),
            state_bytes=colloid.state_bytes(system, run.pe),
            steps=steps,
            features=FEATURES if run.features else 0,
            feature_stride=_feature_stride(run) if run.features else 1,
            feature_bits=8,
            volume=system.volume,
            mishaps=planning.mishaps(system, steps),
            warnings=time_step_warnings(system, run.pe),
            derived=planning.derived(system),
        )

    def initial_state(self, run: Run[System], batch: int) -> State:
        """Random positions, and crystals where the particles may order."""
        return colloid.initial_state(run.system, run.pe, seed=run.seed, batch=batch).arrays()

    def advance(self, run: Run[System], state: State, samples: int) -> tuple[Samples, State]:
        """Euler–Maruyama steps, with the stress integrated at every one."""
        trace, end = colloid.advance(
            run.system,
            run.pe,
            colloid.State(**state),
            samples=samples,
            steps_per_sample=run.steps(run.system.dt),
            observables=[name for name in run.observables if name != "stress"],
            feature_stride=_feature_stride(run) if run.features else None,
        )
        output = Samples(
            observables={"stress": trace.stress, **trace.observables},
            stress_integral=trace.stress_integral,
            features=trace.features,
            mishaps=planning.counted(trace.kicks, trace.below_table),
        )
        return output, end.arrays()

    def methods(self, run: Run[System]) -> str:
        """The particles, the flow and the work."""
        return particle_methods.sheared(run)

    def arrangements(self, run: Run[System], state: State) -> list[Frame]:
        """Each replica of a batch as it stands."""
        return particles.arrangements(run.system, Drive(shear=run.pe), state)

    def film(self, run: Run[System], state: State, samples: int) -> Iterator[Frame]:
        """The first replica, moved on by the general kernel, in which particles keep their rows."""
        steps = samples * run.steps(run.system.dt)
        return particles.film(run.system, Drive(shear=run.pe), state, steps)


def _feature_stride(run: Run[System]) -> int:
    """The samples between records of the features, which cost most where they change least.

    `colloid.simulate` keeps one stride at every Pe, since released programs count on that.
    """
    is_slow = run.system.is_plain and abs(run.pe) < WEAK_SHEAR
    return planning.feature_stride(run, slowness=2 if is_slow else 1)
