"""What the models of particles say of a run before it starts: its sampling, limits and doubts."""

from typing import Any

from shearsweep.dimensions import Dimension
from shearsweep.models.protocol import Array, Mishap, Run, Sampling
from shearsweep.observable import Observable
from shearsweep.particles.parameters import Suspension
from shearsweep.particles.potentials import Table

_LONGEST_INTERVAL, _LONGEST_SPACING = 0.01, 0.02
_TOLERATED_RELAXATION = 0.2  # Of a contact, in one step.
_TOLERATED_DRIFT = 0.05  # Of a kick, in one step.


def common_observables(system: Suspension) -> tuple[Observable, ...]:
    """The pressure, the energy and the largest cluster, with the bounds that the potential sets."""
    is_ever_negative = not system.is_gentle and system.scales.is_ever_negative
    return (
        Observable("pressure", "virial pressure", lower=None if _attracts(system) else 0.0),
        Observable("energy", "potential energy", lower=None if is_ever_negative else 0.0),
        Observable(
            "largest_cluster",
            "size of the largest cluster",
            units="particles",
            count=True,
            lower=1,
            upper=system.particles,
        ),
    )


def sampling_of(system: Suspension) -> Sampling:
    """Samples that resolve a collision, and about as many steps for any potential."""
    interval = min(_LONGEST_INTERVAL, 20 * system.suitable_dt)
    # Layers at walls, and clusters, take longer to form than a repulsive fluid's structure.
    is_slow = system.boundary == "walls" or _attracts(system)
    return Sampling(
        duration=float(round(min(max(1e7 * system.suitable_dt, 200), 4000))),
        burn_in=30.0 if is_slow else 10.0,
        sample_interval=float(f"{max(round(interval / system.dt), 1) * system.dt:.12g}"),
    )


def _attracts(system: Suspension) -> bool:
    return not system.is_gentle and system.scales.attracts


def feature_stride(run: Run[Any], slowness: float = 1) -> int:
    """The samples between records of the features, if they change `slowness` times as slowly."""
    return run.stride(slowness * min(_LONGEST_SPACING, 100 * run.system.suitable_dt))


def derived(system: Suspension) -> dict[str, float]:
    """What results state beside the parameters."""
    return {"density": system.density, "packing_fraction": system.packing_fraction}


def common_dimensions(system: Suspension) -> dict[str, Dimension]:
    """Those of the common observables, and of what is derived. In 2-D, a volume is an area."""
    return {
        "pressure": (1, -system.dimensions, 0),
        "energy": (1, 0, 0),
        "largest_cluster": (0, 0, 0),
        "density": (0, -system.dimensions, 0),
    }


def mishaps(system: Suspension, steps: int) -> tuple[Mishap, ...]:
    """Kicks, and for a table the pairs that get inside it, over a sample of `steps` steps."""
    kick = 1 if system.is_plain else system.scales.kick * min(system.sizes)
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


def counted(kicks: Array, below_table: Array | None) -> dict[str, Array]:
    """The counts of `mishaps`, by name."""
    return {"kicks": kicks} | ({} if below_table is None else {"below_table": below_table})


def step_warnings(system: Suspension, speed: float) -> tuple[str, ...]:
    """A warning if dt is too long for the contacts, or for particles that meet at this speed."""
    size, scales = min(system.sizes), system.scales
    relaxation = scales.stiffness * system.dt / size**2 / _TOLERATED_RELAXATION
    drift = abs(speed) * system.dt / (scales.kick * size) / _TOLERATED_DRIFT
    if (excess := max(relaxation, drift)) <= 1 or system.particles == 1 or not system.coupling:
        return ()
    cause = "steepness of the potential" if relaxation == excess else "strength of the drive"
    warning = (
        f"The time step matters: dt = {system.dt:g} is long for the {cause}, so collisions are "
        "not resolved, and no error bar includes the bias. Run again with a dt of at most "
        f"{system.dt / excess / 3:.1g}, and compare."
    )
    return (warning,)
