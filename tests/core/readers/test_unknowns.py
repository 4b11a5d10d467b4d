"""What a file does not show is not guessed: a header, a variable's value, a fix's effect."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shearsweep.readers import ReadError, SeriesFile, SeriesOptions, inspect_file, read
from tests.core.readers.samples import ENERGY, ROWS, STRESS, TIME, load, replicas, with_line
from tests.core.readers.writers import STEPS, gpumd_thermo, lines, run, script

THREE = lines(" ", TIME, STRESS, ENERGY)
FLOW = "fix flow all deform 1 xy erate 0.5 remap v"
LANGEVIN = "fix bath all nve\nfix heat all langevin 1.5 1.5 1 7"
BROWNIAN = "fix bath all brownian 1.5 7\ncompute w all pressure NULL virial\nthermo_modify press w"
SLLOD = f"fix bath all nvt/sllod temp 1.5 1.5 0.1\n{FLOW}"


@pytest.mark.parametrize(
    "comment",
    [
        "# col2 = pxy",
        "# column 2: pxy",
        "# 2 -> pxy",
        "# time and stress",
        "# stress vs time",
        "# measured shear stress",
        "# sheared sample pxy",
        "Raw shear stress",
        "# column 1 --> time\n# column 2 --> pxy\n# column 3 --> energy",
    ],
)
def test_a_remark_with_as_many_words_as_columns_is_no_header(save, comment):
    path = save(f"{comment}\n{THREE}")

    found = inspect_file(path)

    assert (found.columns, found.column, found.interval) == (("1", "2", "3"), None, 0.25)
    assert_allclose(replicas(load(path, column=2))[0], STRESS)


@pytest.mark.parametrize(
    ("line", "column"),
    [
        ("# col two pxy", None),
        ("# NVT LJ pxy", None),
        ("# raw md stress", None),
        ("# pxx pyy pxy", "pxy"),
        ("# PE vol pxy", "pxy"),
    ],
)
def test_with_no_clock_each_word_of_a_header_names_a_quantity(save, line, column):
    rows = lines(" ", ENERGY, 9 + ENERGY, STRESS)
    assert inspect_file(save(f"{line}\n{rows}")).column == column


def test_a_legend_of_one_line_to_a_column_names_no_clock(save):
    names = ["step", "time{picosecond}", "conserved", "potential", "stress_md(xy)"]
    legend = "".join(f"# column {i} --> {name} : The value.\n" for i, name in enumerate(names, 1))
    rows = lines("  ", STEPS, TIME, ENERGY, -ENERGY, STRESS)

    found = inspect_file(save(legend + rows), column=5, timestep=0.025)

    assert (found.rows, found.interval) == (ROWS, 0.25)
    assert found.mean == pytest.approx(STRESS.mean())


@pytest.mark.parametrize(
    "header",
    ["# time pxy energy", "t sigma whatever", "# columns: Time Pxy PotEng", "# t (ps) pxy (bar) E"],
)
def test_a_line_of_names_is_a_header(save, header):
    assert inspect_file(save(f"{header}\n{THREE}")).mean == pytest.approx(STRESS.mean())


def test_naming_a_column_confirms_a_header_that_could_be_a_title(save):
    path = save(f"# elapsed wobble pxy\n{THREE}")

    assert "could be a title" in inspect_file(path).warnings[0]
    assert inspect_file(path, column="wobble").mean == pytest.approx(STRESS.mean())


@pytest.mark.parametrize("formula", ["pxy*v_g", "pxy/v_g", '"pxy * ${g}"'])
@pytest.mark.parametrize("setting", ["variable g index 0.1", "variable g getenv G", ""])
def test_a_factor_that_the_command_line_may_have_set_is_unknown(save, setting, formula):
    commands = f"{setting}\nvariable s equal {formula}"
    path = save(script(commands, run(Step=STEPS, v_s=4 * STRESS)))

    assert inspect_file(path).column is None
    with pytest.raises(ReadError, match="-var may have set it: record pxy itself"):
        read([path], SeriesOptions(column="v_s"))


def test_a_factor_that_the_log_determines_is_taken_out(save):
    commands = "variable g equal 4\nvariable s equal pxy*v_g"
    found = inspect_file(save(script(commands, run(Step=STEPS, v_s=4 * STRESS))))
    assert found.mean == pytest.approx(STRESS.mean())


@pytest.mark.parametrize(
    ("commands", "doubt"),
    [
        ("fix bath all nvt/uef temp 1.5 1.5 0.1 erate 0.1 -0.1", "nvt/uef drives an extensional"),
        ("fix bath all npt/uef temp 1.5 1.5 0.1 iso 1 1 5 erate 1 1", "npt/uef drives an ext"),
        ("fix bath all nve\nfix heat all langevin/kk 1 2 1 7", "temperatures from 1 to 2"),
        ("fix bath all nvt/kk/device temp 1 2 0.1", "temperatures from 1 to 2"),
        ("fix bath all nvt/omp temp 1 2 0.1", "temperatures from 1 to 2"),
        (f"{LANGEVIN}\n{FLOW}", "fix langevin acts on the streaming velocity"),
        (FLOW, "fix nvt acts on the streaming velocity"),
        (f"compute t all temp/partial 1 0 1\nfix_modify bath temp t\n{FLOW}", "drags on the flow"),
        (f"{BROWNIAN}\n{FLOW}", "fix deform needs remap x"),
    ],
)
def test_a_run_that_the_method_does_not_cover_is_refused(save, commands, doubt):
    with pytest.raises(ReadError, match=f"{doubt}.*set overrule"):
        read([save(script(run())), save(script(commands, run()))])


@pytest.mark.parametrize(
    "commands",
    [
        SLLOD,
        f"{BROWNIAN}\n{FLOW.replace('remap v', 'remap x')}",
        SLLOD.replace("sllod", "sllod/omp").replace("deform", "deform/kk"),
        f"{LANGEVIN}\ncompute t all temp/deform\nfix_modify heat temp t\n{FLOW}",
        f"{LANGEVIN}\ncompute t all temp/partial 0 1 1\nfix_modify heat temp t\n{FLOW}",
        f"{LANGEVIN}\ncompute t all temp/profile 1 0 0 y 20\nfix_modify heat temp t\n{FLOW}",
        f"{SLLOD}\nfix a all ave/time 1 1 1 c_thermo_temp\nfix b all balance 1000 1.1 rcb",
    ],
)
def test_a_thermostat_that_leaves_out_the_flow_is_accepted(save, commands):
    _, sheared = read([save(script(run())), save(script(commands, run()))]).series
    assert (sheared.rate, sheared.kt, sheared.volume) == (0.5, 1.5, 120)


@pytest.mark.parametrize("fix", ["viscosity 100 x y 20", "heat 1 0.5", "made/up 3"])
def test_with_a_fix_that_is_not_known_the_user_is_asked(save, fix):
    path = save(script(f"fix odd all {fix}", run()))

    found = inspect_file(path)

    assert (found.rate, found.volume, found.temperature) == (None, None, None)
    with pytest.raises(ReadError, match=f"the effect of fix '{fix.split()[0]}' is not known"):
        read([path])
    assert (load(path, volume=7, kt=2).volume, load(path, volume=7, kt=2).kt) == (7, 2)


def test_a_fix_that_is_gone_leaves_the_facts_known(save):
    found = inspect_file(save(script("fix odd all made/up 3\nunfix odd", run())))
    assert (found.rate, found.temperature) == (0, 1.5)


def test_thermo_modify_temp_takes_the_flow_out_of_the_pressure(save):
    def warnings(commands):
        return " ".join(inspect_file(save(script(SLLOD, commands, run()))).warnings)

    assert "counts the flow as thermal motion" in warnings("")
    assert warnings("compute t all temp/deform\nthermo_modify temp t") == ""


def rounded_clock(interval, start=0.0):
    times = (f"{start + interval * row:.4f}" for row in range(ROWS))
    return "time pxy\n" + "".join(f"{t} {x}\n" for t, x in zip(times, STRESS, strict=True))


@pytest.mark.parametrize("start", [0, 12.3457])
@pytest.mark.parametrize("interval", [0.00025, 0.00015, 0.000125, 0.00035, 0.00098227, 0.00105])
def test_a_clock_that_is_rounded_in_print_is_even(save, interval, start):
    series = load(save(rounded_clock(interval, start)))

    assert series.interval == pytest.approx(interval, abs=1e-4 / ROWS)
    assert_allclose(replicas(series)[0], STRESS)


def test_a_row_that_is_missing_from_a_rounded_clock_is_still_a_gap(save):
    with pytest.raises(ReadError, match="line 200: a gap in time"):
        load(save(with_line(rounded_clock(0.00025), 200, None)))


def test_a_range_is_advised_only_for_gpumd_runs_that_it_joins(save):
    def series(second, runs=None):
        path = save(gpumd_thermo() + second)
        return read([SeriesFile(0, path)], SeriesOptions(runs=runs, column="sxy")).series[0]

    with pytest.raises(ReadError, match="a range of runs joins them"):
        series(gpumd_thermo())
    assert_allclose(replicas(series(gpumd_thermo(), "1-2"))[0], np.tile(STRESS, 2))
    with pytest.raises(ReadError, match=r"they differ in interval; choose"):
        series(gpumd_thermo().replace("2.5e-01 fs", "1.0e+00 fs"))
