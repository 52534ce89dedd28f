"""Claims that are meant only to leading order: the claim over the truth tends to 1."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import sympy

from smpexact.algebra.printing import brief
from smpexact.algebra.values import is_infinite
from smpexact.analysis.asymptotics import asymptotic
from smpexact.errors import LimitError, SmpError, shorten
from smpexact.paper.checking import notation
from smpexact.paper.checking.comparison import are_equal, compare
from smpexact.paper.checking.domain import Domain
from smpexact.paper.checking.functions import functions_in
from smpexact.paper.checking.names import Vocabulary
from smpexact.paper.checking.points import Condition
from smpexact.paper.checking.reading import Reading, only_reading, read_formula
from smpexact.paper.checking.verdict import Verdict, noted, undecided

_NEAR = sympy.Rational(1, 10**5)
_USAGE = "give one parameter and its limit, as in 'lambda -> 0' or 'mu -> oo'"


class Limit(NamedTuple):
    """`symbol` tends to `end`, from above if `side` is 1 and from below if it is -1."""

    symbol: sympy.Symbol
    end: sympy.Expr
    side: int = 1

    def __str__(self) -> str:
        return f"{self.symbol} -> {brief(self.end)}"

    def is_within(self, domain: Domain) -> bool:
        """Whether the conditions let the parameter come close."""
        distance = self.side * (self.symbol - self.end)
        near = [self.symbol - 1 / _NEAR] if self.end is sympy.oo else [distance, _NEAR - distance]
        close = replace(domain, stated=(*domain.stated, *(Condition(value, True) for value in near)))
        return close.witness([self.symbol], lambda _: True) is not None

    def terms(self, value: sympy.Expr, domain: Domain, count: int = 1) -> sympy.Expr:
        """The leading terms of a formula."""
        x, shifted = self.symbol, self.end not in (0, sympy.oo) or self.side < 0
        model = domain.of_transforms if functions_in([value]) else domain.model
        if not shifted:
            return domain.prepared(asymptotic(value, x, count, at=self.end, model=model))
        small = sympy.Dummy(positive=True)
        found = asymptotic(value.subs(x, self.end + self.side * small), small, count, model=model)
        return domain.prepared(found.subs(small, self.side * (x - self.end)))

    def is_power(self, value: sympy.Expr) -> bool:
        """Whether a formula is a power of the distance times a constant. Two such are equivalent only if equal."""
        base, exponent = value.as_independent(self.symbol, as_Add=False)[1].as_base_exp()
        return bool(base == 1 or (not exponent.has(self.symbol) and not base.diff(self.symbol).has(self.symbol)))


def read_limit(given: Any, vocabulary: Vocabulary, domain: Domain) -> Limit:
    """From "lambda", "mu -> oo" or {"p": 1}."""
    if isinstance(given, Mapping) and len(given) == 1:
        symbol, end = (read_formula(part, vocabulary) for part in next(iter(given.items())))
    elif isinstance(given, str):
        name, _, to = notation.clean(given.replace("->", "→")).partition("→")
        symbol, end = (only_reading(part, notation.is_latex(given), vocabulary) for part in (name, to or "0"))
    elif isinstance(given, sympy.Symbol):
        symbol, end = read_formula(given, vocabulary), sympy.S.Zero
    else:
        raise SmpError(f"{_USAGE}, not {shorten(repr(given), 60)}")
    if not symbol.is_Symbol:
        raise SmpError(
            f"{brief(symbol)} is not a parameter; for a ratio, define one parameter by it, as in where lambda = rho*mu"
        )
    if not (end.is_Rational or end is sympy.oo):
        raise SmpError(f"{_USAGE}; the limit must be a rational number or oo")
    for side in (1, -1):
        if (limit := Limit(symbol, end, side)).is_within(domain):
            return limit
    raise SmpError(f"the conditions do not allow {limit}; choose a limit that the parameter can approach")


def compare_leading(reading: Reading, truth: sympy.Expr, domain: Domain, limit: Limit) -> Verdict:
    """The verdict's claim, truth and difference are those of the leading terms."""
    if is_infinite(reading.value) or is_infinite(truth):
        return compare(reading, truth, domain)
    try:
        right, claimed = limit.terms(truth, domain), limit.terms(reading.value, domain)
        template = limit.terms(reading.template, domain) if reading.decimals else claimed
        kept = {x: number for x, number in reading.decimals.items() if template.has(x)}
        verdict = compare(Reading(claimed, template, kept, reading.literal), right, domain)
        if not verdict and not (limit.is_power(claimed) and limit.is_power(right)) and truth != 0:
            ratio = limit.terms(reading.value / truth, domain)
            if are_equal(ratio, sympy.S.One, domain):
                verdict = Verdict("proved", claimed, right, sympy.S.Zero)
            elif not limit.is_power(ratio):
                verdict = undecided(verdict, "the limit of their ratio could not be found")
    except LimitError:
        raise
    except SmpError as error:
        verdict = undecided(Verdict("undecided", reading.value, truth), str(error))
    further = "" if verdict.claim == reading.value else f", so of {brief(reading.value)} only that term counts"
    return noted(verdict, f"to leading order as {limit}{further}")
