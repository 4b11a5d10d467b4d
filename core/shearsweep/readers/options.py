"""What a user says about their own series. Command line flags and the upload form come from it."""

import codecs
import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

Positive = Annotated[float, Field(gt=0)]

_RANGE = r"[1-9][0-9]{0,8}(-([1-9][0-9]{0,8})?)?"
_ANGLE = re.compile(r"([0-9]+\.?[0-9]*)?[*×·]?(pi|π)?(?:/([1-9][0-9]*))?(?:°|deg|degrees|rad)?")
_OF_A_STRESS = ("column", "stress_unit", "sign", "solvent_viscosity")


class SeriesOptions(BaseModel):
    """How to read a set of series files. What the files state themselves may be left out.

    Each field is described in ``SeriesOptions.model_fields`` and by ``shearsweep analyze --help``.
    Numbers are in the unit system `units`. Text, as a form sends it, will do for any field.

    Examples
    --------
    >>> options = SeriesOptions(units="gromacs", volume="121.7", features="Potential, Pres-XX")
    >>> options.volume, options.features
    (121.7, ('Potential', 'Pres-XX'))
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        str_max_length=200,
        use_attribute_docstrings=True,
    )

    volume: Positive | None = None
    """Volume of the system (its area in two dimensions): Å³ for real, metal, ase and gpumd units,
    nm³ for gromacs, m³ for si."""
    kt: Positive | None = None
    """Thermal energy: kcal/mol for real units, eV for metal, ase and gpumd, kJ/mol for gromacs,
    J for si, and otherwise the unit of stress × volume, or of the work. Give this or the
    temperature."""
    temperature: Positive | None = None
    """Temperature in kelvin, or reduced for lj units."""
    units: Literal["lj", "real", "metal", "gromacs", "si", "ase", "gpumd"] | None = None
    """Unit system of the files, the rates and these options. By default, the one that the files
    state."""
    column: str | None = None
    """The shear stress column, by name or by number from 1. By default, the one column that is
    clearly the shear stress, and at rest all of xy, xz and yz."""
    observable_column: str | None = None
    """The column whose distribution is to be predicted: beside the stress, or with a work or power
    column in its place."""
    observable_period: Positive | None = None
    """The period of an observable that is an angle, such as 2pi or 360. It may be wrapped or
    not."""
    work_column: str | None = None
    """For any drive but shear: the running total of the work done on the system. A series at rest
    needs none."""
    power_column: str | None = None
    """In place of the work column, the rate of that work."""
    work_unit: str | None = None
    """Unit of the work or power, such as J, pN nm, kT or pN nm/s, if the file has none and it is
    not that of kt."""
    waveform: Literal["steady", "sine", "switch"] | None = None
    """How the drive varies: 'sine' is rate·cos(2π·phase), and 'switch' is the rate for the first
    half of each period and 0 for the second. By default, what the files state, or else steady."""
    period: Positive | None = None
    """The period of that waveform, with all its digits."""
    start_phase: float | None = Field(default=None, ge=-1, le=1)
    """The phase of each file's first row, as a share of the period. By default, what the file
    shows, or else its time 0 is phase 0."""
    drive_column: str | None = None
    """A column of a periodic shear rate or other drive, which gives its amplitude and phase, and is
    checked against the waveform and period."""
    strain_column: str | None = None
    """In place of the drive column, its integral over time, such as the strain."""
    features: tuple[str, ...] | None = Field(default=None, max_length=32)
    """Columns that carry the system's memory and so sharpen the prediction, separated by commas.
    If the observable x is the whole state, give x,x^2."""
    time_column: str | None = None
    """The column of times or steps, if its name does not show it."""
    timestep: Positive | None = None
    """Length of one step, for files that count steps."""
    interval: Positive | None = None
    """Time between rows, for files with no time column."""
    stress_unit: str | None = None
    """Unit of the stress column, such as GPa, if the file has none."""
    time_unit: str | None = None
    """Unit of the time column, such as ms, if the file has none."""
    skip: float = Field(default=0.0, ge=0)
    """Time to leave out at the start of each series."""
    sign: Literal["pressure", "stress"] = "pressure"
    """'pressure' if a positive rate makes the column's mean negative, as in LAMMPS and GROMACS;
    'stress' if it makes it positive, as on a rheometer."""
    solvent_viscosity: float = Field(default=0.0, ge=0)
    """Viscosity whose share is taken out of a stress measured at the wall, in the unit of
    stress × time."""
    runs: str | None = Field(default=None, pattern=rf"^(last|{_RANGE}(,{_RANGE})*)$")
    """Runs of a LAMMPS log, or blocks of any other file, to read, counted from 1: '2', '2-5', '2-',
    'last', or '2,4' for replicas. By default, all that have the stress."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where a file leaves it open."""
    encoding: str | None = None
    """Encoding of text files, such as cp1251, if not Unicode or Windows-1252."""
    overrule: bool = False
    """Let these options overrule what the files state, and use a series that is in doubt. Each such
    case becomes a warning."""

    @property
    def has_work(self) -> bool:
        """Whether the files give the work itself, and no shear stress."""
        return bool(self.work_column or self.power_column)

    @property
    def is_periodic(self) -> bool:
        """Whether they say that the drive is periodic."""
        return self.waveform not in (None, "steady")

    @property
    def columns(self) -> dict[str, tuple[str, str]]:
        """For each role that an option fills: that option, and the column that it names."""
        roles = "observable", "work", "power", "drive", "strain"
        options = {"stress": "column"} | {role: f"{role}_column" for role in roles}
        named = {role: (option, getattr(self, option)) for role, option in options.items()}
        named |= {f"feature {i}": ("features", x) for i, x in enumerate(self.features or (), 1)}
        return {role: entry for role, entry in named.items() if entry[1]}

    @model_validator(mode="before")
    @classmethod
    def _drop_blanks(cls, given: Any) -> Any:
        # A form sends the fields that were left empty too.
        if not isinstance(given, dict):
            return given
        return {
            name: value
            for name, value in given.items()
            if name not in cls.model_fields or not (value is None or str(value).strip() == "")
        }

    @field_validator("units", "sign", "decimal", "waveform", mode="before")
    @classmethod
    def _ignore_case(cls, choice: Any) -> Any:
        return choice.strip().lower() if isinstance(choice, str) else choice

    @field_validator("runs", mode="before")
    @classmethod
    def _tidy_runs(cls, given: Any) -> Any:
        if not isinstance(given, str | float):
            return given
        return re.sub(r"\.0*(?![0-9])|\s*(?=[-,])|(?<=[-,])\s+", "", str(given)[:201].lower())

    @field_validator("features", mode="before")
    @classmethod
    def _split_features(cls, given: Any) -> Any:
        if not isinstance(given, str | int | list | tuple):
            return given
        entries = given if isinstance(given, list | tuple) else [given]
        names = (name.strip() for entry in entries for name in str(entry).split(","))
        return tuple(dict.fromkeys(filter(None, names))) or None

    @field_validator("observable_period", mode="before")
    @classmethod
    def _spelled_angle(cls, given: Any) -> Any:
        angle = _ANGLE.fullmatch("".join(str(given).lower().split())[:40])
        if not (isinstance(given, str) and angle and (angle[1] or angle[2])):
            return given
        return float(angle[1] or 1) * (math.pi if angle[2] else 1) / int(angle[3] or 1)

    @field_validator("work_unit")
    @classmethod
    def _known_energy(cls, name: str) -> str:
        from shearsweep.readers import units

        if units.work_unit(name) is None:
            known = ", ".join([units.KT, *units.JOULES])
            raise ValueError(f"{name!r} is not among the known units, alone or per time: {known}")
        return name

    @field_validator("stress_unit", "time_unit")
    @classmethod
    def _known_unit(cls, name: str, field: ValidationInfo) -> str:
        from shearsweep.readers import units  # with SciPy, for which --help should not wait

        known = units.PASCALS if field.field_name == "stress_unit" else units.SECONDS
        if (unit := units.known_unit(name)) is None or unit not in known:
            raise ValueError(f"{name!r} is not among the known units: {', '.join(known)}")
        return unit

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "time".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not a text encoding; try cp1252 or shift_jis") from None
        return codecs.lookup(name).name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kt is not None and self.temperature is not None:
            raise ValueError("kt and temperature say the same thing; give only one of them")
        for one, other in (("work_column", "power_column"), ("drive_column", "strain_column")):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"give {one} or {other}, not both")
        if (self.has_work or self.observable_period) and not self.observable_column:
            raise ValueError("observable_column is missing; name the column to be predicted")
        for name in _OF_A_STRESS if self.has_work else ("work_unit",):
            if getattr(self, name) != type(self).model_fields[name].default:
                how = "with" if self.has_work else "without"
                raise ValueError(f"{name} has no meaning {how} work_column or power_column")
        for first, last in re.findall("([0-9]+)-([0-9]+)", self.runs or ""):
            if int(last) < int(first):
                cause = f"runs {self.runs!r} ends before it starts"
                raise ValueError(f"{cause}; write '{last}-{first}'")
        return self
