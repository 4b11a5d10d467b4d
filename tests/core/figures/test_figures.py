import dataclasses
import functools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree.ElementTree import fromstring

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.text import Text
from scipy.signal import lfilter

from shearsweep import analysis, langevin
from shearsweep.analysis.estimate.verdict import VERDICTS
from shearsweep.figures import FIGURES, OF_CYCLES, draw, numbers, render
from shearsweep.figures.looks import LOOKS

MODEL = langevin.Linear(damping=1.0, noise=1.0)
STEADY = [name for name in FIGURES if name not in OF_CYCLES]
ODD_TEXT = "_a $\\frac{$ 日本\x00\u202e\ud800 --> <b>"


@functools.cache
def sweep(*rates, **changes):
    """Points at these rates, after the one at rest."""

    def series(rate):
        return dataclasses.replace(MODEL.simulate(rate, duration=2e3, interval=0.1), **changes)

    rest = analysis.analyze(series(0.0))
    return [rest, *(analysis.analyze(series(rate), equilibrium=rest) for rate in rates)]


@functools.cache
def without_estimates():
    def still(rate):
        return analysis.Series.from_arrays(np.zeros((4, 200)), interval=0.1, rate=rate, volume=1)

    rest = analysis.analyze(still(0))
    return [rest, analysis.analyze(still(1), equilibrium=rest)]


def usual():
    return {"": sweep(0.5, -1.0)}


def rows(table, quantity):
    return table.isel(row=(table["quantity"] == quantity).to_numpy())


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


def plotted(figure):
    """Every line's vertices, but for the guides that span a panel."""
    lines = [
        line.get_xydata()
        for axes in figure.axes
        for line in axes.lines
        if line.get_transform() == axes.transData
    ]
    return np.concatenate(lines)


def assert_plots_its_numbers(figure, table):
    drawn, listed = plotted(figure), np.column_stack([table["x"], table["y"]])
    np.testing.assert_array_equal(drawn[np.lexsort(drawn.T)], listed[np.lexsort(listed.T)])


CASES = {
    "both signs of rate": usual,
    "equilibrium alone": lambda: {"": sweep()},
    "one driven point": lambda: {"": sweep(0.5, -1.0)[1:2]},
    "no estimates": lambda: {"": without_estimates()},
    "another observable": lambda: {"": sweep(0.5, observable="column_temp")},
    "two systems": lambda: {"a": sweep(0.5, -1.0)[:2], "b": sweep(0.5, -1.0)[2:]},
}


@pytest.mark.parametrize("name", STEADY)
@pytest.mark.parametrize("case", CASES)
def test_a_figure_plots_exactly_its_numbers(name, case):
    curves = CASES[case]()
    if name == "moduli" and case in {"one driven point", "another observable"}:
        with pytest.raises(ValueError, match=r"point at rest|needs a shear stress"):
            numbers(name, curves)
        return
    table = numbers(name, curves)
    assert set(table.dims) == {"row"}
    assert_plots_its_numbers(draw(name, curves), table)


@pytest.mark.parametrize("name", ["cumulants", "flow-curve", "distributions"])
def test_a_large_grid_shows_every_point(name):
    curves = {f"coupling {n}": sweep(0.5, -1.0) for n in range(11)}
    table = numbers(name, curves)
    assert len(set(zip(table["label"].values, table["pe"].values, strict=True))) == 33
    assert_plots_its_numbers(draw(name, curves), table)


def test_a_grid_names_each_system_in_full_and_no_words_overlap():
    labels = [f"particles 100, width 20, potential harmonic, coupling {n}" for n in (0.25, 1)]
    figure = draw("distributions", dict.fromkeys(labels, sweep(0.5, -1.0, 2.0)))
    figure.draw_without_rendering()

    headings = [axes.get_title("left").replace("\n", " ") for axes in figure.axes]
    assert [heading.partition(" Pe")[0] for heading in headings] == list(np.repeat(labels, 4))
    words = [text for text in figure.findobj(Text) if "harmonic" in text.get_text()]
    for axes in figure.axes:
        low, high = axes.get_xlim()
        words += [tick for tick in axes.get_xticklabels() if low <= tick.get_position()[0] <= high]
    boxes = [text.get_window_extent() for text in words]
    assert all(box.count_overlaps(boxes) == 1 and box.x1 <= figure.bbox.x1 for box in boxes)


def test_warnings_legend_and_axes_keep_clear_of_one_another():
    figure = draw("flow-curve", without_estimates())
    figure.draw_without_rendering()

    (foot,), (legend,) = figure.texts, figure.legends
    assert "At Pe = 0, 1: The stress does not fluctuate." in foot.get_text()
    assert foot.get_window_extent().y1 < legend.get_window_extent().y0
    assert legend.get_window_extent().y1 < figure.axes[-1].get_tightbbox().y0


def assert_fits_a_column(name, curves):
    figure = draw(name, curves, width="8.6cm")
    figure.draw_without_rendering()

    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert width == pytest.approx(8.6 / 2.54)
    assert box.x0 >= 0 <= box.y0
    assert (box.x1 <= width, box.y1 <= height) == (True, True)
    assert min(axes.bbox.width for axes in figure.axes) > 0.9 * figure.dpi


@pytest.mark.parametrize("name", STEADY)
def test_a_figure_fits_a_journals_column(name):
    assert_fits_a_column(name, usual())


def test_a_bare_figure_has_no_title_or_footer_and_its_warnings_are_pythons():
    with pytest.warns(UserWarning, match="The stress does not fluctuate"):
        figure = draw("flow-curve", without_estimates(), title="a name", bare=True)

    assert figure.texts == []


def test_the_viscosity_is_minus_the_mean_over_the_rate_and_green_kubo_at_rest():
    table, curve = numbers("viscosity", usual()), analysis.flow_curve(usual()[""]).sel(pe=[-1, 0.5])

    predicted = rows(table, "viscosity_order2")
    np.testing.assert_array_equal(predicted["y"], [1, -2] * curve["mean_order2"].values)
    np.testing.assert_array_equal(predicted["y_err"], [1, 2] * curve["mean_order2_err"].values)
    assert set(rows(table, "viscosity_green_kubo")["y"].values) == {usual()[""][0].viscosity.item()}


@pytest.mark.parametrize(
    ("rates", "viscosities", "scale", "expected"),
    [
        ([1, 9], [1, 0.1], "auto", ("linear", "linear")),
        ([1, 90], [1, 0.5], "auto", ("log", "linear")),
        ([1, 90], [1, 0.1], "auto", ("log", "log")),
        ([1, 90], [1, 0.1], "linear", ("linear", "linear")),
        ([1, 9], [1, 0.5], "log", ("log", "log")),
        ([-1, 90], [1, -0.1], "log", ("symlog", "linear")),
    ],
)
def test_an_axis_is_logarithmic_where_its_values_span_decades(rates, viscosities, scale, expected):
    results = analysis.combine(usual()[""][1:])
    results["viscosity"].values[:] = viscosities

    (axes,) = draw(
        "viscosity", results.assign_coords(pe=results.pe.copy(data=rates)), scale=scale
    ).axes

    assert (axes.get_xscale(), axes.get_yscale()) == expected
    assert len(axes.get_xticks()) > 2


def test_over_decades_the_best_viscosity_sets_the_axis_and_noise_is_left_out():
    curves = sweep(1e-6, 1e-3, 1.0)
    curve, table = analysis.flow_curve(curves[1:]), numbers("viscosity", curves)

    (axes,) = draw("viscosity", curves).axes

    np.testing.assert_array_equal(rows(table, "viscosity_best")["y"], curve["viscosity"])
    direct = [np.nan, np.nan, -curve["stress_mean"].values[2]]
    np.testing.assert_array_equal(rows(table, "viscosity_direct")["y"], direct)
    low, high = axes.get_ylim()
    assert (axes.get_xscale(), 0 < low < 0.5 < high < 1) == ("log", True)


def test_what_the_thermodynamics_leave_out_is_told_under_that_figure_and_not_under_the_work():
    curves = sweep(1e-6, 1e-3, 1.0)

    assert "ratio is left out" in numbers("thermodynamics", curves).attrs["warnings"]
    assert "is left out" not in numbers("work", curves).attrs["warnings"]


def test_an_overlay_is_labelled_in_words_and_not_by_a_fields_name():
    sweeps = [analysis.combine(sweep(0.5)).assign_attrs(size_ratio=x) for x in (1, 1.4)]

    assert {"size ratio 1", "size ratio 1.4"} <= set(texts(draw("flow-curve", sweeps)))


def test_over_decades_a_departure_or_a_power_that_is_noise_is_left_out():
    curves = sweep(1e-6, 1e-3, 1.0)

    departure = rows(numbers("flow-curve", curves), "departure")
    power = rows(numbers("thermodynamics", curves), "power")

    assert [each["x"].values[np.isfinite(each["y"])].tolist() for each in (departure, power)] == [
        [1],
        [1],
    ]
    assert np.isfinite(rows(numbers("thermodynamics", curves, scale="linear"), "power")["y"]).all()
    scales = [(a.get_xscale(), a.get_yscale()) for a in draw("thermodynamics", curves).axes]
    assert scales == [("log", "log"), ("log", "log"), ("log", "linear")]
    assert len(draw("flow-curve", curves).axes[1].get_xticks()) >= 5


def test_the_means_of_another_observable_lead_with_the_best():
    curves = sweep(0.5, observable="column_temp")

    best = rows(numbers("flow-curve", curves), "mean_best")

    np.testing.assert_array_equal(best["y"], analysis.flow_curve(curves)["mean_best"])
    assert "best estimate" in texts(draw("flow-curve", curves))


def test_the_work_of_each_driven_point_stands_beside_the_line_of_slope_1():
    point = usual()[""][1]
    table = numbers("work", usual(), window=2).to_dataframe().query("pe == 0.5")
    expected = analysis.work(point, window=2)

    density, ratio, line = (table[table.quantity == q] for q in ("density", "log_ratio", "theorem"))

    assert set(table.window) == {2}
    np.testing.assert_array_equal(density.y, expected["density"])
    np.testing.assert_array_equal(ratio.y, expected["log_ratio"].dropna("work"))
    np.testing.assert_array_equal(line.y, ratio.x)
    assert len(ratio) > 4


def test_a_log_scale_shows_tails_that_a_linear_one_leaves_out():
    linear, log = (
        rows(numbers("distributions", usual(), scale=s), "predicted_order2")
        for s in ("auto", "log")
    )

    assert log["y"].min() < linear["y"].min()
    assert draw("distributions", sweep(), scale="log").axes[0].get_yscale() == "log"


def test_a_figure_of_only_some_points_says_so():
    table = numbers("correlation", sweep(0.5, -1.0, 2.0) + sweep(0.5, -1.0, 2.0)[1:])

    assert table.attrs["warnings"].startswith("Only 6 of 7 points are shown")


def test_a_title_that_is_cut_still_says_that_the_results_are_partial():
    figure = draw("flow-curve", sweep(), title="long " * 40 + "(partial)")

    assert figure.get_suptitle().endswith("long… (partial)")


def test_a_long_name_is_folded_to_the_length_of_its_axis():
    figure = draw("flow-curve", {"": sweep(0.5, observable="number_in_the_largest_cluster")})
    figure.draw_without_rendering()

    for axes in figure.axes:
        assert axes.yaxis.label.get_window_extent().height < axes.bbox.height


def test_long_labels_that_start_alike_are_still_told_apart():
    labels = [f"potential {'1,' * 200}{end},{'2,' * 200}" for end in ("3.25", "4.75")]
    words = texts(draw("flow-curve", dict.fromkeys(labels, sweep(0.5, -1.0))))
    assert [("3.25" in w, "4.75" in w) for w in words if "potential" in w] == [(1, 0), (0, 1)]


@pytest.mark.parametrize(
    ("verdict", "error", "is_drawn"),
    [
        ("agrees", 0.01, True),
        ("differs", 0.01, True),
        ("differs", 9, False),
        ("too noisy", 0.01, False),
    ],
)
def test_order_3_is_drawn_where_it_is_resolved(verdict, error, is_drawn):
    point = usual()[""][2].copy(deep=True)
    point["verdict"].values[:] = VERDICTS.index(verdict)
    point["mean_predicted_err"].values[:] = error

    for name, quantity in (("flow-curve", "peak_order3"), ("distributions", "predicted_order3")):
        assert (quantity in numbers(name, {"": [point]})["quantity"]) == is_drawn


@pytest.mark.parametrize(("error", "is_drawn"), [(0.01, True), (9, False), (np.nan, False)])
def test_the_exact_average_is_drawn_where_it_is_sharp_though_no_verdict_is(error, is_drawn):
    point = usual()[""][2].copy(deep=True)
    point["verdict"].values[:] = VERDICTS.index("too noisy")
    point["mean_predicted_err"].values[:] = error

    kinds = {"flow-curve": "peak", "distributions": "predicted", "viscosity": "viscosity"}
    for name, kind in kinds.items():
        assert (f"{kind}_exact" in numbers(name, {"": [point]})["quantity"]) == is_drawn


def test_figures_show_both_ladders_and_say_which_kind_of_window_they_use():
    def featured(rate):
        kicks = np.random.default_rng(int(rate)).normal(size=(8, 4000))
        stress = lfilter([0.3], [1, -0.9], kicks)[:, 100:] - 0.45 * rate
        options = {"interval": 0.1, "rate": rate, "volume": 1, "features": [stress, stress**2]}
        return analysis.Series.from_arrays(stress, **options)

    rest = analysis.analyze(featured(0.0))
    curves = {"": [rest, analysis.analyze(featured(1.0), equilibrium=rest)]}

    ladders = numbers("convergence", curves, order="exact")
    for name in ("peak_order2", "closed_peak_order2", "closed_peak_exact"):
        expected = analysis.convergence(curves[""][1])[name].dropna("window")
        np.testing.assert_array_equal(
            rows(ladders, name).dropna("row", subset=["y"])["y"], expected
        )
    assert "windows closed by features" in texts(draw("flow-curve", curves))
    assert "plain windows" in texts(draw("flow-curve", curves, window=2))
    assert "plain beyond" in " ".join(texts(draw("distributions", curves, order=4)))


def test_a_count_is_drawn_in_steps_over_whole_numbers():
    counts = np.random.default_rng(0).poisson(1.5, size=(8, 4000))
    series = analysis.Series.from_work(counts, None, interval=1, name="molecules")

    (axes,) = draw("distributions", {"": [analysis.analyze(series)]}).axes

    direct, *curves = axes.lines
    assert axes.get_ylabel() == "Probability"
    assert {curve.get_drawstyle() for curve in curves} == {"steps-mid"}
    np.testing.assert_array_equal(axes.get_xticks() % 1, 0)
    np.testing.assert_array_equal(direct.get_xdata()[:3], [0, 1, 2])
    np.testing.assert_allclose(
        direct.get_ydata()[:3], [np.mean(counts == n) for n in range(3)], 0.02
    )


def test_paths_of_a_count_end_at_whole_numbers_and_work_in_quanta_does_not_zigzag():
    generator = np.random.default_rng(0)
    counts, firings = generator.poisson(20, size=(2, 8, 8000))
    rest = analysis.analyze(analysis.Series.from_work(counts, None, interval=1))
    series = analysis.Series.from_work(counts, 0.3 * firings, interval=1)

    table = numbers("paths", {"": [analysis.analyze(series, equilibrium=rest, window=4)]})

    ends = np.unique(rows(table, "path")["end"])
    np.testing.assert_array_equal(ends % 1, 0)
    np.testing.assert_allclose(ends, 20 + np.sqrt(20) * np.array([-1.5, 0, 1.5]), atol=1)
    work = rows(table, "work_density").to_dataframe().query("end == 20")
    exact = np.exp(-((work.x - 24) ** 2) / (2 * 7.2)) / np.sqrt(2 * np.pi * 7.2)  # 80 firings
    assert (abs(work.y - exact) < 4 * work.y_err + 0.003).all()


def test_the_flow_curve_is_that_of_the_analysis_in_order_of_rate():
    table = numbers("flow-curve", usual(), order=3)
    expected = analysis.flow_curve(usual()[""]).sortby("pe")
    for quantity in ("peak_direct", "peak_order1", "peak_order3", "stress_linear", "departure"):
        np.testing.assert_array_equal(rows(table, quantity)["x"], [-1, 0, 0.5])
        np.testing.assert_array_equal(rows(table, quantity)["y"], expected[quantity])
        np.testing.assert_array_equal(rows(table, quantity)["y_err"], expected[f"{quantity}_err"])


def test_the_second_cumulant_is_halved_at_the_window_asked_for():
    point = usual()[""][1]
    half = rows(numbers("cumulants", {"": [point]}, window=2), "half_kappa2")
    expected = analysis.cumulants(point, window=2).sel(stress=half["x"].to_numpy())
    assert half.sizes["row"] > 20
    np.testing.assert_array_equal(2 * half["y"], expected["kappa2"])
    np.testing.assert_array_equal(2 * half["y_err"], expected["kappa2_err"])


def test_the_equilibrium_distribution_is_shifted_to_the_measured_peak():
    shifted = rows(numbers("distributions", usual()), "shifted_equilibrium")
    shifted = shifted.isel(row=(shifted["pe"] == -1).to_numpy())
    centre = np.average(shifted["x"], weights=shifted["y"])
    assert centre == pytest.approx(float(analysis.distribution(usual()[""][2]).peak_direct))


def test_a_legend_has_a_users_words_and_order_1_differs_from_the_shifted_equilibrium():
    words = " ".join(texts(draw("distributions", usual(), order=1)))
    first, shifted = LOOKS["order1"], LOOKS["shifted_equilibrium"]

    assert all(word in words for word in ("measured", "Pe 0.5, window ", "shifted equilibrium"))
    assert not any("direct" in look.name for look in LOOKS.values())
    assert (first.colour != shifted.colour, first.dash != shifted.dash) == (True, True)


def test_paths_show_the_most_strongly_driven_point():
    assert set(numbers("paths", usual())["pe"].values) == {-1}


def test_the_numbers_carry_the_warnings_of_their_points():
    warnings = numbers("distributions", {"still": without_estimates()}).attrs["warnings"]
    assert "With still: At Pe = 0, 1: " in warnings


@pytest.mark.parametrize("name", STEADY)
def test_in_a_users_units_the_rate_is_not_called_pe(name):
    curves = {"": sweep(0.5, units=analysis.Units(stress="bar", time="ps", observable="bar"))}
    words = " ".join(texts(draw(name, curves)))
    assert "Pe" not in words
    special = {"viscosity": "Viscosity (bar ps)", "correlation": "stress (bar²)"}
    special |= {"work": "Work W (kT)", "thermodynamics": "Power (kT/ps)", "moduli": "G″ (bar)"}
    assert special.get(name, "tress (bar)") in words
    assert "/ps" in words


@pytest.mark.parametrize("name", STEADY)
def test_users_text_is_drawn_as_typed(name):
    curves = {ODD_TEXT: without_estimates()[name != "moduli" :], "b": sweep()}
    figure = draw(name, curves, title=ODD_TEXT + " long" * 200)
    assert fromstring(render(figure, "svg")).tag.endswith("svg")
    assert sum("_a $\\frac{$ □□□□□ -->" in text for text in texts(figure)) >= 2


def test_threads_get_the_same_files_and_leave_the_settings_alone():
    curves, before = usual(), dict(mpl.rcParams)
    with ThreadPoolExecutor(6) as pool:
        formats = ["png", "svg", "pdf"] * 2
        files = list(pool.map(lambda kind: render(draw("flow-curve", curves), kind), formats))
    assert [file[:4] for file in files[:3]] == [b"\x89PNG", b"<?xm", b"%PDF"]
    assert files[:3] == files[3:]
    assert dict(mpl.rcParams) == before


def test_the_looks_can_be_had_without_matplotlib():
    code = "import sys, shearsweep.figures.looks; print({'matplotlib', 'numpy'} & set(sys.modules))"

    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_pyplot_does_not_hold_on_to_a_figure_and_a_notebook_still_shows_it():
    figure = draw("flow-curve", usual())

    assert figure.canvas.manager is None
    assert figure._repr_png_()[0].startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: draw("flow", usual()), "choose from paths, cumulants"),
        (lambda: numbers("paths", {"": []}), "at least one point"),
        (lambda: draw("flow-curve", usual(), order=5), "order must be"),
        (lambda: draw("viscosity", usual(), scale="ln"), "scale must be"),
        (lambda: draw("viscosity", usual(), width=8.6), "as 8.6cm, 86mm"),
        (lambda: draw("viscosity", usual(), width="86cm"), "from 7 to 30 cm"),
        (lambda: render(draw("flow-curve", usual()), "gif"), "one of png, svg, pdf"),
    ],
)
def test_a_wrong_request_is_told_the_choices(call, message):
    with pytest.raises(ValueError, match=message):
        call()
