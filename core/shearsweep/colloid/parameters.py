"""The parameters of the colloid, in reduced units: kT = drag = screening length = 1."""

from typing import Annotated

from pydantic import Field

from shearsweep.models.protocol import ADDED
from shearsweep.particles.parameters import Suspension

NUMERICS_VERSION = 5
"""Goes up with any change to the trajectory or the features, or to the kernels' nominal costs."""

OBSERVABLES = ("normal_stress", "pressure", "energy")
"""Sums over pairs that any system can record: σxx − σyy, virial pressure, potential energy."""

FEATURES = 13
"""The number of sums that `features` describes: twelve over pairs, and one at the walls."""

WEAK_SHEAR = 7.0
"""Below this Pe the paper's kind of system remembers for longer, and over a longer range."""


class System(Suspension):
    """Brownian particles in a sheared solvent. The defaults are the paper's Yukawa colloid.

    A pair has the energy U = coupling · u(r/d), where d is the mean of its two sizes. Lengths are
    in sizes of a small particle (for Yukawa's, the screening length), energies in kT, and times in
    units where the diffusion constant is 1.

    Parameters
    ----------
    particles
        N.
    width, height, depth
        The box: along the flow, along its gradient, and across both. With no depth it is flat.
    coupling
        The strength of the potential.
    cutoff
        Where force and energy end, with no shift, in units of d. None takes all pairs. If it is
        left out it is the potential's own; a formula has none.
    dt
        The time step. If it is left out, it suits the potential and the density.
    potential
        u: "yukawa", "wca", "lj" or "harmonic"; a formula in r; or a table,
        ``{"r": [...], "u": [...]}``.
    boundary
        Along y: "walls", or "periodic" for Lees–Edwards images.
    size_ratio, large_fraction
        The size of the large particles, and their share of all.
    bond
        Pairs closer than this, in units of d, are in one cluster.
    split_force
        Whether the paper's kind of system may apply the far part of the force every few steps.

    Examples
    --------
    >>> System(particles=200, width=25).volume
    500.0
    >>> spheres = System(potential="wca", boundary="periodic", width=8, height=8, depth=8)
    >>> spheres.dt, round(spheres.cutoff, 3), round(spheres.packing_fraction, 3)
    (0.0001, 1.122, 0.102)
    """

    split_force: Annotated[bool, ADDED] = Field(
        default=True,
        description="Apply the smooth, far part of the paper's force every few steps, which is "
        "faster; false applies all of it at every step.",
    )


def observables_of(system: System) -> tuple[str, ...]:
    """All that a system can record beside the shear stress."""
    return *OBSERVABLES, "largest_cluster", *["second_normal_stress"] * (system.dimensions == 3)
