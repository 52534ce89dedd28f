"""A claim as it was given, with all its sides and readings, to one verdict."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import sympy

from smpexact.algebra.printing import brief
from smpexact.algebra.values import exact
from smpexact.paper.checking.comparison import compare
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
    return noted(worst([_side(side, truth, setting, guesses) for side in sides]), *setting.notes)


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
    if guesses is not None:
        if setting.limit is not None:
            reading, guesses = Reading(verdict.claim, verdict.claim), tuple
        guess = slip(reading, verdict.truth, verdict.counterexample or {}, setting.domain, guesses())
        verdict = replace(verdict, slip=guess)
    if side.approximate and reading.literal is None and setting.limit is None:
        return undecided(verdict, "it is not exact, and does not say how close it is; use the option leading")
    others = [f"read as {brief(other.value)}, it is wrong too" for other in side.readings[1:4]]
    return noted(verdict, *others)


def _reading(reading: Reading, truth: sympy.Expr, setting: Setting) -> Verdict:
    if setting.limit is None:
        return compare(reading, truth, setting.domain)
    return compare_leading(reading, truth, setting.domain, setting.limit)
