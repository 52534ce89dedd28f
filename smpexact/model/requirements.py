"""Inequalities that parameters must satisfy: checked where that is possible, and reported as conditions where not."""

from collections.abc import Iterable
from typing import NamedTuple

import sympy

from smpexact.algebra.printing import brief
from smpexact.algebra.signs import is_negative, is_nonnegative, is_zero
from smpexact.errors import SmpError


class Requirement(NamedTuple):
    """`value` > `bound`, or >= if not strict. `what` names the value in a message."""

    what: str
    value: sympy.Expr
    strict: bool = False
    bound: sympy.Expr = sympy.S.Zero

    def check(self) -> None:
        """Raise if no values of the parameters can satisfy it."""
        excess = self.value - self.bound if self.bound else self.value
        if is_negative(excess) or (self.strict and is_zero(excess)):
            needed = "positive" if self.strict else "0 or more"
            if self.bound:
                needed = f"{'more than' if self.strict else 'at least'} {brief(self.bound)}"
            raise SmpError(f"{self.what} is {brief(self.value)}; it must be {needed}")


def relations(requirements: Iterable[Requirement]) -> tuple[sympy.Rel, ...]:
    """The requirements that depend on parameters, each once, without those that follow from positive symbols."""
    distinct = dict.fromkeys(
        (value if bound else _deciding(value), bound, strict)
        for _, value, strict, bound in dict.fromkeys(requirements)
        if not (value - bound).is_number
    )
    symbols = {value for value, bound, strict in distinct if strict and value.is_Symbol and not bound}
    result = []
    for value, bound, strict in distinct:
        known = () if strict and value in symbols and not bound else symbols
        if is_negative(bound - value, known):
            continue
        if not strict and ((value, bound, True) in distinct or is_nonnegative(value - bound, known)):
            continue
        result.append((sympy.Gt if strict else sympy.Ge)(value, bound, evaluate=False))
    return tuple(result)


def positive_parts(requirements: Iterable[Requirement]) -> frozenset[sympy.Expr]:
    """The formulas that these requirements keep from being negative."""
    excesses = {need.value - need.bound for need in requirements if not need.value.is_number}
    return frozenset(excesses | set(map(_deciding, excesses)))


def _deciding(value: sympy.Expr) -> sympy.Expr:
    """What decides a formula's sign: p for 2*p*exp(-x)."""
    value = value.as_content_primitive()[1]
    kept = [factor for factor in sympy.Mul.make_args(value) if not isinstance(factor, sympy.exp)]
    return sympy.Mul(*kept) if value.is_Mul and kept else value
