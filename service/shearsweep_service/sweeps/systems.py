"""The `system` of a request: a grid of a model's parameters, or a list of systems."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Discriminator, Field, Tag, create_model
from pydantic.fields import FieldInfo

ONE, LIST = "<one>", "<list>"
"""Tags of the forms that a field can take. pydantic puts them in the location of an error."""

POSITION = "system"
"""What the points of a list of systems call their place in it."""

PERIOD = "period"
"""What points call the period of their drive, if it is swept. It comes before their system."""

T = TypeVar("T")
Real = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Strict(BaseModel):
    """A part of a request, in which an unknown field is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Grid(Strict):
    """The system. Any field may be a list, and the sweep is then the product with `pe`."""

    @property
    def given(self) -> dict[str, Any]:
        """The fields that the request names, as JSON. The model chooses the others."""
        return self.model_dump(mode="json", exclude_unset=True)

    @property
    def swept(self) -> list[str]:
        """The names of the fields that are lists."""
        return [name for name, value in self if isinstance(value, list)]


@dataclass(frozen=True)
class Systems:
    """Either form of a request's `system`."""

    form: Grid | Sequence[Grid]

    def __len__(self) -> int:
        if isinstance(self.form, Grid):  # without building them, as there may be far too many
            return math.prod(len(getattr(self.form, name)) for name in self.form.swept)
        return len(self.form)

    def given(self) -> Iterator[tuple[list[Any], dict[str, Any]]]:
        """Where each system stands in the request, and the fields that are given for it."""
        if not isinstance(self.form, Grid):
            return ((["system", i], system.given) for i, system in enumerate(self.form))
        given, swept = self.form.given, self.form.swept
        grid = itertools.product(*(given[name] for name in swept))
        return ((["system"], given | dict(zip(swept, values, strict=True))) for values in grid)

    def labels(self, parameters: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        """What tells the systems apart, from all the parameters of each."""
        if isinstance(self.form, Grid):
            return [{name: each[name] for name in self.form.swept} for each in parameters]
        named = {name for system in self.form for name in system.given}
        varying = [
            name
            for name, value in parameters[0].items()
            if name in named and any(each[name] != value for each in parameters)
        ]
        return [{POSITION: i} | {n: each[n] for n in varying} for i, each in enumerate(parameters)]

    def stated(self, parameters: Sequence[dict[str, Any]]) -> Any:
        """The field with the model's choices filled in, but for those that vary over a grid."""
        if not isinstance(self.form, Grid):
            return list(parameters)
        given = self.form.given
        known = given | shared(parameters) | {name: given[name] for name in self.form.swept}
        return {name: known[name] for name in parameters[0] if name in known}


def shared(entries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The items that all the entries have alike."""
    return {k: x for k, x in entries[0].items() if all(k in e and e[k] == x for e in entries)}


def grid_or_list_of(grid: type[Grid]) -> Any:
    """The type of a request's `system`."""
    single = Annotated[grid, AfterValidator(_no_lists)]  # type: ignore[valid-type]
    return Annotated[Annotated[grid, Tag(ONE)] | list_of(single), Discriminator(one_or_list)]


def _no_lists(system: Grid) -> Grid:
    if system.swept:
        raise ValueError(f"{system.swept[0]} is a list; in a list of systems, give one value")
    return system


def grid_of(parameters: type[BaseModel], title: str) -> type[Grid]:
    """A `Grid` that checks each value by itself. Rules between fields are left to `parameters`."""
    fields = {name: _sweepable(field) for name, field in parameters.model_fields.items()}
    return create_model(title, __base__=Grid, __doc__=Grid.__doc__, **fields)


def _sweepable(field: FieldInfo) -> Any:
    one = field.rebuild_annotation()
    either = Annotated[Annotated[one, Tag(ONE)] | list_of(one), Discriminator(one_or_list)]  # type: ignore[valid-type]
    default = field.get_default(call_default_factory=True, validated_data={})
    return either, Field(default, description=field.description)


def one_or_list(value: Any) -> str:
    """The tag of a value's form."""
    return LIST if isinstance(value, list) else ONE


def list_of(item: Any) -> Any:
    """The type of a list that is not empty, and has no value twice."""
    schema = Field(fail_fast=True, json_schema_extra={"minItems": 1, "uniqueItems": True})
    return Annotated[list[item], schema, AfterValidator(distinct), Tag(LIST)]


def distinct(values: list[T]) -> list[T]:
    """The same list, unless it is empty or has a value twice."""
    if not values:
        raise ValueError("the list is empty; give at least one value")
    keys = (repr(v) if isinstance(v, dict | BaseModel) else v for v in values)
    value, times = Counter(keys).most_common(1)[0]
    if times > 1:
        raise ValueError(f"{value!s:.100} is repeated; give each value once")
    return values
