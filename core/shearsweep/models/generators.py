"""NumPy's default random generator as an array, so that it can be part of a model's state."""

import numpy as np

from shearsweep.models.protocol import Array

_WORD = 2**64


def save_generator(generator: np.random.Generator) -> Array:
    """The state of a generator from `Run.generator` or `default_rng`, as six unsigned integers.

    Examples
    --------
    >>> save_generator(np.random.default_rng(0)).shape
    (6,)
    """
    saved = generator.bit_generator.state
    words = *divmod(saved["state"]["state"], _WORD), *divmod(saved["state"]["inc"], _WORD)
    return np.array([*words, saved["has_uint32"], saved["uinteger"]], np.uint64)


def load_generator(saved: Array) -> np.random.Generator:
    """A new generator that goes on where a saved one stopped. `saved` is left as it was.

    Examples
    --------
    >>> generator = np.random.default_rng(0)
    >>> load_generator(save_generator(generator)).normal() == generator.normal()
    True
    """
    high, low, step_high, step_low, has_spare, spare = map(int, saved)
    bits = np.random.PCG64(0)
    bits.state = {
        "bit_generator": "PCG64",
        "state": {"state": high * _WORD + low, "inc": step_high * _WORD + step_low},
        "has_uint32": has_spare,
        "uinteger": spare,
    }
    return np.random.Generator(bits)
