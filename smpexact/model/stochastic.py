"""Lists of probabilities. They must sum to 1 exactly; only rounding in values of ten or more digits is repaired."""

import math
import warnings
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import sympy

from smpexact.algebra.numbers import check_digits, decimal_places, ratio, significant_digits, simple_fraction
from smpexact.algebra.printing import brief, to_decimal
from smpexact.algebra.signs import is_negative, is_zero
from smpexact.algebra.tidy import tidy
from smpexact.errors import SmpError, SmpWarning

ROUNDED_DIGITS = 10
_DOUBLE_DIGITS = 15
_LONG = 2**1000


class SumIsNotOne(SmpError):
    """Probabilities that do not sum to 1."""


def add(values: Sequence[sympy.Expr]) -> sympy.Expr:
    """A sum, quickly if the values are rational."""
    if all(value.is_Rational for value in values):
        if len(values) == 1:
            return values[0]
        above, below = 0, 1
        for value in values:
            common = math.gcd(below, value.q)
            above, below = above * (value.q // common) + value.p * (below // common), below // common * value.q
            if below > _LONG:
                check_digits(below.bit_length())
        return ratio(above, below)
    return sympy.Add(*values)


def grouped(pairs: Iterable[tuple[Any, sympy.Expr]]) -> dict[Any, list[sympy.Expr]]:
    """The values that are not 0, by key."""
    groups: dict[Any, list[sympy.Expr]] = {}
    for key, value in pairs:
        if value is not sympy.S.Zero:
            groups.setdefault(key, []).append(value)
    return groups


def sums_to(values: Sequence[sympy.Expr], goal: int) -> bool:
    """Whether values have this sum, exactly or to within the rounding of long decimals."""
    total = add(values)
    if not total.is_Rational:
        return is_zero(total - goal)
    if total.p == goal * total.q:
        return True
    unit = max(map(rounding_unit, values), default=0)
    return bool(unit) and abs(Fraction(total.p, total.q) - goal) <= max(unit, Fraction(goal, 2**52)) * len(values)


def all_sum_to(pairs: Iterable[tuple[Any, sympy.Expr]], goal: int) -> bool:
    """Whether the values of each key have this sum."""
    return all(sums_to(values, goal) for values in grouped(pairs).values())


def summing_to_one(
    values: Sequence[sympy.Expr], what: str, cure: str = "correct them", normalize: bool = False
) -> tuple[Sequence[sympy.Expr], bool]:
    """Non-negative values as probabilities, and whether rounding had to be repaired. `what` names them."""
    total = add(values)
    if total is sympy.S.One or (not total.is_Rational and is_zero(total - 1)):
        return values, False
    if normalize:
        if is_zero(total):
            raise SmpError(f"{what} sum to 0, so they cannot be rescaled; correct them")
        if all(value.is_Rational for value in values):
            return [ratio(value.p * total.q, value.q * total.p) for value in values], False
        return [value / total if total.is_Rational else tidy(value / total) for value in values], False
    if total.is_Rational and (repaired := _repaired(values, total)) is not None:
        return repaired, True
    shown = brief(tidy(total))
    if total.is_Rational and total.q > 100:
        shown += f" (about {to_decimal(total, 17)})"
    raise SumIsNotOne(f"{what} sum to {shown}, not 1; {cure}")


def probabilities(values: Sequence[sympy.Expr], what: str) -> Sequence[sympy.Expr]:
    """Check one list on its own, and warn if it was repaired."""
    for value in values:
        if is_negative(value):
            raise SmpError(f"{what} include {brief(value)}; each must be 0 or more")
    values, repaired = summing_to_one(values, what)
    if repaired:
        warn_of_rounding(what)
    return values


def warn_of_rounding(what: str) -> None:
    """Say that values were changed."""
    message = f"{what} add up only to within rounding, and were adjusted; write fractions such as 1/3 to be exact"
    warnings.warn(message, SmpWarning, stacklevel=3)


def rounding_unit(value: sympy.Expr) -> Fraction:
    """How far a value may be from what was meant: one in its last place if it looks rounded, or else 0."""
    digits = significant_digits(value) if value.is_Rational else 0
    if digits < ROUNDED_DIGITS:
        return Fraction(0)
    # The last digits of a double are noise, all the more after it was computed by subtraction.
    return Fraction(10 ** max(0, digits - _DOUBLE_DIGITS), 10 ** (decimal_places(value) or 0))


def _repaired(values: Sequence[sympy.Expr], total: sympy.Rational) -> list[sympy.Expr] | None:
    """Change only the long decimals: to the simple fractions that they round if those add up, or else in proportion."""
    units = list(map(rounding_unit, values))
    if not any(units):
        return None
    tolerance = max(*units, Fraction(1, 2**52))
    if abs(Fraction(total.p, total.q) - 1) > tolerance * len(values):
        return None
    simple = list(values)
    for k, value in enumerate(values):
        if units[k]:
            given = Fraction(value.p, value.q)
            guess = simple_fraction(given, min(significant_digits(value), _DOUBLE_DIGITS - 2))
            if abs(guess - given) <= tolerance:
                simple[k] = sympy.Rational(guess)
    if add(simple) == 1:
        return simple
    rounded = add([value for value, unit in zip(values, units, strict=True) if unit])
    factor = (1 - (total - rounded)) / rounded
    # A tiny long value next to short ones must not absorb an error of its own size.
    if abs(factor - 1) > sympy.Rational(1, 10**6):
        return [value / total for value in values]
    return [value * factor if unit else value for value, unit in zip(values, units, strict=True)]
