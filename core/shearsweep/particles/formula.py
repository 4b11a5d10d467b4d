"""A formula in r, as a function that gives its value and its slope. Nothing is executed."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shearsweep.particles.notation import Token, statements

_LARGEST_EXPONENT = math.log(sys.float_info.max)

Values = NDArray[np.float64]

Dual = tuple[Values, Values]
"""Values, and their derivatives with respect to r."""


def _libm(function: Callable[[float], float], x: Values, domain: Any = True) -> Values:
    """A function of `math`, or NaN outside its domain. NumPy's own round by the type of CPU."""
    inside = np.where(np.isfinite(x) & domain, x, math.nan)
    return np.fromiter(map(function, inside.ravel().tolist()), float, x.size).reshape(x.shape)


def _exp(x: Values) -> Values:
    return _libm(math.exp, x, x <= _LARGEST_EXPONENT)


def _cosh(x: Values) -> Dual:
    fits = abs(x) <= _LARGEST_EXPONENT
    return _libm(math.cosh, x, fits), _libm(math.sinh, x, fits)


_FUNCTIONS: dict[str, Callable[[Values], Dual]] = {
    "abs": lambda x: (abs(x), np.copysign(1, x)),
    "cos": lambda x: (_libm(math.cos, x), -_libm(math.sin, x)),
    "cosh": _cosh,
    "erf": lambda x: (_libm(math.erf, x), 2 / math.sqrt(math.pi) * _exp(-x * x)),
    "erfc": lambda x: (_libm(math.erfc, x), -2 / math.sqrt(math.pi) * _exp(-x * x)),
    "exp": lambda x: (value := _exp(x), value),
    "log": lambda x: (_libm(math.log, x, x > 0), 1 / x),
    "sin": lambda x: (_libm(math.sin, x), _libm(math.cos, x)),
    "sinh": lambda x: _cosh(x)[::-1],
    "sqrt": lambda x: (np.sqrt(x), 0.5 / np.sqrt(x)),
    "step": lambda x: (np.heaviside(x, 1), np.zeros_like(x)),
    "tanh": lambda x: (value := _libm(math.tanh, x), 1 - np.float_power(value, 2)),
}


def _power(base: Dual, exponent: Dual) -> Dual:
    (x, dx), (y, dy) = base, exponent
    value = np.float_power(x, y)
    slope = np.where(dx, y * np.float_power(x, y - 1) * dx, 0)
    if dy.any():
        slope = slope + np.where(dy, value * _libm(math.log, x, x > 0) * dy, 0)
    return value, slope


_OPERATORS: dict[str, Callable[[Dual, Dual], Dual]] = {
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: (a[0] - b[0], a[1] - b[1]),
    "*": lambda a, b: (a[0] * b[0], a[1] * b[0] + a[0] * b[1]),
    "/": lambda a, b: (a[0] / b[0], (a[1] - a[0] / b[0] * b[1]) / b[0]),
    "^": _power,
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.where(a[0] >= b[0], a[1], b[1])),
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.where(a[0] <= b[0], a[1], b[1])),
}
_ARGUMENTS = dict.fromkeys(_FUNCTIONS, 1) | {"min": 2, "max": 2}


class NotFiniteError(ValueError):
    """A formula has no finite value, or no finite slope, at some r."""


_Outcome = tuple[Dual, Values]
"""Values and slopes, and for each the place of the first operation that was not finite, or 0."""


@dataclass(frozen=True)
class Curve:
    """The function r → (u, du/dr), for a number or for many at once."""

    term: Callable[[Values], _Outcome]
    words: Mapping[int, str] = field(default_factory=dict)  # of a formula, by their place

    def __call__(self, r: ArrayLike) -> Dual:
        """Raises `NotFiniteError` about the first r at which there is no finite value or slope."""
        r, u, slope, faults = self._evaluate(r)
        for first in np.flatnonzero(faults):
            place = int(faults.flat[first])
            raise NotFiniteError(
                f"at character {place}: {self.words[place]!r} has no finite value or slope at "
                f"r = {r.flat[first]:.6g}"
            )
        return u[()], slope[()]

    def or_nan(self, r: ArrayLike) -> Dual:
        """The same, but u is NaN where it would raise."""
        _, u, slope, faults = self._evaluate(r)
        return np.where(faults, math.nan, u), slope

    def _evaluate(self, r: ArrayLike) -> tuple[Values, ...]:
        r = np.asarray(r, float)
        with np.errstate(all="ignore"):
            dual, faults = self.term(r)
        return tuple(np.broadcast_arrays(r, *dual, faults))


def parse(text: str) -> Curve:
    """The function r → (u, du/dr) that `text` spells, or a ValueError with the place at fault.

    Examples
    --------
    >>> parse("ε(1 − r)² / 2; ε = 4")([0.5, 1])[0]
    array([0.5, 0. ])
    """
    found = statements(text, _ARGUMENTS)
    words = {token.place: token.text for postfix in found.values() for token in postfix}
    return Curve(partial(_evaluate, found), words)


def _evaluate(found: Mapping[str, list[Token]], r: Values) -> _Outcome:
    zero = np.array(0.0)
    known = {"r": ((r, np.array(1.0)), zero), "pi": ((np.array(math.pi), zero), zero)}
    for name, postfix in found.items():
        stack: list[_Outcome] = []
        for token in postfix:
            if token.kind == "number":
                stack.append(((np.array(float(token.text)), zero), zero))
            else:
                stack.append(known.get(token.text) or _applied(token, stack))
        known[name] = stack.pop()
    return known[name]


def _applied(token: Token, stack: list[_Outcome]) -> _Outcome:
    """The outcome of an operation, whose operands it takes off the stack."""
    (x, dx), faults = right = stack.pop()
    if token.text in _FUNCTIONS:
        value, slope = _FUNCTIONS[token.text](x)
        slope = np.where(dx, slope * dx, dx)
    else:
        left = stack.pop()
        value, slope = _OPERATORS[token.text](left[0], (x, dx))
        faults = np.where(left[1], left[1], faults)
        if token.text == "*" and faults.any():  # step(1 - r) switches off even (1 - r)^2.5.
            is_off = _is_off(left) | _is_off(right)
            value, slope, faults = (np.where(is_off, 0.0, each) for each in (value, slope, faults))
    is_first_fault = (faults == 0) & ~np.isfinite(value + slope)
    return (value, slope), np.where(is_first_fault, token.place, faults)


def _is_off(outcome: _Outcome) -> NDArray[np.bool_]:
    (value, slope), faults = outcome
    return np.asarray((value == 0) & (slope == 0) & (faults == 0))
