"""The numbers that describe each system of a sweep, beside those that its request swept."""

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
    facts: dict[str, dict[str, float]] = {label: {} for label in sources}
    for label, ensemble in ensembles.items():
        facts[label] |= ensemble.outline.derived
        for name, value in choices[label].items():
            values = [other.get(name) for other in choices.values()]
            is_number = all(type(each) in {int, float} for each in values)
            if is_number and len(set(values)) > 1 and name not in statuses[0].swept:
                facts[label][name] = value
    return facts


def with_columns(table: xr.Dataset, facts: Mapping[str, float]) -> xr.Dataset:
    """A table over `pe`, with a column for each fact whose name is free."""
    return table.assign(
        {
            name: ("pe", [value] * table.sizes["pe"], _labels(name))
            for name, value in facts.items()
            if name not in table.variables
        }
    )


def _labels(name: str) -> dict[str, str]:
    return {"long_name": name.replace("_", " "), "units": "reduced"}
