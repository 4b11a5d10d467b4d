"""Sixteen rows of a table with four columns, as four vectors: a column to each.

A row is one 128-bit load, and a transposition does the rest. That is several times as fast as the
CPU's own gather and scatter, and needs no particular instruction set. Tables are C-ordered arrays
of shape (rows, 4). A place is an int32 array and the index of the first of 16 row numbers in it.
"""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from shearsweep._compile import target_features
from shearsweep.simd import LANES
from shearsweep.simd.vector import FLOATS, INTS, call_llvm, define, holding, primitive

COLUMNS = 4

load_rows = primitive("load_rows", "load_rows(table, i): the columns of rows i to i + 15.")
store_rows = primitive("store_rows", "store_rows(table, i, columns): undo `load_rows`.")
gather = primitive("gather", "gather(table, numbers, i): the columns of the rows at a place.")
differences = primitive(
    "differences", "differences(table, first, second, i): one `gather` less another, of int32."
)
exchange = primitive(
    "exchange", "exchange(table, i, j, amounts, k): move row k of `amounts` from row j to row i."
)
pack = primitive(
    "pack",
    "pack(array, i, a, mask): store the mask's lanes of Ints side by side from item i. The rest "
    "of the 16 items become zeros or other lanes of a, or stay as they were.",
)
count = primitive("count", "count(mask): the number of lanes in which it holds.")

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def _shuffle(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    lanes = [int(lane) for lane in lanes]
    return builder.shuffle_vector(a, b, ir.VectorType(_I32, len(lanes))(lanes))


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Transpose the 4 × 4 block that each group of four lanes makes across the four vectors."""

    def mixed(a: Any, b: Any, pattern: list[int]) -> Any:
        return _shuffle(builder, a, b, np.add.outer(range(0, LANES, COLUMNS), pattern).ravel())

    a, b, c, d = vectors
    halves = [(mixed(a, b, p), mixed(c, d, p)) for p in ([0, 16, 1, 17], [2, 18, 3, 19])]
    return [mixed(*half, p) for half in halves for p in ([0, 1, 16, 17], [2, 3, 18, 19])]


def _columns(builder: Any, rows: list[Any]) -> list[Any]:
    def joined(a: Any, b: Any) -> Any:
        return _shuffle(builder, a, b, range(2 * a.type.count))

    groups = [rows[k::COLUMNS] for k in range(COLUMNS)]
    return _transposed(builder, [joined(joined(a, b), joined(c, d)) for a, b, c, d in groups])


class _Call:
    """The arguments of a primitive, while its instructions are being written."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.values = context, builder, values
        self.types, self.result = signature.args, signature.return_type

    def data(self, position: int) -> Any:
        array = self.context.make_array(self.types[position])
        return array(self.context, self.builder, self.values[position]).data

    def index(self, position: int) -> Any:
        given = self.values[position], self.types[position]
        return self.context.cast(self.builder, *given, types.int64)

    def pointer(self, item: Any, length: int, array: int = 0) -> Any:
        """To `length` items of one of the arguments."""
        data = self.data(array)
        vector = ir.VectorType(holding(self.types[array]).llvm.element, length)
        return self.builder.bitcast(self.builder.gep(data, [item]), vector.as_pointer())

    def row(self, numbers: int, at: int, lane: int) -> Any:
        """A pointer to the row that one lane of a place names."""
        builder = self.builder
        place = builder.gep(self.data(numbers), [builder.add(self.index(at), _I64(lane))])
        # An atomic load stays a load. Another may become a slow extraction from a register.
        number = builder.zext(builder.load_atomic(place, "monotonic", 4), _I64)
        return self.pointer(builder.mul(number, _I64(COLUMNS)), COLUMNS)

    def blocks(self) -> list[Any]:
        """Pointers to the 16 rows from the second argument on, four rows to each."""
        first = self.builder.mul(self.index(1), _I64(COLUMNS))
        items = (self.builder.add(first, _I64(k * LANES)) for k in range(COLUMNS))
        return [self.pointer(item, LANES) for item in items]

    def columns(self, position: int) -> list[Any]:
        return [self.builder.extract_value(self.values[position], k) for k in range(COLUMNS)]

    def returning(self, columns: list[Any]) -> Any:
        return self.context.make_tuple(self.builder, self.result, columns)


def _load_rows(call: _Call, builder: Any) -> Any:
    vectors = [builder.load(block, align=4) for block in call.blocks()]
    for _ in range(2):  # Two rounds of parting even and odd items.
        pairs, parts = (vectors[:2], vectors[2:]), (range(0, 32, 2), range(1, 32, 2))
        vectors = [_shuffle(builder, a, b, part) for part in parts for a, b in pairs]
    return call.returning(vectors)


def _store_rows(call: _Call, builder: Any) -> None:
    vectors, halves = call.columns(2), np.arange(2 * LANES).reshape(2, LANES).T.reshape(2, LANES)
    for _ in range(2):  # Two rounds of interleaving.
        pairs = vectors[::2], vectors[1::2]
        vectors = [_shuffle(builder, a, b, half) for a, b in pairs for half in halves]
    for vector, block in zip(vectors, call.blocks(), strict=True):
        builder.store(vector, block, align=4)


def _gather(call: _Call, builder: Any) -> Any:
    rows = [builder.load(call.row(1, 2, lane), align=4) for lane in range(LANES)]
    return call.returning(_columns(builder, rows))


def _differences(call: _Call, builder: Any) -> Any:
    rows = [
        builder.sub(*(builder.load(call.row(side, 3, lane), align=4) for side in (1, 2)))
        for lane in range(LANES)
    ]
    return call.returning(_columns(builder, rows))


def _exchange(call: _Call, builder: Any) -> None:
    def row(table: int, number: int) -> Any:
        unsigned = builder.zext(builder.trunc(call.index(number), _I32), _I64)
        return call.pointer(builder.mul(unsigned, _I64(COLUMNS)), COLUMNS, table)

    amount = builder.load(row(3, 4), align=4)
    for place, change in ((row(0, 1), builder.fadd), (row(0, 2), builder.fsub)):
        builder.store(change(builder.load(place, align=4), amount), place, align=4)


def _ones(builder: Any, mask: Any) -> Any:
    word = builder.bitcast(mask, ir.IntType(mask.type.count))
    return builder.ctpop(builder.zext(word, _I64))


def _pack(call: _Call, builder: Any) -> None:
    at, (values, mask) = call.index(1), call.values[2:]
    if "avx512f" in target_features():
        name = "llvm.x86.avx512.mask.compress.v16i32"
        packed = call_llvm(builder, name, INTS.llvm, values, values, mask)
        builder.store(packed, call.pointer(at, LANES), align=4)
        return
    width = 8 if "avx2" in target_features() else 1
    for first in range(0, LANES, width):
        part, kept = (_shuffle(builder, v, v, range(first, first + width)) for v in (values, mask))
        if width == 8:
            part = call_llvm(builder, "llvm.x86.avx2.permd", part.type, part, _order(call, kept))
        builder.store(part, call.pointer(at, width), align=4)
        at = builder.add(at, _ones(builder, kept))


def _order(call: _Call, mask: Any) -> Any:
    """The numbers of the lanes in a mask of eight, and then those of the others."""
    builder, flags = call.builder, np.arange(256)[:, None] >> np.arange(8) & 1
    orders = np.argsort(1 - flags, kind="stable").astype(np.uint8).tobytes()
    table = call.context.insert_const_bytes(builder.module, orders, "lane_orders")
    row = builder.zext(builder.bitcast(mask, ir.IntType(8)), _I64)
    octets = builder.bitcast(table, ir.VectorType(ir.IntType(8), 8).as_pointer())
    return builder.zext(builder.load(builder.gep(octets, [row]), align=1), ir.VectorType(_I32, 8))


def _emit(write: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    result = write(_Call(context, builder, signature, values), builder)
    return context.get_dummy_value() if result is None else result


def _four(table: Any, *_: Any) -> Any:
    return types.UniTuple(holding(table), COLUMNS)


for _name, _arity, _result, _write in (
    (load_rows, 2, _four, _load_rows),
    (gather, 3, _four, _gather),
    (
        differences,
        4,
        lambda table, *_: _four(table) if holding(table) == INTS else None,
        _differences,
    ),
    (store_rows, 3, lambda table, _, a: types.none if a == _four(table) else None, _store_rows),
    (exchange, 5, lambda table, *_: types.none if holding(table) == FLOATS else None, _exchange),
    (pack, 4, lambda array, *_: types.none if holding(array) == INTS else None, _pack),
    (count, 1, lambda _: types.int64, lambda call, builder: _ones(builder, call.values[0])),
):
    define(_name, _arity, _result, functools.partial(_emit, _write))
