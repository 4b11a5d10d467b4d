"""Sweeps side by side: how they differ, what they are called, and their joint table and figure."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from playwright.sync_api import expect

from shearsweep.figures.looks import PALETTE
from tests.service.harness import SMALL

pytestmark = pytest.mark.slow

BRIEF = {"model": "langevin", "pe": 1, "duration": 2000}


def compare(tab, service, *requests, **options):
    paths = [service.run(BRIEF | request) for request in requests]
    tab.open(service, "/#/compare/" + ",".join(path[-12:] for path in paths), **options)
    return paths


def test_every_difference_is_listed_and_names_the_sweeps_that_have_no_name(tab, service):
    drives = [[1, 2, 3, 4, 5, 6], [1, 2, 3.5, 4, 5, 6]]  # The list of sweeps says "1 to 6" of both.
    compare(
        tab,
        service,
        {"pe": drives[0]},
        {"pe": drives[1], "seed": 2**62 + 1},
        {"pe": drives[0], "sample_interval": 0.2, "name": "coarse"},
    )

    rows = tab.page.locator("tr.differs")
    expect(rows.locator("th")).to_have_text(["sample interval", "seed", "drives"])
    expect(rows.last.locator("td").nth(1)).to_have_text("0, 1, 2, 3.5, 4, 5, 6")
    titles = ["seed 0", f"seed {2**62 + 1}", "coarse"]
    assert list(tab.legend("Response curve", "Systems")) == titles


def test_settings_that_another_model_lacks_come_last_and_do_not_name_it(tab, service, finished):
    paths = [finished, *(service.run(BRIEF | {"system": {"noise": x}}) for x in (1, 2))]
    tab.open(service, "/#/compare/" + ",".join(path[-12:] for path in paths))

    rows = tab.page.locator("tr.differs th")
    expect(rows.first).to_have_text("model")
    names = rows.all_inner_texts()
    assert names.index("noise") < names.index("particles")
    twins = [service.run(BRIEF | {"name": "twin"} | x) for x in ({}, {"system": {"noise": 2}})]
    twins.append(service.run(SMALL | {"name": "twin"}))
    tab.open(service, "/#/compare/" + ",".join(path[-12:] for path in twins))
    expect(tab.page.locator("thead th").last).to_have_text("twin, model colloid")


def test_compared_sweeps_have_one_table_one_csv_one_picture_and_files_named_apart(tab, service):
    paths = compare(tab, service, *({"name": "=twin", "system": {"damping": x}} for x in (1, 2)))
    curves = [service.json(f"{path}/flow-curve") for path in paths]
    titles = ["=twin, damping 1", "=twin, damping 2"]

    _, picture = tab.download(tab.see("Response curve").get_by_role("button", name="PNG"))
    pixels = imread(io.BytesIO(picture))[..., :3]
    for colour in PALETTE[:2]:
        rows = np.flatnonzero(np.isclose(pixels, to_rgb(colour), atol=0.02).all(2).any(1))
        assert rows[0] < 220 < len(pixels) - 60 < rows[-1]  # in the first chart, and in the legend

    card = tab.visit("Numbers")
    name, content = tab.download(card.get_by_role("button", name="All in one CSV"))
    assert tab.columns["Sweep"][1] == titles * 2
    for (mean, error), curve in zip(tab.column("Mean current")[2:], curves, strict=True):
        assert mean == pytest.approx(curve["mean_best"][1], abs=error / 10)
    table = pd.read_csv(io.BytesIO(content))
    assert name == "comparison.csv"
    assert table["sweep"].tolist() == [f"'{title}" for title in titles for _ in range(2)]
    for field in ("pe", "mean_direct", "mean_direct_err"):
        np.testing.assert_allclose(table[field], curves[0][field] + curves[1][field])

    links = tab.visit("Downloads").get_by_role("link", name="results.nc")
    assert len({tab.download(links.nth(index))[0] for index in (0, 1)}) == 2


def test_a_comparison_outlasts_the_deletion_of_its_sweeps(tab, service):
    paths = compare(tab, service, *({"name": name} for name in "abc"), failing=[404])
    assert list(tab.legend("Response curve", "Systems")) == ["a", "b", "c"]

    service.delete(paths[1])

    expect(tab.page.get_by_text("Left out")).to_contain_text(paths[1][-12:])
    assert list(tab.legend("Response curve", "Systems")) == ["a", "c"]
    for path in paths[::2]:
        service.delete(path)
    tab.page.reload()
    expect(tab.page.get_by_text("Left out")).to_contain_text(paths[0][-12:])
