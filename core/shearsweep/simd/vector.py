"""Sixteen numbers handled as one value inside a kernel. Only this file and `rows` speak LLVM.

`Floats` (float32), `Ints` (int32, wrapping on overflow) and `Mask` take Python's operators lane by
lane, and a scalar operand stands for sixteen copies of itself. `>>` shifts in zeros. They are
generic LLVM vectors, which become one register with AVX-512, two with AVX2 and four with NEON.
`Doubles` (float64) take twice the registers, and know only `load`, `store`, `fma` and `total`.
Nothing is reordered or fused behind the caller's back, and no index is checked.
"""

import operator
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from shearsweep._compile import inline, target_features
from shearsweep.simd import LANES

Floats: TypeAlias = Any
Doubles: TypeAlias = Any
Ints: TypeAlias = Any
Mask: TypeAlias = Any
Array: TypeAlias = NDArray[Any]


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An array that starts on a cache line, so that no row of 16 straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def aligned_copy(array: Array) -> Array:
    """A copy that starts on a cache line."""
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


@inline
def index(place: int) -> np.uint64:
    """The same number, unsigned: numba then leaves out its test for a negative index."""
    return np.uint64(place)


@inline
def fourth_power(a: Floats) -> Floats:
    """a⁴, in two multiplications."""
    square = a * a
    return square * square


class _Vector(types.Type):
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar = scalar
        self.llvm = ir.VectorType(element, LANES)
        super().__init__(name=f"{scalar}x{LANES}")


@register_model(_Vector)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        models.PrimitiveModel.__init__(self, manager, vector, vector.llvm)


_I32 = ir.IntType(32)
FLOATS = _Vector(types.float32, ir.FloatType())
DOUBLES = _Vector(types.float64, ir.DoubleType())
INTS = _Vector(types.int32, _I32)
MASK = _Vector(types.boolean, ir.IntType(1))
_HOLDING = {types.float32: FLOATS, types.float64: DOUBLES, types.int32: INTS}
_SCALAR = object()  # As a result type: that of one lane of the operands.


def _spread(context: Any, builder: Any, value: Any, given: Any, vector: _Vector) -> Any:
    if isinstance(given, _Vector):
        return value
    scalar = context.cast(builder, value, given, vector.scalar)
    first = builder.insert_element(vector.llvm(None), scalar, _I32(0))
    return builder.shuffle_vector(first, first, INTS.llvm(None))


def call_llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Call an LLVM intrinsic by name."""
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def define(name: Any, arity: int, result: Callable[..., Any], emit: Callable[..., Any]) -> Any:
    """Teach numba an operator, or a function of this name, which only kernels can then call.

    `result` gives its type from those of its arguments, and `emit` writes its instructions.
    """

    def function(*_: Any) -> None:
        raise TypeError(f"{name} exists only inside kernels")

    def typer(*given: Any) -> Any:
        return result(*given)

    # numba binds arguments by the signature, where *args would arrive as one tuple.
    arguments = [Parameter(letter, Parameter.POSITIONAL_OR_KEYWORD) for letter in "abcde"[:arity]]
    typer.__signature__ = Signature(arguments)  # type: ignore[attr-defined]
    if isinstance(name, str):
        function.__name__ = function.__qualname__ = name
        lower_builtin(function, types.VarArg(types.Any))(emit)
    else:  # An operator's meaning for other types must be left alone.
        function = name
        for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(function, *pair)(emit)
    type_callable(function)(lambda _: typer)
    return function


def _lanewise(name: Any, arity: int, forms: dict[_Vector, Any], result: Any = None) -> Any:
    """Define `name` for operands of one vector type, by an LLVM intrinsic's name or a function."""

    def operand(*given: Any) -> Any:
        vectors = {each for each in given if not isinstance(each, types.Number)}
        return vectors.pop() if len(vectors) == 1 and vectors <= forms.keys() else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = operand(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        values = [_spread(context, builder, *pair, vector) for pair in pairs]
        if isinstance(form := forms[vector], str):
            return call_llvm(builder, form, vector.llvm, *values)
        return form(builder, *values)

    def result_type(*given: Any) -> Any:
        vector = operand(*given)
        return vector and (vector.scalar if result is _SCALAR else result or vector)

    return define(name, arity, result_type, emit)


def _compare(symbol: str) -> dict[_Vector, Any]:
    return {
        FLOATS: lambda builder, a, b: builder.fcmp_ordered(symbol, a, b),
        INTS: lambda builder, a, b: builder.icmp_signed(symbol, a, b),
    }


def _choose(symbol: str) -> dict[_Vector, Any]:
    return {
        vector: lambda builder, a, b, test=test: builder.select(test(builder, a, b), a, b)
        for vector, test in _compare(symbol).items()
    }


def _any_lane(builder: Any, mask: Any) -> Any:
    return call_llvm(builder, "llvm.vector.reduce.or.v16i1", ir.IntType(1), mask)


def _total(builder: Any, a: Any) -> Any:
    for half in (8, 4, 2, 1):
        partners = INTS.llvm([lane ^ half for lane in range(LANES)])
        a = builder.fadd(a, builder.shuffle_vector(a, a, partners))
    return builder.extract_element(a, _I32(0))


def _rough_rsqrt(builder: Any, a: Any) -> Any:
    if "avx512f" in target_features():
        every = ir.IntType(LANES)(-1)
        return call_llvm(builder, "llvm.x86.avx512.rsqrt14.ps.512", FLOATS.llvm, a, a, every)
    if "avx" not in target_features():
        root = call_llvm(builder, "llvm.sqrt.v16f32", FLOATS.llvm, a)
        return builder.fdiv(FLOATS.llvm([1.0] * LANES), root)
    eight, roots = ir.VectorType(_I32, 8), []
    for first in (0, 8):
        half = builder.shuffle_vector(a, a, eight(list(range(first, first + 8))))
        roots.append(call_llvm(builder, "llvm.x86.avx.rsqrt.ps.256", half.type, half))
    return builder.shuffle_vector(*roots, INTS.llvm(list(range(LANES))))


def _convert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (given,), wanted = signature.args, signature.return_type
    if isinstance(given, _Vector) and given != wanted:
        return (builder.sitofp if wanted == FLOATS else builder.fptosi)(values[0], wanted.llvm)
    return _spread(context, builder, values[0], given, wanted)


def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values[1:], signature.args[1:], strict=True)
    a, b = (_spread(context, builder, *pair, signature.return_type) for pair in pairs)
    return builder.select(values[0], a, b)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    offset = builder.mul(index, index.type(LANES if array.ndim == 2 else 1))
    return builder.bitcast(builder.gep(data, [offset]), _HOLDING[array.dtype].llvm.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()


def holding(array: Any) -> Any:
    """The vector type for an array's items, or None if there is none."""
    return _HOLDING.get(array.dtype) if array.layout == "C" else None


_B = ir.IRBuilder
for _plain, _in_place, _forms in (
    (operator.add, operator.iadd, {FLOATS: _B.fadd, INTS: _B.add}),
    (operator.sub, operator.isub, {FLOATS: _B.fsub, INTS: _B.sub}),
    (operator.mul, operator.imul, {FLOATS: _B.fmul, INTS: _B.mul}),
    (operator.truediv, operator.itruediv, {FLOATS: _B.fdiv}),
    (operator.and_, operator.iand, {INTS: _B.and_, MASK: _B.and_}),
    (operator.or_, operator.ior, {INTS: _B.or_, MASK: _B.or_}),
    (operator.xor, operator.ixor, {INTS: _B.xor}),
    (operator.lshift, operator.ilshift, {INTS: _B.shl}),
    (operator.rshift, operator.irshift, {INTS: _B.lshr}),
):
    _lanewise(_plain, 2, _forms)
    _lanewise(_in_place, 2, _forms)
_lanewise(operator.lt, 2, _compare("<"), MASK)
_lanewise(operator.gt, 2, _compare(">"), MASK)

# A scalar in every lane, or a vector converted by value. Floats in range are truncated to Ints.
floats = define("floats", 1, lambda _: FLOATS, _convert)
ints = define("ints", 1, lambda _: INTS, _convert)
doubles = define("doubles", 1, lambda a: DOUBLES if isinstance(a, types.Number) else None, _convert)
lane_numbers = define("lane_numbers", 0, lambda: INTS, lambda *_: INTS.llvm(list(range(LANES))))
bits = _lanewise("bits", 1, {FLOATS: lambda b, a: b.bitcast(a, INTS.llvm)}, INTS)
from_bits = _lanewise("from_bits", 1, {INTS: lambda b, a: b.bitcast(a, FLOATS.llvm)}, FLOATS)

fma = _lanewise("fma", 3, {FLOATS: "llvm.fmuladd.v16f32", DOUBLES: "llvm.fmuladd.v16f64"})
sqrt = _lanewise("sqrt", 1, {FLOATS: "llvm.sqrt.v16f32"})
rough_rsqrt = _lanewise("rough_rsqrt", 1, {FLOATS: _rough_rsqrt})  # 1/√a, within 4e-4
rint = _lanewise("rint", 1, {FLOATS: "llvm.rint.v16f32"})
minimum = _lanewise("minimum", 2, _choose("<"))  # Both give their second if either is NaN.
maximum = _lanewise("maximum", 2, _choose(">"))
where = define("where", 3, lambda _mask, a, b: a if isinstance(a, _Vector) else b, _where)
any_lane = _lanewise("any_lane", 1, {MASK: _any_lane}, _SCALAR)
total = _lanewise("total", 1, dict.fromkeys([FLOATS, DOUBLES], _total), _SCALAR)

# load(array, i) and store(array, i, a): row i of a 2-d array, or items i to i + 15 of a 1-d one.
load = define("load", 2, lambda array, _: holding(array), _load)
store = define("store", 3, lambda array, _, a: types.none if holding(array) == a else None, _store)
