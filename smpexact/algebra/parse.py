"""Text to sympy. Every name is a parameter except `pi`, `oo` and the functions below; nothing is evaluated as code."""

import math
import re

import sympy
from flint import fmpz

from smpexact import bounds
from smpexact.algebra.numbers import DECIMAL, check_digits, from_decimal, ratio
from smpexact.algebra.syntax import Node, tree
from smpexact.errors import LimitError, SmpError, shorten

_NUMBER = re.compile(rf"[+-]?{DECIMAL}")
_FRACTION = re.compile(r"([+-]?[0-9]{1,300})/(0*[1-9][0-9]{0,300})")
_CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "oo": sympy.oo, "inf": sympy.oo, "infinity": sympy.oo, "nan": sympy.nan}
_UNARY = ["exp", "log", "gamma", "factorial", "erf", "erfc", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "Abs"]
_FUNCTIONS = {name.lower(): (getattr(sympy, name), 1) for name in _UNARY} | {
    "ln": (sympy.log, 1),
    "binomial": (sympy.binomial, 2),
    "lowergamma": (sympy.lowergamma, 2),
    "uppergamma": (sympy.uppergamma, 2),
    "min": (sympy.Min, 2),
    "max": (sympy.Max, 2),
}
# These take work or space that grows with the value of an argument, not with its length.
_GROWING = {"exp", "gamma", "factorial", "binomial", "lowergamma", "uppergamma", "sinh", "cosh", "erfc"}
_MAX_RADICAND_BITS = 4096


def parse(text: str) -> sympy.Expr:
    """Read a formula. It may be infinite or undefined; `values.exact` refuses those."""
    if _NUMBER.fullmatch(text):
        return from_decimal(text)
    if fraction := _FRACTION.fullmatch(text):
        return ratio(int(fraction[1]), int(fraction[2]))
    return build(tree(text))


def build(node: Node) -> sympy.Expr:
    """Give a syntax tree its meaning as a formula."""
    kind, text, children = node
    if kind == "number":
        return from_decimal(text)
    if kind == "name":
        special = text.lower() if text.lower() in ("nan", "inf", "infinity") else text
        return _CONSTANTS[special] if special in _CONSTANTS else sympy.Symbol(text)
    if kind == "quoted":
        return parse(text)
    if kind in ("list", "dict", "keyword"):
        raise SmpError(f"expected a number or a formula, found a {kind}; group with round brackets, without commas")
    parts = [build(child) for child in children]
    if kind in ("sum", "product"):
        check_digits(sum(_bits(part) for part in parts if kind == "product" or not part.is_Integer))
        return sympy.Add(*parts) if kind == "sum" else sympy.Mul(*parts)
    if kind == "negative":
        return -parts[0]
    if kind == "percent":
        return parts[0] / 100
    if kind == "inverse":
        if parts[0] == 0:
            raise SmpError("a formula divides by zero; correct its denominator")
        return 1 / parts[0]
    return power(*parts) if kind == "power" else call(text, parts)


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """base^exponent, refused before it is computed if it would be absurdly large."""
    limits = bounds.current()
    size = _magnitude(exponent)
    if base.is_Rational:
        check_digits(size * (_bits(base) - 1))
    else:
        degree, terms = _expanded_size(base)
        if size * max(degree, 1) > limits.exponent:
            raise LimitError(
                f"a power has degree above {limits.exponent:,}; "
                f"correct its exponent, or {bounds.how_to_raise('exponent')}"
            )
        check_digits(size * _bits(base))
        if _terms_of_power(terms, size) > limits.terms:
            raise LimitError(
                f"a power expands to more than {limits.terms:,} terms; correct it, or {bounds.how_to_raise('terms')}"
            )
    if not exponent.is_Integer and max(_bits(base), _bits(exponent)) > _MAX_RADICAND_BITS:
        raise LimitError(f"a root involves a number of more than {_MAX_RADICAND_BITS} bits; use a symbol for it")
    if exponent.is_Rational and exponent.q > limits.exponent and base.is_number:
        raise LimitError(f"a root has degree above {limits.exponent:,}; write its exponent as a simple fraction")
    return base**exponent


def call(name: str, arguments: list[sympy.Expr]) -> sympy.Expr:
    """A known function, in any letter case, or else an unknown one such as g(lambda)."""
    key = name.lower()
    function, count = (sympy.sqrt, 1) if key == "sqrt" else _FUNCTIONS.get(key, (None, len(arguments) or 1))
    if len(arguments) != count:
        raise SmpError(f"{shorten(name, 40)} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}")
    if function is None:
        return sympy.Function(name)(*arguments)
    if key == "sqrt":
        return power(arguments[0], sympy.S.Half)
    for argument in arguments:
        harmless = key == "exp" and not argument.is_number and not argument.has(sympy.log)
        if key in _GROWING and not harmless and _magnitude(argument) > bounds.current().exponent:
            raise LimitError(f"the argument of {name} is too large; correct it, or {bounds.how_to_raise('exponent')}")
    try:
        return function(*arguments)
    except (ValueError, TypeError):
        raise SmpError(f"{name} is not defined at the value that it is given; use real arguments") from None


def _magnitude(value: sympy.Expr) -> int:
    """A bound on the numbers in a formula, and on its value if it has one."""
    if value.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
        raise SmpError("a power or function has an infinite or undefined argument; correct it")
    size = max((-(-abs(number.p) // number.q) for number in value.atoms(sympy.Rational)), default=1)
    if value.is_number and not value.is_Rational:
        approximate = abs(value.evalf(5))
        if approximate.is_Number:
            size = max(size, int(min(approximate, 10**18)))
    return int(size)


def _bits(value: sympy.Expr) -> int:
    numbers = [value] if value.is_Rational else value.atoms(sympy.Rational)
    return max((max(abs(number.p), number.q).bit_length() for number in numbers), default=1)


def _expanded_size(value: sympy.Expr) -> tuple[int, int]:
    """Bounds on the degree and the number of terms after multiplying out."""
    if value.is_Rational:
        return 0, 1
    if value.is_Pow and value.exp.is_Rational:
        degree, terms = _expanded_size(value.base)
        exponent = _magnitude(value.exp)
        return degree * exponent, _terms_of_power(terms, exponent)
    if not (value.is_Add or value.is_Mul):
        return 1, 1
    degrees, counts = zip(*map(_expanded_size, value.args), strict=True)
    degree, terms = (max(degrees), sum(counts)) if value.is_Add else (sum(degrees), math.prod(counts))
    return degree, terms


def _terms_of_power(terms: int, exponent: int) -> int:
    if terms > 10**9:
        return terms if exponent else 1
    return min(int(fmpz.bin_uiui(terms + exponent - 1, exponent)), 10**18)
