"""The known series as each program, instrument and library would save it."""

import io
import struct
import tempfile
import zipfile
from pathlib import Path

import gsd.fl
import h5py
import numpy as np
import openpyxl
import pandas as pd
import xarray as xr

from shearsweep._netcdf import LOCK
from tests.core.readers.samples import ENERGY, ROWS, STRESS, TIME

XZ, YZ = np.roll(STRESS, 130) + 0.5, np.roll(STRESS, 260) - 0.5
NORMAL = 7 + ENERGY
COMPONENTS = {"xx": NORMAL, "yy": NORMAL + 1, "zz": NORMAL + 2, "xy": STRESS, "xz": XZ, "yz": YZ}
HOOMD_ORDER, VOIGT = "xx xy xz yy yz zz", "xx yy zz yz xz xy"
THERMO = "md/compute/ThermodynamicQuantities"
STEPS = 10 * np.arange(ROWS)

SETUP = """LAMMPS (2 Aug 2023)
units {units}
create_box 1 cell
Created triclinic box = (0 0 0) to (4 5 6) with tilt (0 0 0)
timestep 0.025
fix bath all nvt temp 1.5 1.5 0.1
"""


def tensor(order):
    return np.column_stack([COMPONENTS[name] for name in order.split()])


def run(rows=slice(None), style="one", *, ending="Loop time of 1 on 1 procs\n", **columns):
    """One run of a LAMMPS log. A column's name has _4_ for [4]."""
    columns = columns or {"Step": STEPS, "Pxy": STRESS}
    names = [name[:-3] + f"[{name[-2]}]" if name.endswith("_") else name for name in columns]
    table = [[f"{x:.10g}" for x in row] for row in np.column_stack([*columns.values()])[rows]]
    if style == "yaml":
        lines = ["---", f"keywords: [{''.join(f'{name!r}, ' for name in names)}]", "data:"]
        lines += [*(f"  - [{', '.join(row)}, ]" for row in table), "..."]
    elif style == "multi":
        lines = []
        for row in table:
            entries = [f"{name:8} = {x:>14}" for name, x in zip(names, row, strict=True)][1:]
            lines.append(f"------------ Step {row[0]:>14} ----- CPU = 0.1 (sec) -------------")
            lines += [" ".join(entries[i : i + 3]) for i in range(0, len(entries), 3)]
    else:
        lines = [" ".join(f"{field:>14}" for field in row) for row in (names, *table)]
    memory = "Per MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes"
    return "\n".join(["run 1000", memory, *lines, ending])


def script(*parts, units="lj"):
    """A log that shows its whole set-up: volume 120, temperature 1.5 and timestep 0.025."""
    return SETUP.format(units=units) + "\n".join(parts)


def lines(delimiter, *columns, number="{:.10g}"):
    return "".join(delimiter.join(map(number.format, r)) + "\n" for r in zip(*columns, strict=True))


def stepped_export(rates=(0, 2)):
    """A rheometer's export with a titled block for each rate."""
    blocks = (
        f"\n[step]\nHold - {i}\nTime\tStress\tShear rate\tNote\ns\tPa\t1/s\t\n"
        + lines("\t", TIME, STRESS + 9 * rate, np.full(ROWS, rate)).replace("\n", "\tso far\n")
        for i, rate in enumerate(rates, 1)
    )
    return "Sample\tgel 7\nGap\t500\nOperator\tA. N. Other\n" + "".join(blocks)


def interval_export(rates=(0, 2)):
    """A rheometer's export whose rows start with an empty cell, in decimal commas."""
    blocks = (
        f"Interval and data points:\t{i}\t{ROWS}\n"
        "Interval data:\tPoint No.\tShear Rate\tShear Stress\tTime\n"
        "\t\t\t\t\n\t\t[1/s]\t[Pa]\t[s]\n"
        + "".join(
            f"\t{row + 1}\t{rate:.2f}\t{STRESS[row] + 9 * rate:.5f}\t{TIME[row]:.2f}\n"
            for row in range(ROWS)
        ).replace(".", ",")
        for i, rate in enumerate(rates, 1)
    )
    return "Project:\tgels\n\nTest:\t12 May\n\nResult:\tsteps 1\n\n" + "\n".join(blocks)


def ase_log():
    header = "Time[ps]      Etot[eV]     Epot[eV]     Ekin[eV]    T[K]"
    header += "      ---------------------- stress [GPa] -----------------------\n"
    return header + lines(" ", TIME, ENERGY, ENERGY, ENERGY, 300 + 0 * TIME, *tensor(VOIGT).T)


def gpumd_thermo(header=True):
    cell = np.tile([20.0, 0, 0, 5, 30, 0, 0, 0, 10], (ROWS, 1)).T
    rows = lines("", 300 + 0 * TIME, ENERGY, ENERGY, *tensor(VOIGT).T, *cell, number="{:20.10e}")
    names = "T KE PE sxx syy szz syz sxz sxy ax ay az bx by bz cx cy cz"
    return f"# dump_thermo 1\n# dt_output 2.5e-01 fs\n# columns {names}\n" * header + rows


def edr(times=TIME, real="f"):
    """The XDR layout of GROMACS's version 5, with sums between frames that must not be read."""

    def text(word):
        return struct.pack(">i", len(word)) + word.encode() + bytes(-len(word) % 4)

    terms = [("Temperature", "K"), ("Volume", "nm^3"), ("Pres-XY", "bar"), ("Pres-YX", "bar")]
    content = struct.pack(">3i", -55555, 5, len(terms))
    content += b"".join(text(name) + text(unit) for name, unit in terms)
    for row, time in enumerate(times):
        content += struct.pack(f">{real}2idqiqd", -2e10, -7777777, 5, time, row, 10, 10, 0.025)
        content += struct.pack(">6i", len(terms), 0, 0, 0, 0, 0)
        for value in (300, 27, STRESS[row], STRESS[row] + 1):
            content += struct.pack(f">3{real}", value, 99, 99)
    return content


def saved(write):
    """The bytes of the file that a function writes to a path."""
    with tempfile.TemporaryDirectory() as folder, LOCK:
        write(path := Path(folder, "file"))
        return path.read_bytes()


def hoomd_gsd(logged=True):
    def write(path):
        with gsd.fl.open(str(path), "w", "test", "hoomd", (1, 4)) as file:
            file.write_chunk("configuration/box", np.array([4, 5, 6, 0, 0, 0], "f4"))
            for step, pressure in zip(STEPS, tensor(HOOMD_ORDER), strict=True):
                file.write_chunk("configuration/step", np.array([step], "u8"))
                if logged:
                    file.write_chunk(f"log/{THERMO}/pressure_tensor", pressure)
                    file.write_chunk(f"log/{THERMO}/kinetic_temperature", np.array([1.5]))
                file.end_frame()

    return saved(write)


def hdf5(arrays, **attributes):
    def write(path):
        with h5py.File(path, "w") as file:
            for name, values in arrays.items():
                file.create_dataset(name, data=values, maxshape=(None, *values.shape[1:]))
                file[name].attrs.update(attributes if values.ndim > 1 else {})

    return saved(write)


def hoomd_hdf5():
    arrays = {"pressure_tensor": tensor(HOOMD_ORDER), "volume": np.full(ROWS, 120.0)}
    arrays = {f"hoomd-data/{THERMO}/{name}": values for name, values in arrays.items()}
    return hdf5(arrays | {"hoomd-data/Simulation/timestep": STEPS})


def netcdf(variables, **coordinates):
    dataset = xr.Dataset(variables, {"time": TIME} | coordinates)
    return saved(lambda path: dataset.to_netcdf(path, engine="netcdf4"))


def npz(save=np.savez_compressed, **arrays):
    save(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def parquet():
    table = pd.DataFrame({"note": "a", "time": TIME, "pxy": STRESS, "energy": ENERGY})
    return table.to_parquet(row_group_size=150)


def xlsx(rates=(0,)):
    book = openpyxl.Workbook()
    book.active.append(["Measured on", "Monday"])
    for rate in rates:
        sheet = book.create_sheet(f"at {rate}")
        for row in (["Gap", 500], [], ["Time", "Stress", "Shear rate"], ["s", "Pa", "1/s"]):
            sheet.append(row)
        for time, stress in zip(TIME, STRESS + 9 * rate, strict=True):
            sheet.append([time, stress, rate])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def echoing_xlsx():
    """A small workbook whose cells all share one string of a megabyte."""
    with zipfile.ZipFile(io.BytesIO(xlsx())) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    row = "<row>" + '<c t="s"><v>0</v></c>' * 20 + "</row>"
    parts["xl/sharedStrings.xml"] = f"<sst {main}><si><t>{'x' * 10**6}</t></si></sst>"
    parts["xl/worksheets/sheet1.xml"] = (
        f"<worksheet {main}><sheetData>{row * 60}</sheetData></worksheet>"
    )
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    strings = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", strings)
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as book:
        for name, text in parts.items():
            book.writestr(name, text)
    return stream.getvalue()


OUTWARD = ["external storage", "external link", "linked group", "virtual", "virtual, lost"]


def referring(kind, folder):
    """An HDF5 file whose `pxy` lies in another file of this folder."""
    STRESS.tofile(raw := folder / "private.bin")
    (other := folder / "private.h5").write_bytes(hdf5({"pxy": STRESS}))
    with h5py.File(path := folder / "referring.h5", "w") as file:
        file["time"] = TIME
        if kind == "external storage":
            file.create_dataset("pxy", (ROWS,), "f8", external=[(raw, 0, 8 * ROWS)])
        elif kind == "external link":
            file["pxy"] = h5py.ExternalLink(other, "pxy")
        elif kind == "linked group":
            file["deep/down"] = h5py.ExternalLink(other, "/")
            file["pxy"] = h5py.SoftLink("/deep/down/pxy")
        else:
            layout = h5py.VirtualLayout((ROWS,), "f8")
            source = other if kind == "virtual" else folder / "lost.h5"
            layout[:] = h5py.VirtualSource(source, "pxy", (ROWS,))
            file.create_virtual_dataset("pxy", layout)
    return path.read_bytes()
