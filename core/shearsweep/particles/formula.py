"""A formula in r, read into a function that gives its value and its slope. Nothing is executed.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom (("^" | "**") signed)?
atom    = number | "r" | "pi" | function "(" sum ")" | "(" sum ")"

Python's own parser would refuse some of these, such as "007" or a line break, and cannot say what
it expected at which character.
"""

import math
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

LONGEST = 500
DEEPEST = 20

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
    "**": _power,
}

_TOKEN = re.compile(
    r"(?P<number>(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)|(?P<name>[A-Za-z_]\w*)|\*\*|\S", re.ASCII
)


class _Token(NamedTuple):
    text: str
    kind: str | None
    place: int  # Counted from 1.


class NotFiniteError(ValueError):
    """A formula has no finite value, or no finite slope, at some r."""


_Faults = list[tuple[_Token, NDArray[np.bool_]]]
"""The operations that were not finite somewhere, in the order of their evaluation, and where."""

Term = Callable[[Values, _Faults], Dual]


@dataclass(frozen=True)
class Curve:
    """The function r → (u, du/dr), for a number or for many at once."""

    term: Term

    def __call__(self, r: ArrayLike) -> Dual:
        """Raises `NotFiniteError` about the first r at which there is no finite value or slope."""
        r = np.asarray(r, float)
        u, slope, faults = self._evaluate(r)
        if faults:
            first, token = min(
                ((int(at.argmax()), token) for token, at in faults), key=itemgetter(0)
            )
            raise NotFiniteError(
                f"at character {token.place}: {token.text!r} has no finite value or slope at "
                f"r = {r.flat[first]:.6g}"
            )
        return u[()], slope[()]

    def or_nan(self, r: Values) -> Dual:
        """The same, but u is NaN where it would raise."""
        u, slope, faults = self._evaluate(r)
        return np.where(np.any([at for _, at in faults], axis=0), math.nan, u), slope

    def _evaluate(self, r: Values) -> tuple[Values, Values, _Faults]:
        faults: _Faults = []
        with np.errstate(all="ignore"):
            _, u, slope = np.broadcast_arrays(r, *self.term(r, faults))
        return u, slope, [(token, np.broadcast_to(at, r.shape)) for token, at in faults if r.size]


def parse(text: str) -> Curve:
    """The function r → (u, du/dr) that `text` spells.

    Raises
    ------
    ValueError
        With the number of the first character that cannot be read.

    Examples
    --------
    >>> parse("(1 - r)^2 / 2")([0.5, 1])[0]
    array([0.125, 0.   ])
    """
    if len(text) > LONGEST:
        raise ValueError(f"the formula has {len(text)} characters, and the limit is {LONGEST}")
    parser = _Parser(text)
    parser.sum(depth=0)
    if parser.next.text:
        parser.refuse("an operator (+ - * / ^) or the end")
    return Curve(partial(_evaluate, parser.postfix))


class _Parser:
    """Each rule of the grammar takes its tokens, and adds them to `postfix`: operands first."""

    def __init__(self, text: str) -> None:
        found = [_Token(m[0], m.lastgroup, m.start() + 1) for m in _TOKEN.finditer(text)]
        self._tokens = iter([*found, _Token("", None, len(text) + 1)])
        self.next = next(self._tokens)
        self.postfix: list[_Token] = []

    def take(self) -> _Token:
        taken, self.next = self.next, next(self._tokens)
        return taken

    def refuse(self, expected: str) -> NoReturn:
        found = ascii(self.next.text[:20]) if self.next.text else "the end"
        raise ValueError(f"at character {self.next.place}: expected {expected}, but found {found}")

    def apply(self, operand: Callable[[int], None], depth: int) -> None:
        """Take an operator or a function, and then the operand that follows it."""
        operation = self.take()
        operand(depth)
        self.postfix.append(operation)

    def sum(self, depth: int) -> None:
        self.product(depth)
        while self.next.text in {"+", "-"}:
            self.apply(self.product, depth)

    def product(self, depth: int) -> None:
        self.signed(depth)
        while self.next.text in {"*", "/"}:
            self.apply(self.signed, depth)

    def signed(self, depth: int) -> None:
        if depth > DEEPEST:
            raise ValueError(f"at character {self.next.place}: it is nested over {DEEPEST} deep")
        if self.next.text in {"+", "-"}:
            self.postfix.append(_Token("0", "number", self.next.place))
            self.apply(self.signed, depth + 1)
            return
        self.atom(depth)
        if self.next.text in {"^", "**"}:
            self.apply(self.signed, depth + 1)

    def atom(self, depth: int) -> None:
        text, kind, _ = self.next
        if text == "(":
            self.bracket(depth)
        elif text in _FUNCTIONS:
            self.apply(self.bracket, depth)
        elif text in {"r", "pi"} or (kind == "number" and math.isfinite(float(text))):
            self.postfix.append(self.take())
        elif kind == "name":
            self.refuse(f"r, pi or one of the functions {', '.join(_FUNCTIONS)}")
        else:
            self.refuse("a finite number, r, a function or '('")

    def bracket(self, depth: int) -> None:
        if self.next.text != "(":
            self.refuse("'('")
        self.take()
        self.sum(depth + 1)
        if self.next.text != ")":
            self.refuse("an operator (+ - * / ^) or ')'")
        self.take()


def _evaluate(postfix: list[_Token], r: Values, faults: _Faults) -> Dual:
    stack: list[Dual] = []
    for token in postfix:
        if token.text in _OPERATORS:
            right = stack.pop()
            value, slope = _OPERATORS[token.text](stack.pop(), right)
        elif token.text in _FUNCTIONS:
            x, dx = stack.pop()
            value, slope = _FUNCTIONS[token.text](x)
            slope = np.where(dx, slope * dx, dx)
        elif token.text == "r":
            value, slope = r, np.array(1.0)
        else:
            value = np.array(math.pi if token.text == "pi" else float(token.text))
            slope = np.array(0.0)
        if not (is_finite := np.isfinite(value + slope)).all():
            faults.append((token, ~is_finite))
        stack.append((value, slope))
    return stack.pop()
