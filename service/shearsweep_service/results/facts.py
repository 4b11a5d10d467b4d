"""The numbers that describe each system of a sweep, beside those that its request swept."""

import math
from collections.abc import Mapping, Sequence

import xarray as xr

from shearsweep_service.sweeps.status import PointStatus, system_label
from shearsweep_worker.storage.addresses import Analysis, Simulated


def facts_of_systems(
    analyses: Sequence[Analysis], statuses: Sequence[PointStatus]
) -> dict[str, dict[str, float]]:
    """By label: what the model derives, such as a density, and what it chose for each by itself.

    A choice that is the same for every system is left out, since the attributes state it.
    """
    sources = {
        system_label(status.swept): analysis.point.source
        for analysis, status in zip(analyses, statuses, strict=True)
    }
    ensembles = {label: s.ensemble for label, s in sources.items() if isinstance(s, Simulated)}
    choices = {label: dict(ensemble.system) for label, ensemble in ensembles.items()}
    for analysis, status in zip(analyses, statuses, strict=True):
        if isinstance(source := analysis.point.source, Simulated):
            chosen, interval = choices[system_label(status.swept)], source.ensemble.sample_interval
            if chosen.setdefault("sample_interval", interval) != interval:
                chosen["sample_interval"] = None  # It follows the drive too.
    facts = {
        label: dict(ensembles[label].outline.derived) if ensembles else {} for label in sources
    }
    for name in dict.fromkeys(name for each in choices.values() for name in each):
        values = {label: each.get(name) for label, each in choices.items()}
        is_number = all(type(each) in {int, float} for each in values.values())
        if is_number and len(set(values.values())) > 1 and name not in statuses[0].swept:
            for label, each in choices.items():
                facts[label][name] = each[name]
    return facts


def with_columns(table: xr.Dataset, facts: Sequence[Mapping[str, float]]) -> xr.Dataset:
    """A table over `pe`, with a column for each fact of its rows whose name is free."""
    return table.assign(
        {
            name: ("pe", [row.get(name, math.nan) for row in facts], _labels(name))
            for name in dict.fromkeys(name for row in facts for name in row)
            if name not in table.variables
        }
    )


def _labels(name: str) -> dict[str, str]:
    return {"long_name": name.replace("_", " "), "units": "reduced"}
