"""A periodic series keeps its waveform, its period and the phase of each replica."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from shearsweep._netcdf import LOCK
from shearsweep.readers import ReadError, SeriesFile, SeriesOptions, inspect_file, read
from shearsweep.waveforms import Waveform
from tests.core.readers.samples import replicas, table
from tests.core.readers.test_stated_facts import shear
from tests.core.readers.writers import npz, run, script

SINE, SWITCH = Waveform("sine", 5.0), Waveform("switch", 5.0)
NOISE = np.random.default_rng(0).normal(size=8000)


def record(waveform=SINE, *, rate=2.0, start=0.0, time=0.0, rows=800, noise=0.3):
    """Rows 0.25 apart, of which the first has this time and the phase `start`."""
    phases = start + 0.25 * np.arange(rows) / waveform.period
    drive = rate * waveform.at(np.round(phases, 9))
    strain = 7 + rate * waveform.period * waveform.integral(phases)
    columns = {"stress": noise * NOISE[:rows] - drive, "u": drive, "v": strain}
    return pd.DataFrame({"time": time + 0.25 * np.arange(rows)} | columns)


def phases(series):
    return [round(b.phase, 6) % 1 for b in series.batches for _ in range(b.replicas)]


@pytest.fixture
def readout(save):
    """Read tables or texts at one rate, beside a file at rest that has no column of the drive."""

    def of(*contents, rate=2, waveform=SINE, **options):
        texts = [c.to_csv(index=False) if isinstance(c, pd.DataFrame) else c for c in contents]
        files = [SeriesFile(rate, save(text), f"{i}.csv") for i, text in enumerate(texts)]
        stated = {"waveform": waveform.shape, "period": waveform.period} if waveform else {}
        options = SeriesOptions(**{"volume": 120, "kt": 1.5} | stated | options)
        rest = "\n".join([table()] * len((options.runs or "").split(",")))
        return read([SeriesFile(0, save(rest)), *files], options)

    return of


@pytest.fixture
def driven(readout):
    def series(*contents, **options):
        return next(each for each in readout(*contents, **options).series if each.rate)

    return series


@pytest.fixture
def logged(driven):
    """Read a log of these parts with no word of its drive."""
    return lambda *parts, **options: driven(
        script(*parts), **{"rate": None, "waveform": None} | options
    )


def steps(first, last, command="run 1000"):
    """A run with a row at each tenth step, and at its ends. A period of 5 is 200 steps."""
    at = np.unique([first, *range(-(-first // 10) * 10, last, 10), last])
    return run(Step=at, Pxy=NOISE[at // 10]).replace("run 1000", command)


WIGGLE = shear("xy wiggle 1 5 units box")


def test_only_the_driven_series_has_the_waveform_and_the_readout_says_whence(readout):
    found = readout(record(time=1, start=0.2))

    assert [series.waveform for series in found.series] == [None, SINE]
    assert (found.record["waveform"], found.record["period"]) == ("sine", 5)
    assert {"waveform sine, from the options", "period 5, from the options"} <= set(found.sources)
    assert "amplitude 2, from the options; start phase 0.2, from taking time 0" in found.sources[-1]
    assert readout(record(), waveform=None).record["waveform"] == "steady"


def test_each_replica_keeps_its_phase_through_what_is_skipped(driven):
    files = record(time=1, start=0.2), record(time=103, start=0.6)

    assert phases(driven(*files)) == [0.2, 0.6]
    assert phases(driven(*files, skip=0.6)) == [0.35, 0.75]
    assert phases(driven(*files, skip=0.6, start_phase=0.9)) == [0.05, 0.05]


def test_without_times_the_first_row_is_phase_0(driven):
    counted = record().assign(time=np.arange(1, 801)).rename(columns={"time": "frame"})
    assert phases(driven(counted, record()[["stress"]], interval=0.25)) == [0, 0]


def test_the_start_phase_is_that_of_the_first_row_even_if_that_is_left_out(driven):
    rows = record(time=1)
    rows.loc[0, "time"] = 1.15
    assert phases(driven(rows, start_phase=0.5)) == [0.52]


def test_blocks_after_a_gap_count_on_from_the_first_row(driven):
    text = record().to_csv(index=False) + "\n" + record(time=301).to_csv(index=False)
    assert phases(driven(text, runs="1,2", start_phase=0.1)) == [0.1, 0.3]


@pytest.mark.parametrize("period", [5.0, 5.4321])
@pytest.mark.parametrize(
    ("shape", "rate", "column", "within"),
    [
        ("sine", 2, {"drive_column": "u"}, 1e-6),
        ("sine", 2, {"strain_column": "v"}, 1e-6),
        ("switch", 2, {"drive_column": "u"}, 0.026),
        ("switch", -2, {"drive_column": "u"}, 0.026),
        ("switch", -2, {"strain_column": "v"}, 1e-3),
    ],
)
def test_a_column_of_the_drive_gives_its_amplitude_and_phase(
    driven, shape, period, rate, column, within
):
    waveform = Waveform(shape, period)
    rows = record(waveform, rate=rate, start=0.37)

    series = driven(rows, rate=None, waveform=waveform, skip=1, **column)

    assert series.rate == pytest.approx(rate, rel=1e-3)
    assert phases(series) == [pytest.approx(0.37 + 1 / period, abs=within)]
    assert_allclose(replicas(series)[0], rows.stress[4:])


def test_a_negative_amplitude_is_half_a_period_on(driven):
    assert phases(driven(record(start=0.1), rate=-2, drive_column="u")) == [0.6]


def test_a_switch_between_two_rows_is_where_the_clock_puts_it_if_that_fits(driven):
    exact, unknown = (
        driven(record(SWITCH, start=start), waveform=SWITCH, drive_column="u") for start in (0, 0.3)
    )
    assert (phases(exact), exact.warnings) == ([0], ())
    assert "only to within a row" in unknown.warnings[0]


@pytest.mark.parametrize(
    ("names", "scale"), [({"u": "shear_rate"}, 1), ({"v": "strain"}, 1), ({"v": "Strain (%)"}, 100)]
)
def test_a_column_named_as_a_rate_or_a_strain_is_used_unasked(driven, names, scale):
    rows = record(start=0.4)
    rows.v = scale * (rows.v + 0.02 * NOISE[-800:])
    series = driven(rows.rename(columns=names), rate=None)
    assert (series.rate, *phases(series)) == pytest.approx((2, 0.4), abs=3e-3)


def test_a_stress_in_phase_with_its_rate_is_not_taken_for_a_pressure(driven):
    rows = record(start=0.4)
    series = driven(rows.assign(stress=-rows.stress), strain_column="v")
    assert_allclose(replicas(series)[0], rows.stress)


@pytest.mark.usefixtures("in_process")
def test_each_replica_of_an_array_has_the_phase_of_its_own_drive(driven, tmp_path):
    rows = [record(start=start) for start in (0.1, 0.7)]
    over = {name: (("replica", "time"), [each[name] for each in rows]) for name in ("stress", "u")}
    with LOCK:
        xr.Dataset(over, {"time": rows[0].time.to_numpy()}).to_netcdf(path := tmp_path / "two.nc")
    assert phases(driven(path.read_bytes(), drive_column="u")) == [0.1, 0.7]


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (record(SWITCH), {}, "'u' is no sine of period 5: it runs from 0 to 2, and its strongest"),
        (record(), {"waveform": SWITCH}, "'u' is no switch of period 5: it runs from -2 to 2"),
        (record(Waveform("sine", 2.5)), {}, "its strongest period is 2.5"),
        (record(Waveform("sine", 5.001)), {}, r"'u' has a period near 5\.00(09|1)\d*, not 5;"),
        (record().assign(u=3), {}, "it stays at 3"),
        (record().assign(u=0), {}, "recorded at rate 0, not 2"),
        (record(rate=3), {}, "recorded at rate 3, not 2"),
        (record().drop(columns="u"), {}, "drive_column 'u' is no column of numbers among 'time'"),
        (record().replace(2.0, np.nan).assign(time=record().time), {}, "'u' has values missing"),
        (record(), {"start_phase": 0.25}, "phase 0 by column 'u', but at 0.25 by the options"),
        (record().rename(columns={"v": "strain"}), {"drive_column": "strain"}, "as strain_column"),
        (record().rename(columns={"v": "Xy"}), {"drive_column": "xy"}, "'Xy' is a tilt"),
    ],
)
def test_a_column_that_is_not_the_drive_is_refused_with_what_it_is(driven, rows, options, cause):
    with pytest.raises(ReadError, match=cause):
        driven(rows, **{"drive_column": "u"} | options)


def test_a_rounded_period_is_refused_where_the_response_slips_against_it(driven):
    true = Waveform("sine", 2 * np.pi)
    rows = record(true, rows=8000, noise=3)

    with pytest.raises(
        ReadError, match=r"period near 6\.28[23]\d*, and so slips against .* 6\.28:"
    ):
        driven(rows, period=6.28)

    assert driven(rows, waveform=true).warnings == ()
    assert "overruled" in driven(rows, period=6.28, overrule=True).warnings[0]


@pytest.mark.parametrize("waveform", [Waveform("sine", 4), Waveform("switch", 4)])
def test_a_rate_column_that_oscillates_is_never_taken_as_steady(driven, waveform):
    rows = record(waveform, rows=8000)
    rows = pd.concat([rows, rows.assign(time=rows.time + 2000)]).rename(columns={"u": "rate"})
    with pytest.raises(ReadError, match="not steady: give any waveform and its period"):
        driven(rows, rate=1, waveform=None)


@pytest.mark.parametrize(
    ("options", "cause", "option"),
    [
        ({"period": None}, "period is missing", "period"),
        ({"waveform": None, "period": 5}, "period needs a periodic drive", "waveform"),
        ({"waveform": None, "start_phase": 0}, "start_phase needs a periodic drive", "waveform"),
        ({"period": 1}, "period 1 is 4 rows, which are 0.25 apart", "period"),
        ({"period": 1e308}, "is inf rows", "period"),
        ({"skip": 90, "period": 10}, "at rate 2: The series holds 10 whole periods", "period"),
    ],
)
def test_a_cycle_that_cannot_be_analysed_is_refused_at_once(driven, options, cause, option):
    with pytest.raises(ReadError, match=cause) as refusal:
        driven(record(), **options)
    assert refusal.value.option == option


@pytest.mark.parametrize("waveform", [SINE, SWITCH])
def test_the_share_of_the_solvent_follows_the_drive(driven, waveform):
    rows = record(waveform, start=0.3, noise=0.1)
    series = driven(rows, waveform=waveform, start_phase=0.3, skip=1, solvent_viscosity=1)
    assert_allclose(replicas(series)[0], 0.1 * NOISE[4:800], atol=1e-7)


@pytest.mark.parametrize(
    ("how", "column", "reach"),
    [
        ("xy wiggle 1 5 units box", "Pxy", 1 / 5),
        ("xy wiggle -1 5", "Pxy", -2 / 5),
        ("xz wiggle 1 5", "Pxz", 2 / 6),
        ("yz wiggle 1 5", "Pyz", 3 / 6),
    ],
)
def test_a_log_that_wiggles_states_its_drive(save, how, column, reach):
    lattice = "Lattice spacing in x,y,z = 2 3 4"
    rows = steps(1230, 9000).replace("Pxy", column)

    found = inspect_file(save(script(lattice, shear("xy wiggle ${a} ${t}"), shear(how), rows)))

    assert (found.column, found.waveform, found.period, found.start_phase) == (column, "sine", 5, 0)
    assert found.rate == pytest.approx(2 * np.pi * reach / 5)
    assert "period 5, from fix deform wiggle" in found.sources
    assert "start phase 0, from the start of the run" in found.sources


@pytest.mark.parametrize(
    ("runs", "samples", "phase"),
    [
        ([steps(1233, 5000)], 377, 0.035),
        ([steps(1230, 5000, "run ${n} start ${s}\nrun 3770 start 1200 stop 9000")], 378, 0.15),
        ([steps(30, 2030), steps(2030, 5000)], 498, 0),
        ([steps(0, 2050, "run 2050 start 0"), steps(2050, 5000, "run 2950 start 0")], 501, 0),
        ([steps(0, 95), "reset_timestep 0", steps(0, 5000)], 501, 0),
    ],
)
def test_a_wiggle_starts_its_cycle_with_each_run_or_at_its_start(logged, runs, samples, phase):
    series = logged(WIGGLE, *runs)
    assert (series.waveform, series.samples, phases(series)) == (SINE, samples, [phase])


def test_runs_whose_cycles_are_out_of_step_are_never_joined(logged):
    runs = WIGGLE, steps(0, 2050), steps(2050, 6000)
    for choice in (None, "1-2"):
        with pytest.raises(ReadError, match="run 2 does not continue run 1: they differ in phase"):
            logged(*runs, runs=choice)
    assert phases(logged(*runs, runs="1,2", skip=1)) == [0.2, 0.2]


def test_a_log_keeps_the_digits_that_the_options_round(logged):
    log = "timestep 0.02501", shear("xy wiggle 1 5.0123"), steps(0, 5000)
    series = logged(*log, waveform=SINE, timestep=0.025)
    assert (series.waveform.period, series.interval) == pytest.approx((5.0123, 0.2501), rel=1e-12)


@pytest.mark.parametrize(
    ("commands", "options", "cause"),
    [
        (WIGGLE, {"rate": 0}, "recorded at rate 0.251327, not 0"),
        (WIGGLE, {"waveform": SWITCH}, "states waveform sine, not switch"),
        (WIGGLE, {"period": 6}, "states period 5, not 6"),
        (WIGGLE, {"start_phase": 0.5}, "phase 0 by the start of the run, but at 0.5"),
        (WIGGLE.replace("deform 1", "deform 10"), {}, "moves the box only every 10 steps"),
        (shear("xy wiggle 1 0"), {"rate": 1}, "has no positive period"),
        (shear(), {"waveform": SINE}, "states waveform steady, not sine"),
    ],
)
def test_a_log_is_not_read_as_another_drive_than_its_own(logged, commands, options, cause):
    with pytest.raises(ReadError, match=cause):
        logged(commands, steps(0, 5000), **options)


def test_a_deformation_by_variables_has_the_waveform_that_is_given(logged):
    log = shear("xy variable v_tilt v_speed"), steps(50, 5000)
    assert phases(logged(*log, rate=2, waveform=SINE)) == [0.25]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ("xy wiggle 1 6", "1.csv has period 6, against 5 in 0.csv"),
        ("xy erate 1", "waveform steady"),
    ],
)
def test_files_of_different_periods_are_refused(driven, other, cause):
    logs = [script(how, steps(0, 5000)) for how in (WIGGLE, shear(other))]
    with pytest.raises(ReadError, match=f"{cause}.*; one analysis has one"):
        driven(*logs, rate=None, waveform=None)


def test_the_period_picks_its_run_from_a_log_of_several(logged):
    log = WIGGLE, steps(0, 5000), shear("xy wiggle 1 6 units box"), steps(5000, 12000)
    series = logged(*log, period=6)
    assert (series.waveform.period, series.samples) == (6, 701)


@pytest.mark.usefixtures("in_process")
def test_a_download_keeps_its_phase_when_it_is_cut_and_thinned(driven, tmp_path):
    stated = {"pe": 2.0, "format_version": 1, "sample_interval": 0.125, "waveform": "sine"}
    whole = xr.Dataset(
        {
            "stress": (("replica", "time"), NOISE.reshape(2, -1)),
            "start_phase": ("replica", [0, 0.5]),
        },
        {"time": 0.125 * np.arange(1, 4001)},
        stated | {"period": 5.0},
    )

    def saved(dataset):
        with LOCK:
            dataset.to_netcdf(path := tmp_path / "series.nc")
        return path.read_bytes()

    assert phases(driven(saved(whole.isel(time=np.s_[4::2])), waveform=None)) == [0.1, 0.6]
    with pytest.raises(ReadError, match=r"needs .* the variable start_phase"):
        driven(saved(whole.drop_vars("start_phase")), waveform=None)


def test_the_share_of_the_solvent_in_an_integral_is_its_strain(save):
    rows = record(noise=0)
    strains = np.diff(2 * SINE.period * SINE.integral(np.arange(-1, 800) / 20))
    file = npz(time=rows.time, stress=rows.stress, stress_integral=-strains)
    files = [SeriesFile(0, save(table())), SeriesFile(2, save(file))]
    options = SeriesOptions(volume=1, kt=1, waveform="sine", period=5, solvent_viscosity=1)

    assert_allclose(replicas(read(files, options).series[1], "stress_integral")[0], 0, atol=1e-9)
