import gzip
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError

from shearsweep.readers import (
    ReadError,
    SeriesFile,
    SeriesOptions,
    TooLargeError,
    read,
)
from tests.core.readers.samples import (
    ENERGY,
    STRESS,
    TIME,
    load,
    log,
    replicas,
    table,
    thermo,
    write_series_nc,
)

REDUCED = {"volume": 400, "kt": 1}
OTHER = "time,stress\n" + "".join(f"{t},{e}\n" for t, e in zip(TIME[:300], ENERGY, strict=False))


def test_files_at_one_rate_are_replicas_and_rates_are_sorted(save):
    files = [SeriesFile(rate, save(text)) for rate, text in [(4, OTHER), (0, table()), (0, OTHER)]]
    rest, sheared = read(files, SeriesOptions(**REDUCED)).series
    assert (rest.rate, sheared.rate, rest.warnings) == (0, 4, ())
    for found, expected in zip(replicas(rest), (STRESS, ENERGY[:300]), strict=True):
        assert_allclose(found, expected)


def test_a_file_given_twice_is_warned_of(save):
    (series,) = read([SeriesFile(0, save(table()))] * 2, SeriesOptions(**REDUCED)).series
    assert "errors are too small" in series.warnings[0]

    files = [SeriesFile(rate, save(table()), name) for rate, name in [(4, "b"), (0, "a")]]
    rest, sheared = read(files, SeriesOptions(**REDUCED, solvent_viscosity=1)).series
    assert rest.warnings == ()
    assert "b repeats the samples of a, which is at rate 0" in sheared.warnings[0]


def test_replicas_must_be_sampled_alike(save):
    slower = log(thermo(0, 399)).replace("0.025", "0.05")
    files = [SeriesFile(0, save(table()), "a"), SeriesFile(0, save(slower), "b")]
    with pytest.raises(ReadError, match=r"b: samples are 0\.5 apart, but 0\.25 in a"):
        read(files, SeriesOptions(**REDUCED))


def test_an_equilibrium_series_is_required(save):
    with pytest.raises(ReadError, match="no series has rate 0"):
        read([SeriesFile(4, save(table()))], SeriesOptions(**REDUCED))


def test_skip_leaves_out_that_much_time(save):
    assert_allclose(replicas(load(save(table()), skip=10))[0], STRESS[40:])
    with pytest.raises(ReadError, match="skip 95 leaves too few samples"):
        load(save(table()), skip=95)


@pytest.mark.usefixtures("in_process")
def test_skip_keeps_the_integral_and_the_observable_in_step_with_the_stress(tmp_path):
    files = [SeriesFile(0, write_series_nc(tmp_path / "0", [400]))]
    _, series = read(files, SeriesOptions(skip=10, observable_column="energy")).series
    for name, whole in {"stress": STRESS, "stress_integral": TIME, "observable": ENERGY}.items():
        assert_allclose(replicas(series, name)[0], whole[40:])


@pytest.mark.parametrize(("sign", "factor"), [("pressure", 1), ("stress", -1)])
@pytest.mark.usefixtures("in_process")
def test_the_stress_gets_the_sign_of_a_pressure_and_loses_the_solvents_share(
    tmp_path, sign, factor
):
    files = [SeriesFile(pe, write_series_nc(tmp_path / str(pe), [400], pe=pe)) for pe in (0, 3)]
    _, sheared = read(files, SeriesOptions(sign=sign, solvent_viscosity=0.5)).series
    assert_allclose(replicas(sheared)[0], factor * STRESS + 1.5)
    assert_allclose(replicas(sheared, "stress_integral")[0], factor * TIME + 1.5 * 0.25)


# kT at 300 K is 4.141947e-21 J. The second number is the same in the system's unit of energy.
@pytest.mark.parametrize(
    ("units", "kt", "stress_volume", "labels"),
    [
        ("real", 0.596161, 101325 * 1e-30, ("atm", "fs")),
        ("metal", 0.025852, 1e5 * 1e-30, ("bar", "ps")),
        ("gromacs", 2.494339, 1e5 * 1e-27, ("bar", "ps")),
        ("si", 4.141947e-21, 1, ("Pa", "s")),
    ],
)
def test_kt_is_converted_to_stress_times_volume(save, units, kt, stress_volume, labels):
    for thermal in ({"temperature": 300}, {"kt": kt}):
        series = load(save(table()), units=units, **thermal)
        assert series.kt * stress_volume == pytest.approx(4.141947e-21, rel=1e-5, abs=0)
        assert (series.units.stress, series.units.time) == labels


def test_units_come_from_the_log(save):
    assert load(save(log(thermo(0, 399), units="metal")), temperature=300).units.stress == "bar"
    assert load(save(log(thermo(0, 399))), temperature=1.5).kt == 1.5


def test_units_beside_the_column_names_are_converted(save):
    series = load(save(table(header=("time [ms]", "stress (kPa)", "e"))), units="si")
    assert series.interval == pytest.approx(0.25e-3)
    assert_allclose(replicas(series)[0] / 1000, STRESS)
    assert len(series.warnings) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kt": 1}, "volume is missing"),
        ({"volume": 1}, "kt is missing"),
        ({"volume": 1, "temperature": 300}, "temperature needs units"),
        (REDUCED | {"interval": 1}, "0.25 apart, not 1; leave the interval option out"),
        (REDUCED | {"column": "time"}, "is the clock, not a stress"),
    ],
)
def test_a_missing_or_contradicted_option_is_named(save, options, message):
    with pytest.raises(ReadError, match=message):
        read([SeriesFile(0, save(table()))], SeriesOptions(**options))


@pytest.mark.parametrize(("column", "name"), [("pe", "column_pe"), ("Ω/<b> (J)", "column_b")])
def test_an_observable_gets_its_own_series_under_a_safe_name(save, column, name):
    files = [SeriesFile(0, save(table(header=("t", "pxy", column))))]
    stress, other = read(files, SeriesOptions(**REDUCED, observable_column=column)).series
    assert (stress.observable, other.observable) == ("stress", name)
    assert_allclose(replicas(other, "observable")[0], ENERGY)
    assert_allclose(replicas(other)[0], STRESS)


def test_the_size_limit_holds_after_decompression_and_over_all_files(save):
    content = table().encode()
    files = [SeriesFile(rate, save(gzip.compress(content)), f"{rate}.gz") for rate in (0, 1)]
    assert len(read(files, SeriesOptions(**REDUCED), max_bytes=2 * len(content)).series) == 2
    with pytest.raises(TooLargeError, match=r"1\.gz: the data pass the limit") as caught:
        read(files, SeriesOptions(**REDUCED), max_bytes=2 * len(content) - 1)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy)) == (TooLargeError, str(caught.value))


def test_the_size_limit_holds_for_netcdf(tmp_path):
    with pytest.raises(TooLargeError):
        read([SeriesFile(0, write_series_nc(tmp_path / "0"))], SeriesOptions(), max_bytes=999)


@pytest.mark.skipif(sys.platform != "linux", reason="it looks at /proc")
def test_the_samples_wait_in_a_nameless_file_that_goes_with_the_series(save, tmp_path):
    def spools():
        return [fd for fd in Path("/proc/self/fd").iterdir() if fd.resolve().parent == scratch]

    (scratch := tmp_path / "scratch").mkdir()
    path = save(table())
    readout = read([SeriesFile(0, path)], SeriesOptions(**REDUCED), scratch=scratch)
    path.unlink()
    assert_allclose(replicas(readout.series[0]), [STRESS])
    assert (len(spools()), list(scratch.iterdir())) == (1, [])
    del readout
    with pytest.raises(TooLargeError, match="1,000 bytes of disk") as caught:
        read([SeriesFile(0, save(table()))], max_disk_bytes=1000, scratch=scratch)
    assert (spools(), caught.value.limit) == ([], "max_disk_bytes")


def test_a_missing_file_is_a_read_error(tmp_path):
    with pytest.raises(ReadError, match=r"mine\.dat: cannot be read"):
        load(tmp_path / "absent")


def test_options_arrive_as_the_strings_of_a_form():
    form = {"volume": " 4e2", "units": "LJ", "kt": "", "skip": "", "runs": 2}
    assert SeriesOptions(**form) == SeriesOptions(volume=400, units="lj", runs="2")


@pytest.mark.parametrize(
    "options",
    [
        {"kt": 1, "temperature": 1},
        {"volume": "nan"},
        {"timestep": 0},
        {"runs": "3-2"},
        {"encoding": "rot13"},
        {"colum": "pxy"},
    ],
)
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(ValidationError, match=next(iter(options))):
        SeriesOptions(**options)


def test_the_options_can_be_imported_without_the_scientific_stack():
    code = "import sys, shearsweep.readers; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_files_are_brought_to_one_unit_even_without_a_unit_system(save):
    texts = [table(header=("t", name, "e")) for name in ("pxy", "pxy (Pa)", "pxy (kPa)")]
    files = [SeriesFile(rate, save(text)) for rate, text in enumerate(texts)]
    last = read(files, SeriesOptions(**REDUCED)).series[-1]
    assert last.units.stress == "Pa"
    assert_allclose(replicas(last)[0], 1000 * STRESS)


@pytest.mark.parametrize("other", ["stress (kPa),energy (eV)", "stress (furlongs),energy (J)"])
def test_files_whose_units_cannot_be_converted_are_not_pooled(save, other):
    rows = "".join(f"{t},{s},{e}\n" for t, s, e in zip(TIME, STRESS, ENERGY, strict=True))
    headers = ["stress (furlongs),energy (eV)", other]
    files = [SeriesFile(0, save(f"time,{header}\n{rows}")) for header in headers]

    with pytest.raises(ReadError, match="same units"):
        read(files, SeriesOptions(observable_column="energy", **REDUCED))


def test_an_interval_that_overrules_the_clock_is_used_with_a_warning(save):
    series = load(save(table()), interval=1, overrule=True)
    assert series.interval == 1
    assert "0.25 apart, not 1, but the interval option overrules that" in series.warnings[0]
