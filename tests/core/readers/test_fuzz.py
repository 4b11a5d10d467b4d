import gzip
import io
import random

import numpy as np
import pytest

from shearsweep.readers import ReadError, inspect_file
from tests.core.readers.samples import STRESS, TIME, load, log, table, thermo, xvg

SPLINTERS = [
    *(bytes([byte]) for byte in b"\n\r\t ,;.\"#@-+e0\0\xff[]()|\x0b\x1c"),
    b"nan", b"1e999", b"1e-320", b"\xef\xbb\xbf", b"\xff\xfe", b"9" * 400, b"\nStep Pxy\n",
    b"\nLoop time of\n", b"\ntimestep 1e308\n", b"\nunits nano\n", "\u0663\u00b2\u2028".encode(),
]  # fmt: skip


def npy():
    stream = io.BytesIO()
    np.save(stream, np.column_stack([TIME, STRESS]))
    return stream.getvalue()


SEEDS = {
    "csv": table().encode(),
    "semicolons": ("A title\n" + table(";").replace(".", ",")).encode(),
    "utf-16": table("\t").encode("utf-16"),
    "gzip": gzip.compress(table(" ").encode(), mtime=0),
    "log": log(thermo(0, 150), thermo(150, 300)).encode(),
    "xvg": xvg().encode(),
    "npy": npy(),
}


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        # Most of the logic is about a file's first lines, so most of the damage goes there.
        start = rng.randrange(min(len(content), rng.choice([20, 200, 10**6])) + 1)
        length = rng.choice([0, 0, 1, 1, 5, 50, 10**6])
        content[start : start + length] = rng.choice([*SPLINTERS, b"", rng.randbytes(length % 7)])
    return bytes(content)


def outcome(path):
    """Either a file is read into finite numbers, or the error names it."""
    try:
        found = inspect_file(path)
        assert found.mean is None or np.isfinite([found.mean, found.sd]).all()
        assert 0 < load(path).interval < np.inf
    except ReadError as error:
        message = str(error)
    else:
        return "read"
    assert message.startswith((str(path), "mine.dat"))
    assert message.isprintable()
    return "refused"


@pytest.mark.parametrize("kind", SEEDS)
def test_damaged_files_give_only_clear_errors(save, kind):
    rng = random.Random(kind)
    assert "refused" in {outcome(save(damaged(SEEDS[kind], rng))) for _ in range(40)}
