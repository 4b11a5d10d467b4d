"""Seeded damage to tables, formulas and equations gives a result or a readable refusal."""

import random
import re

import numpy as np
import pytest
from pydantic import ValidationError

from shearsweep.colloid import System
from shearsweep.particles.curves import curve_of
from shearsweep.particles.potentials import Table
from shearsweep.reactions.parameters import Network
from shearsweep.readers.tables import read_table

PIECES = [*"019.,;=()[]+-−*×/^²⁻ \n\t#<>⇌→reεX\0\xa0\u200b", "inf", "1e300", "step(", "min("]
ROWS = "# r u\n" + "".join(f"{r / 4} {(4 / r) ** 6:.5g}\n" for r in range(2, 9))


def from_table(text):
    return System(potential=read_table(text.encode(), ["r", "u"], "mine.dat").columns)


def from_formula(text):
    return System(potential=text, cutoff=2.5)


def from_equation(text):
    return Network(reactions={text: {"forward": 2, "backward": 1}}, initial={"X": 5})


@pytest.mark.parametrize(
    ("read", "sound"),
    [
        (from_table, ROWS),
        (from_formula, "4ε((r − a)^-12 − r⁻⁶) + max(0, 1 - r)²; ε = 2; a = 0.1"),
        (from_equation, "2 X + Y <--> 3X"),
    ],
)
def test_damaged_text_is_read_or_refused_in_plain_words(read, sound):
    read(sound)
    generator, messages = random.Random(0), []
    for _ in range(150):
        start = generator.randrange(len(sound))
        piece = generator.choice(PIECES)
        try:
            read(sound[:start] + piece + sound[start + generator.randrange(3) :])
        except ValidationError as error:
            messages += [each["msg"] for each in error.errors()]
        except ValueError as error:
            assert "mine.dat" in str(error)  # noqa: PT017
    assert messages
    assert not [each for each in messages if re.search(r"\\[ux]|0{20}", each)]


def test_a_falling_table_is_joined_by_a_falling_curve_through_its_rows():
    generator = np.random.default_rng(0)
    for rows in generator.integers(4, 30, 100):
        r = np.cumsum(generator.uniform(0.01, 0.2, rows))
        drops = 10 ** generator.uniform(-3, 5, rows) * (generator.random(rows) < 0.7)
        u = np.cumsum(drops)[::-1]
        curve = curve_of(Table(r=r.tolist(), u=u.tolist()))
        assert curve(r)[0] == pytest.approx(u, abs=1e-6)
        assert curve(np.linspace(r[0], r[-1], 2000))[1].max() < 1e-6


@pytest.mark.parametrize("arrow", ["<-->", "<==>", "<−>", "⇄", "↔", "⟷", "⇔", "="])
def test_any_two_way_arrow_will_do(arrow):
    assert from_equation(f"∅ {arrow} X").species == ["X"]


@pytest.mark.parametrize(
    "reactions",
    [
        {"0 => X": {"forward": 1, "backward": 1}},
        {"0 <-> X": {"forward": 1, "backward": 0}},
        {"0 <-> X": {"forward": 1}},
    ],
)
def test_a_one_way_reaction_is_refused_with_the_reason(reactions):
    with pytest.raises(ValidationError, match="both ways, since the method needs"):
        Network(reactions=reactions)
