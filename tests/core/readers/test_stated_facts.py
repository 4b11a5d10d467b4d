"""What a LAMMPS log states about a run is used, and an option may not contradict it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shearsweep.readers import ReadError, SeriesFile, SeriesOptions, inspect_file, read
from tests.core.readers.samples import ENERGY, ROWS, STRESS, TIME, replicas
from tests.core.readers.writers import STEPS, XZ, YZ, run, script

TENSOR = {"Step": STEPS, "Pxy": STRESS, "Pxz": XZ, "Pyz": YZ}
FIRST, SECOND = slice(200), slice(199, None)


def shear(how="xy erate 0.5"):
    """The commands that shear, and that take the flow out of the pressure."""
    return (
        f"fix flow all deform 1 {how} remap v\ncompute t all temp/deform\n"
        "compute p all pressure t\nthermo_modify press p\nfix_modify bath temp t"
    )


@pytest.fixture
def reading(save):
    """Read logs, each alone or after the rate that the user gives for it."""

    def readout(*logs, **options):
        pairs = [entry if isinstance(entry, tuple) else (None, entry) for entry in logs]
        files = [SeriesFile(r, save(text), f"{i}.log") for i, (r, text) in enumerate(pairs)]
        return read(files, SeriesOptions(**options))

    return readout


def test_two_logs_need_no_options_and_the_readout_says_what_came_from_where(reading):
    readout = reading(script(run()), script(shear(), run(Step=STEPS, Pxy=XZ)))

    rest, sheared = readout.series
    assert (sheared.rate, sheared.volume, sheared.kt, sheared.interval) == (0.5, 120, 1.5, 0.25)
    assert (rest.rate, rest.warnings, sheared.warnings) == (0, (), ())
    assert readout.sources[1:3] == (
        "volume 120, from the box in 0.log",
        "temperature 1.5, from fix nvt in 0.log",
    )
    assert readout.sources[-1].startswith("1.log: 400 rows of Pxy; rate 0.5, from fix deform")


@pytest.mark.parametrize(
    ("option", "value", "field"),
    [("volume", 0.12, "volume"), ("temperature", 1, "kt"), ("kt", 1, "kt")],
)
def test_an_option_that_contradicts_a_log_is_refused_unless_it_overrules(
    reading, option, value, field
):
    with pytest.raises(ReadError, match=r"0\.log: the file states .* or set overrule"):
        reading(script(run()), **{option: value})
    (series,) = reading(script(run()), overrule=True, **{option: value}).series
    assert getattr(series, field) == value
    assert "in the options" in series.warnings[0]


def test_a_rate_that_contradicts_a_log_is_refused_unless_it_overrules(reading):
    rest, sheared = script(run()), script(shear(), run())
    for logs, cause in [((rest, (2.5, sheared)), "0.5, not 2.5"), ((rest, (1, rest)), "0, not 1")]:
        with pytest.raises(ReadError, match=f"recorded at rate {cause}"):
            reading(*logs)
    assert reading(rest, (2.5, sheared), overrule=True).series[1].rate == 2.5


def test_logs_of_different_systems_are_refused(reading):
    with pytest.raises(ReadError, match=r"1\.log: .* temperature 2, against 1\.5 in 0\.log"):
        reading(script(run()), script("fix bath all nvt temp 2 2 1", shear(), run()))


@pytest.mark.parametrize(
    ("how", "column", "rate"),
    [
        ("xz erate 0.5", "Pxz", 0.5),
        ("yz erate -1e-2", "Pyz", -0.01),
        ("xy vel 2 units box", "Pxy", 0.4),
        ("xy erate 0 xz vel 3 units box", "Pxz", 0.5),
        ("xy erate 0.0", "Pxy", 0),
        ("xz delta 4", "Pxz", None),
    ],
)
def test_fix_deform_gives_the_plane_and_the_rate(save, how, column, rate):
    found = inspect_file(save(script(shear(how), run(**TENSOR))))
    assert (found.column, found.rate) == (column, rate)


def test_a_stress_in_another_plane_than_the_shear_is_not_used(reading):
    logs = script(run()), script(shear("xz erate 1"), run())
    with pytest.raises(ReadError, match="shears in xz, which no column records"):
        reading(*logs)
    with pytest.raises(ReadError, match="is of xy, but fix deform shears in xz"):
        reading(*logs, column="Pxy")


@pytest.mark.parametrize("drive", ["fix f all addforce v_f 0 0", "velocity top set 1 0 0"])
def test_a_log_with_another_drive_states_no_rate(reading, drive):
    with pytest.raises(ReadError, match="states no shear rate; give it"):
        reading(script(run()), script(drive, run()))
    assert reading(script(run()), (3, script(drive, run()))).series[1].rate == 3


@pytest.mark.parametrize(
    ("commands", "doubt"),
    [
        (shear("xy trate 0.1"), "trate does not shear at a fixed rate"),
        (shear("xy variable v_tilt v_speed"), "deform variable may vary in time"),
        ("fix top wall move wiggle 1 0 0 10", "move wiggle may vary in time"),
        (shear("x wiggle 1 10"), "stretches the box"),
        (shear("x erate 0.1"), "stretches the box"),
        ("fix bath all nvt temp 3 1.5 0.1", "temperatures from 1.5 to 3"),
        ("fix a all dt/reset 1 NULL NULL 0.1", "dt/reset changes the timestep"),
        ("unfix bath\nfix b all brownian 1.5 7 gamma_t 1", "kinetic term that has no meaning"),
    ],
)
def test_a_run_that_is_no_steady_state_of_the_stress_is_refused(save, reading, commands, doubt):
    log = script(commands, run())
    assert any(doubt in warning for warning in inspect_file(save(log)).warnings)
    with pytest.raises(ReadError, match=f"{doubt}.*set overrule"):
        reading(script(run()), log)


def test_under_fix_brownian_the_virial_is_the_stress(save):
    commands = "unfix bath\nfix b all brownian 2 7\ncompute w all pressure NULL virial"
    found = inspect_file(save(script(commands, run(Step=STEPS, Pxy=ENERGY, c_w_4_=STRESS))))
    assert (found.column, found.temperature, found.warnings) == ("c_w[4]", 2, ())


@pytest.mark.parametrize("undoing", ["read_restart a.rst", "clear", "# unseen"])
def test_the_time_column_outranks_the_timestep_command(save, undoing):
    assert inspect_file(save(script(undoing, run(**TENSOR, Time=4 * TIME)))).interval == 1


def test_a_restart_file_leaves_the_timestep_unknown(save):
    path = save(script("read_restart a.rst", run()))
    assert (inspect_file(path).interval, inspect_file(path, timestep=1).interval) == (None, 10)


def test_times_that_are_rounded_leave_the_timestep_as_it_is(save):
    found = inspect_file(save(script(run(**TENSOR, Time=np.round(1e6 + TIME)))))
    assert (found.interval, found.warnings) == (0.25, ())


def test_uneven_times_are_refused_though_the_steps_are_even(save):
    with pytest.raises(ReadError, match="the time between rows changes"):
        inspect_file(save(script(run(**TENSOR, Time=TIME**1.1))))


@pytest.mark.parametrize(
    ("commands", "factor"),
    [
        ("variable s equal pxy", 1),
        ("variable s equal -pxy*0.101325", -0.101325),
        ('variable k equal 10^2\nvariable s equal "c_thermo_press[4] / v_k"', 0.01),
        ("variable a equal -pxy\nfix f all ave/time 5 1 5 v_b v_a\nvariable s equal 2*f_f[2]", -2),
    ],
)
def test_a_factor_that_the_log_defines_is_taken_out(reading, commands, factor):
    log = script(commands, run(Step=STEPS, v_s=factor * STRESS), units="real")
    for sign in ("pressure", "stress")[: 1 + (factor < 0)]:
        (series,) = reading(log, sign=sign).series
        assert_allclose(replicas(series), [STRESS], rtol=1e-9)
        assert len(series.warnings) == (factor != 1)


def test_a_unit_given_by_hand_has_to_fit_the_definition(reading):
    log = script("variable s equal pxy*0.101325", run(Step=STEPS, v_s=STRESS), units="real")
    (series,) = reading(log, stress_unit="MPa").series
    assert_allclose(replicas(series), [STRESS / 0.101325])
    with pytest.raises(ReadError, match="leave the stress_unit option out"):
        reading(log, stress_unit="GPa")


@pytest.mark.parametrize("formula", ["(pxy+pxz)/2", "pxy*vol", "abs(pxy)", "v_pxy", "pxx"])
def test_a_variable_that_is_only_named_like_the_stress_is_not_guessed(save, formula):
    found = inspect_file(save(script(f"variable pxy equal {formula}", run(Step=STEPS, v_pxy=XZ))))
    assert found.column is None
    assert "defines 'v_pxy' as something other" in found.warnings[0]


@pytest.mark.parametrize("how", ["1 5 5 v_p", "5 1 5 v_p ave running", "5 1 5 v_p ave window 9"])
def test_an_average_is_not_the_stress(reading, save, how):
    commands = f"variable p equal pxy\nfix a all ave/time {how}"
    with pytest.raises(ReadError, match="'f_a' is averaged over time"):
        reading(script(commands, run(Step=STEPS, f_a=STRESS)))
    assert inspect_file(save(script(commands, run(Step=STEPS, f_a=XZ, Pxy=STRESS)))).column == "Pxy"


def test_a_renamed_column_is_known_by_its_keyword(save):
    commands = "thermo_style custom step pxz pxy\nthermo_modify colname pxy Mine colname pxz Pxy"
    assert inspect_file(save(script(commands, run(Step=STEPS, Pxy=XZ, Mine=XZ)))).column == "Mine"


def test_a_sheared_pressure_that_counts_the_flow_as_heat_is_warned_of(save):
    found = inspect_file(save(script("fix f all deform 1 xy erate 1", run())))
    assert "counts the flow as thermal motion" in found.warnings[0]


def test_the_volume_after_a_barostat_is_its_last_and_its_run_is_left_out(reading):
    volume = np.linspace(120, 150, ROWS)
    npt = "fix bath all npt temp 1.5 1.5 1 iso 1 1 1", run(FIRST, **TENSOR, Volume=volume)
    (series,) = reading(script(*npt, "fix bath all nvt temp 1.5 1.5 1", run(SECOND))).series
    assert (series.volume, series.samples) == (pytest.approx(volume[199]), 201)
    assert "run 1 is left out, as run under a barostat" in series.warnings[0]


def test_without_a_thermostat_the_mean_temperature_is_taken_but_gives_way(reading):
    log = script("fix bath all nve", run(Step=STEPS, Pxy=STRESS, Temp=np.full(ROWS, 1.2)))
    assert reading(log).series[0].kt == 1.2
    (series,) = reading(log, kt=2).series
    assert (series.kt, "temperature 1.2, against 2" in series.warnings[0]) == (2, True)


def test_in_two_dimensions_the_volume_is_an_area(save):
    assert inspect_file(save(script(run()).replace("units", "dimension 2\nunits"))).volume == 20


def test_each_rate_of_one_log_is_a_series_and_a_given_rate_picks_its_own(reading):
    log = script(run(FIRST), shear(), run(SECOND))

    rest, sheared = reading(log).series
    assert_allclose(replicas(rest), [STRESS[FIRST]])
    assert_allclose(replicas(sheared), [STRESS[SECOND]])
    for entry in (log, (0.5, log)):
        rest, sheared = reading(script(run()), entry).series
        assert (rest.samples, sheared.samples) == (ROWS, 201)
        assert "run 1 is left out" in sheared.warnings[0]


def test_at_rest_the_three_shear_components_are_pooled(reading):
    logs = script(run(**TENSOR, PotEng=ENERGY)), script(shear(), run(**TENSOR, PotEng=ENERGY))

    rest, sheared = reading(*logs).series

    assert_allclose(replicas(rest), [STRESS, XZ, YZ])
    assert_allclose(replicas(sheared), [STRESS])
    for option in ({"column": "Pxy"}, {"features": "PotEng"}, {"observable_column": "PotEng"}):
        assert {series.replicas for series in reading(*logs, **option).series} == {1}
    assert reading(script("boundary p f p", run(**TENSOR))).series[0].replicas == 1


def test_features_follow_their_names_from_run_to_run_and_are_skipped_with_the_stress(reading):
    runs = run(FIRST, **TENSOR, A=ENERGY), run(SECOND, A=ENERGY, **TENSOR)
    (series,) = reading(script(*runs), features="a, Pxz", skip=10).series
    (chunk,) = series.batches[0].chunks()
    assert_allclose(chunk.features[:, 0], [ENERGY[40:], XZ[40:]])
    with pytest.raises(ReadError, match="features 'B' is not among the columns"):
        reading(script(*runs), features="B")


def test_what_was_set_before_the_echo_stopped_is_not_trusted(save):
    found = inspect_file(save(script("echo none", run())))
    assert (found.rate, found.temperature, found.interval) == (None, None, None)
