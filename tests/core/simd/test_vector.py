import numpy as np
import pytest

from shearsweep._compile import kernel
from shearsweep.simd import vector as v

RNG = np.random.default_rng(0)
A, B = RNG.normal(scale=10, size=(2, v.LANES)).astype(np.float32)
M, N = RNG.integers(-(2**31), 2**31, (2, v.LANES)).astype(np.int32)


@kernel
def float_results(a_in, b_in, out):
    a, b = v.load(a_in, 0), v.load(b_in, 0)
    results = (
        *(a + b, 2 - a, a * b, a / b, v.fma(a, b, 3), v.sqrt(v.maximum(a, 0 - a)), v.rint(a)),
        *(v.minimum(a, b), v.maximum(a, 0), v.where((a < b) & (a > -5), a, 7)),
        *(v.floats(v.ints(a)), v.floats(v.total(a)), v.from_bits(v.bits(a) ^ (v.ints(1) << 31))),
    )
    for row, result in enumerate(results):
        v.store(out, row, result)
    return v.any_lane(a > 0), v.any_lane(a > 1000)


@kernel
def int_results(m_in, n_in, out):
    m, n = v.load(m_in, 0), v.load(n_in, 0)
    results = m + n, m - n, m & n, m | 5, m ^ n, m << 3, m >> 3, v.minimum(m, n), v.lane_numbers()
    for row, result in enumerate(results):
        v.store(out, row, result)


@kernel
def memory_results(square, line, out):
    v.store(out, 0, v.load(square, 2))
    v.store(out, 1, v.load(line, 5))


def test_float_operations_act_lane_by_lane_as_numpy_does():
    expected = [
        *(A + B, 2 - A, A * B, A / B, A * B + 3, np.sqrt(abs(A)), np.rint(A)),
        *(np.minimum(A, B), np.maximum(A, 0), np.where((A < B) & (A > -5), A, 7)),
        *(np.trunc(A), np.full(v.LANES, A.sum()), -A),
    ]
    out = np.zeros((len(expected), v.LANES), np.float32)
    assert float_results(A, B, out) == (True, False)
    np.testing.assert_allclose(out, expected, rtol=1e-6, atol=1e-5)


@kernel
def double_results(values, out):
    a = v.load(values, 3)
    v.store(out, 0, v.fma(a, v.load(values, 0), v.doubles(1e-9)))
    return v.total(a)


def test_doubles_keep_double_precision():
    values, out = np.random.default_rng(1).random(v.LANES + 3), np.zeros(v.LANES)
    assert double_results(values, out) == pytest.approx(values[3:].sum(), rel=1e-14)
    np.testing.assert_allclose(out, values[3:] * values[:-3] + 1e-9, rtol=1e-14)


@kernel
def rough_roots(squares, out):
    for row in range(len(squares)):
        v.store(out, row, v.rough_rsqrt(v.load(squares, row)))


def test_a_rough_reciprocal_root_is_within_four_parts_in_ten_thousand():
    squares = np.geomspace(1e-6, 1e30, 4096 * v.LANES, dtype=np.float32).reshape(-1, v.LANES)
    out = np.zeros_like(squares)
    rough_roots(squares, out)
    np.testing.assert_allclose(out, squares.astype(float) ** -0.5, rtol=4e-4)


def test_integers_wrap_and_shift_in_zeros():
    shifted = (M.view(np.uint32) >> 3).astype(np.int32)
    expected = [M + N, M - N, M & N, M | 5, M ^ N, M << 3, shifted, np.minimum(M, N), range(16)]
    out = np.zeros((len(expected), v.LANES), np.int32)
    int_results(M, N, out)
    np.testing.assert_array_equal(out, expected)


def test_rows_and_windows_read_the_right_items():
    square = RNG.integers(100, size=(18, 16)).astype(np.float32)
    out = np.zeros((2, v.LANES), np.float32)
    memory_results(square, square.ravel(), out)
    np.testing.assert_array_equal(out, [square[2], square.ravel()[5:21]])


@pytest.mark.parametrize("rows", [0, 1, 7])
def test_aligned_arrays_are_zeros_on_a_cache_line(rows):
    array = v.aligned_zeros((rows, v.LANES), np.float32)
    assert array.shape == (rows, v.LANES)
    assert not array.any()
    assert not rows or array.ctypes.data % 64 == 0
