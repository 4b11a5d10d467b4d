"""What a user says about their own series. Command line flags and the upload form come from it."""

import codecs
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

UnitsName = Literal["lj", "real", "metal", "gromacs", "si"]


class SeriesOptions(BaseModel):
    """How to read a set of series files. What the files state themselves may be left out."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        str_max_length=200,
    )

    volume: float | None = Field(
        default=None,
        gt=0,
        description="Volume of the system (its area in two dimensions): Å³ for real and metal "
        "units, nm³ for gromacs, m³ for si.",
    )
    kt: float | None = Field(
        default=None,
        gt=0,
        description="Thermal energy: kcal/mol for real units, eV for metal, kJ/mol for gromacs, "
        "J for si, and otherwise the unit of stress × volume. Give this or the temperature.",
    )
    temperature: float | None = Field(
        default=None, gt=0, description="Temperature in kelvin, or reduced for lj units."
    )
    units: UnitsName | None = Field(
        default=None,
        description="Unit system of the files, the rates and these options. By default, the one "
        "that the files state.",
    )
    column: str | None = Field(
        default=None,
        description="The shear stress column, by name or by number from 1. By default, the one "
        "column that is clearly the shear stress.",
    )
    observable_column: str | None = Field(
        default=None, description="Another column whose distribution is to be predicted."
    )
    time_column: str | None = Field(
        default=None, description="The column of times or steps, if its name does not show it."
    )
    timestep: float | None = Field(
        default=None, gt=0, description="Length of one step, for files that count steps."
    )
    interval: float | None = Field(
        default=None, gt=0, description="Time between rows, for files with no time column."
    )
    skip: float = Field(
        default=0.0, ge=0, description="Time to leave out at the start of each file, as transient."
    )
    sign: Literal["pressure", "stress"] = Field(
        default="pressure",
        description="'pressure' if a positive rate makes the column's mean negative, as in LAMMPS "
        "and GROMACS; 'stress' if it makes it positive, as on a rheometer.",
    )
    solvent_viscosity: float = Field(
        default=0.0,
        ge=0,
        description="Viscosity whose share is taken out of a stress measured at the wall, in the "
        "unit of stress × time.",
    )
    runs: str | None = Field(
        default=None,
        pattern=r"^[1-9][0-9]{0,8}(-([1-9][0-9]{0,8})?)?$",
        description="Runs of a LAMMPS log to read, counted from 1: '2', '2-5' or '2-'. By "
        "default, all that have the stress column.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark, where a file leaves it open."
    )
    encoding: str | None = Field(
        default=None,
        description="Code page of the column names, such as cp1251. Unicode is detected.",
    )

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

    @field_validator("units", "sign", "decimal", mode="before")
    @classmethod
    def _ignore_case(cls, choice: Any) -> Any:
        return choice.strip().lower() if isinstance(choice, str) else choice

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
        first, _, last = (self.runs or "").partition("-")
        if last and int(last) < int(first):
            raise ValueError(f"runs {self.runs!r} ends before it starts; write '{last}-{first}'")
        return self
