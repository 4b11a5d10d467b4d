"""What the models of particles say alike in `Model.methods`."""

from typing import Any

from shearsweep.models.protocol import Run
from shearsweep.particles.parameters import System
from shearsweep.particles.potentials import NAMED, Table

_ERMAK = "[@D. L. Ermak and J. A. McCammon, J. Chem. Phys. 69, 1352 (1978)]"
_WEEKS = "[@J. D. Weeks, D. Chandler and H. C. Andersen, J. Chem. Phys. 54, 5237 (1971)]"

_POTENTIALS = {
    "yukawa": "the Yukawa potential",
    "wca": f"the Weeks–Chandler–Andersen potential {_WEEKS}",
    "lj": "the Lennard-Jones potential",
    "harmonic": "the harmonic repulsion",
}


def integration(system: System) -> str:
    """The start and the rule for a step, in words that hold at every drive."""
    rule = (
        "the two-step Adams–Bashforth rule for the forces, which is of second order in the time "
        "step, with a ceiling on the force of rare, deep overlaps"
    )
    if system.scheme == "euler":
        rule = f"the Euler–Maruyama method {_ERMAK}"
    split = (
        " Where it saved time, only the stiff, near part of the pair force acted at every step, "
        "and the smooth rest in impulses, at least once between samples."
    )
    return (
        "The overdamped equations of motion, without hydrodynamic interactions, were integrated "
        "from random positions, or for half of the replicas of dense or attractive particles "
        f"from a crystal, by {rule}.{split * system.may_split}"
    )


def clusters(run: Run[Any]) -> str:
    """What a cluster is, if any were counted."""
    sentence = " Pairs closer than r = $bond were counted as one cluster."
    return sentence if "largest_cluster" in run.observables else ""


def particles(system: System, images: str) -> str:
    """The particles, their potential and their box, whose periodic y is called `images`."""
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


def _potential(system: System) -> str:
    potential, cut = system.potential, "cut off at r = $cutoff"
    if isinstance(potential, Table):
        span = f"from r = {potential.r[0]:.12g} to {potential.r[-1]:.12g}"
        shape = f"u a slope-limited cubic spline through {len(potential.r)} tabulated values {span}"
    elif potential in NAMED:
        shape = f"u = {NAMED[potential].formula}, {_POTENTIALS.get(potential, potential)}"
    else:
        shape = "u = $potential"
    if system.cutoff is None and potential == "yukawa":
        cut = "summed over all pairs"
    elif system.cutoff is None or system.reach < system.cutoff:
        cut = f"ending at r = {system.reach:.12g}"
    return f"{shape}, {cut}"
