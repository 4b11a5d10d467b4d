"""The figures of a Maxwell fluid under a sine and a switch, beside its closed forms.

Its modulus and its relaxation time are 1, so G′ + iG″ = iω/(1 + iω).
"""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from shearsweep import analysis, models
from shearsweep.figures import FIGURES, draw, numbers
from shearsweep.waveforms import Waveform
from tests.core.figures.test_figures import (
    assert_fits_a_column,
    assert_plots_its_numbers,
    plotted,
    texts,
)
from tests.service.harness import in_process

INTERVAL, VOLUME, PERIOD = 0.1, 4, 6.4
OMEGA = 2 * np.pi / PERIOD
MODULUS = 1j * OMEGA / (1 + 1j * OMEGA)
OF_ANY_CYCLE = {"cycle", "moduli", "flow-curve", "distributions", "cumulants", "convergence"}
SUITED = {
    "sine": OF_ANY_CYCLE | {"correlation", "lissajous"},
    "switch": OF_ANY_CYCLE | {"correlation", "start-up"},
}


@functools.cache
def point(rate, shape="sine"):
    """Each step is exact for a rate that is constant over it."""
    waveform, samples = Waveform(shape, PERIOD), round(PERIOD / INTERVAL)
    rates = rate * waveform.staircase(np.arange(-1, 12_800 - 1), samples)
    decay = np.exp(-INTERVAL)
    noise = np.random.default_rng([samples, round(1000 * rate)]).normal(size=(8, len(rates)))
    kicks = np.sqrt((1 - decay**2) / VOLUME) * noise - (1 - decay) * rates
    stress = lfilter([1], [1, -decay], kicks)[:, 128:]
    series = analysis.Series.from_arrays(
        stress,
        interval=INTERVAL,
        rate=rate,
        volume=VOLUME,
        features=[stress, stress**2],
        waveform=waveform if rate else None,
    )
    return analysis.analyze(series, equilibrium=point(0) if rate else None)


def sweep(shape):
    return (
        [point(0), point(0.001), point(0.5)] if shape == "sine" else [point(0), point(0.5, shape)]
    )


@pytest.mark.parametrize("drive", [{}, {"waveform": "switch", "period": 2}])
def test_a_species_called_phase_is_not_taken_for_that_of_a_cycle(drive):
    system = {"reactions": {"0 <-> phase": {"forward": 5.0, "backward": 1.0, "drive": 1.0}}}
    run = models.simulate("reactions", 0.3, system=system, duration=1000, features=False, **drive)
    rest = models.simulate("reactions", 0, system=system, duration=1000, features=False)
    whole = analysis.combine(
        [analysis.analyze(run.series(), equilibrium=analysis.analyze(rest.series()))], phase=0.25
    )

    for name in ("distributions", "convergence"):
        rows = numbers(name, whole, phase=0.25)
        assert set(np.ravel(rows.get("phase", []))) == ({0.25} if drive else set())
    assert ("at phase 0.25" in " ".join(texts(draw("distributions", whole)))) == bool(drive)
    assert ("phase_" in run.data.coords) == bool(drive)


def test_parameters_called_phase_and_waveform_do_not_make_a_sweep_periodic():
    whole = analysis.combine([point(0)]).assign_attrs(waveform="saw").expand_dims(phase=[2.0])

    assert set(numbers("flow-curve", whole).label.values) == {"phase 2"}
    assert "phase" not in numbers("distributions", whole)


@pytest.mark.parametrize("name", ["cycle", "moduli", "lissajous", "start-up"])
def test_a_figure_of_a_cycle_fits_a_journals_column(name):
    assert_fits_a_column(name, sweep("switch" if name == "start-up" else "sine"))


def line(name, curves, quantity, pe=0.5, **options):
    table = numbers(name, curves, **options).to_dataframe()
    return table[(table.quantity == quantity) & (table.pe == pe)]


def assert_meets(rows, expected, *, largest_error):
    assert len(rows) > 0
    assert (rows.y_err < largest_error).all()
    assert (np.abs(rows.y - expected) < 4.5 * rows.y_err).all()


def under_sine(phase):
    """−σ over the amplitude of the rate."""
    return np.imag(MODULUS * np.exp(2j * np.pi * np.asarray(phase))) / OMEGA


def test_the_cycle_shows_minus_the_stress_beside_the_drive_and_says_so():
    drive = line("cycle", sweep("sine"), "drive")

    assert_allclose(drive.y, 0.5 * np.cos(2 * np.pi * drive.x))
    for source in ("direct", "order1", "order2"):
        rows = line("cycle", sweep("sine"), f"minus_mean_{source}")
        assert rows.x.tolist() == np.linspace(0, 1, 17).tolist()
        assert_meets(rows, 0.5 * under_sine(rows.x), largest_error=0.05)
    assert any("so −σ is plotted" in text for text in texts(draw("cycle", sweep("sine"))))


def test_under_a_weak_drive_the_best_estimate_stands_in_for_the_measurement():
    best = line("cycle", sweep("sine"), "minus_mean_best", pe=0.001)

    assert line("cycle", sweep("sine"), "minus_mean_direct", pe=0.001).empty
    assert_meets(best, 0.001 * under_sine(best.x), largest_error=1e-4)


@pytest.mark.parametrize("pe", [0.001, 0.5])
def test_lissajous_curves_of_a_linear_fluid_are_one_closed_ellipse_at_any_amplitude(pe):
    phase = np.linspace(0, 1, 17)
    expected = pe * under_sine(phase) / np.abs(analysis.cycle(point(pe)).mean_best.values).max()

    for name, wave in (("strain", np.sin), ("drive", np.cos)):
        rows = line("lissajous", sweep("sine"), f"scaled_minus_stress_by_{name}", pe)
        assert_allclose(rows.x, wave(2 * np.pi * phase), atol=1e-12)
        assert_meets(rows, expected, largest_error=0.15)
        assert_allclose(rows.strain_amplitude, pe / OMEGA)
        assert (rows.y.iloc[0], rows.y.abs().max()) == (rows.y.iloc[-1], 1)


def test_the_stress_grows_with_the_strain_at_start_up_and_relaxes_after_cessation():
    growth = line("start-up", sweep("switch"), "minus_stress_at_start_up")
    decay = line("start-up", sweep("switch"), "minus_stress_after_cessation")
    highest = 0.5 / (1 + np.exp(-PERIOD / 2))

    assert_allclose(decay.x, np.linspace(0, PERIOD / 2, 9), atol=1e-12)
    assert_allclose(growth.x, 0.5 * decay.x, atol=1e-12)
    assert_meets(growth, 0.5 - highest * np.exp(-growth.x / 0.5), largest_error=0.02)
    assert_meets(decay, highest * np.exp(-decay.x), largest_error=0.02)
    on_log = line("start-up", sweep("switch"), "minus_stress_at_start_up", scale="log")
    assert on_log.y.tolist() == growth.y.tolist()[1:]


@pytest.mark.parametrize(
    ("name", "part"), [("storage_modulus", np.real), ("loss_modulus", np.imag)]
)
def test_the_moduli_of_the_points_lie_on_the_linear_spectrum(name, part):
    spectrum = line("moduli", sweep("sine"), f"linear_{name}", pe=0).dropna(subset="y")
    weak = line("moduli", sweep("sine"), name, pe=0.001)
    by_strain = line("moduli", sweep("sine"), f"{name}_by_strain")

    assert_meets(spectrum, part(1j * spectrum.x / (1 + 1j * spectrum.x)), largest_error=0.1)
    assert (spectrum.y > 2 * spectrum.y_err).all()
    assert_meets(weak, part(MODULUS), largest_error=0.05)
    assert_meets(by_strain, part(MODULUS), largest_error=0.03)
    assert_allclose([weak.x.item(), by_strain.x.item()], [OMEGA, 0.5 / OMEGA])


def test_the_periods_of_one_system_share_a_spectrum_and_a_steady_sweep_has_it_alone():
    slow = analysis.combine([point(0), point(0.5)])
    periods = {
        "period 6.4": slow,
        "period 3.2": slow.assign(frequency=slow.frequency.copy(data=[2 * OMEGA] * 2)),
    }

    grid, steady = (numbers("moduli", each).to_dataframe() for each in (periods, [point(0)]))

    is_linear = grid.quantity.str.startswith("linear_")
    assert set(grid.label) == {""}
    assert_allclose(grid[is_linear].y, steady.y)
    assert_allclose(grid[grid.quantity == "loss_modulus"].x, [OMEGA, 2 * OMEGA])
    assert draw("moduli", periods).axes[0].get_yscale() == "log"


def test_distributions_are_at_the_nearest_phase_which_the_figure_states():
    for phase, nearest in ((None, 0), (0.6, 0.625)):
        for quantity in ("direct", "predicted_order2"):
            rows = line("distributions", sweep("sine"), quantity, phase=phase)
            assert set(rows.phase) == {nearest}
            mean = np.average(rows.x, weights=rows.y)
            assert mean == pytest.approx(-0.5 * under_sine(nearest), abs=0.05)
    for name in ("distributions", "cumulants", "convergence"):
        assert any("at phase 0.625" in x for x in texts(draw(name, sweep("sine"), phase=0.6)))
    peak = line("convergence", sweep("sine"), "peak_direct", phase=0.6)
    assert_meets(peak, -0.5 * under_sine(0.625), largest_error=0.1)


def test_a_file_holds_one_phase_and_refuses_another():
    whole = analysis.combine(sweep("sine"), phase=0.6)

    assert set(line("cumulants", whole, "kappa1", phase=0.63).phase) == {0.625}
    with pytest.raises(ValueError, match=r"another phase; get them with phase=0\.5"):
        draw("cumulants", whole, phase=0.5)


def test_the_flow_curve_has_the_mean_and_the_power_over_a_cycle():
    power = VOLUME * 0.5**2 / 2 * MODULUS.imag / OMEGA

    assert_meets(line("flow-curve", sweep("switch"), "mean_best"), -0.25, largest_error=0.01)
    assert_meets(line("flow-curve", sweep("sine"), "power"), power, largest_error=0.02)


@pytest.mark.parametrize("shape", SUITED)
@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_plots_its_numbers_or_is_refused_for_its_waveform(name, shape):
    curves = sweep(shape)
    if name not in SUITED[shape]:
        with pytest.raises(ValueError, match=f"needs a .*, and these results are of a {shape}$"):
            draw(name, curves)
    elif name == "moduli":  # which joins its markers by lines of their own
        table = numbers(name, curves).to_dataframe().dropna(subset="y")
        drawn = {(x, y) for x, y in plotted(draw(name, curves)) if np.isfinite(y)}
        assert drawn == set(zip(table.x, table.y, strict=True))
    else:
        assert_plots_its_numbers(draw(name, curves), numbers(name, curves))


@pytest.mark.parametrize(
    ("name", "curves", "cause"),
    [
        ("cycle", lambda: [point(0)], "needs a sine or a switch, and .* a steady drive"),
        ("cycle", lambda: analysis.combine(sweep("sine")).sel(pe=0), "needs a driven point"),
        ("moduli", lambda: sweep("switch")[1:], "is of the point at rest"),
        ("correlation", lambda: sweep("sine")[1:], "is of the point at rest"),
        ("flow-curve", lambda: [sweep("sine"), [point(0)]], "a steady drive beside"),
        ("cycle", lambda: [point(0.5), point(0.5, "switch")], "give a list for each"),
    ],
)
def test_a_refusal_names_its_cause(name, curves, cause):
    with pytest.raises(ValueError, match=cause):
        draw(name, curves())


def test_draw_writes_the_figures_that_suit_a_file_and_blames_no_earlier_version(tmp_path):
    analysis.combine(sweep("switch")).to_netcdf(file := tmp_path / "switch.nc")

    done = in_process("draw", file, "--format", "svg")

    assert {path.stem.removeprefix("switch-") for path in tmp_path.glob("*.svg")} == SUITED[
        "switch"
    ]
    assert "earlier version" not in done.stdout
