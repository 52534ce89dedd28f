"""A claim as its author gave it, to the formulas that it asserts."""

import numbers
import re
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any

import sympy

from smpexact.algebra.numbers import DECIMAL
from smpexact.algebra.tidy import tidy
from smpexact.algebra.values import exact, replace_names
from smpexact.errors import LimitError, SmpError, at, shorten
from smpexact.paper.checking import chain, notation
from smpexact.paper.checking.choices import Choices, every_reading
from smpexact.paper.checking.decimals import Printed, may_be_rounded, printed
from smpexact.paper.checking.functions import functions_in
from smpexact.paper.checking.grammar import tree
from smpexact.paper.checking.meaning import Builder
from smpexact.paper.checking.names import Vocabulary, spelled
from smpexact.paper.checking.size import check_size
from smpexact.paper.checking.tokens import tokens

_LONE = re.compile(rf"([+-]?) ?({DECIMAL})(?: (%)| \* 10 \^ (?:[{{(] )?((?:[+-] )?[0-9]{{1,9}})(?: [}})])?)?")
_WHERE = re.compile(r"⟦(?:where|with)⟧|(?<![\w⟦])(?:where|with)(?= )")
_DEFINED = re.compile(r"(?:^|[ ,;])((?:⟦[^⟧]{1,40}⟧|[^\W\d_]\w{0,40}?)(?:_\{[^{}]{1,40}\})?(?:\^2|\^\{2\})?)$")
_MAX_DEFINITIONS = 200


@dataclass(frozen=True)
class Reading:
    """`value` takes decimals as exact. `template` has a symbol for each of `decimals` that may have been rounded."""

    value: sympy.Expr
    template: sympy.Expr
    decimals: dict[sympy.Dummy, Printed] = field(default_factory=dict)
    literal: str | None = None
    """The digits, if it is a single decimal."""


@dataclass(frozen=True)
class Side:
    """One formula of a claim, with all its readings, the most usual first."""

    readings: list[Reading]
    approximate: bool = False
    unchecked: tuple[str, ...] = ()
    """The steps before it that speak of the process, such as E[T^2] - E[T]^2."""


def read_claim(claim: Any, vocabulary: Vocabulary, digits: int | None = None) -> list[Side]:
    """Every formula in `name = a = b`; mostly there is one."""
    if not isinstance(claim, str):
        return [Side([_from_object(claim.rhs if isinstance(claim, sympy.Eq) else claim, vocabulary, digits)])]
    with at(f"cannot read '{shorten(' '.join(claim[:1000].split()), 80)}'"):
        text, latex = notation.clean(claim), notation.is_latex(claim)
        text, *clause = _WHERE.split(text, maxsplit=1)
        if clause:
            vocabulary = _with_definitions(clause[0], latex, vocabulary)
        parts, signs = chain.split(text)
        sides: list[Side] = []
        unchecked: list[str] = []
        for k, part in enumerate(parts):
            last = k == len(parts) - 1
            role = "formula" if last else chain.role(part, k == 0, vocabulary)
            if role == "name":
                continue
            approximate, was_open = "≈" in signs[:k], vocabulary.is_open
            vocabulary.is_open = was_open and role == "formula"
            try:
                readings = _readings(part, latex, vocabulary, digits, approximate)
                sides.append(Side(readings, approximate, tuple(unchecked)))
            except LimitError:
                raise
            except SmpError:
                if role == "formula" and (k or last):
                    raise
                if role == "formula":
                    raise SmpError("its left side is no plain name; give only the formula for the quantity") from None
                unchecked += [notation.shown(part)] * (role == "step")
            finally:
                vocabulary.is_open = was_open
        return sides


def _with_definitions(clause: str, latex: bool, outer: Vocabulary) -> Vocabulary:
    """From "a = ..., b = ... and c = ...". Each name is the last word before its equals sign."""
    parts = notation.split_at(re.sub(r"⟦and⟧|(?<![\w⟦])and(?= )", ",", clause), "=")[0]
    names = [_DEFINED.search(part[-100:]) for part in parts[:-1]]
    if not 0 < len(names) <= _MAX_DEFINITIONS or not all(names) or _DEFINED.sub("", parts[0]).strip(" ;"):
        raise SmpError(
            "only definitions such as q = 1 - p may follow the word where; use the option assume for the rest"
        )
    vocabulary, restated = outer.copy(), []
    for k, name in enumerate((match[1] for match in names if match), 1):
        body = parts[k] if k == len(names) else parts[k][:-100] + _DEFINED.sub("", parts[k][-100:])
        name, is_squared = without_square(name)
        body = body.strip(" ,;")
        read = partial(only_reading, rf"\sqrt {{{body}}}" if is_squared else body, latex, vocabulary)
        if known := vocabulary.find(name):
            restated.append((known, read))
        else:
            vocabulary.define(spelled(name), read)
    for known, read in restated:
        if vocabulary.is_function(known) or tidy(exact(vocabulary.meaning(known) - read())) != 0:
            raise SmpError(f"{known} already has another meaning; to replace a parameter, use the option where")
    return vocabulary


def without_square(name: str) -> tuple[str, bool]:
    """Papers define a variance as sigma^2, and mean its positive root by sigma."""
    root = re.sub(r"\^(?:2|\{2\})$", "", name)
    return root, root != name


def read_formula(given: Any, vocabulary: Vocabulary) -> sympy.Expr:
    """A definition, a bound or a true value, which must have a single reading; its decimals are exact."""
    if not isinstance(given, str):
        return _from_object(given, vocabulary, None).value
    return only_reading(notation.clean(given), notation.is_latex(given), vocabulary)


def only_reading(text: str, latex: bool, vocabulary: Vocabulary) -> sympy.Expr:
    """The same for cleaned text."""
    list(notation.top_level(text))
    first, *others = _readings(text, latex, vocabulary, None, False)
    if others:
        both = " or as ".join(shorten(str(reading.value), 60) for reading in (first, others[0]))
        raise SmpError(f"it can be read as {both}; write products with * and add brackets")
    return first.value


def _readings(text: str, latex: bool, vocabulary: Vocabulary, digits: int | None, approximate: bool) -> list[Reading]:
    body, cuts = re.subn(r"(?<=[0-9]) ?…(?= ?(?:$|%|\* ?10\^))", "", text)

    def read(choices: Choices) -> Reading:
        found = tokens(body, latex, vocabulary, choices)
        parsed = tree(found)
        value = exact(Builder(vocabulary, choices).build(parsed), infinite=True)
        check_size(value)
        if lone := _LONE.fullmatch(" ".join(found)):
            mantissa, _, exponent = lone[2].lower().partition("e")
            shift = int(exponent or 0) + (-2 if lone[3] else int((lone[4] or "0").replace(" ", "")))
            if approximate or digits or lone[3] or lone[4] or not lone[2].isdecimal():
                return _decimal(value, lone[1] + mantissa + f"e{shift}" * bool(shift), digits, bool(cuts))
        if cuts:
            raise SmpError("only a single decimal may end in dots; remove them")
        if not any(token.type == "NUMBER" and may_be_rounded(token) for token in found):
            return Reading(value, value)
        decimals: dict[sympy.Dummy, Printed] = {}
        return Reading(value, Builder(vocabulary, choices, decimals, digits).build(parsed), decimals)

    try:
        distinct: dict[sympy.Expr, Reading] = {}
        for reading in every_reading(read, len(text)):
            distinct.setdefault(reading.value, reading)
    except RecursionError:
        raise LimitError("it is nested too deep; flatten it") from None
    return list(distinct.values())


def _decimal(value: sympy.Expr, text: str, digits: int | None, cut: bool = False) -> Reading:
    unknown = sympy.Dummy("decimal")
    return Reading(value, unknown, {unknown: printed(text, digits, cut)}, text)


def _from_object(claim: Any, vocabulary: Vocabulary, digits: int | None) -> Reading:
    value = exact(claim, infinite=True)
    if value.is_Rational and not isinstance(claim, numbers.Rational | sympy.Rational):
        if isinstance(claim, Decimal) and claim.as_tuple().exponent:
            return _decimal(value, str(claim), digits)
        if isinstance(claim, numbers.Real | sympy.Float):
            return _decimal(value, *_float_digits(claim, digits))
    meanings = {}
    for name in sorted(map(str, value.free_symbols)):
        known = vocabulary.find(name) or vocabulary.invent(name)
        if vocabulary.is_function(known):
            raise SmpError(f"{name} is a function; give its argument")
        meanings[name] = vocabulary.meaning(known)
    functions = {}
    for function in functions_in([value]):
        if not (known := vocabulary.find(str(function)) or "") or not vocabulary.is_function(known):
            vocabulary.refuse(str(function), "function")
        functions[function] = vocabulary.meaning(known)

    def resolved(formula: sympy.Expr) -> sympy.Expr:
        for old, new in functions.items():
            formula = formula if old == new else formula.replace(old, new)
        return exact(replace_names(formula, meanings), infinite=True)

    unknowns, decimals = {}, {}
    if isinstance(claim, sympy.Expr) and claim.has(sympy.Float):
        exponents = {x for part in claim.atoms(sympy.Pow) for x in part.exp.atoms(sympy.Float)}
        for number in claim.atoms(sympy.Float) - exponents:
            text, count = _float_digits(number, digits)
            if may_be_rounded(text.lstrip("-")):
                unknowns[number] = sympy.Dummy(f"decimal{text}")
                decimals[unknowns[number]] = printed(text, count)
    value = resolved(value.doit() if _has_short_sums(value) else value)
    return Reading(value, resolved(exact(claim.xreplace(unknowns))) if unknowns else value, decimals)


def _float_digits(number: Any, digits: int | None) -> tuple[str, int | None]:
    """A float's shortest digits. Those past the fifteenth come from its binary form, not from its author."""
    if isinstance(number, sympy.Float) and number._prec == 53 and sympy.Float(float(number)) == number:
        number = float(number)
    return str(number), min(digits or 15, 15) if isinstance(number, float) else digits


def _has_short_sums(value: sympy.Expr) -> bool:
    limits = [limit for part in value.atoms(sympy.Sum, sympy.Product) for limit in part.limits]
    return bool(limits) and all((high - low).is_Integer and 0 <= high - low < 100 for _, low, high in limits)
