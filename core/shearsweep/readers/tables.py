"""A parameter that is a table, such as a pair potential, from a text file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shearsweep.readers.decoding import decoded
from shearsweep.readers.errors import ReadError, blaming, listing, quoted
from shearsweep.readers.formats.dialect import Dialect, dialect_of
from shearsweep.readers.formats.layout import Header, Layout, header_of, holds_values, next_table
from shearsweep.readers.formats.rows import ragged, why_unfit
from shearsweep.readers.formats.text import Text, is_content
from shearsweep.readers.names import key

_POTENTIAL = ("r", "u")
_HEADINGS = {
    "r": re.compile(r"r|rij|x|dist(ance)?|sep(aration)?|radius"),
    "u": re.compile(r"([uvew]|phi|φ|pmf)r?|(pair)?(potential|pot|energy|potentialenergy)|epot"),
}
# A force, a slope or a pair distribution, with whatever index or unit follows its symbol.
_NO_ENERGY = re.compile(
    r"(?i)\W*([fg][rxyz]?|gofr|d[uvew](dr)?)(?![a-z]).*|.*(force|rdf|deriv|gradient).*|[uvew]['′].*"
)
_SQUARED = re.compile(r"(?i)r(\^2|\*\*2|²|2|_?sq)(?![0-9]).*")
_LAMMPS_COUNT = re.compile(r"\s*N\s+([0-9]{1,9})(\s|$)")
_LAMMPS_RANGE = re.compile(r"\s*N\s.*?\b(R|RSQ)\s+(\S+)\s+(\S+)")
_HIGHEST = 1e100  # kT. A row above it only marks the core.
_AXIS_LABEL = re.compile(r'@\s*[xy]axis\s+label\s+"(.*)"')  # of an .xvg file
_GROMACS_FUNCTIONS = (1, 3, 5)  # of seven columns. Each is followed by its force.

_Row = tuple[int, list[str]]
"""The number of a line, and its fields."""


@dataclass(frozen=True)
class Table:
    """The values of each column, and the line of the file on which each row stands."""

    columns: dict[str, list[float]]
    lines: list[int]


def read_table(content: bytes, columns: Sequence[str], file: str) -> Table:
    r"""These columns of a file, or a ReadError that names the line.

    A header that names them says which is which. The columns r and u are those of a pair potential,
    which may also be in the layout of LAMMPS, HOOMD-blue, VOTCA or GROMACS.

    Examples
    --------
    >>> read_table(b"energy,r\ninf,0\n4,0.5\n0,1\n", ["r", "u"], "mine.csv")
    Table(columns={'r': [0.5, 1.0], 'u': [4.0, 0.0]}, lines=[3, 4])
    """
    with blaming(file):
        text = Text(decoded([content]))
        dialect = dialect_of(text)
        if not (layout := next_table(text, dialect)):
            raise ReadError("there are no rows of numbers")
        header = header_of(layout, lambda label: _is_named(label, columns[0]))
        labels, rows = _labels_and_rows(layout, header, text)
        if tuple(columns) == _POTENTIAL and any(map(_LAMMPS_COUNT.match, layout.preamble)):
            labels, rows = _as_lammps_reads(rows, layout)
        positions = _positions(columns, labels, rows, dialect)
        if tuple(columns) == _POTENTIAL:
            rows = _outside_the_core(rows, positions[1], dialect)
        places = list(zip(columns, positions, strict=True))
        values = [
            [_value(row, position, name, dialect) for name, position in places] for row in rows
        ]
    by_column = {name: [row[index] for row in values] for index, name in enumerate(columns)}
    return Table(by_column, [line for line, _ in rows])


def _is_named(label: str, column: str) -> bool:
    """Whether a label, or its symbol before an index or a unit, is a usual one for a column."""
    if (usual := _HEADINGS.get(column)) is None:
        return key(label) == key(column)
    words = key(label), key(re.split("[/_]", label)[0])
    return any(map(usual.fullmatch, words)) and not _NO_ENERGY.fullmatch(label)


def _labels_and_rows(
    layout: Layout, header: Header, text: Text
) -> tuple[Sequence[str], list[_Row]]:
    """Every line that may be a row is one, so that none is lost for being broken."""
    dialect, width = layout.dialect, layout.filled
    if header.warning:
        raise ReadError(
            "this is no row of numbers or of units", f"line {layout.line + header.stop - 1}"
        )
    counts = [match[1] for line in layout.preamble if (match := _LAMMPS_COUNT.match(line))]
    rows = [
        (line, fields)
        for line, fields in layout.contents()
        if not counts and _may_be_a_row(fields, layout, line >= layout.line + header.stop)
    ]
    while line := text.next_content():
        if is_content(line):
            rows.append((text.line, dialect.split(line)))
        text.readline()
    if counts and len(rows) != int(counts[-1]):
        cause = f"the table has {len(rows)} lines, where it states N {counts[-1]}"
        raise ReadError(f"{cause}; give one whole section of a LAMMPS table")
    for number, fields in rows:
        if len(fields) < width or any(fields[width:]):
            raise ReadError(ragged(fields, width, dialect), f"line {number}")
    axes = [match[1] for line in layout.preamble if (match := _AXIS_LABEL.match(line))]
    return (axes if len(axes) == width else header.labels[:width]) or [""] * width, rows


def _as_lammps_reads(rows: list[_Row], layout: Layout) -> tuple[Sequence[str], list[_Row]]:
    """LAMMPS ignores the rows' numbers, and their distances too if the table states a range."""
    if layout.filled != 4:
        raise ReadError("a row of a LAMMPS table has a number, r, the energy and the force")
    for stated in filter(None, map(_LAMMPS_RANGE.match, layout.preamble)):
        power = 2 if stated[1] == "RSQ" else 1
        low, high = (layout.dialect.number(end) or 0.0 for end in stated.groups()[1:])
        places = np.linspace(np.power(low, power), np.power(high, power), len(rows)) ** (1 / power)
        for (line, fields), r in zip(rows, places, strict=True):
            # A 0 only fills the column. Any other value should be this one, rounded.
            if abs((layout.dialect.number(fields[1]) or r) - r) > abs(high - low) / len(rows) / 2:
                cause = f"r is {quoted(fields[1])}, where the range after {stated[1]} gives {r:g}"
                raise ReadError(f"{cause}; mend the range, or leave it out", f"line {line}")
            fields[1] = f"{r:.14g}"
    return ("", *_POTENTIAL, ""), rows


def _may_be_a_row(fields: list[str], layout: Layout, is_below_header: bool) -> bool:
    """Whether a line above the first sound row is a broken one, and no title or header."""
    numbers = layout.dialect.shape(fields)
    if not is_below_header:
        return len(fields) == len(layout.shape) and all(numbers)
    return numbers[0] or (len(fields) == len(layout.shape) and holds_values(fields, layout.dialect))


def _positions(
    columns: Sequence[str], labels: Sequence[str], rows: Sequence[_Row], dialect: Dialect
) -> list[int]:
    """Where each column stands: under its name, or else in its usual place."""
    is_potential = tuple(columns) == _POTENTIAL
    named = {}
    for name in columns:
        found = [i for i, label in enumerate(labels) if _is_named(label, name)]
        if len(found := [i for i in found if "_" not in labels[i]] or found) == 1:
            named[name] = found[0]
    if len(named) == len(columns):
        return list(named.values())

    usual = _potential_layout(len(labels), rows, dialect) if is_potential else range(len(labels))
    # A name counts only in a line that has the first one too. A title may have any word.
    named = named if columns[0] in named else {}
    free = [position for position in usual if position not in named.values()]
    if len(free) != len(columns) - len(named):
        wanted = " and ".join(columns)
        raise ReadError(f"there are {len(labels)} columns; give {wanted} alone, or name them")
    positions = [named[name] if name in named else free.pop(0) for name in columns]
    if is_potential and _SQUARED.fullmatch(label := labels[positions[0]]):
        raise ReadError(f"{quoted(label)} is not the distance; give its root, under the name r")
    if is_potential and named and _NO_ENERGY.fullmatch(label := labels[positions[1]]):
        raise ReadError(
            f"{quoted(label)} is not an energy, and nor is any other of {listing(labels)}; give "
            "the pair potential, under the name u"
        )
    return positions


def _potential_layout(width: int, rows: Sequence[_Row], dialect: Dialect) -> list[int]:
    """The usual positions of r and u among this many columns, or none if there are no such."""

    def column(position: int) -> list[float]:
        return [dialect.number(fields[position]) or 0.0 for _, fields in rows]

    if width == 7:
        used = [position for position in _GROMACS_FUNCTIONS if any(column(position))]
        if len(used) > 1:
            raise ReadError(
                "this GROMACS table has several of f, g and h, whose weights are in the topology; "
                "give r and their weighted sum"
            )
        return [0, *used]
    if width in (3, 4) and len(rows) > 1:
        # LAMMPS numbers the rows. HOOMD-blue adds the force, and VOTCA an error and a flag.
        is_numbered = {x - row for row, x in enumerate(column(0))} in ({0}, {1})
        if is_numbered and all(before < after for before, after in pairwise(column(1)[:3])):
            return [1, 2]
        return [0, 1] if width == 3 or rows[0][1][3] in ("i", "o", "u") else []
    return [0, 1] if width == 2 else []


def _outside_the_core(rows: list[_Row], energy: int, dialect: Dialect) -> list[_Row]:
    """The rows after those that only mark where no particle gets."""

    def is_inside(fields: list[str]) -> bool:
        value = dialect.number(fields[energy])
        if value == 0 and len(fields) == 7:  # GROMACS writes zeros there
            return dialect.number(fields[min(energy + 1, 6)]) == 0
        is_undefined = fields[-1] == "u"  # VOTCA's flag
        return is_undefined or (value is not None and not value <= _HIGHEST)

    first = next((index for index, (_, fields) in enumerate(rows) if not is_inside(fields)), 0)
    energies = [dialect.number(fields[energy]) or 0.0 for _, fields in rows]
    if first > 1 and energies[first - 1] == math.inf and energies[first] <= min(energies[first:]):
        raise ReadError(
            "the energy is infinite up to here and does not rise towards it, so no force would "
            "keep particles out; write 100 in place of inf",
            f"line {rows[first - 1][0]}",
        )
    return rows[first:]


def _value(row: _Row, position: int, name: str, dialect: Dialect) -> float:
    line, fields = row
    value = dialect.number(fields[position])
    if value is None or not math.isfinite(value):
        raise ReadError(f"column {name} {why_unfit(fields[position], dialect)}", f"line {line}")
    return value
