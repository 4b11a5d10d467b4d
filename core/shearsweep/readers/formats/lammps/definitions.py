"""What a thermo column is, traced through variables, computes and fixes to a pressure tensor."""

import ast
import math
import operator
import re
from dataclasses import dataclass, replace

from shearsweep.readers.errors import quoted
from shearsweep.readers.formats.lammps.conditions import INERTIAL, OVERDAMPED
from shearsweep.readers.formats.lammps.script import Script, number
from shearsweep.readers.names import PLANES, Shear, shear_by_name

_REFERENCE = re.compile(r"([cfv])_(\w+)(?:\[([0-9]{1,6})\])?")
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_MOST_STEPS = 100  # definitions can refer to one another in a circle
_SUBSTITUTION = re.compile(r"\$(?:\{(\w+)\}|(\w))")  # which the log leaves as it is within quotes


@dataclass(frozen=True)
class _Term:
    """A factor, times a component of a pressure compute unless it is a plain number.

    The factor is NaN if the log does not determine it.
    """

    factor: float
    plane: str | None = None
    compute: tuple[str, ...] = ()
    averaged_by: str = ""


class _UntraceableError(Exception):
    """A quantity is not a constant multiple of one shear component."""


def shear_of(script: Script, name: str, keyword: str, *, sheared: bool) -> Shear | None:
    """The shear stress in the column of this name and thermo keyword, if it has to do with one."""
    try:
        term = _Tracer(script).term(keyword)
    except KeyError:  # the log does not show the definition
        term = None
    except (_UntraceableError, ArithmeticError, SyntaxError, ValueError):
        term = _Term(1.0)
    if term and term.plane and math.isnan(term.factor):
        doubt = (
            f"{quoted(name)} is p{term.plane} times a variable whose value the log does not "
            f"determine, since -var may have set it: record p{term.plane} itself"
        )
        return Shear(term.plane, name, None, doubt=doubt, warning=doubt)
    if term is None or term.plane is None or not 1e-30 < abs(term.factor) < 1e30:
        if (named := shear_by_name(name)) is None or term is None:
            return named
        warning = f"the log defines {quoted(name)} as something other than a shear pressure"
        return replace(named, rank=None, warning=warning)

    doubt, flaw = _flaws(script, term, quoted(name), sheared=sheared)
    factor = (
        f"the log defines {quoted(name)} as {term.factor:g} times the pressure component "
        f"{term.plane}, and that factor is taken out"
    )
    warnings = [*[factor] * (term.factor != 1), *filter(None, [flaw])]
    rank = len(warnings) + 10 * bool(doubt)
    return Shear(term.plane, " ".join(term.compute), rank, term.factor, doubt, "; ".join(warnings))


def _flaws(script: Script, term: _Term, name: str, *, sheared: bool) -> tuple[str, str]:
    """What makes a component unfit for the method, and what only makes it a poorer choice."""
    temperature, *parts = term.compute[1:] or ["NULL"]
    is_kinetic = "ke" in parts or not (parts or temperature == "NULL")
    if term.averaged_by:
        return (
            f"{name} is averaged over time by fix {term.averaged_by[:40]}, which hides the "
            f"fluctuations that the method needs: record p{term.plane} itself"
        ), ""
    if script.styled(OVERDAMPED):
        return (
            f"under fix brownian, {name} holds a kinetic term that has no meaning and swamps "
            "the stress: record the virial, from compute ID all pressure NULL virial"
        ) * is_kinetic, ""
    has_virial = not parts or bool({"virial", "pair"}.intersection(parts))
    if script.styled(INERTIAL) and not (is_kinetic and has_virial):
        return "", f"{name} is only a part of the pressure tensor"
    plain = script.computes.get(temperature) == ["temp"]
    return "", (
        f"the kinetic part of {name} counts the flow as thermal motion, which adds to its "
        "fluctuations; use a pressure compute with compute temp/deform"
    ) * (sheared and is_kinetic and plain)


class _Tracer:
    """Follows one definition. A KeyError stands for something that the log does not define."""

    def __init__(self, script: Script) -> None:
        self._script, self._steps = script, 0

    def term(self, quantity: str) -> _Term:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise _UntraceableError
        if quantity.lower() in ("pxy", "pxz", "pyz"):
            element = 4 + PLANES.index(quantity.lower()[1:])
            return self._of_compute(self._script.pressure, element)
        if not (match := _REFERENCE.fullmatch(quantity)):
            raise _UntraceableError if self._steps > 1 else KeyError(quantity)
        kind, name, index = match[1], match[2], int(match[3] or 0)
        if kind == "c":
            return self._of_compute(name, index)
        if kind == "f":
            return self._of_fix(name, index)
        if self._steps > 1 and name not in self._script.variables:
            return _Term(math.nan)
        formula = _SUBSTITUTION.sub(r"v_\1\2", self._script.variables[name]).replace("^", "**")
        return self._of_formula(ast.parse(formula, mode="eval").body)

    def _of_compute(self, name: str, element: int) -> _Term:
        words = self._script.computes[name]
        if words[0] != "pressure" or element not in (4, 5, 6):
            raise _UntraceableError
        return _Term(1.0, PLANES[element - 4], tuple(words))

    def _of_fix(self, name: str, index: int) -> _Term:
        style, *words = self._script.fixes[name]
        if style != "ave/time" or len(words) < 4:
            raise _UntraceableError
        inputs = []
        for word in words[3:]:
            if not re.match("[cfv]_", word):
                break
            whole = word.endswith("[*]") or ("vector" in words and "[" not in word)
            inputs += [f"{word.removesuffix('[*]')}[{i}]" for i in range(1, 7)] if whole else [word]
        if max(index, 1) > len(inputs):
            raise _UntraceableError
        term = self.term(inputs[max(index, 1) - 1])
        is_averaged = number(words[1]) != 1 or "running" in words or "window" in words
        return replace(term, averaged_by=name) if is_averaged else term

    def _of_formula(self, node: ast.expr) -> _Term:
        match node:
            case ast.Constant(value=int() | float() as value):
                return _Term(float(value))
            case ast.Name() | ast.Subscript():
                try:
                    return self.term(ast.unparse(node))
                except KeyError:
                    raise _UntraceableError from None
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                term = self._of_formula(operand)
                return replace(term, factor=-term.factor) if isinstance(sign, ast.USub) else term
            case ast.BinOp(left=left, op=operation, right=right) if type(operation) in _ARITHMETIC:
                one, other = self._of_formula(left), self._of_formula(right)
                stress = one if one.plane else other
                is_product = isinstance(operation, ast.Mult) and not (one.plane and other.plane)
                is_quotient = isinstance(operation, ast.Div) and not other.plane
                if is_product or is_quotient or not stress.plane:
                    factor = _ARITHMETIC[type(operation)](one.factor, other.factor)
                    return replace(stress, factor=factor)
        raise _UntraceableError
