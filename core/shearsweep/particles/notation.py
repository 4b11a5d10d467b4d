"""A formula as people print it, read into its operations in the order of their evaluation.

formula   = statement ((";" | ",") statement)*
statement = [name ["(r)"] "="] sum
sum       = product (("+" | "-") product)*
product   = signed (["*" | "/"] signed)*
signed    = ("+" | "-") signed | atom ["^" signed]
atom      = number | name | function "(" sum ("," sum)* ")" | "(" sum ")"

Python's own parser knows no implied product, and cannot say what it expected at which character.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, NoReturn

LONGEST = 500
DEEPEST = 20

# One character for another, so that places in a message are those of the text as it was typed.
_ALIKE = {"-": "−–—‐‑", "*": "×·⋅∙∗•", "/": "÷∕⁄", "^": "ˆ", " ": "\u200b\u2060\u2061\u2062\ufeff"}
_PLAIN = {ord(each): plain for plain, alike in _ALIKE.items() for each in alike}
_SYNONYMS = {"**": "^", "π": "pi", "ln": "log", "√": "sqrt"}
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"(?P<label>(?<![^;,])\s*(?P<named>[^\W\d]\w*)\s*(\(\s*r\s*\)\s*)?=)"
    r"|(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)"
    r"|(?P<fraction>[¼-¾⅐-⅞])"
    r"|(?P<raised>[⁺⁻]?[⁰¹²³⁴-⁹]+)"
    # A Greek letter is a name by itself, as in 4εσ or κr.
    r"|(?P<name>[A-Za-z_][A-Za-z0-9_₀-₉]*|[Α-ωϑ-ϵµ](_[A-Za-z0-9]+|[0-9₀-₉]*)|√)"
    r"|\*\*|\S"
)


class Token(NamedTuple):
    """A number, a name or a sign."""

    text: str
    kind: str | None
    place: int  # Counted from 1.


def statements(text: str, functions: Mapping[str, int]) -> dict[str, list[Token]]:
    """The operations of each definition, operands first, after those that it uses.

    The last is the formula itself. `functions` has the number of arguments of each.
    """
    if len(text) > LONGEST:
        raise ValueError(f"the formula has {len(text)} characters, and the limit is {LONGEST}")
    found = _Parser(text, functions).formula()
    uses = {
        name: {token.text for token in postfix if token.kind == "name"} & found.keys()
        for name, postfix in found.items()
    }
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise ValueError(f"{error.args[1][0]} is defined by way of itself") from None
    unused = [""] if "" in found else [n for n in found if not any(n in u for u in uses.values())]
    if len(unused) > 1:
        raise ValueError(f"nothing uses {' or '.join(unused)}, so which is the potential?")
    return {name: found[name] for name in sorted(order, key=unused.__contains__)}


def _tokens(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text.translate(_PLAIN)):
        word, place = unicodedata.normalize("NFKC", match["named"] or match[0]), match.start() + 1
        if match.lastgroup == "raised":
            parts = ("^", None), ("(", None), (word.translate(_PLAIN), "number"), (")", None)
            yield from (Token(part, kind, place) for part, kind in parts)
        elif match.lastgroup == "fraction":
            yield Token(repr(unicodedata.numeric(match[0])), "number", place)
        else:
            word = word if match.lastgroup else match[0]
            yield Token(_SYNONYMS.get(word, word), match.lastgroup, place)
    yield Token("", None, len(text) + 1)


class _Parser:
    """Each rule of the grammar takes its tokens, and adds them to `postfix`: operands first."""

    def __init__(self, text: str, functions: Mapping[str, int]) -> None:
        tokens = list(_tokens(text))
        self._functions = functions
        self._names = {"r", "pi"} | {token.text for token in tokens if token.kind == "label"}
        self._tokens = iter(tokens)
        self.last = self.next = next(self._tokens)
        self.postfix: list[Token] = []

    def take(self) -> Token:
        self.last, self.next = self.next, next(self._tokens)
        return self.last

    def stop(self, cause: str) -> NoReturn:
        raise ValueError(f"at character {self.next.place}: {cause}")

    def refuse(self, expected: str, advice: str = "") -> NoReturn:
        text = self.next.text[:20]
        found = f"'{text}'" if text.isprintable() else "an invisible character"
        self.stop(f"expected {expected}, but found {found if text else 'the end'}{advice}")

    def apply(self, operand: Callable[[int], None], depth: int) -> None:
        """Take an operator, and then the operand that follows it."""
        operation = self.take()
        operand(depth)
        self.postfix.append(operation)

    @property
    def is_at_factor(self) -> bool:
        """Whether a product is implied here. A number never implies one, as in "r 2" or "1 000"."""
        return self.next.kind == "name" or self.next.text in _BRACKETS

    def formula(self) -> dict[str, list[Token]]:
        found: dict[str, list[Token]] = {}
        while self.next.text or not found:
            name = self.next.text if self.next.kind == "label" else ""
            if name in {*found, "r", "pi", *self._functions}:
                self.stop(f"{name} has a meaning already" if name else "expected name = value")
            if name:
                self.take()
            found[name] = self.postfix = []
            self.sum(depth=0)
            if self.next.text == ";" or (name and self.next.text == ","):
                self.take()
            elif self.next.text:
                self.refuse("an operator (+ - * / ^) or the end")
            if self.last.text == "," and self.next.kind != "label":
                self.refuse("name = value", "; a decimal mark is a point")
        return found

    def sum(self, depth: int) -> None:
        self.product(depth)
        while self.next.text in {"+", "-"}:
            self.apply(self.product, depth)

    def product(self, depth: int) -> None:
        self.signed(depth)
        while self.next.text in {"*", "/"} or self.is_at_factor:
            operation = Token("*", None, self.next.place) if self.is_at_factor else self.take()
            self.signed(depth)
            self.postfix.append(operation)
            if operation.text == "/" and self.is_at_factor:
                self.stop(
                    "it is unclear whether this multiplies or divides, since a/b c may mean "
                    "(a/b)*c or a/(b*c); write * or add brackets"
                )

    def signed(self, depth: int) -> None:
        if depth > DEEPEST:
            self.stop(f"it is nested over {DEEPEST} deep")
        if self.next.text in {"+", "-"}:
            self.postfix.append(Token("0", "number", self.next.place))
            self.apply(self.signed, depth + 1)
            return
        self.atom(depth)
        if self.next.text != "^":
            return
        is_exponential = self.last.kind == "number" or self.last.text == "e"
        self.apply(self.signed, depth + 1)
        end = self.last.place + len(self.last.text)
        touches = self.next.kind == "name" and self.next.place == end
        if self.last.kind and self.is_at_factor and (is_exponential or touches):
            self.stop(
                "it is unclear whether this is part of the exponent, since a^b c may mean "
                "(a^b)*c or a^(b*c); write * or add brackets"
            )

    def atom(self, depth: int) -> None:
        text, kind, place = self.next
        if text in _BRACKETS:
            self.bracket(depth)
        elif kind == "name" and text in self._functions:
            function = self.take()
            self.bracket(depth, self._functions[text])
            self.postfix.append(function)
        elif (kind == "name" and text in self._names) or (
            kind == "number" and math.isfinite(float(text))
        ):
            self.postfix.append(self.take())
        elif kind == "name" and text == "e":
            self.postfix.append(Token(repr(math.e), "number", place))
            self.take()
            if self.next.text != "^":  # It may as well be a broken 1e-3, or an energy.
                self.refuse("'^' after e", "; for a constant, end with '; e = 1'")
        elif kind == "name":
            advice = f"; for a constant, end with '; {text[:20]} = 1'"
            self.refuse(f"r, pi or one of the functions {', '.join(self._functions)}", advice)
        else:
            self.refuse("a finite number, r, a function or '('")

    def bracket(self, depth: int, arguments: int = 1) -> None:
        if self.next.text not in _BRACKETS:
            self.refuse("'('")
        for mark in [*"," * (arguments - 1), _BRACKETS[self.take().text]]:
            self.sum(depth + 1)
            if self.next.text != mark:
                self.refuse(f"an operator (+ - * / ^) or '{mark}'")
            self.take()
