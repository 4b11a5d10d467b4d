"""One system, run as a sweep is: planned from its request, simulated in segments, and analysed."""

import functools
import itertools
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from referee import cycles, diffusions, networks
from referee.exact import Truth
from shearsweep import analysis
from shearsweep_service.refusals import InvalidError, OverLimitError
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request
from shearsweep_worker.storage.addresses import Analysis, Point, Segment
from shearsweep_worker.storage.files import DataFolder
from shearsweep_worker.tasks.analysis import result_of
from shearsweep_worker.tasks.simulation import simulate

Row = dict[str, Any]


def _weak(
    draws: Sequence[Callable[..., networks.Case]], random: np.random.Generator
) -> networks.Case:
    """One of these, under a drive that is 10 to 10,000 times weaker than is usual for it."""
    return draws[random.integers(len(draws))](random, weakening=10 ** int(random.integers(1, 5)))


def _periodic(shape: str, random: np.random.Generator) -> networks.Case:
    """A small network, under a drive that in a third of cases is a hundred times weaker."""
    draw = (networks.rings, networks.conserved, networks.open_networks)[random.integers(3)]
    weakening = random.choice([1, 1, 100])
    return draw(random, lambda network, pe: cycles.periodic(shape, random, network, pe / weakening))


_DIFFUSIONS = {
    kind: functools.partial(diffusions.diffusion, kind) for kind in ("line", "edges", "plane")
}
FAMILIES: dict[str, Callable[[np.random.Generator], networks.Case]] = {
    "rings": networks.rings,
    "conserved": networks.conserved,
    "open": networks.open_networks,
    "two-peaks": networks.two_peaks,
    "large": networks.large,
    **_DIFFUSIONS,
    "weak": functools.partial(_weak, [networks.large, *_DIFFUSIONS.values()]),
    "hidden": functools.partial(diffusions.diffusion, "hidden"),
    "slow-mode": diffusions.slow_mode,
    "weak-slow": functools.partial(_weak, [diffusions.slow_mode]),
    **{shape: functools.partial(_periodic, shape) for shape in ("sine", "switch")},
}

_LIMITS = Limits(max_core_hours=30 / 3600)
_MOST_OBSERVABLES = 2
_TRUTHS = {"direct": "direct", "exact": "direct"} | {f"order{n}": f"order{n}" for n in range(1, 5)}
_COMMON = 0.02  # of the fullest bin; a rarer one has too few visits for a standard error


def trial(family: str, seed: int, keep: Path | None = None) -> list[Row]:
    """A row for each number and verdict of one system, beside the truth.

    A draw is passed over if its estimate is above half a minute, or if the referee cannot solve
    it. Segments are kept in `keep` if that is given, and are then not simulated again.
    """
    random = np.random.default_rng([zlib.crc32(family.encode()), seed])
    for passed_over in itertools.count():  # noqa: B007
        try:
            request, solve = FAMILIES[family](random)
            _, plan = plan_simulation(parse_request(request | {"seed": seed}), _LIMITS, "referee")
            with np.errstate(all="ignore"):
                truths = solve()
            break
        except (InvalidError, OverLimitError, networks.TooLargeError):
            continue
    points = sorted((point for point, _ in plan), key=lambda point: abs(point.source.pe))
    names = random.permutation(sorted(truths))[:_MOST_OBSERVABLES].tolist()
    with tempfile.TemporaryDirectory() as scratch:
        root = keep / f"{family}-{seed}" if keep else Path(scratch)
        root.mkdir(parents=True, exist_ok=True)
        shutil.rmtree(root / "results", ignore_errors=True)
        results = _swept(DataFolder(root), points, names)
    about = {"family": family, "seed": seed, "passed_over": passed_over, "pe": request["pe"]}
    about["visibility"] = np.inf
    if request["model"] == "modes":
        about["visibility"] = diffusions.Spectrum(**request["system"]).visibility(request["pe"])
    comparison = compare_cycle if "waveform" in request else compare
    return [
        about | {"observable": name, "shift": truths[name].distance("equilibrium")} | row
        for name in names
        for row in comparison(*results[name], truths[name])
    ]


def _swept(
    folder: DataFolder, points: list[Point], names: list[str]
) -> dict[str, list[xr.Dataset]]:
    for source in (point.source for point in points):
        for batch, index in np.ndindex(source.batches, source.segments):
            simulate(folder, Segment(source.ensemble, batch, index))
    return {
        name: [result_of(folder, Analysis(point=point, observable=name)) for point in points]
        for name in names
    }


def compare(rest: xr.Dataset, point: xr.Dataset, truth: Truth) -> Iterator[Row]:
    """Each `value` that is printed, with its `error`, the `truth`, and its `kind`."""
    flow = analysis.flow_curve([point]).squeeze()
    row = functools.partial(_row, flow.attrs["warnings"])
    for source, name in _TRUTHS.items():
        yield row("peak", flow, f"peak_{source}", truth.peak(name))
        if f"mean_{source}" in flow:
            distance = {"distance": truth.distance(name)}
            yield row("mean", flow, f"mean_{source}", truth.mean(name)) | distance
        if (solved := f"solved_{source.replace('direct', 'mean')}") in flow:
            yield row("solved", flow, solved, truth.mean(name))
    at_rest = analysis.flow_curve([rest])
    yield row("mean", at_rest, "mean_direct", truth.mean("equilibrium"), "mean_at_rest")
    kind = "solved" if "solved_mean" in flow and flow.solved_mean.notnull() else "mean"
    measured = {"measured_error": flow.mean_direct_err.item()}
    yield row(kind, flow, "mean_best", truth.mean("direct")) | measured
    yield row(kind, flow, "shift_best", truth.mean("direct") - truth.mean("equilibrium"))
    for field, exact in truth.whole._asdict().items():
        yield row("whole", flow, field, exact)
    for order, source in {1: "order1", 2: "order2", 3: "order3", "exact": "exact"}.items():
        table = analysis.distribution(point, order=order)
        yield from _distribution(table, "predicted", truth, source, flow)
        yield _verdict(flow, source, [truth])
    yield from _distribution(table, "direct", truth, "direct", flow)


def compare_cycle(_rest: xr.Dataset, point: xr.Dataset, truth: cycles.Cycle) -> Iterator[Row]:
    """The same for a periodic drive: at some of its phases, and over the whole cycle."""
    flow, cycle = analysis.flow_curve([point]).squeeze(), analysis.cycle(point)
    row = functools.partial(_row, flow.attrs["warnings"])
    for k, exact in enumerate(truth.phases):
        at = cycle.sel(phase=k / cycles.PHASES)
        yield row("mean", at, "mean_best", exact.mean("direct"))
        for source in ("direct", "order1", "order2", "order3"):
            distance = {"distance": exact.distance(source)}
            yield row("mean", at, f"mean_{source}", exact.mean(source)) | distance
        if k == 1:
            table = analysis.distribution(point, phase=k / cycles.PHASES)
            yield from _distribution(table, "predicted", exact, "order2", at)
            yield from _distribution(table, "direct", exact, "direct", at)
    for field in ("mean_direct", "mean_best"):
        yield row("mean", flow, field, truth.mean, f"{field} of the cycle")
    yield row("whole", flow, "power", truth.phases[0].whole.power)
    yield from (_verdict(flow, f"order{n}", truth.phases) for n in (1, 2, 3))


def _row(
    reasons: str, kind: str, table: xr.Dataset, field: str, exact: float, name: str = ""
) -> Row:
    value, error = (table[field + end].item() for end in ("", "_err"))
    numbers = {"value": value, "error": error, "truth": exact}
    return {"kind": kind, "field": name or field, "reasons": reasons, **numbers}


def _distribution(
    table: xr.Dataset, field: str, truth: Truth, name: str, flow: xr.Dataset
) -> Iterator[Row]:
    """Its common bins, and whether it is on possible values, sums to 1 and has its own mean."""
    x = table[table.attrs["observable"]].values
    width = x[1] - x[0] if len(x) > 1 else 1.0
    shares, errors = (table[field + end].values * width for end in ("", "_err"))
    if np.isnan(shares).all():
        return
    exact = truth.binned(_TRUTHS[name], x, width)
    for k in np.flatnonzero(np.fmax(exact, shares) > _COMMON * np.nanmax(shares)):
        yield {
            "kind": "bin",
            "field": name,
            "value": shares[k],
            "error": errors[k],
            "truth": exact[k],
        }
    mean, error = (flow[f"mean_{name}{end}"].item() for end in ("", "_err"))
    is_single = truth.is_count and width == truth.values[1] - truth.values[0]
    faults = {
        "axis": truth.is_count
        and x.max() < truth.values[-1] + 9
        and not np.isin(x, truth.values).all(),
        "sum": not (abs(shares.sum() - 1) < 1e-6 and shares.min() >= 0),
        # A bin's samples need not lie at its middle, and a mean also holds what lies off the axis.
        "mean": abs(shares @ x - mean) > 2 * error + width / (100 if is_single else 4),
    }
    for rule, is_broken in faults.items():
        yield {"kind": "rule", "field": f"{rule} of {name}", "is_wrong": bool(is_broken)}


def _verdict(flow: xr.Dataset, source: str, phases: Sequence[Truth]) -> Row:
    """The true miss, as a share of the drive's effect, beside what the verdict says of it."""
    misses, effects = [], []
    for probabilities in (truth.probabilities for truth in phases):
        direct = probabilities["direct"]
        waves = np.cos(np.pi * np.outer(np.cumsum(direct) - direct / 2, [1, 2, 3, 4]))
        misses.append((probabilities[_TRUTHS[source]] - direct) @ waves)
        effects.append(np.linalg.norm((probabilities["equilibrium"] - direct) @ waves))
    share = np.abs(misses).max() / max(effects)
    verdict, margin = (flow[f"{name}_{source}"].item() for name in ("verdict", "margin"))
    is_wrong = {"agrees": not share <= margin, "differs": share < 0.025}.get(verdict, False)
    numbers = {"value": margin, "truth": share, "is_wrong": bool(is_wrong)}
    return {"kind": "verdict", "field": source, "verdict": verdict, **numbers}
