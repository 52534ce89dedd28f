"""A claim as it was given, with all its sides and readings, to one verdict."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import sympy

from smpexact.algebra.numbers import has_long_root
from smpexact.algebra.printing import brief
from smpexact.algebra.values import exact
from smpexact.paper.checking.comparison import compare
from smpexact.paper.checking.decimals import printed
from smpexact.paper.checking.leading import compare_leading
from smpexact.paper.checking.reading import Reading, Side, read_claim
from smpexact.paper.checking.setting import Setting
from smpexact.paper.checking.slips import Guess, slip
from smpexact.paper.checking.verdict import Verdict, noted, undecided, worst

Guesses = Callable[[], Iterable[Guess]]


def sides_of(claim: Any, setting: Setting) -> list[Side]:
    """The claim, read and ready to be compared."""
    prepared = setting.domain.prepared
    return [
        replace(
            side, readings=[replace(x, value=prepared(x.value), template=prepared(x.template)) for x in side.readings]
        )
        for side in read_claim(claim, setting.vocabulary, setting.digits)
    ]


def judge(sides: list[Side], truth: sympy.Expr, setting: Setting, guesses: Guesses | None = tuple) -> Verdict:
    """With None for `guesses`, no slip is sought."""
    truth = setting.domain.prepared(truth)
    if setting.domain.replaced:
        truth = exact(truth, infinite=True)
    verdict = worst([_side(side, truth, setting, guesses) for side in sides])
    if verdict and setting.may_be_empty:
        verdict = undecided(
            verdict, "no values were found that suit both the options and the conditions of the formula"
        )
    elif verdict:
        verdict = noted(verdict, *dict.fromkeys(x for side in sides for x in _about_sums(side.readings[0].value)))
    unchecked = [f"the step {step} was not checked" for step in sides[-1].unchecked]
    return noted(verdict, *unchecked, *setting.notes)


def _about_sums(claim: sympy.Expr) -> Iterator[str]:
    """A proof takes the limits of a sum to be whole and in order. That goes without saying only for the plainest."""
    whole = {x: sympy.Dummy(integer=True, positive=True) for x in claim.free_symbols}
    for part in sorted(claim.atoms(sympy.Sum, sympy.Product), key=str):
        for count in (high - low + 1 for _, low, high in part.limits):
            plain = count.xreplace(whole)
            if count.free_symbols <= whole.keys() and not (plain.is_integer and plain.is_nonnegative):
                yield f"where {brief(count)} is a whole number, 0 or more"


def _side(side: Side, truth: sympy.Expr, setting: Setting, guesses: Guesses | None) -> Verdict:
    verdicts = [_reading(reading, truth, setting) for reading in side.readings]
    verdict, reading = verdicts[0], side.readings[0]
    if len({x.status if not x else None for x in verdicts}) > 1:
        ways = " or as ".join(
            f"{brief(x.value)} ({v.status})" for x, v in zip(side.readings[:4], verdicts, strict=False)
        )
        reason = f"it is ambiguous: it can be read as {ways}; write products with * and add brackets"
        return replace(undecided(verdict, reason), difference=None)
    if verdict.status != "refuted":
        return worst(verdicts)
    if side.approximate and _is_right_but_for_zeros(reading, verdict.truth):
        return undecided(verdict, "it is right only if its closing zeros do not count; say so with the option digits")
    if guesses is not None and not has_long_root(truth):
        if setting.limits:
            reading, guesses = Reading(verdict.claim, verdict.claim), tuple
        guess = slip(reading, verdict.truth, verdict.counterexample or {}, setting.domain, guesses())
        verdict = replace(verdict, slip=guess)
    if side.approximate and reading.literal is None and not setting.limits:
        return undecided(verdict, "it is not exact, and does not say how close it is; use the option leading")
    others = [f"read as {brief(other.value)}, it is wrong too" for other in side.readings[1:4]]
    return noted(verdict, *others)


def _is_right_but_for_zeros(reading: Reading, truth: sympy.Expr) -> bool:
    """After an approximate sign, 1200 may have two significant digits or four."""
    text = reading.literal or ""
    count = len(text.strip("+-0"))
    if not (text.lstrip("+-").isdecimal() and text.endswith("0") and count and truth.is_number and truth.is_finite):
        return False
    return bool(printed(text, count).stands_for(truth))


def _reading(reading: Reading, truth: sympy.Expr, setting: Setting) -> Verdict:
    if not setting.limits:
        return compare(reading, truth, setting.domain)
    return compare_leading(reading, truth, setting.domain, setting.limits)
