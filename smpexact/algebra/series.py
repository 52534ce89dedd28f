"""The first terms of a quotient of polynomials as a series in one of their generators."""

from collections.abc import Iterator
from itertools import count

import sympy
from flint import fmpz_mpoly

from smpexact.algebra.products import Element
from smpexact.algebra.ring import Ratio, Ring
from smpexact.algebra.signs import is_zero
from smpexact.algebra.tidy import to_sympy

Coefficients = dict[int, Ratio]
"""By exponent. None is zero."""


def by_power(ring: Ring, polynomial: Element, symbol: sympy.Symbol, below: int | None = None) -> Coefficients:
    """The coefficients of the powers of a symbol, or only of those below some exponent."""
    generators = ring.generators.expressions
    if type(polynomial) is not fmpz_mpoly or symbol not in generators:
        found = {0: Ratio(ring, polynomial)}
    else:
        place = generators.index(symbol)
        terms: dict[int, dict[tuple[int, ...], Element]] = {}
        for exponents, coefficient in polynomial.terms():
            if below is None or exponents[place] < below:
                rest = (*exponents[:place], 0, *exponents[place + 1 :])
                terms.setdefault(int(exponents[place]), {})[rest] = coefficient
        found = {power: Ratio(ring, ring.context.from_dict(part)) for power, part in terms.items()}
    return {power: value for power, value in found.items() if _is_nonzero(value)}


def quotient_terms(above: Coefficients, below: Coefficients, orders: int | None = None) -> Iterator[tuple[int, Ratio]]:
    """The (exponent, coefficient) pairs of above/below that are not zero, lowest first, within so many orders."""
    if not above:
        return
    first, shift = min(above), min(below)
    ring, leading, reach = below[shift].ring, below[shift].inverse(), max(below) - shift
    found: Coefficients = {}
    for k in count() if orders is None else range(orders):
        if first + k > max(above) and k - max(found) > reach:
            return  # Every later coefficient is a combination of zeros.
        earlier = ring.sum([value * below[shift + k - n] for n, value in found.items() if shift + k - n in below])
        value = ((above.get(first + k, ring.zero) - earlier) * leading).reduced()
        if _is_nonzero(value):
            found[k] = value
            yield first - shift + k, value


def _is_nonzero(value: Ratio) -> bool:
    return bool(value) and (value.ring.generators.are_symbols or not is_zero(to_sympy(value)))
