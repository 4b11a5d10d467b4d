"""The parameters that every system of particles has, in reduced units: kT = drag = size = 1."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, NoReturn, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from shearsweep.models.protocol import ADDED
from shearsweep.particles.potentials import NAMED, Potential, Real, Table, default_cutoff, end_of
from shearsweep.waveforms import Waveform

if TYPE_CHECKING:
    from shearsweep.particles.scales import Scales

LONGEST_DT, SHORTEST_DT = 1e-3, 1e-9

Count = Annotated[int, Field(strict=True, ge=1)]
Coupling = Annotated[Real, Field(ge=0)]
Length = Annotated[Real, Field(ge=0.01, le=1e4)]
Cutoff = Annotated[Real, Field(gt=0)] | None
Boundary = Literal["walls", "periodic"]

_CLOSE_PACKING = {2: math.pi / math.sqrt(12), 3: math.pi / math.sqrt(18)}
_JAMMING = {2: 0.82, 3: 0.62}  # Just short of random close packing.
_SHORTEST_REACH = 1e-6
_LARGEST_JUMP = 0.05  # kT. Lennard-Jones's potential drops by a third of that at its cutoff.
_UNAFFORDABLE_DT = 1e-8  # The shortest default run then takes 2e10 steps.
_FAR = 1.5  # A force that ends within this many times its near part is not worth splitting.
_YUKAWA_FADES = 20.0  # At unit coupling its force there is 1e-10.


@dataclass(frozen=True, kw_only=True)
class Drive:
    """What keeps the particles from equilibrium."""

    shear: float = 0.0  # The rate of a flow along x that grows with y.
    swim: float = 0.0  # The speed of each particle along its own heading.
    turning: float = 0.0  # The diffusion coefficient of the headings. With 0, there are none.
    waveform: Waveform | None = None  # How the first two vary, if they are amplitudes.


class System(BaseModel):
    """Brownian particles in a sheared solvent. The defaults are the paper's Yukawa colloid.

    A pair has the energy U = coupling · u(r/d), where d is the mean of its two sizes. Lengths are
    in sizes of a small particle (for Yukawa's, the screening length), energies in kT, and times in
    units where the diffusion constant is 1. Each field has its own description.

    Examples
    --------
    >>> spheres = System(potential="wca", boundary="periodic", width=8, height=8, depth=8)
    >>> round(spheres.cutoff, 3), round(spheres.packing_fraction, 3)
    (1.122, 0.102)
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    particles: Count = Field(100, description="Number of particles.")
    width: Length = Field(20.0, description="Period of the box along the flow, x.")
    height: Length = Field(20.0, description="Distance between the walls, or the period, along y.")
    coupling: Coupling = Field(1.0, description="Strength of the potential, in kT.")
    cutoff: Cutoff = Field(
        6.0,
        description="Range of the force, in particle sizes and within half the box; null takes "
        "all pairs. If left out, it suits the potential.",
    )
    dt: Annotated[Real, Field(ge=SHORTEST_DT)] | None = Field(
        None, description="Time step. If left out, each point takes one that leaves no bias to see."
    )
    potential: Annotated[Potential, ADDED] = Field(
        "yukawa",
        description='yukawa, wca, lj, harmonic, a formula in r, or a table {"r": […], "u": […]}.',
    )
    boundary: Annotated[Boundary, ADDED] = Field(
        "walls", description="Along y: walls, or periodic (Lees–Edwards under shear)."
    )
    depth: Annotated[Length | None, ADDED] = Field(
        None, description="Period of the box along z; null is two-dimensional."
    )
    size_ratio: Annotated[Real, ADDED] = Field(
        1.0, ge=0.1, le=10, description="Size of a large particle; a small one has size 1."
    )
    large_fraction: Annotated[Real, ADDED] = Field(
        0.5, ge=0, le=1, description="Share of the particles that are large."
    )
    bond: Annotated[Real, ADDED] = Field(
        1.1,
        gt=0,
        le=1e4,
        description="Pairs closer than this, in units of their size, are in one cluster.",
    )
    split_force: Annotated[bool, ADDED] = Field(
        default=True,
        description="Apply the smooth, far part of a long-ranged force every few steps, which is "
        "faster; false applies all of it at every step.",
    )
    scheme: Annotated[Literal["auto", "euler"], ADDED] = Field(
        "auto", description="The rule for a step: auto, or euler as in the paper and in LAMMPS."
    )

    @field_validator("coupling", "large_fraction")
    @classmethod
    def _one_zero(cls, value: float) -> float:
        """Turn −0.0 into 0.0, so that equal systems are also spelled, and hashed, alike."""
        return value + 0.0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        """Choose what was left out, and hold the fields to each other."""
        if "cutoff" not in self.model_fields_set:
            vars(self)["cutoff"] = default_cutoff(self.potential)
        self._check_cutoff()
        if self.is_papers_kind:
            return self
        self._check_shape()
        self._check_packing()
        if self.dt is None:
            self._check_steepness()
        return self

    def _refuse(self, field: str, message: str) -> NoReturn:
        context = {"error": ValueError(message)}
        raise ValidationError.from_exception_data(
            type(self).__name__,
            [{"type": "value_error", "loc": (field,), "input": vars(self)[field], "ctx": context}],
        )

    def _check_cutoff(self) -> None:
        cutoff, end = self.cutoff, end_of(self.potential)
        takes_all = self.potential == "yukawa" and self.boundary == "walls"
        if cutoff is None and takes_all:
            return
        if cutoff is None and end == math.inf:
            self._refuse("cutoff", "this potential has no end of its own here; give a cutoff")
        if isinstance(self.potential, Table) and cutoff and not self.potential.r[0] < cutoff <= end:
            span = f"{self.potential.r[0]:g} to {end:g}"
            self._refuse("cutoff", f"cutoff {cutoff:g} is outside the table, which covers {span}")
        if (reach := min(cutoff or end, end)) < _SHORTEST_REACH and not self.is_papers_kind:
            self._refuse("cutoff", f"cutoff {reach:g} is too short; use at least {_SHORTEST_REACH}")
        (side, period), size = self.shortest_period, max(self.sizes)
        if reach * size > period / 2:
            scaled = f" times the size {size:g}" * (size != 1)
            self._refuse(
                "cutoff",
                f"cutoff {reach:g}{scaled} is over half the {side} {period:g}; use a cutoff of at "
                f"most {period / 2 / size:g}"
                + (", a wider box, or null for all pairs" if takes_all else " or a larger box"),
            )

    def _check_shape(self) -> None:
        from shearsweep.particles.curves import jump_in, profile
        from shearsweep.particles.formula import NotFiniteError

        try:
            profile(self.potential, self.reach)
        except NotFiniteError as error:
            rule = "it must be finite from the cutoff in to 0, or to a core where it rises for ever"
            self._refuse("potential", f"{error}; {rule}")
        if isinstance(self.potential, Table) or self.potential in NAMED:
            return
        place, jump = jump_in(self.potential, self.reach, self.coupling, _LARGEST_JUMP)
        if jump:
            self._refuse(
                "potential",
                f"the energy jumps by {jump:.3g} kT at r = {place:.6g}, and a jump exerts no "
                "force, so particles would pass through it; make the pieces meet, or write "
                "(1 + tanh(x/0.05))/2 for step(x). To end the potential there, use the cutoff",
            )

    def _check_steepness(self) -> None:
        """A hard wall in a table is a rise between two rows, as steep as they are close."""
        scales = self.scales
        if isinstance(self.potential, Table) and scales.time_step(1) <= _UNAFFORDABLE_DT:
            contact = scales.contact or self.reach
            self._refuse(
                "potential",
                f"the table rises so steeply near r = {contact:.3g} that it needs a dt of "
                f"{self.euler_dt:g} or less, where wca takes 0.0001. For a hard core, let it "
                "rise to 100 kT between rows that are 0.1 apart, or use the formula "
                f"({contact:.3g}/r)^36 with a cutoff of {1.5 * contact:.3g}. To run it as it is, "
                "give dt",
            )

    def _check_packing(self) -> None:
        core, most = self.scales.core, _CLOSE_PACKING[self.dimensions]
        if len(self.sizes) > 1:  # At best, the small ones are close-packed in the gaps.
            most += (1 - most) * most * (1 - min(self.sizes) / max(self.sizes))
        # Centres go right up to a wall, so half of a particle may lie beyond it.
        room = 1 + (self.boundary == "walls") * core * max(self.sizes) / self.height
        if core and self.packing_fraction > (limit := most * room / core**self.dimensions):
            self._refuse(
                "particles",
                f"{self.particles} particles make a packing fraction of "
                f"{self.packing_fraction:.3g}, and this potential's hard cores cannot pass "
                f"{limit:.3g}; use fewer particles or a larger box",
            )

    @property
    def is_papers_kind(self) -> bool:
        """Whether it has Yukawa discs of one size between walls, as the paper does.

        These only repel and suit the longest step, so they are described without NumPy.
        """
        kind = self.potential, self.boundary, self.depth, self.size_ratio
        return kind == ("yukawa", "walls", None, 1)

    @property
    def box(self) -> tuple[float, ...]:
        """The length of each axis."""
        return (self.width, self.height, self.depth) if self.depth else (self.width, self.height)

    @property
    def dimensions(self) -> int:
        """2 or 3."""
        return len(self.box)

    @property
    def shortest_period(self) -> tuple[str, float]:
        """The name and the length of the shortest periodic axis."""
        sides = dict(zip(("width", "height", "depth"), self.box, strict=False))
        if self.boundary == "walls":
            del sides["height"]
        return min(sides.items(), key=lambda side: side[1])

    @property
    def volume(self) -> float:
        """V = width × height, and × depth if there is one."""
        return math.prod(self.box)

    @property
    def large(self) -> int:
        """The number of particles of size `size_ratio`. They come first in a state."""
        return round(self.particles * self.large_fraction) if self.size_ratio != 1 else 0

    @property
    def sizes(self) -> dict[float, int]:
        """How many particles have each size, in the order of a state."""
        counts = (self.size_ratio, self.large), (1.0, self.particles - self.large)
        return {size: count for size, count in counts if count}

    @property
    def density(self) -> float:
        """N / V."""
        return self.particles / self.volume

    @property
    def packing_fraction(self) -> float:
        """The share of V that discs or spheres of the particles' sizes would fill."""
        cubes = sum(count * size**self.dimensions for size, count in self.sizes.items())
        return math.pi / (2 * self.dimensions) * cubes / self.volume

    @property
    def reach(self) -> float:
        """The distance from which there is no force, in units of the pair's size."""
        reach = min(self.cutoff or math.inf, end_of(self.potential))
        if self.potential == "yukawa":
            reach = min(reach, _YUKAWA_FADES + math.log(max(self.coupling, 1)))
        return max(reach, _SHORTEST_REACH)

    @property
    def spacing(self) -> float:
        """The diameter, in units of their sizes, at which the particles would begin to jam."""
        return math.pow(_JAMMING[self.dimensions] / self.packing_fraction, 1 / self.dimensions)

    @property
    def scales(self) -> "Scales":
        """What the potential sets, at this coupling and density."""
        from shearsweep.particles.scales import scales_of

        return scales_of(self.potential, self.reach, self.coupling, self.spacing)

    @property
    def attracts(self) -> bool:
        """Whether the force pulls anywhere."""
        return not self.is_papers_kind and self.scales.attracts

    @property
    def may_split(self) -> bool:
        """Whether the force has a far part that is worth splitting off, and it may be."""
        has_images = self.cutoff is None and self.depth  # A search would list a pair at each.
        return self.split_force and not has_images and self.reach > _FAR * self.scales.near

    @property
    def kick(self) -> float:
        """A push of this length in one step throws a particle across the whole repulsion."""
        return self.scales.kick * min(self.sizes)

    @property
    def euler_dt(self) -> float:
        """The customary step of Euler's rule, which also scales a run's default times."""
        return LONGEST_DT if self.is_papers_kind else self.scales.time_step(min(self.sizes))
