"""The text tables of known programs, and what their headers state."""

import re
from collections.abc import Sequence
from dataclasses import replace

from shearsweep.readers.blocks import Fact
from shearsweep.readers.errors import ReadError
from shearsweep.readers.formats.dialect import PLAIN
from shearsweep.readers.formats.layout import Header, Layout
from shearsweep.readers.names import CELL, key
from shearsweep.readers.units import known_unit, split_unit

HOOMD_UNITS = {"units": Fact("lj", "HOOMD-blue's convention", firm=False)}

_XVG_LABEL = re.compile(
    r'@\s*(?:(s[0-9]{1,4})\s+legend|legend\s+string\s+([0-9]{1,4})|([xy])axis\s+label)\s+"(.*)"',
    re.IGNORECASE,
)
_VOIGT = ("xx", "yy", "zz", "yz", "xz", "xy")
_GPUMD_START = ("T", "KE", "PE", *(f"s{component}" for component in _VOIGT))
_GPUMD_UNITS = ("K", "eV", "eV", *["GPa"] * 6, *["Å"] * 9)
_GPUMD_NUMBER = re.compile(r"-?[0-9]\.[0-9]{10}e[-+][0-9]{2}")


def as_written(layout: Layout, header: Header) -> Header:
    """A header with what the program that wrote its table adds to it, if that shows."""
    found = (program(layout, header) for program in (_xvg, _lammps_fix, _ase, _gpumd, _hoomd))
    return next(filter(None, found), header)


def _xvg(layout: Layout, _: Header) -> Header | None:
    """GROMACS, whose names and units are in Grace's commands."""
    if not any(line.lstrip().startswith("@") for line in layout.preamble):
        return None
    labels = {}
    for line in layout.preamble:
        if match := _XVG_LABEL.match(line.strip()):
            labels[(match[1] or match[3] or f"s{match[2]}").lower()] = match[4][:200]
    legends = [labels.get(f"s{position}", "") for position in range(len(layout.shape) - 1)]
    if f"s{len(legends)}" in labels:
        raise ReadError(f"there are more legends than the {len(legends)} columns after the time")
    time, time_unit = split_unit(labels.get("x", ""))
    units = {0: time_unit} if time_unit else {}
    # gmx energy lists every unit on the one axis, so only a lone unit is sure to be a column's.
    quantity, unit = split_unit(labels.get("y", ""))
    if unit and "(" not in quantity:
        units |= dict.fromkeys(range(1, len(layout.shape)), unit)
    is_gromacs = any("gromacs" in line.lower() for line in layout.preamble)
    facts = {"units": Fact("gromacs", "the header")} if is_gromacs else {}
    return Header([time, *legends], units, "xvg", facts)


def _lammps_fix(layout: Layout, header: Header) -> Header | None:
    titles = {"# time-averaged data": "lammps-ave-time", "# fix print output": "text"}
    for title, name in titles.items():
        if any(line.lower().startswith(title) for line in layout.preamble):
            return replace(header, format=name)
    return None


def _ase(layout: Layout, _: Header) -> Header | None:
    """ASE's MDLogger, which has one title over the six components of its stress."""
    lines = (line for line in layout.preamble if re.search(r"Etot(/N)?\[eV\] +Epot", line))
    if (line := next(lines, None)) is None:
        return None
    labels = line.partition("---")[0].split()
    if "stress [GPa]" in line:
        labels += [f"stress_{component} [GPa]" for component in _VOIGT]
    units, sign = Fact("ase", "the header", firm=False), Fact("stress", "ASE's convention")
    header = Header(labels, {}, "ase-log", {"units": units, "sign": sign})
    return header if len(labels) == len(layout.shape) else None


def _gpumd(layout: Layout, header: Header) -> Header | None:
    """GPUMD's thermo.out. Older versions write no header, but a format of their own."""
    width, keys = len(layout.shape), [key(label) for label in header.labels]
    if width not in (12, 18):
        return None
    if not keys and all(map(_GPUMD_NUMBER.fullmatch, layout.rows[0])) and _is_a_cell(layout.rows):
        header = Header(
            [*_GPUMD_START, *(CELL if width == 18 else ("Lx", "Ly", "Lz"))],
            warning="the file has no header, and is taken for GPUMD's thermo.out by its layout",
        )
    elif keys[:1] != ["t"] or tuple(keys[9:]) != CELL:
        return None
    units = {
        position: unit
        for position, (label, unit) in enumerate(zip(header.labels, _GPUMD_UNITS, strict=False))
        if not split_unit(label)[1]
    }
    facts = {"units": Fact("gpumd", "the layout of the columns", firm=False)}
    for line in layout.preamble:
        if match := re.fullmatch(r"#\s*dt_output\s+(\S+)\s+(\w+)\s*", line):
            interval, unit = PLAIN.number(match[1]), known_unit(match[2])
            if interval and unit:
                facts["interval"] = Fact(interval, "dt_output", unit)
    return replace(header, units=units, format="gpumd-thermo", facts=facts)


def _is_a_cell(rows: Sequence[list[str]]) -> bool:
    """Whether the rows start with a temperature and end with a cell that hardly changes."""
    if any(len(row) != len(rows[0]) or not all(PLAIN.shape(row)) for row in rows):
        return False
    first, last = ([PLAIN.number(text) or 0.0 for text in row] for row in (rows[0], rows[-1]))
    edges = (9, 13, 17) if len(first) == 18 else (9, 10, 11)
    return first[0] > 0 and all(abs(last[i] - first[i]) < 0.2 * first[i] for i in edges)


def _hoomd(_: Layout, header: Header) -> Header | None:
    if any(re.search(r"Simulation\.|ThermodynamicQuantities\.", name) for name in header.labels):
        return replace(header, format="hoomd-table", facts=HOOMD_UNITS)
    return None
