"""sympy.stats random variables as laws."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import sympy

from smpexact.algebra.printing import brief
from smpexact.algebra.tidy import tidy
from smpexact.algebra.values import is_infinite, is_random, without_floats
from smpexact.errors import SmpError
from smpexact.model.laws import families
from smpexact.model.laws.base import Law
from smpexact.model.laws.composite import Discrete
from smpexact.model.requirements import Requirement

# These have exact formulas here, which are faster than integrating and right about infinite moments.
_FAMILIES: dict[str, Callable[..., Law]] = {
    "ExponentialDistribution": families.Exponential,
    "GammaDistribution": lambda shape, scale: families.Gamma(shape, 1 / scale),
    "ChiSquaredDistribution": lambda k: families.Gamma(k / 2, sympy.S.Half),
    "UniformDistribution": families.Uniform,
    "WeibullDistribution": lambda scale, shape: families.Weibull(shape, scale),
    "LogNormalDistribution": families.LogNormal,
    "NormalDistribution": families.Normal,
    "ParetoDistribution": lambda scale, shape: families.Pareto(shape, scale),
    "GeometricDistribution": families.Geometric,
    "PoissonDistribution": families.Poisson,
}


def from_random_variable(variable: sympy.Expr) -> Law:
    """The law of a random variable, or of a formula in random variables."""
    from sympy import stats
    from sympy.stats.frv import FinitePSpace

    variable = without_floats(variable)
    distribution = getattr(getattr(variable, "pspace", None), "distribution", None)
    if family := _FAMILIES.get(type(distribution).__name__):
        return family(*distribution.args)  # type: ignore[union-attr]
    if isinstance(stats.pspace(variable), FinitePSpace):
        density = stats.density(variable)
        if isinstance(table := getattr(density, "dict", density), dict | sympy.Dict):
            return Discrete(dict(table))
    return RandomVariable(variable)


class RandomVariable(Law):
    """A law whose moments sympy.stats computes."""

    def __init__(self, variable: sympy.Expr) -> None:
        self.variable, self.arguments = variable, (variable,)
        self._moments = {}
        self._given = frozenset(self.parameters)

    def _sources(self) -> list[sympy.Expr]:
        from sympy.stats.rv import random_symbols

        return list(random_symbols(self.variable))

    def _formulas(self) -> Iterator[sympy.Expr]:
        symbols = {symbol for symbol in self.variable.free_symbols if not is_random(symbol)}
        for source in self._sources():
            symbols |= source.pspace.distribution.free_symbols
        yield from symbols

    def _expectation(self, value: sympy.Expr, what: str) -> sympy.Expr:
        from sympy import stats

        try:
            result = stats.E(value).doit()
        except Exception:  # sympy.stats fails in many ways, and all mean the same here.
            result = sympy.nan
        if is_infinite(result):
            return result
        unfinished = (sympy.Integral, sympy.Sum, stats.Expectation, sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I)
        if result.has(*unfinished, sympy.Piecewise, sympy.AccumBounds, sympy.exp_polar):
            raise SmpError(
                f"sympy.stats finds no {what} of {self}; it may not exist. "
                "Declare the parameters positive, or give the law by Moments"
            )
        return tidy(sympy.gammasimp(sympy.expand_func(without_floats(result))))

    def _moment(self, r: int) -> sympy.Expr:
        moment = self._expectation(self.variable**r, f"moment of order {r}")
        # sympy sometimes continues a divergent integral analytically, which gives itself away by its sign.
        if moment.is_extended_negative and (r % 2 == 0 or self._is_nonnegative(frozenset())):
            raise SmpError(f"sympy.stats gives {brief(moment)} for the moment of order {r} of {self}; use Moments")
        return moment

    def _transform(self, s: sympy.Expr) -> sympy.Expr:
        point = sympy.Dummy(positive=True)
        return self._expectation(sympy.exp(-point * self.variable), "Laplace transform").subs(point, s)

    def _is_nonnegative(self, positive: frozenset[sympy.Expr]) -> bool:
        changes = {}
        for source in self._sources():
            lowest = _least(source)
            bounded = not is_infinite(lowest)
            changes[source] = lowest + sympy.Dummy(nonnegative=True) if bounded else sympy.Dummy(real=True)
        return bool(self.variable.xreplace(changes).is_nonnegative)

    def _sojourn_requirements(self) -> Iterable[Requirement]:
        if self._sources() == [self.variable]:
            return [Requirement(f"the least value of {self}", _least(self.variable))]
        if not self._is_nonnegative(frozenset()):
            from sympy import stats

            try:
                chance = stats.P(self.variable < 0)
            except Exception:
                chance = None
            if chance != 0:
                raise SmpError(f"{self} may be negative, so it cannot be a time; declare its parameters positive")
        return ()

    def _replace(self, values: Mapping[str, sympy.Expr]) -> Law:
        changes = {
            symbol: values[str(symbol)] for symbol in self.parameters if values.get(str(symbol), symbol) != symbol
        }
        if not changes:
            return self
        variable = self.variable.xreplace(changes)
        for source in RandomVariable(variable)._sources():
            distribution = source.pspace.distribution
            try:
                distribution.check(*distribution.args)
            except ValueError as error:
                raise SmpError(f"{self}: {error}") from None
        return from_random_variable(variable) if is_random(variable) else families.Deterministic(variable)

    def __repr__(self) -> str:
        sources = ", ".join(f"{source} ~ {source.pspace.distribution}" for source in self._sources())
        return f"<{self.variable} with {sources}>" if self._sources() != [self.variable] else f"<{sources}>"


def _least(source: sympy.Expr) -> sympy.Expr:
    support = source.pspace.distribution.set
    try:
        return sympy.Min(*support) if isinstance(support, set) else support.inf
    except (NotImplementedError, ValueError):  # A range with a symbolic end.
        return sympy.S.Zero if support.is_subset(sympy.S.Naturals0) else -sympy.oo
