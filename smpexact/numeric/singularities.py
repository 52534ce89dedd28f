"""The value of a formula at a point where, as written, it divides by zero."""

from collections.abc import Mapping
from functools import lru_cache

import sympy

from smpexact.algebra.signs import zero_verdict
from smpexact.algebra.tidy import tidy
from smpexact.algebra.values import is_infinite, replace_names
from smpexact.errors import SmpError, UndefinedError

_LARGEST_FOR_LIMITS = 400
_lowest_terms = lru_cache(maxsize=8)(tidy)


def value_at(formula: sympy.Expr, values: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """The value; at a removable singularity the limit; at a pole infinite, with the sign of a division by +0."""
    if (value := _quotient(formula, values)) is not None:
        return value
    try:
        formula = _lowest_terms(formula)
    except SmpError:
        raise UndefinedError("the formula divides by zero") from None
    if (value := _quotient(formula, values)) is not None:
        return value
    # In lowest terms a rational function has no removable singularity left.
    if not formula.is_rational_function() and sympy.count_ops(formula) <= _LARGEST_FOR_LIMITS:
        first, *others = _limits(formula, values)
        if (is_infinite(first) or _is_real(first)) and all(_same(first, other) for other in others):
            return first
    raise UndefinedError("the formula has no value and no limit")


def _quotient(formula: sympy.Expr, values: Mapping[str, sympy.Expr]) -> sympy.Expr | None:
    try:
        above, below = sympy.fraction(formula)
        top, *factors = (replace_names(part, values) for part in (above, *sympy.Mul.make_args(below)))
    except (TypeError, ValueError):
        return None
    if not all(map(_is_real, (top, *factors))):
        return None
    verdicts = [zero_verdict(part) for part in (top, *factors)]
    if None in verdicts:
        return None
    rest = (top if not verdicts[0] else 0) / sympy.Mul(
        *(x for x, v in zip(factors, verdicts[1:], strict=True) if not v)
    )
    return rest if not any(verdicts[1:]) else None if verdicts[0] else sympy.oo if rest > 0 else -sympy.oo


def _limits(formula: sympy.Expr, values: Mapping[str, sympy.Expr]) -> list[sympy.Expr]:
    """From both sides, along two lines that favour no parameter."""
    t = sympy.Dummy("t", positive=True)
    names = sorted(map(str, formula.free_symbols))
    lines = [[sympy.Rational(7 + 3 * k, 7) for k in range(len(names))]]
    lines += [[sympy.Rational(11, 11 + 6 * k) * (-1) ** k for k in range(len(names))]] * (len(names) > 1)
    found = []
    for line in lines:
        for side in (t, -t):
            moved = {name: values[name] + slope * side for name, slope in zip(names, line, strict=True)}
            try:
                found.append(sympy.limit(replace_names(formula, moved), t, 0, "+"))
            except (NotImplementedError, TypeError, ValueError, sympy.PoleError):
                return [sympy.nan]
    return found


def _is_real(value: sympy.Expr) -> bool:
    odd = (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I, sympy.AccumBounds, sympy.Limit)
    return bool(value.is_number) and not value.has(*odd)


def _same(a: sympy.Expr, b: sympy.Expr) -> bool:
    return bool(a == b or (_is_real(a) and _is_real(b) and zero_verdict(a - b)))
