"""The sheared colloid, as a model."""

from collections.abc import Sequence
from dataclasses import replace

from shearsweep.dimensions import Dimension
from shearsweep.models.protocol import Run, Sampling
from shearsweep.observable import Observable
from shearsweep.particles import methods
from shearsweep.particles.model import ParticleModel
from shearsweep.particles.parameters import Drive, System

_STRESS = Observable("stress", "shear stress of the particles", even=True)
_FIRST = Observable("normal_stress", "first normal stress difference, xx - yy")
_SECOND = Observable("second_normal_stress", "second normal stress difference, yy - zz")

_LEES = "[@A. W. Lees and S. F. Edwards, J. Phys. C 5, 1921 (1972)]"


class Colloid(ParticleModel[System]):
    """Brownian particles in a sheared solvent, with any pair potential: by default, the paper's.

    `pe` is the shear rate, and the work is W = −V·Pe·∫σ dt. Units are reduced: kT = drag = 1, and
    so is the size of a small particle, or the screening length.
    """

    name = "colloid"
    version = 7  # Goes up with any change to the trajectory, the features or the nominal costs.
    parameters = System
    suggested_pe = (2, 4, 7, 10, 19)

    def drive_of(self, run: Run[System]) -> Drive:
        """A flow at the shear rate `pe`."""
        return Drive(shear=float(run.pe), waveform=run.waveform)

    def observables(self, system: System) -> Sequence[Observable]:
        """The shear stress first. The second normal stress needs three dimensions."""
        second = [_SECOND] * (system.dimensions == 3)
        return _STRESS, _FIRST, *super().observables(system), *second

    def physical_dimensions(self, system: System) -> dict[str, Dimension]:
        """Pe is the shear rate in units of kT/(λ²·drag), and every stress is like the pressure."""
        common = super().physical_dimensions(system)
        stresses = {each.name: common["pressure"] for each in (_STRESS, _FIRST, _SECOND)}
        return common | stresses | {"drive": (0, 0, -1)}

    def sampling(self, system: System) -> Sampling:
        """For the paper's kind, a burn-in that lets the density across its box settle."""
        sampling = super().sampling(system)
        return replace(sampling, burn_in=100.0) if system.is_papers_kind else sampling

    def methods(self, run: Run[System]) -> str:
        """The particles, the flow and the work."""
        return (
            f"{methods.particles(run.system, f'Lees–Edwards boundaries {_LEES}')} "
            f"The solvent flowed along x with velocity Pe·y. {methods.integration(run.system)} "
            "The work was W = −V·Pe·∫σ dt, where V is the size of the box and σ the xy component "
            f"of the particles' virial pressure tensor.{methods.clusters(run)}"
        )
