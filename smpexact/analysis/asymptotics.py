"""The leading terms of a formula as a parameter tends to 0 or to infinity."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from smpexact.algebra.printing import brief
from smpexact.algebra.ring import Ratio, Ring
from smpexact.algebra.series import Coefficients, by_power, quotient_terms
from smpexact.algebra.signs import is_zero
from smpexact.algebra.terms import polynomial_expression
from smpexact.algebra.tidy import tidy, to_sympy
from smpexact.algebra.values import Value, exact, is_infinite, moment_order, replace_names, symbols_by_name
from smpexact.errors import SmpError, suggestion
from smpexact.model.laws.base import Law
from smpexact.model.laws.by_moments import Generic
from smpexact.model.model import Model
from smpexact.model.requirements import positive_parts

_ANALYTIC = (sympy.exp, sympy.log, sympy.gamma, sympy.erf, sympy.erfc, sympy.sin, sympy.cos, AppliedUndef)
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
    ring = Ring()
    ratio = ring.convert(value)
    sign = 1 if end == 0 else -1
    if all(generator == x or not generator.has_free(x) for generator in ring.generators.expressions):
        above, below = ({sign * k: c for k, c in by_power(ring, part, x).items()} for part in _parts(ratio))
        return _sum(islice(quotient_terms(above, below), terms), x, sign)
    laws = _transforms(model._laws() if model else ())
    needs = [need for exits in model._graph.distinct_exits() for need in exits.requirements()] if model else []
    positive = {s: sympy.Dummy(s.name, positive=True) for s in value.free_symbols & positive_parts(needs) - {x}}
    value = value.xreplace(positive)
    found = _by_taylor(Ring().convert(value), x, sign, terms, laws)
    found = _by_limits(value, x, sign, terms) if found is None else found
    return found.xreplace({dummy: symbol for symbol, dummy in positive.items()})


def _parts(ratio: Ratio) -> tuple[Any, Any]:
    one = ratio.ring.context.constant(1)
    return one * ratio.numerator, one * ratio.ring.expand(ratio.powers) * ratio.scale


def _sum(terms: Iterable[tuple[int, Ratio]], x: sympy.Symbol, sign: int) -> sympy.Expr:
    return sympy.Add(*(to_sympy(coefficient) * x ** (sign * power) for power, coefficient in terms))


def _transforms(laws: Iterable[Law]) -> dict[str, Generic]:
    return {part.transform_name: part for law in laws for part in law._with_parts() if isinstance(part, Generic)}


def _by_taylor(ratio: Ratio, x: sympy.Symbol, sign: int, terms: int, laws: Mapping[str, Generic]) -> sympy.Expr | None:
    """Replace each generator by its Taylor polynomial, to an order that is raised until enough terms are certain."""
    small = sympy.Dummy("small")
    order = terms + 2
    while True:
        generators = [_taylor(g, x, small**sign, small, order, laws) for g in ratio.ring.generators.expressions]
        if None in generators:
            return None
        ring = Ring()
        parts = [polynomial_expression(part, generators) for part in _parts(ratio)]
        ring.include([small, *parts])
        degree = max(int(part.degrees()[k]) for part in _parts(ratio) for k in _positions(ratio.ring, x))
        # At infinity the polynomials are multiplied by small^degree, and their errors stay of this order.
        scale = ring.convert(small) ** (degree if sign < 0 else 0)
        above, below = (_known_terms((ring.convert(part) * scale).reduced(), small, order) for part in parts)
        certain = order - max(min(above, default=order), min(below, default=order))
        found = list(islice(quotient_terms(above, below, certain), terms)) if above and below else []
        result = _sum(found, x, sign)
        if len(found) == terms or is_zero(result - to_sympy(ratio)):
            return result
        if order >= terms + _MAX_TAYLOR_ORDER:
            raise SmpError(f"only {len(found)} terms were found in the first {order} orders; ask for fewer")
        order += max(2, order // 2)


def _positions(ring: Ring, x: sympy.Symbol) -> list[int]:
    return [k for k, generator in enumerate(ring.generators.expressions) if generator.has_free(x)]


def _known_terms(value: Ratio, small: sympy.Symbol, order: int) -> Coefficients:
    below = Ratio(value.ring, value.ring.one.numerator, value.scale, value.powers)
    return {power: c * below for power, c in by_power(value.ring, value.numerator, small, order).items()}


def _taylor(
    generator: sympy.Expr,
    x: sympy.Symbol,
    point: sympy.Expr,
    small: sympy.Symbol,
    order: int,
    laws: Mapping[str, Generic],
) -> sympy.Expr | None:
    """With x = point, to below this order in `small`; None if the generator is not analytic there."""
    if generator == x or not generator.has_free(x):
        return point if generator == x else generator
    if not all(isinstance(call, _ANALYTIC) for call in generator.atoms(sympy.Function)):
        return None
    unknown = generator.atoms(sympy.Subs, sympy.Derivative, AppliedUndef)
    changes = {part: _in_moments(part, x, point, small, order, laws) for part in unknown if part.has_free(x)}
    function = generator.xreplace(changes).subs(x, point)
    function = function.replace(
        lambda part: part.is_Pow and not part.exp.is_Integer, lambda part: tidy(part.base) ** part.exp
    )
    result = sympy.S.Zero
    for k in range(order):
        coefficient = function.subs(small, 0)
        if coefficient.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) or any(
            p.base == 0 for p in coefficient.atoms(sympy.Pow)
        ):
            return None
        result += coefficient.doit() * small**k / math.factorial(k)
        function = tidy(function.diff(small))
    return result


def _in_moments(
    part: sympy.Expr, x: sympy.Symbol, point: sympy.Expr, small: sympy.Symbol, order: int, laws: Mapping[str, Generic]
) -> sympy.Expr:
    """An unknown function or a derivative of it, in moments if its argument tends to 0."""
    inner = part.expr if isinstance(part, sympy.Subs) else part
    call, count = (inner.expr, inner.derivative_count) if isinstance(inner, sympy.Derivative) else (inner, 0)
    if not isinstance(call, AppliedUndef) or len(call.args) != 1:
        raise SmpError(f"cannot expand {brief(part)}; substitute a formula for it")
    argument = call.args[0].subs(zip(part.variables, part.point, strict=True)) if inner is not part else call.args[0]
    limit = tidy(argument.subs(x, point)).subs(small, 0)
    if limit.has(sympy.zoo, sympy.nan):
        raise SmpError(f"the behaviour of {call.name} at infinity is unknown; substitute a law for it")
    if not is_zero(limit):
        return part
    if call.name not in laws:
        raise SmpError(
            f"the value of {call.name} at 0 is unknown; if it is the transform of a Generic law, give model=..., "
            "and otherwise substitute a formula for it"
        )
    moments = [laws[call.name].moment(count + r) for r in range(order)]
    if any(map(is_infinite, moments)):
        raise SmpError(
            f"{laws[call.name]} has an infinite moment, so {call.name} has no power series; ask for its formula"
        )
    return (-1) ** count * sympy.Add(*(m * (-argument) ** r / math.factorial(r) for r, m in enumerate(moments)))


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
    return result.subs(small, x**sign)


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
