"""A FLINT polynomial as a sympy sum, built directly in canonical form.

sympy's constructors look for terms to combine and sort by a Python comparison, which takes longer than solving. The
terms of a polynomial are already distinct, and their canonical order can be computed from small tuples. The tests
compare the outcome with sympy's own, argument by argument.
"""

from collections.abc import Sequence
from functools import cmp_to_key
from operator import itemgetter
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from smpexact.algebra.products import Element

# The order of sympy's classes: -1, other integers, symbols, Pow, Mul, functions.
_MINUS_ONE, _INTEGER, _SYMBOL, _POWER, _PRODUCT, _FUNCTION = range(6)
# Powers and products of these never evaluate to anything else.
_INERT = (AppliedUndef, sympy.gamma, sympy.log, sympy.erf, sympy.Subs, sympy.Derivative)


def polynomial_expression(polynomial: Element, generators: Sequence[sympy.Expr]) -> sympy.Expr:
    """Equal to Add(*(Mul(coefficient, *powers) for each term))."""
    used = [k for k, degree in enumerate(polynomial.degrees()) if degree > 0]
    if all(_is_inert(generators[k]) for k in used):
        return _assemble(polynomial, generators, used)
    return sympy.Add(
        *(
            sympy.Mul(sympy.Integer(int(coefficient)), *(generators[k] ** int(exponents[k]) for k in used))
            for exponents, coefficient in polynomial.terms()
        )
    )


def _is_inert(generator: sympy.Expr) -> bool:
    return type(generator) is sympy.Symbol or isinstance(generator, _INERT)


def _assemble(polynomial: Element, generators: Sequence[sympy.Expr], used: list[int]) -> sympy.Expr:
    canonical = cmp_to_key(sympy.Basic.compare)
    used = sorted(used, key=lambda k: canonical(generators[k]))
    known: list[dict[int, tuple[Any, sympy.Expr]]] = [{} for _ in used]
    columns = list(zip(range(len(used)), used, known, strict=True))
    constant, terms = [], []
    for exponents, coefficient in polynomial.terms():
        factors = []
        for rank, position, powers in columns:
            if exponents[position]:
                exponent = int(exponents[position])
                if exponent not in powers:
                    powers[exponent] = _power(generators[position], rank, exponent)
                factors.append(powers[exponent])
        number = int(coefficient)
        if not factors:
            constant.append(sympy.Integer(number))
            continue
        factors.sort()
        if number != 1:
            factors.insert(0, ((_MINUS_ONE if number == -1 else _INTEGER, number), sympy.Integer(number)))
        if len(factors) == 1:
            terms.append(factors[0])
        else:
            keys, arguments = zip(*factors, strict=True)
            terms.append(((_PRODUCT, len(keys), keys), _unevaluated(sympy.Mul, arguments)))
    terms.sort(key=itemgetter(0))
    return sympy.Add._from_args(constant + [term for _, term in terms], True)


def _power(generator: sympy.Expr, rank: int, exponent: int) -> tuple[Any, sympy.Expr]:
    if exponent == 1:
        return (_SYMBOL if generator.is_Symbol else _FUNCTION, rank), generator
    return (_POWER, rank, exponent), _unevaluated(sympy.Pow, (generator, sympy.Integer(exponent)))


def _unevaluated(kind: type, arguments: tuple[sympy.Expr, ...]) -> sympy.Expr:
    node = sympy.Basic.__new__(kind, *arguments)
    node.is_commutative = True
    return node
