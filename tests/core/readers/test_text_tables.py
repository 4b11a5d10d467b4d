import gzip

import numpy as np
import pytest

from shearsweep.readers import ReadError, inspect_file
from shearsweep.readers.formats import rows, text
from tests.core.readers.samples import (
    ENERGY,
    ROWS,
    STRESS,
    TIME,
    load,
    replicas,
    table,
    with_line,
    xvg,
)
from tests.core.readers.writers import lines

CLEAN = table()
UNITS = table(header=("Time (µs)", "Shear stress [Pa]", "Énergie"))
SAVED = {
    "csv": CLEAN,
    "tabs": table("\t"),
    "spaces": table("   "),
    "lined up with tabs": table("\t\t").replace("stress\t\t", "stress\t"),
    "padded commas": table(" , "),
    "bars": table("|"),
    "quoted": table(header=('"time"', '"stress"', '"a, b"'), number='"{:.5f}"'.format),
    "capitals": CLEAN.upper(),
    "utf-8 with a mark": UNITS.encode("utf-8-sig"),
    "utf-16": UNITS.encode("utf-16"),
    "utf-16, high bytes first": ("\ufeff" + UNITS).encode("utf-16-be"),
    "utf-32": UNITS.encode("utf-32"),
    "windows-1252": UNITS.encode("cp1252"),
    "shift jis": table(header=("time", "stress", "温度")).encode("shift_jis"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "semicolons with decimal commas": table(";").replace(".", ","),
    "tabs with decimal commas": table("\t").replace(".", ","),
    "spaces with decimal commas": table(" ").replace(".", ","),
    "quoted decimal commas": table(number='"{:.5f}"'.format).replace(".", ","),
    "titles": "sep=,\nRun 3 of 2024,,\nVolume,400\n\n" + CLEAN,
    "unit row": CLEAN.replace("\n", "\n[s],Pa,J\n", 1),
    "unit row with unknown units": CLEAN.replace("\n", "\ntau,eps/sigma^3,eps\n", 1),
    "units among spaces": table(" ", ("time (s)", "stress (Pa)", "energy")),
    "commented header": "# my three columns\n# " + table(" "),
    "commented header with other delimiter": "# time stress energy\n" + table(header=()),
    "empty rows": CLEAN.replace("\n5.00000", "\n\n,,\n# halfway\n5.00000") + ",,\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "text column": CLEAN.replace("\n", ",run A\n"),
    "fortran exponents": table(" ", number="{:.7E}".format).replace("E", "D"),
    "typographic minus": CLEAN.replace("-", "−"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzipped utf-16": gzip.compress(CLEAN.encode("utf-16")),
    "xvg": xvg(),
    "wide brackets": table(header=("time（s）", "stress（Pa）", "energy")),
    "a comment after a row": table(" ").replace("\n5.00000", "  # so far\n5.00000"),
    "a pure number among units": CLEAN.replace("\n", "\ns,Pa,1\n", 1),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_reads_as_a_clean_one(save, content):
    found = inspect_file(save(content))
    assert (found.rows, found.interval, found.warnings) == (ROWS, 0.25, ())
    assert (found.mean, found.sd) == pytest.approx((STRESS.mean(), STRESS.std()), rel=1e-12)


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_the_fast_parser_agrees_with_the_line_by_line_one(save, content, monkeypatch):
    fast = replicas(load(save(content)))
    monkeypatch.setattr(rows.Rows, "_parsed", lambda *_: None)
    np.testing.assert_allclose(fast, replicas(load(save(content))), rtol=1e-15)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_line_numbers_hold_across_blocks(save, monkeypatch, encoding):
    monkeypatch.setattr(text, "BLOCK_BYTES", 330)
    broken = with_line(CLEAN, 350, None).replace("\n5.00000", "\n\n5.00000").replace("\n", "\r\n")
    with pytest.raises(ReadError, match="line 351: a gap"):
        load(save(broken.encode(encoding)))


@pytest.mark.parametrize(
    ("line", "content", "cause"),
    [
        (200, None, "a gap in time from 49.25 to 49.75"),
        (200, "3,1,1", "time steps back from 49.25 to 3"),
        (200, "49.25,1,1", "time 49.25 is repeated"),
        (200, "49.5,NaN,1", "column 'stress' holds 'NaN'"),
        (200, "49.5,-inf,1", "column 'stress' holds '-inf'"),
        (200, "49.5,1e300,1", "column 'stress' holds '1e300'"),
        (200, "49.5,,1", "column 'stress' is empty"),
        (200, "49.5,1_0,1", "column 'stress' holds '1_0', which is not a number"),
        (200, "#N/A,1,1", "column 'time' holds '#N/A'"),
        (200, "49.5,1", "a ragged row: 2 fields where the table has 3"),
        (200, "49.5,1,2,1", "a ragged row: 4 fields"),
        (200, "49.5,1\0\0,1", "zero bytes"),
        (2, "0,oops,1", "column 'stress' holds 'oops'"),
        (2, "0,1", "a ragged row"),
        (2, "start,oops,1", "column 'time' holds 'start'"),
        (2, "n/a,n/a,n/a", "column 'time' holds 'n/a'"),
        (401, "99.75,1", "a ragged row"),
        (1, "time,stress", "the header has 2 names, but the rows have 3 fields"),
    ],
)
def test_a_broken_row_is_reported_with_file_line_and_cause(save, line, content, cause):
    with pytest.raises(ReadError) as caught:
        load(save(with_line(CLEAN, line, content)))
    assert str(caught.value).startswith(f"mine.dat, line {line}: {cause}")


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
@pytest.mark.parametrize("units", ["", "s,Pa\n"])
def test_a_first_row_with_a_word_is_a_broken_row_and_not_one_of_units(save, delimiter, units):
    content = f"time,stress\n{units}start,1.5\n" + lines(",", TIME, STRESS)
    with pytest.raises(ReadError, match=f"line {2 + bool(units)}: column 'time' holds 'start'"):
        load(save(content.replace(",", delimiter)))


def test_a_word_in_a_column_that_is_not_used_costs_no_sample(save):
    content = "note,stress\n" + lines(",", ENERGY, STRESS)
    content = with_line(content, 2, f"start,{STRESS[0]}")
    np.testing.assert_allclose(replicas(load(save(content), interval=1)), [STRESS])


@pytest.mark.parametrize(
    ("above", "columns", "warning"),
    [
        ("start,1.5\n", (TIME, STRESS), "line 1 is no row, and is passed over: 'start 1.5'"),
        ("time,stress\n0.5\tx\n", (TIME, STRESS), "line 2 is no row"),
        ("stress\noops\n", (STRESS,), "'oops' is taken for a row of units"),
    ],
)
def test_a_line_that_could_be_a_first_sample_is_not_lost_in_silence(save, above, columns, warning):
    series = load(save(above + lines(",", *columns)), interval=0.25)
    assert series.samples == ROWS
    assert warning in series.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("stress", ["Schubspannung [µPa]", "stress (dyn/cm²)"])
def test_a_unit_outside_ascii_gives_the_same_numbers_in_any_encoding(save, encoding, stress):
    content = table(header=("Zeit [µs]", stress, "Viskosität – Mittel")).encode(encoding)
    series = load(save(content), units="si")
    assert series.interval == pytest.approx(0.25e-6)
    np.testing.assert_allclose(replicas(series), [STRESS * (1e-6 if "µ" in stress else 0.1)])


def test_utf_16_without_its_mark_needs_the_encoding_option(save):
    path = save(UNITS.encode("utf-16-be"))
    with pytest.raises(ReadError, match=r"zero bytes.*encoding"):
        inspect_file(path)
    assert inspect_file(path, encoding="utf-16-be").mean == pytest.approx(STRESS.mean())


def test_a_character_may_straddle_the_end_of_the_first_block(save, monkeypatch):
    content = UNITS.replace("-", "−").encode()
    monkeypatch.setattr(text, "BLOCK_BYTES", content.index("−".encode()) + 1)
    assert inspect_file(save(content)).mean == pytest.approx(STRESS.mean())


@pytest.mark.parametrize("line", ["time,stress,energy", "paused", "--,--,--"])
def test_a_line_of_text_in_place_of_a_row_is_a_gap(save, line):
    with pytest.raises(ReadError, match=r"line 201: .* time goes from 49\.25 to 49\.75"):
        load(save(with_line(CLEAN, 200, line)))


def test_a_short_row_is_found_even_if_a_long_one_makes_up_for_it(save):
    broken = with_line(with_line(table(" "), 200, "49.5 1"), 201, "49.75 1 1 1")
    with pytest.raises(ReadError, match="line 200: a ragged row"):
        load(save(broken))


def test_a_small_change_of_sampling_rate_is_refused(save):
    times = np.cumsum(np.where(np.arange(ROWS) < 150, 1.0, 1.1))
    content = "time,stress\n" + "".join(f"{t},{s}\n" for t, s in zip(times, STRESS, strict=True))
    with pytest.raises(ReadError, match="line 151: the time between rows changes"):
        load(save(content))


def test_rounded_times_give_the_true_interval(save):
    content = "t,pxy\n" + "".join(f"{i / 30:.3f},{s}\n" for i, s in enumerate(STRESS))
    assert inspect_file(save(content)).interval == pytest.approx(1 / 30, rel=1e-4)


@pytest.mark.parametrize(
    ("header", "chosen"),
    [
        (("time", "Pxz", "Pxy"), "Pxy"),
        (("time", "normal_stress", "sigma_xy"), "sigma_xy"),
        (("time", "pxy", "v_pxy"), None),
        (("time", "Temp", "Press"), None),
        ((), None),
    ],
)
def test_the_stress_column_is_guessed_only_where_it_is_clear(save, header, chosen):
    found = inspect_file(save(table(header=header)))
    assert (found.column, found.rows) == (chosen, ROWS)
    assert found.columns == (header or ("1", "2", "3"))
    assert (found.mean is None) == any("set column" in line for line in found.warnings)


@pytest.mark.parametrize("column", ["b (Pa)", "B", "2"])
def test_a_column_is_chosen_by_name_in_any_case_or_by_number(save, column):
    found = inspect_file(save(table(header=("t", "b (Pa)", "c"))), column=column)
    assert found.mean == pytest.approx(STRESS.mean())


def test_an_unknown_column_is_answered_with_those_there_are(save):
    with pytest.raises(ReadError, match="'pxy' is not among the columns: 'time', 'stress', 'en"):
        inspect_file(save(CLEAN), column="pxy")


def test_names_in_another_code_page_are_read_with_the_encoding_option(save):
    path = save(table(header=("время", "сдвиг", "э")).encode("cp1251"))
    found = inspect_file(path, encoding="cp1251", column="сдвиг", time_column="время")
    assert (found.interval, found.mean) == pytest.approx((0.25, STRESS.mean()))


def test_an_unnamed_first_column_of_integers_needs_the_timestep(save):
    path = save("".join(f"{5 * i} {s}\n" for i, s in enumerate(STRESS)))
    with pytest.raises(ReadError, match="could be steps or time; give the timestep"):
        load(path)
    assert load(path, timestep=0.05).interval == 0.25


def test_a_file_without_times_needs_the_interval(save):
    path = save("".join(f"{s}\n" for s in STRESS))
    with pytest.raises(ReadError, match="no time column; give the interval"):
        load(path)
    assert load(path, interval=2).interval == 2


def test_one_column_with_decimal_commas_is_not_taken_for_two(save):
    numbers = "".join(f"{s:.5f}\n" for s in STRESS).replace(".", ",")
    with pytest.raises(ReadError, match=r"line 1: .* one number or two; set decimal"):
        inspect_file(save(numbers))
    assert inspect_file(save(numbers), decimal="comma").mean == pytest.approx(STRESS.mean())
    assert inspect_file(save("stress\n" + numbers)).mean == pytest.approx(STRESS.mean())


def test_a_comma_that_could_mark_thousands_is_not_guessed(save):
    path = save("step;stress\n" + "".join(f"{i};1,{250 + i}\n" for i in range(len(TIME))))
    with pytest.raises(ReadError, match="decimals or thousands"):
        inspect_file(path)
    assert inspect_file(path, decimal="comma").mean == pytest.approx(1.4495)


def test_fortran_exponents_of_three_digits_need_no_letter(save):
    assert inspect_file(save("stress\n1.5-100\n2.5-100\n")).mean == pytest.approx(2e-100, abs=0)


def test_inspection_says_when_a_series_is_too_short_or_too_coarse(save):
    short = inspect_file(save("\n".join(CLEAN.split("\n")[:12])))
    coarse = inspect_file(save(CLEAN), column="energy")
    assert [warning[:30] for warning in short.warnings] == ["The series is too short to ana"]
    assert [warning[:26] for warning in coarse.warnings] == ["The sampling is too coarse"]


def test_times_of_day_leave_the_interval_to_the_user(save):
    clock = (f"12:{i // 60:02}:{i % 60:02},{s}\n" for i, s in enumerate(STRESS))
    series = load(save("time,stress\n" + "".join(clock)), interval=1)
    assert series.samples == ROWS
    assert "gaps in time are not checked" in series.warnings[0]


def test_rows_keep_their_order_across_blocks(save, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 500)
    monkeypatch.setattr(rows, "_FEWEST_FAST_BYTES", 0)
    np.testing.assert_allclose(replicas(load(save(SAVED["empty rows"]))), [STRESS], rtol=1e-15)
