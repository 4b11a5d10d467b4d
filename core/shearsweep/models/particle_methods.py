"""How particles are simulated, in the words of `Model.methods`."""

from typing import Any

from shearsweep.models.protocol import Run
from shearsweep.particles.parameters import Suspension
from shearsweep.particles.potentials import NAMED, Table

_ERMAK = "[@D. L. Ermak and J. A. McCammon, J. Chem. Phys. 69, 1352 (1978)]"
_LEES = "[@A. W. Lees and S. F. Edwards, J. Phys. C 5, 1921 (1972)]"
_WEEKS = "[@J. D. Weeks, D. Chandler and H. C. Andersen, J. Chem. Phys. 54, 5237 (1971)]"

_POTENTIALS = {
    "yukawa": "the Yukawa potential",
    "wca": f"the Weeks–Chandler–Andersen potential {_WEEKS}",
    "lj": "the Lennard-Jones potential",
    "harmonic": "the harmonic repulsion",
}
_INTEGRATION = (
    "The overdamped equations of motion, without hydrodynamic interactions, were integrated from "
    "random positions, or for half of the replicas of dense or attractive particles from a "
    f"crystal, by the Euler–Maruyama method {_ERMAK} with the time step $dt."
)
_CLUSTERS = " Pairs closer than r = $bond were counted as one cluster."


def sheared(run: Run[Any]) -> str:
    """The colloid."""
    system = run.system
    clusters = _CLUSTERS * ("largest_cluster" in run.observables)
    return (
        f"{_particles(system, f'Lees–Edwards boundaries {_LEES}')} "
        f"The solvent flowed along x with velocity Pe·y. {_INTEGRATION}{_impulses(run)} "
        "The work was W = −V·Pe·∫σ dt, where V is the size of the box and σ the xy component of "
        f"the particles' virial pressure tensor.{clusters}"
    )


def _impulses(run: Run[Any]) -> str:
    """The split of the force, in words that hold at every Pe."""
    # Imported late: the command line makes its flags from a model, and does not wait for numba.
    from shearsweep.colloid.split import TOLERATED_ERROR, cycle_steps

    system = run.system
    if not system.is_plain or cycle_steps(system, 0, run.steps(system.dt)) == 1:
        return ""
    return (
        " The part ε·(1/r² − 1/2) of the pair force within r = √2 acted at every step. The smooth "
        "rest acted in impulses, at least once between samples, and often enough to keep the "
        f"estimated error that this adds to the mean stress under {TOLERATED_ERROR:.1%}."
    )


def swimming(run: Run[Any]) -> str:
    """Active Brownian particles."""
    system = run.system
    clusters = _CLUSTERS * ("largest_cluster" in run.observables)
    walls = ", plus that against the walls" * (system.boundary == "walls")
    return (
        f"{_particles(system, 'periodic boundaries')} "
        "Each particle swam at a constant speed v along a heading e, which diffused with the "
        "coefficient $rotational_diffusion and was taken to be even under time reversal. "
        f"{_INTEGRATION} "
        f"The work was that against the pair forces F, W = −v·∫Σ e·F dt{walls}.{clusters}"
    )


def _particles(system: Suspension, images: str) -> str:
    is_flat, is_mixed = system.dimensions == 2, system.size_ratio != 1
    box = "a box of $width × $height" + " × $depth" * (not is_flat)
    across = "reflecting walls" if system.boundary == "walls" else images
    sizes = " A fraction $large_fraction of them, rounded, had the diameter $size_ratio." * is_mixed
    length = "screening length" if system.potential == "yukawa" else "particle size"
    distance = "in units of its mean diameter" if is_mixed else f"in units of the {length}"
    return (
        f"We simulated $particles Brownian particles in {box}, periodic in "
        f"{'x' if is_flat else 'x and z'} and with {across} in y.{sizes} "
        f"A pair at the distance r, {distance}, had the energy ε·u(r), with ε = $coupling and "
        f"{_potential(system)}. Units are such that kT, the drag coefficient and the "
        f"{'other particles’ diameter' if is_mixed else length} are 1."
    )


def _potential(system: Suspension) -> str:
    potential, cut = system.potential, "cut off at r = $cutoff"
    if isinstance(potential, Table):
        span = f"from r = {potential.r[0]:.12g} to {potential.r[-1]:.12g}"
        shape = f"u a cubic spline through {len(potential.r)} tabulated values {span}"
    elif potential in NAMED:
        shape = f"u = {NAMED[potential].formula}, {_POTENTIALS.get(potential, potential)}"
    else:
        shape = "u = $potential"
    if system.cutoff is None and potential == "yukawa":
        cut = "summed over all pairs"
    elif system.cutoff is None or system.reach < system.cutoff:
        cut = f"ending at r = {system.reach:.12g}"
    return f"{shape}, {cut}"
