"""Run many trials, and judge them."""

import multiprocessing
import os
import sys
import tempfile
import traceback
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from referee.trial import Row, trial

FAR = 5
"""Standard errors from the truth, beyond which a number is wrong."""

FAINT = 3
"""The `visibility` below which no analysis of a run could tell that it has a slow mode."""

_OWN_ERROR = 1e-4  # The truth of an order has a truncation too.
_PLUG_INS = """[shearsweep.models]
diffusion = referee.diffusions:Diffusion
modes = referee.diffusions:Modes
"""


def run(
    families: Iterable[str], seeds: Iterable[int], workers: int = 1, keep: Path | None = None
) -> pd.DataFrame:
    """The rows of every trial, `scored`."""
    pairs = [(family, seed) for seed in seeds for family in families]
    with tempfile.TemporaryDirectory() as packages:
        (metadata := Path(packages, "referee-1.dist-info")).mkdir()
        (metadata / "METADATA").write_text("Name: referee\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text(_PLUG_INS)
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(workers, context, _install, (packages,)) as pool:
            trials = [pool.submit(_rows, family, seed, keep) for family, seed in pairs]
            return scored(pd.DataFrame([row for each in trials for row in each.result()]))


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    """The same rows, each with its `score`: the miss over the error."""
    miss = rows.value - rows.truth
    # A peak on an edge is exact and has no error. A number with no truth should not be printed.
    scores = (miss / rows.error).mask(miss.abs() <= 1e-9 * rows.truth.abs().clip(1), 0)
    return rows.assign(score=scores.mask(rows.value.notna() & rows.truth.isna(), np.inf))


def _rows(family: str, seed: int, keep: Path | None) -> list[Row]:
    try:
        return trial(family, seed, keep)
    except Exception as error:  # noqa: BLE001  (a crash is a fault like any other)
        traceback.print_exc()
        crash = {"kind": "rule", "field": repr(error), "is_wrong": True}
        return [{"family": family, "seed": seed, "visibility": np.inf, **crash}]


def _install(packages: str) -> None:
    sys.path.append(packages)
    os.nice(5)


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each family, one for all, and those with and without a faint mode apart."""
    is_faint = rows.visibility < FAINT
    groups = [*rows.groupby("family", sort=False), ("all", rows)]
    groups += [("faint", rows[is_faint]), ("all others", rows[~is_faint])]
    return pd.DataFrame({name: _line(group) for name, group in groups if len(group)}).T


def by_field(rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each mean and each thermodynamic number."""
    rows = rows[rows.kind.isin(["mean", "whole"])]
    scores = rows[rows.value.notna()].groupby("field").score
    return pd.DataFrame(
        {
            "asked": rows.groupby("field").size(),
            "printed": scores.size(),
            "far off": scores.agg(lambda each: (each.abs() > FAR).sum()),
            "covered %": scores.agg(lambda each: 100 * (each.abs() <= 1).mean()),
        }
    )


def estimates(rows: pd.DataFrame) -> pd.DataFrame:
    """The means and peaks that were printed."""
    return rows[rows.kind.isin(["mean", "peak"]) & rows.value.notna()]


def faults(rows: pd.DataFrame) -> pd.DataFrame:
    """Means and peaks that are far off, solved means beyond their bound, and broken rules."""
    is_far = rows.kind.isin(["mean", "peak", "whole"]) & (rows.score.abs() > FAR)
    is_beyond = (rows.kind == "solved") & (
        (rows.value - rows.truth).abs() > rows.error + _OWN_ERROR * rows.truth.abs()
    )
    is_unexplained = (
        rows.field.str.match(r"mean_(direct|order)") & rows.value.isna() & (rows.reasons == "")
    )
    return rows[
        is_far | is_beyond | is_unexplained | ((rows.kind == "rule") & rows.is_wrong.eq(True))
    ]


def _line(rows: pd.DataFrame) -> dict[str, float]:
    printed, bins = estimates(rows), rows[rows.kind == "bin"]
    weak = rows[rows.field.isin(["mean_order1", "mean_order2"]) & (rows["shift"] < 1)]
    given = rows[rows.verdict.isin(["agrees", "differs"])]
    systems = rows.drop_duplicates(["family", "seed"])
    return {
        "systems": len(systems),
        "passed over": systems.passed_over.sum(),
        "numbers": len(printed),
        "far off": (printed.score.abs() > FAR).sum(),
        "covered %": 100 * (printed.score[printed.error > 0].abs() <= 1).mean(),
        "weak withheld %": 100 * weak.value.isna().mean(),
        "if near %": 100 * weak.value[weak.distance < 1].isna().mean(),
        "failed check": rows[rows.reasons.str.contains("exact solution", na=False)]
        .drop_duplicates(["family", "seed"])
        .shape[0],
        "bins covered %": 100 * (bins.score.abs() <= 1).mean(),
        "bins far off %": 100 * (bins.score.abs() > FAR).mean(),
        "verdicts": len(given),
        "wrong verdicts": given.is_wrong.sum(),
    }
