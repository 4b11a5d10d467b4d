"""Damaged files are read or refused by name: nothing crashes, and nothing hangs.

For a longer run with other damage, set FUZZ_ROUNDS and FUZZ_SEED.
"""

import gzip
import io
import os
import random
import zipfile

import numpy as np
import pytest

from shearsweep.readers import ReadError, inspect_file
from shearsweep.readers.tables import read_table
from tests.core.readers import writers
from tests.core.readers.samples import STRESS, TIME, load, log, table, thermo, xvg
from tests.core.readers.writers import STEPS, XZ, lines, run, script

ROUNDS, SEED = int(os.environ.get("FUZZ_ROUNDS", "10")), os.environ.get("FUZZ_SEED", "")
SPLINTERS = [
    *(bytes([byte]) for byte in b"\n\r\t ,;.\"#@-+e0\0\xff[]()|\x0b\x1c=:&$^*"),
    b"nan", b"1e999", b"1e-320", b"\xef\xbb\xbf", b"\xff\xfe", b"9" * 400, b"\nStep Pxy\n",
    b"\nLoop time of\n", b"\ntimestep 1e308\n", b"\nunits nano\n", "\u0663\u00b2\u2028".encode(),
    b"\nERROR\n", b"\nclear\n", b"\nkeywords: [\n", b"\n# time stress\n", b"1e59", b"\n\n",
    b"\nfix f all deform 1 yz vel 1e300\n", b"\nvariable s equal 1/0\n", b"\n1 2\n",
]  # fmt: skip
COMMANDS = (
    "fix d all deform 1 xy vel 2 units box\ncompute p all pressure NULL virial\n"
    "variable a equal -c_p[4]*2^3\nfix f all ave/time 1 1 1 v_a\nvariable s equal f_f/8\n"
    "fix say all print 10 a\nfix d all deform 1 xy erate 0"
)
SHORT = slice(60)


def npy():
    stream = io.BytesIO()
    np.save(stream, np.column_stack([TIME, STRESS]))
    return stream.getvalue()


SEEDS = {
    "csv": table,
    "semicolons": lambda: "A title\n" + table(";").replace(".", ","),
    "utf-16": lambda: table("\t").encode("utf-16"),
    "gzip": lambda: gzip.compress(table(" ").encode(), mtime=0),
    "steps": writers.stepped_export,
    "intervals": writers.interval_export,
    "log": lambda: log(thermo(0, 150), thermo(150, 300)),
    "script": lambda: script(COMMANDS, run(SHORT, Step=STEPS, Time=TIME, v_s=STRESS, Volume=XZ)),
    "styles": lambda: script(run(SHORT, "yaml"), run(slice(59, 99), "multi")),
    "xvg": xvg,
    "ase": writers.ase_log,
    "gpumd": writers.gpumd_thermo,
    "npy": npy,
    "npz": lambda: writers.npz(time=TIME, stress=STRESS),
}
LIBRARY_SEEDS = {
    "edr": writers.edr,
    "gsd": writers.hoomd_gsd,
    "hdf5": writers.hoomd_hdf5,
    "netcdf": lambda: writers.netcdf({"stress": ("time", STRESS)}),
    "parquet": writers.parquet,
    "xlsx": writers.xlsx,
}


def damaged(content, rng):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    if content.startswith(b"PK") and rng.random() < 0.7:
        return with_a_damaged_member(content, rng)
    is_binary = b"\0" in content
    for _ in range(rng.randint(1, 4)):
        # Most of the logic is about a file's first lines, so most of the damage goes there.
        start = rng.randrange(min(len(content), rng.choice([20, 200, 2000, 10**6])) + 1)
        length = rng.choice([0, 0, 1, 1, 5, 50, 10**6])
        splinter = rng.choice([*SPLINTERS, b"", rng.randbytes(length % 7)])
        keeps_offsets = is_binary and rng.random() < 0.8
        content[start : start + (len(splinter) if keeps_offsets else length)] = splinter
    return bytes(content)


def with_a_damaged_member(content, rng):
    """An archive whose checksums hold, so that the damage reaches what reads its members."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
        victim = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), rng) if name == victim else old.read(name))
    return stream.getvalue()


def outcome(path, attempt):
    """Either a file is read into finite numbers, or the error names it."""
    try:
        attempt(path)
    except ReadError as error:
        message = str(error)
    else:
        return "read"
    assert message.startswith((str(path), "mine.dat", "no series has rate 0"))
    assert message.isprintable()
    return "refused"


def inspected(path):
    found = inspect_file(path)
    assert found.mean is None or np.isfinite([found.mean, found.sd]).all()
    assert all(line.isprintable() for line in (*found.warnings, *found.sources))


def loaded(path):
    series = load(path, overrule=True, interval=0.25)
    assert all(np.isfinite(c.stress).all() for batch in series.batches for c in batch.chunks())


@pytest.mark.parametrize("kind", SEEDS)
def test_damaged_files_give_only_clear_errors(save, kind):
    rng, content = random.Random(kind + SEED), SEEDS[kind]()
    paths = [save(content[:9]), *(save(damaged(content, rng)) for _ in range(ROUNDS))]
    assert "refused" in {outcome(path, f) for path in paths for f in (inspected, loaded)}


def tabulated(path):
    found = read_table(path.read_bytes(), ["r", "u"], str(path))
    assert np.isfinite([found.columns["r"], found.columns["u"], found.lines]).all()


@pytest.mark.parametrize(
    "content",
    [
        "r,u\n" + lines(",", TIME[SHORT], STRESS[SHORT]),
        "A\nN 60\n\n" + lines(" ", np.arange(1, 61), TIME[SHORT], XZ[SHORT], XZ[SHORT]),
        lines(" ", TIME[SHORT], *np.zeros((4, 60)), XZ[SHORT], XZ[SHORT]),
    ],
    ids=["csv", "lammps", "gromacs"],
)
def test_damaged_potentials_give_only_clear_errors(save, content):
    rng = random.Random(content + SEED)
    paths = [save(content[:3]), *(save(damaged(content, rng)) for _ in range(ROUNDS))]
    assert "refused" in {outcome(path, tabulated) for path in paths}


@pytest.mark.slow
@pytest.mark.parametrize("kind", LIBRARY_SEEDS)
def test_damaged_files_give_only_clear_errors_through_a_library(save, kind):
    rng, content = random.Random(kind + SEED), LIBRARY_SEEDS[kind]()
    paths = [save(content[: len(content) // 100])]
    paths += [save(damaged(content, rng)) for _ in range(ROUNDS // 3)]
    assert "refused" in {outcome(path, inspected) for path in paths}
