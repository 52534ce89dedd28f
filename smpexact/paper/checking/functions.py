"""Unknown functions such as g(lambda), and the laws that stand in for a Generic one in a counterexample."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy
from sympy.core.function import AppliedUndef, UndefinedFunction

from smpexact.algebra.tidy import tidy
from smpexact.algebra.values import is_infinite
from smpexact.model.laws.base import Law
from smpexact.model.laws.by_moments import Generic
from smpexact.model.laws.composite import Mixture
from smpexact.model.laws.families import Deterministic, Erlang, Exponential, Gamma

_UNKNOWN = (AppliedUndef, sympy.Derivative, sympy.Subs)
_S = sympy.Dummy("s")
VARIANTS = 4


def derivative(function: UndefinedFunction, order: int, argument: sympy.Expr) -> sympy.Expr:
    """The derivative of a function at a point, in one fixed form."""
    argument = sympy.expand_mul(argument)
    if not order or argument.is_Symbol:
        return function(argument).diff(argument, order) if order else function(argument)
    return sympy.Subs(function(_S).diff(_S, order), _S, argument)


def functions_in(values: Iterable[sympy.Expr]) -> set[UndefinedFunction]:
    """The unknown functions of some formulas."""
    return {call.func for value in values if not value.is_Atom for call in value.atoms(AppliedUndef)}


def applications(value: sympy.Expr) -> list[sympy.Expr]:
    """The outermost values of unknown functions and their derivatives."""
    found: dict[sympy.Expr, None] = {}
    walk = sympy.preorder_traversal(value)
    for part in walk:
        if isinstance(part, _UNKNOWN):
            found[part] = None
            walk.skip()
    return list(found)


def canonical(value: sympy.Expr, laws: Mapping[str, Generic]) -> sympy.Expr:
    """With one form for each derivative, and moments in place of the derivatives of a transform at 0."""
    changes = {}
    for part in applications(value):
        inner = part.expr if isinstance(part, sympy.Subs) else part
        call, order = (inner.expr, inner.derivative_count) if isinstance(inner, sympy.Derivative) else (inner, 0)
        simple = isinstance(call, AppliedUndef) and len(call.args) == 1
        if not simple or (order and set(inner.variables) != set(call.args)):
            changes[part] = part.doit()
            continue
        argument = call.args[0] if inner is part else call.args[0].subs(zip(part.variables, part.point, strict=True))
        if argument == 0 and call.name in laws and not is_infinite(moment := laws[call.name].moment(int(order))):
            changes[part] = (-1) ** order * moment
        else:
            changes[part] = derivative(call.func, order, argument)
    return value.xreplace(changes) if changes else value


def stand_in(law: Generic, variant: int) -> Law | None:
    """A law with a simple transform and the moments that a Generic law fixes, if one is at hand."""
    mean = law.moment(1)
    if any(map(is_infinite, law.known.values())):
        return None
    chosen: Law
    if mean == 0:
        chosen = Deterministic(0)
    elif 2 in law.known:
        spread = tidy(law.known[2] - mean**2)
        chosen = Deterministic(mean) if spread == 0 else Gamma(mean**2 / spread, mean / spread)
    elif variant % VARIANTS == 2:
        chosen = Mixture([("1/2", Exponential(2 / mean)), ("1/2", Exponential(2 / (3 * mean)))])
    else:
        phases = variant % VARIANTS + 1
        chosen = Erlang(phases, phases / mean) if phases > 1 else Exponential(1 / mean)
    return chosen if all(tidy(chosen.moment(r) - value) == 0 for r, value in law.known.items()) else None


def formula_for(function: UndefinedFunction, law: Law | None, variant: int) -> Any:
    """What takes the place of an unknown function: the law's transform, or else some positive function."""

    def applied(*arguments: sympy.Expr) -> sympy.Expr:
        s = sympy.Add(*(k * argument for k, argument in enumerate(arguments, 1)))
        if law is not None:
            return law.transform(_S).subs(_S, s)
        shapes = [1 / (1 + s), 4 / (2 + s) ** 2, 2 + s**3, 1 / (3 + s**2)]
        return shapes[variant % VARIANTS] / (1 + variant // VARIANTS)

    return applied


def made_explicit(values: Iterable[sympy.Expr], formulas: Mapping[Any, Any]) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    """Each application in some values, with its formula."""
    for part in dict.fromkeys(part for value in values for part in applications(value)):
        yield part, part.replace(lambda x: isinstance(x, AppliedUndef), lambda x: formulas[x.func](*x.args)).doit()
