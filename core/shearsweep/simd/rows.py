"""Sixteen rows of a table with four columns, as four vectors: a column to each.

A row is one 128-bit load, and a transposition does the rest. That is several times as fast as the
CPU's own gather and scatter, and needs no particular instruction set. Tables are C-ordered arrays
of shape (rows, 4).
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types

from shearsweep._compile import target_features
from shearsweep.simd import LANES
from shearsweep.simd.vector import FLOATS, INTS, call_llvm, define, holding

COLUMNS = 4

_I32, _I64 = ir.IntType(32), ir.IntType(64)


class _Argument(NamedTuple):
    """What a kernel passes to a primitive, while the instructions are being written.

    Of an array, `item`, `items` and `row` give pointers.
    """

    context: Any
    builder: Any
    type: Any
    value: Any

    def integer(self) -> Any:
        return self.context.cast(self.builder, self.value, self.type, types.int64)

    def item(self, index: Any) -> Any:
        data = self.context.make_array(self.type)(self.context, self.builder, self.value).data
        return self.builder.gep(data, [index])

    def items(self, first: Any, length: int) -> Any:
        vector = ir.VectorType(holding(self.type).llvm.element, length)
        return self.builder.bitcast(self.item(first), vector.as_pointer())

    def row(self, number: Any) -> Any:
        return self.items(self.builder.mul(number, _I64(COLUMNS)), COLUMNS)


def _primitive(result: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Let kernels call a function that writes instructions. They leave out its first argument."""

    def decorate(write: Callable[..., Any]) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = zip(signature.args, values, strict=True)
            made = write(builder, *(_Argument(context, builder, *each) for each in given))
            if isinstance(made, list):
                return context.make_tuple(builder, signature.return_type, made)
            return context.get_dummy_value() if made is None else made

        return define(write.__name__, write.__code__.co_argcount - 1, result, emit)

    return decorate


def _four(table: Any, *_: Any) -> Any:
    return types.UniTuple(holding(table), COLUMNS)


@_primitive(_four)
def load_rows(builder: Any, table: _Argument, i: _Argument) -> list[Any]:
    """The columns of rows i to i + 15."""
    vectors = [builder.load(block, align=4) for block in _blocks(builder, table, i)]
    for _ in range(2):  # Two rounds of parting even and odd items.
        pairs, parts = (vectors[:2], vectors[2:]), (range(0, 32, 2), range(1, 32, 2))
        vectors = [_shuffle(builder, a, b, part) for part in parts for a, b in pairs]
    return vectors


@_primitive(lambda table, _, columns: types.none if columns == _four(table) else None)
def store_rows(builder: Any, table: _Argument, i: _Argument, columns: _Argument) -> None:
    """Undo `load_rows`."""
    vectors = [builder.extract_value(columns.value, k) for k in range(COLUMNS)]
    halves = np.arange(2 * LANES).reshape(2, LANES).T.reshape(2, LANES)
    for _ in range(2):  # Two rounds of interleaving.
        pairs = vectors[::2], vectors[1::2]
        vectors = [_shuffle(builder, a, b, half) for a, b in pairs for half in halves]
    for vector, block in zip(vectors, _blocks(builder, table, i), strict=True):
        builder.store(vector, block, align=4)


@_primitive(_four)
def gather(builder: Any, table: _Argument, numbers: _Argument, i: _Argument) -> list[Any]:
    """The columns of the rows that items i to i + 15 of the int32 `numbers` name."""
    return _columns(
        builder, [_named_row(builder, table, numbers, i, lane) for lane in range(LANES)]
    )


@_primitive(lambda table, *_: _four(table) if holding(table) == INTS else None)
def differences(
    builder: Any, table: _Argument, a: _Argument, b: _Argument, i: _Argument
) -> list[Any]:
    """The `gather` of the numbers `a`, less that of `b`."""
    rows = [
        builder.sub(*(_named_row(builder, table, n, i, k) for n in (a, b))) for k in range(LANES)
    ]
    return _columns(builder, rows)


@_primitive(lambda table, *_: types.none if holding(table) == FLOATS else None)
def exchange(
    builder: Any, table: _Argument, i: _Argument, j: _Argument, amounts: _Argument, k: _Argument
) -> None:
    """Move row k of `amounts` from row j to row i."""

    def row(array: _Argument, number: _Argument) -> Any:
        return array.row(builder.zext(builder.trunc(number.integer(), _I32), _I64))

    amount = builder.load(row(amounts, k), align=4)
    for place, change in ((row(table, i), builder.fadd), (row(table, j), builder.fsub)):
        builder.store(change(builder.load(place, align=4), amount), place, align=4)


@_primitive(lambda array, *_: types.none if holding(array) == INTS else None)
def pack(builder: Any, array: _Argument, i: _Argument, ints: _Argument, mask: _Argument) -> None:
    """Store the mask's lanes side by side from item i.

    The rest of the 16 items become zeros or other lanes, or stay as they were.
    """
    at, both = i.integer(), (ints.value, mask.value)
    if "avx512f" in target_features():
        name = "llvm.x86.avx512.mask.compress.v16i32"
        packed = call_llvm(builder, name, INTS.llvm, ints.value, *both)
        builder.store(packed, array.items(at, LANES), align=4)
        return
    width = 8 if "avx2" in target_features() else 1
    for first in range(0, LANES, width):
        part, kept = (_shuffle(builder, v, v, range(first, first + width)) for v in both)
        if width == 8:
            order = _order(mask.context, builder, kept)
            part = call_llvm(builder, "llvm.x86.avx2.permd", part.type, part, order)
        builder.store(part, array.items(at, width), align=4)
        at = builder.add(at, _ones(builder, kept))


@_primitive(lambda _: types.int64)
def count(builder: Any, mask: _Argument) -> Any:
    """The number of lanes in which it holds."""
    return _ones(builder, mask.value)


def _blocks(builder: Any, table: _Argument, i: _Argument) -> list[Any]:
    """Pointers to rows i to i + 15, four rows to each."""
    first = builder.mul(i.integer(), _I64(COLUMNS))
    return [table.items(builder.add(first, _I64(k * LANES)), LANES) for k in range(COLUMNS)]


def _named_row(builder: Any, table: _Argument, numbers: _Argument, i: _Argument, lane: int) -> Any:
    # An atomic load stays a load. Another may become a slow extraction from a register.
    number = builder.load_atomic(numbers.item(builder.add(i.integer(), _I64(lane))), "monotonic", 4)
    return builder.load(table.row(builder.zext(number, _I64)), align=4)


def _shuffle(builder: Any, a: Any, b: Any, lanes: Iterable[int]) -> Any:
    numbers = [int(lane) for lane in lanes]
    return builder.shuffle_vector(a, b, ir.VectorType(_I32, len(numbers))(numbers))


def _columns(builder: Any, rows: list[Any]) -> list[Any]:
    """Join the rows in fours, and transpose the 4 × 4 block that each group of lanes then makes."""

    def joined(a: Any, b: Any) -> Any:
        return _shuffle(builder, a, b, range(2 * a.type.count))

    def mixed(a: Any, b: Any, pattern: list[int]) -> Any:
        return _shuffle(builder, a, b, np.add.outer(range(0, LANES, COLUMNS), pattern).ravel())

    groups = [rows[k::COLUMNS] for k in range(COLUMNS)]
    a, b, c, d = (joined(joined(*group[:2]), joined(*group[2:])) for group in groups)
    halves = [(mixed(a, b, p), mixed(c, d, p)) for p in ([0, 16, 1, 17], [2, 18, 3, 19])]
    return [mixed(*half, p) for half in halves for p in ([0, 1, 16, 17], [2, 3, 18, 19])]


def _ones(builder: Any, mask: Any) -> Any:
    return builder.ctpop(builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), _I64))


def _order(context: Any, builder: Any, mask: Any) -> Any:
    """The numbers of the lanes in a mask of eight, and then those of the others."""
    flags = np.arange(256)[:, None] >> np.arange(8) & 1
    orders = np.argsort(1 - flags, kind="stable").astype(np.uint8).tobytes()
    table = context.insert_const_bytes(builder.module, orders, "lane_orders")
    row = builder.zext(builder.bitcast(mask, ir.IntType(8)), _I64)
    octets = builder.bitcast(table, ir.VectorType(ir.IntType(8), 8).as_pointer())
    return builder.zext(builder.load(builder.gep(octets, [row]), align=1), ir.VectorType(_I32, 8))
