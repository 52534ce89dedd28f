"""The leading terms of a formula as a parameter tends to 0 or to infinity."""

from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from typing import Any

import sympy

from smpexact.algebra.printing import brief
from smpexact.algebra.products import Element
from smpexact.algebra.ring import Ratio, Ring
from smpexact.algebra.series import by_power, composed, dominant_part, quotient_terms, reversed_in
from smpexact.algebra.signs import is_zero
from smpexact.algebra.tidy import tidy, to_sympy
from smpexact.algebra.values import Value, exact, is_infinite, moment_order, replace_names, symbols_by_name
from smpexact.analysis.taylor import taylor_polynomial
from smpexact.errors import SmpError, suggestion
from smpexact.model.laws.by_moments import Generic
from smpexact.model.model import Model
from smpexact.model.requirements import positive_parts

_MAX_TAYLOR_ORDER = 40
_MAX_FALLBACK_OPERATIONS = 300


def asymptotic(
    expression: Value, symbol: Any, terms: int = 1, *, at: Value = 0, model: Model | None = None
) -> sympy.Expr:
    """The first `terms` non-zero terms as `symbol` tends to 0 from above, or with `at=oo` to infinity.

    The other parameters are fixed and in general position. Give `model` if the formula holds the transform of a
    Generic law, which is then expanded in that law's moments, or if the limit depends on the signs of parameters.

    >>> import smpexact as sx
    >>> sx.asymptotic("(mu + 3*lambda)/(2*lambda^2)", "lambda")
    mu/(2*lambda**2)
    >>> sx.asymptotic("1/(1 - exp(-lambda*tau))", "lambda", terms=2)
    1/2 + 1/(lambda*tau)
    """
    value, end = exact(expression, infinite=True), exact(at, infinite=True)
    if end not in (0, sympy.oo):
        raise SmpError(
            f"at must be 0 or oo, not {brief(end)}; for another point, substitute point + x and let x tend to 0"
        )
    if not moment_order(terms, "terms"):
        raise SmpError("terms must be 1 or more")
    if model is not None and not isinstance(model, Model):
        raise SmpError(f"model must be a Model, not {type(model).__name__}; for a hitting problem give h.model")
    known = symbols_by_name(model.parameters if model else ())
    if isinstance(expression, str):
        value = replace_names(value, known | ({str(symbol): symbol} if isinstance(symbol, sympy.Symbol) else {}))
    known |= symbols_by_name(value.free_symbols)
    if not isinstance(symbol, sympy.Symbol) and not (isinstance(symbol, str) and symbol in known):
        raise SmpError(f"there is no parameter {symbol!r} in the formula; {suggestion(symbol, known)}")
    x = known.get(str(symbol), symbol)
    if is_infinite(value) or x not in value.free_symbols:
        return value
    limit = _Limit(x, 1 if end == 0 else -1, model)
    if limit.is_rational(ratio := Ring().convert(value)):
        return sympy.Add(*limit.rational_terms(ratio, terms))
    needs = model._graph.requirements() if model else []
    positive = {s: sympy.Dummy(s.name, positive=True) for s in value.free_symbols & positive_parts(needs) - {x}}
    value = value.xreplace(positive)
    found = limit.terms(Ring().convert(value), terms)
    result = _by_limits(value, x, limit.sign, terms) if found is None else sympy.Add(*found)
    return result.xreplace({dummy: symbol for symbol, dummy in positive.items()})


def _parts(ratio: Ratio) -> tuple[Element, Element]:
    one = ratio.ring.context.constant(1)
    return one * ratio.numerator, one * ratio.ring.expand(ratio.powers) * ratio.scale


class _Limit:
    """x = small^sign, and small tends to 0. Terms come largest first, and a list that falls short is complete."""

    def __init__(self, x: sympy.Symbol, sign: int, model: Model | None) -> None:
        self.x, self.sign, self.model = x, sign, model
        self.small = sympy.Dummy("small")

    @cached_property
    def laws(self) -> dict[str, Generic]:
        """By the names of their transforms."""
        laws = self.model._laws() if self.model else ()
        return {part.transform_name: part for law in laws for part in law._with_parts() if isinstance(part, Generic)}

    def is_rational(self, ratio: Ratio) -> bool:
        return all(g == self.x or not g.has_free(self.x) for g in ratio.ring.generators.expressions)

    def terms(self, ratio: Ratio, count: int) -> list[sympy.Expr] | None:
        """Powers times exponentials such as exp(-a/small); None for other shapes, or if their order is unknown."""
        ring, generators = ratio.ring, ratio.ring.generators.expressions
        decays = {k: decay for k, generator in enumerate(generators) if (decay := self._decay(generator))}
        if any(self._taylor(generator, 1) is None for k, generator in enumerate(generators) if k not in decays):
            return None
        if not decays:
            return self._analytic_terms(ratio, count)
        found: list[sympy.Expr] = []
        while ratio and len(found) < count:
            above, below = (dominant_part(ring, part, decays) for part in _parts(ratio))
            if above is None or below is None:
                return None
            scale, rest = above[0] / below[0], above[1] / below[1]
            alone = Ring().convert(to_sympy(rest))
            expand = self.rational_terms if self.is_rational(alone) else self._analytic_terms
            if (terms := expand(alone, count - len(found))) is None:
                return None
            found += [to_sympy(scale) * term for term in terms]
            ratio = (ratio - scale * rest).reduced() if len(found) < count else ratio
        return found

    def rational_terms(self, ratio: Ratio, count: int) -> list[sympy.Expr]:
        above, below = (
            {self.sign * k: c for k, c in by_power(ratio.ring, part, self.x).items()} for part in _parts(ratio)
        )
        return self._written(islice(quotient_terms(above, below), count))

    def _analytic_terms(self, ratio: Ratio, count: int) -> list[sympy.Expr] | None:
        """Replace each generator by its Taylor polynomial, of an order that rises until enough terms are certain."""
        generators, parts = ratio.ring.generators.expressions, _parts(ratio)
        if self.sign < 0 and self.x in generators:
            parts = reversed_in(parts, generators.index(self.x))
        order = count + 2
        while True:
            images = [self.small if generator == self.x else self._taylor(generator, order) for generator in generators]
            if None in images:
                return None
            above, below = composed(parts, images, self.small, order)
            certain = order - max(min(above, default=order), min(below, default=order))
            found = self._written(islice(quotient_terms(above, below, certain), count)) if above and below else []
            if len(found) == count or is_zero(sympy.Add(*found) - to_sympy(ratio)):
                return found
            if order >= count + _MAX_TAYLOR_ORDER:
                raise SmpError(f"only {len(found)} terms were found in the first {order} orders; ask for fewer")
            order += max(2, order // 2)

    def _taylor(self, generator: sympy.Expr, order: int) -> sympy.Expr | None:
        return taylor_polynomial(generator, self.x, self.small**self.sign, self.small, order, self.laws)

    def _decay(self, generator: sympy.Expr) -> int:
        """1 if it vanishes faster than any power, -1 if its reciprocal does, and 0 if neither is known."""
        if not isinstance(generator, sympy.exp):
            return 0
        factor, power = generator.exp.as_coeff_exponent(self.x)
        if factor.has_free(self.x) or not (self.sign * power).is_negative:
            return 0
        return 1 if factor.is_negative else -1 if factor.is_positive else 0

    def _written(self, terms: Iterable[tuple[int, Ratio]]) -> list[sympy.Expr]:
        return [to_sympy(coefficient) * self.x ** (self.sign * power) for power, coefficient in terms]


def _by_limits(value: sympy.Expr, x: sympy.Symbol, sign: int, terms: int) -> sympy.Expr:
    """For roots, logarithms and exp(-1/x): sympy proposes each term, and a limit must confirm it."""
    small = sympy.Dummy(positive=True)
    rest, result = value.subs(x, small**sign), sympy.S.Zero
    for _ in range(terms):
        if is_zero(rest):
            break
        try:
            term = _leading(rest, small) if sympy.count_ops(rest) <= _MAX_FALLBACK_OPERATIONS else None
            confirmed = term is not None and sympy.limit(rest / term, small, 0) == 1
        except (NotImplementedError, ValueError, sympy.PoleError, RecursionError):
            confirmed = False
        if not confirmed:
            raise SmpError(
                f"cannot find the leading terms in {x}; give model=... or positive symbols so that signs are known, "
                "or fix the other parameters"
            )
        rest, result = tidy(rest - term), result + term
    positive = sympy.Dummy(positive=True)  # So that sqrt(1/x) and log(1/x) are written as 1/sqrt(x) and -log(x).
    return sympy.expand_log(result.subs(small, positive**sign)).xreplace({positive: x})


def _leading(value: sympy.Expr, small: sympy.Symbol) -> sympy.Expr:
    """sympy's leading term, which keeps sums such as 1 - exp(-1/x) whole, with each sum cut to its largest part."""
    factors = []
    for factor in sympy.Mul.make_args(value.as_leading_term(small)):
        base, exponent = factor.args if factor.is_Pow else (factor, 1)
        for part in base.args if base.is_Add and base.has(small) else ():
            shape = part.as_independent(small, as_Add=False)[1]
            multiple = sympy.limit(base / shape, small, 0)
            if multiple != 0 and not multiple.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.Limit):
                factor = (multiple * shape) ** exponent
                break
        factors.append(factor)
    return sympy.Mul(*factors)
