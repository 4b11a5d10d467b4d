"""Many warnings as a few lines."""

import pytest

from shearsweep.caveats import as_attrs, as_json, caveat, condensed, in_attrs, merged, note


def off(by, duration):
    return caveat("miss", "Off by $by", "; run $duration.", by=by, duration=duration)


def drift(name="stress"):
    return caveat("drift", "The $name drifts", name=name)


@pytest.mark.parametrize(
    ("warnings", "expected"),
    [
        (
            [off(11, 2e5).at("Pe", 10), off(11, 2e5).at("Pe", 19), off(2.5, 9000).at("Pe", -4)],
            ["At Pe = -4, 10, 19: Off by 2.5 to 11; run 9000 to 2×10⁵."],
        ),
        ([drift().at("Pe", 4), drift("energy").at("Pe", 4)], None),
        ([note("Rows of 1.log were left out."), note("Rows of 2.log were left out.")], None),
        (
            [note("{ppm} ppm escaped.", ppm=n).at("Pe", n) for n in (3, 20)],
            ["At Pe = 3, 20: 3 to 20 ppm escaped."],
        ),
        (
            [drift().at("Pe", n).about(f"coupling {n}") for n in (1, 2)],
            ["With coupling 1; coupling 2: At Pe = 1, 2: The stress drifts."],
        ),
        (
            [drift().at("Pe", n).about(f"coupling {n}") for n in range(12)],
            ["With 12 systems: At Pe = 0 to 11 (12 points): The stress drifts."],
        ),
    ],
)
def test_warnings_merge_only_if_they_differ_in_no_more_than_their_numbers(warnings, expected):
    assert condensed(warnings) == (expected or [str(each) for each in warnings])


def test_a_table_says_each_warning_of_a_system_once_with_its_points_and_ranges():
    warnings = [off(1, 9).at("Pe", 6), off(2, 9).at("Pe", 5), off(1, 9).at("Pe", 4)]
    attrs = as_attrs([*merged(warnings), off(3, 9).at("Pe", 7), off(5, 9).at("Pe", 4).about("b")])

    assert attrs["warnings"].splitlines() == [
        "At Pe = 4, 5, 6, 7: Off by 1 to 3; run 9.",
        "With b: At Pe = 4: Off by 5; run 9.",
    ]
    record, _ = as_json(in_attrs(attrs))
    assert (record["pe"], record["numbers"]) == ([4, 5, 6, 7], {"by": [1, 3], "duration": 9})


def test_a_doubt_about_the_equilibrium_is_not_taken_for_one_about_the_point():
    assert len(condensed([drift(), drift().at("", 0)])) == 2


@pytest.mark.parametrize(
    ("number", "text"),
    [(-0.0, "0"), (76000, "76000"), (3.1e6, "3.1×10⁶"), (1e-6, "10⁻⁶"), (-2.5e-5, "-2.5×10⁻⁵")],
)
def test_large_and_small_numbers_are_in_powers_of_ten(number, text):
    assert str(off(number, 1).at("Pe", number)) == f"At Pe = {text}: Off by {text}; run 1."


def test_a_headline_has_neither_the_details_nor_the_advice():
    warning = note("The step 0.5 is long: it shows; use 0.2.").at("Pe", 4).about("run: 2")

    assert condensed([warning], headlines=True) == ["With run: 2: At Pe = 4: The step 0.5 is long."]


@pytest.mark.parametrize("text", ["$by {by} $$ ${", "At Pe = 4: 50% of {0.__class__}."])
def test_a_users_text_stays_text_in_a_stored_record(text):
    warnings = [note(text), drift(text), off(1, 2).about(text)]

    assert in_attrs(as_attrs(warnings)) == warnings
    assert condensed(warnings) == [text, f"The {text} drifts.", f"With {text}: Off by 1; run 2."]
