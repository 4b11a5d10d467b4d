"""A short known series, and the files that programs would write for it."""

import netCDF4
import numpy as np
from scipy.signal import lfilter

from shearsweep._netcdf import LOCK
from shearsweep.readers import SeriesFile, SeriesOptions, read

ROWS = 400
TIME = np.arange(ROWS) * 0.25
STRESS = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=ROWS)).round(5)
ENERGY = np.random.default_rng(1).normal(size=ROWS).round(5)


def table(delimiter=",", header=("time", "stress", "energy"), number="{:.5f}".format):
    rows = [delimiter.join(map(number, row)) for row in zip(TIME, STRESS, ENERGY, strict=True)]
    return "\n".join([delimiter.join(header)] * bool(header) + rows) + "\n"


def with_line(text, number, line):
    """The text with one line replaced, or removed if `line` is None."""
    lines = text.split("\n")
    lines[number - 1 : number] = [] if line is None else [line]
    return "\n".join(lines)


def thermo(first, last, *, header="Step Temp Pxy", step=lambda row: 10 * row):
    rows = "".join(f"{step(i):8d} 1.5 {STRESS[i]:12.5f}\n" for i in range(first, last + 1))
    return (
        "run 1000\nPer MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes\n"
        f"   {header}\n{rows}Loop time of 1 on 1 procs for 1000 steps with 9 atoms\n\n"
    )


def log(*runs, units="lj"):
    return f"LAMMPS (2 Aug 2023)\nunits {units}\ntimestep ${{dt}}\ntimestep 0.025\n" + "".join(runs)


def xvg(time_unit="ps"):
    return (
        f'# GROMACS - gmx energy\n@ xaxis label "Time ({time_unit})"\n@ yaxis label "(bar)"\n'
        '@TYPE xy\n@ s0 legend "Pres-XY"\n@ s1 legend "Pres-XZ"\n'
    ) + table(" ", (), "{:11.5f}".format)


def write_series_nc(path, lengths=(ROWS, 300), file_format="NETCDF4", unit="reduced", **attributes):
    """A sweep's series, whose integral is deliberately not the trapezoid of its stress."""
    with LOCK, netCDF4.Dataset(path, "w", format=file_format) as dataset:
        stated = {"pe": 0.0, "volume": 400.0, "kt": 1.0, "sample_interval": 0.25}
        dataset.setncatts(stated | {"format_version": 1} | attributes)
        dataset.createDimension("replica", len(lengths))
        dataset.createDimension("time", ROWS)
        dataset.createVariable("time", "f8", ("time",))[:] = TIME
        dataset.createVariable("samples", "i4", ("replica",))[:] = lengths
        padding = np.where(np.arange(ROWS) < np.array(lengths)[:, None], 0, np.nan)
        for name, values in {"stress": STRESS, "stress_integral": TIME, "energy": ENERGY}.items():
            dataset.createVariable(name, "f8", ("replica", "time"))[:] = values + padding
        dataset["stress"].units = unit
    return path


def load(path, **options):
    """The equilibrium series of one file."""
    thermal = {} if "temperature" in options else {"kt": 1}
    settings = SeriesOptions(**{"volume": 400} | thermal | options)
    return read([SeriesFile(0, path, "mine.dat")], settings).series[0]


def replicas(series, field="stress"):
    """One field of a series, as an array for each replica."""
    return [
        row
        for batch in series.batches
        for row in np.concatenate([getattr(chunk, field) for chunk in batch.chunks()], axis=1)
    ]
