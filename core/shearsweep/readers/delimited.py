"""Files that hold one text table: CSV and its kin, LAMMPS `fix ave/time` and GROMACS `.xvg`."""

import re
from collections.abc import Sequence
from dataclasses import replace

from shearsweep.readers.clock import even_spacing
from shearsweep.readers.errors import ContentError, quoted
from shearsweep.readers.layout import Layout, detect_layout
from shearsweep.readers.options import SeriesOptions
from shearsweep.readers.rows import Rows
from shearsweep.readers.table import Replica, Stated, Table, choose_columns, column_names
from shearsweep.readers.text import Text
from shearsweep.readers.units import split_unit

HEAD_LINES = 1000

_RECORD_STRESS = "record the stress itself, with thermo or fix ave/time"
_NOT_SERIES = {
    r"# Time-correlated data|# Timestep Number-of-time-windows": (
        f"fix ave/correlate output: a correlation function, not a series; {_RECORD_STRESS}"
    ),
    r"# (Chunk-averaged|Histogrammed) data": f"binned data, not a series; {_RECORD_STRESS}",
    r"# TimeStep Number-of-rows": "fix ave/time output in vector mode; write it in scalar mode",
    r"ITEM: TIMESTEP": f"a LAMMPS dump of atoms, not a series; {_RECORD_STRESS}",
    r'@\s+title\s+".{0,80}correlation': "a correlation function, not a series; use gmx energy -o",
}
_FORMATS = {",": "csv", ";": "csv", "|": "csv", "\t": "tsv", None: "text"}
_XVG_LABEL = re.compile(
    r'@\s*(?:(s[0-9]{1,4})\s+legend|legend\s+string\s+([0-9]{1,4})|([xy])axis\s+label)\s+"(.*)"',
    re.IGNORECASE,
)


def read_delimited(text: Text, options: SeriesOptions) -> Table:
    """Read a file that is one table, under any titles and comments."""
    head = text.peek(HEAD_LINES)
    _refuse_other_output(head)
    layout = detect_layout(head, options.decimal)
    preamble = head[: layout.preamble]
    kind, stated = _FORMATS[layout.dialect.delimiter], Stated()
    written_by_program = True
    if any(line.lstrip().startswith("@") for line in preamble):
        kind, layout = "xvg", _with_legends(layout, preamble)
        if any("gromacs" in line.lower() for line in preamble):
            stated = Stated(units="gromacs")
    elif any(line.lower().startswith("# time-averaged data") for line in preamble):
        kind = "lammps-ave-time"
    else:
        written_by_program = False

    choice = choose_columns(layout.names, options, first_rises=layout.first_rises)
    warnings = []
    if choice.clock is not None and not layout.numeric[choice.clock]:
        clock = quoted(layout.names[choice.clock])
        warnings.append(f"column {clock} does not hold numbers, so gaps in time are not checked")
        choice = replace(choice, clock=None)
    rows = Rows(layout.names, choice.used, layout.dialect, width=len(layout.numeric))
    for _ in preamble:
        text.readline()
    rows.read(text.blocks(), may_be_cut=written_by_program)

    replicas: tuple[Replica, ...] = ()
    if choice.stress is not None:
        observable = None if choice.observable is None else rows.column(choice.observable)
        replicas = (Replica(rows.column(choice.stress), observable),)
    spacing = None if choice.clock is None else even_spacing(rows.column(choice.clock), rows.place)
    return Table(
        format=kind,
        columns=layout.names,
        choice=choice,
        rows=rows.count,
        replicas=replicas,
        spacing=spacing,
        units=layout.units,
        stated=stated,
        warnings=(*warnings, *rows.warnings),
    )


def _refuse_other_output(head: Sequence[str]) -> None:
    for number, line in enumerate(head[:50], 1):
        for pattern, what in _NOT_SERIES.items():
            if re.match(pattern, line, re.IGNORECASE):
                raise ContentError(f"this is {what}", f"line {number}")


def _with_legends(layout: Layout, preamble: Sequence[str]) -> Layout:
    """The layout with the names and units that Grace's commands give."""
    labels = {}
    for line in preamble:
        if match := _XVG_LABEL.match(line.strip()):
            labels[(match[1] or match[3] or f"s{match[2]}").lower()] = match[4][:200]
    legends = [labels.get(f"s{position}", "") for position in range(len(layout.names) - 1)]
    if f"s{len(legends)}" in labels:
        cause = f"there are more legends than the {len(legends)} columns after the time"
        raise ContentError(cause, f"line {len(preamble) + 1}")
    time, time_unit = split_unit(labels.get("x", ""))
    units = {0: time_unit} if time_unit else {}
    # gmx energy lists every unit on the one axis, so only a lone unit is sure to be a column's.
    quantity, unit = split_unit(labels.get("y", ""))
    if unit and "(" not in quantity:
        units |= dict.fromkeys(range(1, len(layout.names)), unit)
    return replace(layout, names=column_names([time, *legends]), units=units)
