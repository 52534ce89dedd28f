"""Where a claim must hold: the values of the parameters, and the laws, that make the model a model."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from smpexact.algebra.values import is_infinite
from smpexact.errors import SmpError, SmpWarning
from smpexact.model.laws.base import Law
from smpexact.model.laws.by_moments import Generic, Moments
from smpexact.model.laws.families import Erlang
from smpexact.model.model import Model
from smpexact.model.requirements import relations
from smpexact.paper.checking import functions
from smpexact.paper.checking.evaluation import Point, rational, value_at
from smpexact.paper.checking.points import Condition, Region, Values

_MAX_HANKEL_ORDER = 7
_MAX_REJECTIONS = 25


class Witness(NamedTuple):
    """A valid point. `values` has every parameter and every value of an unknown function; `laws` says whence those."""

    values: dict[sympy.Expr, sympy.Expr]
    laws: tuple[str, ...] = ()


def conditions_of(given: Iterable[sympy.Rel]) -> tuple[Condition, ...]:
    """From sympy's inequalities."""
    return tuple(Condition(relation.gts - relation.lts, relation.rel_op in "<>") for relation in given)


def laws_of(model: Model | None) -> list[Law]:
    """Every law of a model, with those inside mixtures, races and the passages of a reduced model."""
    return list(dict.fromkeys(part for law in (model._laws() if model else ()) for part in law._with_parts()))


@dataclass(frozen=True, eq=False)
class Domain:
    """`stated` adds to what the model needs. `replaced` holds the parameters that definitions express in others."""

    model: Model | None = None
    stated: tuple[Condition, ...] = ()
    replaced: Mapping[sympy.Expr, sympy.Expr] = field(default_factory=dict)

    @cached_property
    def laws(self) -> list[Law]:
        """See `laws_of`."""
        return laws_of(self.model)

    @cached_property
    def transforms(self) -> dict[str, Generic]:
        """The Generic laws, by the name of their transform."""
        return {law.transform_name: law for law in self.laws if isinstance(law, Generic)}

    @cached_property
    def of_transforms(self) -> Model | None:
        """A model that shows the Generic laws plainly, however deep they lie in this one."""
        laws = self.transforms.values()
        return Model([(k, -1, 1, law) for k, law in enumerate(laws)]) if laws else self.model

    def prepared(self, value: sympy.Expr) -> sympy.Expr:
        """A formula of the model, with definitions in place and in the form in which formulas are compared."""
        if value.is_Rational:
            return value
        if self.replaced:
            value = functions.canonical(value, self.transforms).subs(self.replaced, simultaneous=True)
        value = functions.canonical(value, self.transforms)
        return value.xreplace(self.replaced)  # A derivative at 0 may have become a moment.

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """All that is known of the parameters, apart from their symbols' assumptions."""
        needs = self.model._graph.requirements() if self.model else []
        needs += [need for law in self.laws for need in law._requirements()]
        needs += [need._replace(plainly=None) for need in needs if need.plainly]  # Proofs use the signs of weights.
        found = [*self.stated, *conditions_of(relations(needs))]
        for symbol in self.replaced:
            found += [Condition(symbol, bool(symbol.is_positive))] * bool(symbol.is_nonnegative)
            found += [Condition(-symbol, bool(symbol.is_negative))] * bool(symbol.is_nonpositive)
        return tuple(dict.fromkeys(Condition(self.prepared(value), strict) for value, strict in found))

    def witness(self, values: Sequence[sympy.Expr], wanted: Callable[[Point], bool]) -> Witness | None:
        """The simplest valid point that is found at which a test on these formulas passes."""
        everything = [*values, *(condition.value for condition in self.conditions)]
        unknown = sorted(functions.functions_in(everything), key=str)
        for variant in range(functions.VARIANTS if unknown else 1):
            standing = self._standing_in(unknown, everything, variant)
            if standing is None:
                continue
            explicit, laws = standing
            rejections = 0
            for point in self._walk(values, explicit):
                full = {**point, **{part: value_at(formula, point) for part, formula in explicit.items()}}
                if any(number is None for number in full.values()) or not wanted(full):
                    continue
                exact = {symbol: rational(number) for symbol, number in point.items()}
                exact |= {part: formula.xreplace(exact) for part, formula in explicit.items()}
                exact |= {symbol: formula.xreplace(exact) for symbol, formula in self.replaced.items()}
                if self._admits(exact):
                    order = sorted(exact, key=lambda key: (not key.is_Symbol, str(key)))
                    names = [f"{name} is the transform of {_at(law, exact)}" for name, law in laws.items()]
                    return Witness({key: exact[key] for key in order}, tuple(names))
                if (rejections := rejections + 1) > _MAX_REJECTIONS:
                    break
        return None

    def _standing_in(
        self, unknown: list[Any], values: list[sympy.Expr], variant: int
    ) -> tuple[dict[sympy.Expr, sympy.Expr], dict[str, Law]] | None:
        """Formulas for the unknown functions, and for the moments that must agree with a transform."""
        formulas, laws = {}, {}
        explicit: dict[sympy.Expr, sympy.Expr] = {}
        symbols = {symbol for value in values for symbol in value.free_symbols}
        for k, function in enumerate(unknown):
            law = None
            if generic := self.transforms.get(str(function)):
                try:
                    generic = generic._replace({str(symbol): value for symbol, value in self.replaced.items()})  # type: ignore[assignment]
                    assert isinstance(generic, Generic)
                    law = functions.stand_in(generic, variant + k * (variant > 0))
                except SmpError:
                    return None
                if law is None:
                    return None
                laws[str(function)] = law
                orders = {symbol: generic._order_named(str(symbol)) or 0 for symbol in symbols}
                explicit |= {symbol: law.moment(r) for symbol, r in orders.items() if r > 1}
            formulas[function] = functions.formula_for(function, law, variant + k * (functions.VARIANTS + 1))
        explicit |= {part: x.xreplace(explicit) for part, x in functions.made_explicit(values, formulas)}
        return explicit, laws

    def _walk(self, values: Sequence[sympy.Expr], explicit: dict[sympy.Expr, sympy.Expr]) -> Iterator[Values]:
        moved = {symbol for value in values for symbol in value.xreplace(explicit).free_symbols}
        symbols = moved.union(*(x.free_symbols for x in [*explicit.values(), *self.replaced.values()]))
        symbols |= set(self.model.parameters if self.model else ()) - {*self.replaced, *explicit}
        whole = {law.k for law in self.laws if isinstance(law, Erlang)}
        for value in values:
            whole |= {x for part in value.atoms(sympy.Sum, sympy.Product) for limit in part.limits for x in limit[1:]}
        sequences = list(self._moment_sequences(symbols | set(explicit)))
        hints = {m: fmpq(math.factorial(r)) for moments in sequences for r, m in enumerate(moments) if m.is_Symbol}
        spread = [Condition(self.prepared(x), True) for moments in sequences for x in _hankel_determinants(moments)]
        for conditions in [[*self.conditions, *spread]] + [list(self.conditions)] * bool(spread):
            conditions = [Condition(value.xreplace(explicit), strict) for value, strict in conditions]
            yield from Region(symbols, conditions, whole).walk(moved, hints, fractions=self.model is None)

    def _moment_sequences(self, symbols: set[sympy.Expr]) -> Iterator[list[sympy.Expr]]:
        """1, m1, m2, ... for each law that is given by its moments, as far as they matter."""
        for law in self.laws:
            if isinstance(law, Generic):
                top = max([0, *law.known, *(law._order_named(str(symbol)) or 0 for symbol in symbols)])
            else:
                top = len(law.arguments) if isinstance(law, Moments) else 0
            moments = [law.moment(r) for r in range(top + 1)]
            if top and not any(map(is_infinite, moments)):
                yield moments

    def _admits(self, values: dict[sympy.Expr, sympy.Expr]) -> bool:
        """The last word is the model's: it must accept these values."""
        if any(symbol.is_integer and not values[symbol].is_Integer for symbol in self.replaced):
            return False
        if self.model is None:
            return True
        names = {str(symbol) for symbol in self.model.parameters}
        laws = self.model._laws()
        own = {x: v for x, v in values.items() if str(x) in names or any(law._names(str(x)) for law in laws)}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SmpWarning)
                return not own or self.model.subs(own) is not None
        except SmpError:
            return False


def _hankel_determinants(moments: list[sympy.Expr]) -> Iterator[sympy.Expr]:
    """They are all positive for the moments of a time that takes infinitely many values."""
    for top in range(1, min(len(moments), _MAX_HANKEL_ORDER + 1)):
        size = top // 2 + 1
        value = sympy.Matrix(size, size, lambda i, j, shift=top % 2: moments[i + j + shift]).det(method="laplace")
        if value.free_symbols:
            yield value


def _at(law: Law, values: dict[sympy.Expr, sympy.Expr]) -> Law:
    return law._replace({str(symbol): value for symbol, value in values.items() if symbol.is_Symbol})
