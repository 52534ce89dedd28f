"""What the options make of a model: the names that claims may use, and where they must hold."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy

from smpexact.algebra.printing import brief
from smpexact.algebra.values import exact, is_infinite, replace_names, symbols_by_name
from smpexact.errors import LimitError, SmpError, at, shorten
from smpexact.model.laws.by_moments import Generic
from smpexact.model.model import Model
from smpexact.paper.checking import notation
from smpexact.paper.checking.domain import Domain, conditions_of, laws_of
from smpexact.paper.checking.evaluation import sign_at
from smpexact.paper.checking.functions import functions_in
from smpexact.paper.checking.leading import Limit, read_limits
from smpexact.paper.checking.names import Vocabulary, spelled
from smpexact.paper.checking.points import Condition
from smpexact.paper.checking.reading import only_reading, read_formula, without_square

_NEXT_DEFINITION = re.compile(r"(?<!\\)[,;](?= ?\\?[^\W\d]\w{0,40}(?:\{[^{}]{1,40}\})?(?:\^2|\^\{2\})? ?:?=)")
_INTERVAL = re.compile(r"([^,]{1,80}?) ?∈ ?([(\[])([^,]{1,80}),([^,]{1,80})([)\]])")
_MAX_DEFINITIONS = 500
_NAMED_MOMENTS = 12


@dataclass(frozen=True)
class Options:
    """As `verify` describes them. `fixed` holds parameters that were already given values in the model."""

    where: Any = None
    assume: Any = None
    leading: Any = None
    digits: Any = None
    fixed: Mapping[str, Any] = field(default_factory=dict)


class Setting:
    """`formulas` are the true values, and whatever else holds symbols that the model does not list."""

    def __init__(
        self, model: Model | None, formulas: Iterable[sympy.Expr], given: Iterable[sympy.Rel], options: Options
    ) -> None:
        if options.digits is not None and (type(options.digits) is not int or options.digits < 1):
            raise SmpError(f"digits must be a whole number, 1 or more, not {shorten(repr(options.digits), 40)}")
        self.digits: int | None = options.digits
        self.vocabulary = vocabulary = _vocabulary(model, list(formulas), options.fixed)
        with at("where"):
            replaced = _define(vocabulary, definitions(options.where))
        # Without a model, the assumptions may be about parameters that have cancelled from the truth.
        vocabulary.is_open = model is None
        with at("assume"):
            assumed = [relation for item in listed(options.assume) for relation in _relations(item, vocabulary)]
        vocabulary.is_open = False
        given = list(given)
        self.domain = Domain(model, (*conditions_of(given), *conditions_of(assumed)), replaced)
        self._is_narrowed = bool(replaced or assumed)
        self.notes = [f"with {symbol} = {brief(value)}" for symbol, value in replaced.items()]
        self.notes += [f"assuming {', '.join(map(brief, assumed))}"] * bool(assumed)
        if finite := [x for x in _for_finite_moments(model, given) if self.domain.prepared(x.lhs).free_symbols]:
            self.notes.append(f"for {', '.join(map(brief, finite))}")
        for condition in self.domain.conditions if self._is_narrowed else ():
            _check_possible(condition)
        with at("leading"):
            leading = options.leading
            self.limits: list[Limit] = [] if leading is None else read_limits(leading, vocabulary, self.domain)

    @cached_property
    def may_be_empty(self) -> bool:
        """Whether the options leave no values that can be found. A formula is not the answer outside its conditions."""
        return self._is_narrowed and self.domain.witness([], lambda _: True) is None


def listed(given: Any) -> list[Any]:
    """An option that takes one item or several."""
    return [] if given is None else list(given) if isinstance(given, list | tuple | set | frozenset) else [given]


def definitions(given: Any) -> dict[str, Any]:
    """A dict, "name = formula", or a list of those, by the names as a model would have them."""
    pairs: list[tuple[Any, Any]] = []
    for item in listed(given):
        if isinstance(item, Mapping):
            pairs += item.items()
        elif isinstance(item, sympy.Eq):
            pairs.append((item.lhs, item.rhs))
        elif isinstance(item, str) and "=" in item:
            for name, _, value in (text.partition("=") for text in _NEXT_DEFINITION.split(item)):
                pairs.append((name.rstrip(":& "), value + "{}" * notation.is_latex(item)))
        else:
            raise SmpError(f"{shorten(repr(item), 60)} is no definition; write it like 'q = 1 - p'")
    if len(pairs) > _MAX_DEFINITIONS:
        raise LimitError(f"there are more than {_MAX_DEFINITIONS} definitions; use fewer")
    found: dict[str, Any] = {}
    for key, value in pairs:
        written, is_squared = without_square(notation.clean(str(key)))
        if is_squared:
            value = f"sqrt({value.rstrip(' .,;')})" if isinstance(value, str) else sympy.sqrt(exact(value))
        name = spelled(written)
        if not re.fullmatch(r"[^\W\d]\w*(\^\([0-9]+\))?", name) or " " in re.sub(r"[{⟦].*[}⟧]", "", written):
            raise SmpError(f"{shorten(str(key), 60)!r} is not a name; define one name at a time, as in 'q = 1 - p'")
        if found.setdefault(name, value) is not value and found[name] != value:
            raise SmpError(f"{name} is defined twice; keep one definition")
    return found


def _vocabulary(model: Model | None, formulas: list[sympy.Expr], fixed: Mapping[str, Any]) -> Vocabulary:
    laws = laws_of(model)
    symbols = {symbol for formula in formulas for symbol in formula.free_symbols}
    known = symbols_by_name(symbols.union(model.parameters if model else ()))
    formulas += [weight for x in (model._graph.distinct_exits() if model else ()) for weight in x.weights]
    formulas += [formula for law in laws for formula in law._formulas()]
    vocabulary = Vocabulary(sorted(known.values(), key=str), sorted(functions_in(formulas), key=str))
    for law in laws:
        if isinstance(law, Generic):
            for r in range(1, _NAMED_MOMENTS + 1):
                if (name := str(law._symbol(r))) not in known:
                    vocabulary.add(name, law.moment(r))
            if law.transform_name not in known:
                vocabulary.add(law.transform_name, sympy.Function(law.transform_name))
    for name, value in fixed.items():
        vocabulary.add(name, replace_names(exact(value), known))
        vocabulary.defined.add(name)
    return vocabulary


def _define(vocabulary: Vocabulary, given: dict[str, Any]) -> dict[sympy.Expr, sympy.Expr]:
    """Enter the definitions. Those of the model's own parameters are returned, since they change the truth too."""
    parameters: dict[str, sympy.Expr] = {}
    names = []
    for written, value in given.items():
        name = vocabulary.find(written) or written
        if name in names:
            raise SmpError(f"{name} is defined twice; keep one definition")
        if vocabulary.find(name):
            meaning = vocabulary.meaning(name)
            if not isinstance(meaning, sympy.Symbol) or name in vocabulary.defined:
                raise SmpError(f"{name} already has a meaning in the model; choose another name")
            parameters[name] = meaning
        alias = vocabulary.find(notation.clean(str(value))) if isinstance(value, str | sympy.FunctionClass) else None
        if alias and vocabulary.is_function(alias) and name not in parameters:
            vocabulary.add(name, vocabulary.meaning(alias))
        else:
            vocabulary.define(name, _reader(name, value, vocabulary, name in parameters))
        names.append(name)
    # Those of parameters first, since only they may bring new names.
    values = {name: vocabulary.meaning(name) for name in [*parameters, *names]}
    vocabulary.invented.clear()
    return {symbol: values[name] for name, symbol in parameters.items()}


def _reader(name: str, value: Any, vocabulary: Vocabulary, is_parameter: bool) -> Any:
    def read() -> sympy.Expr:
        was_open, vocabulary.is_open = vocabulary.is_open, vocabulary.is_open or is_parameter
        try:
            with at(name):
                return exact(read_formula(value, vocabulary))
        finally:
            vocabulary.is_open = was_open

    return read


def _relations(given: Any, vocabulary: Vocabulary) -> list[sympy.Rel]:
    """From a sympy inequality, or from text such as "0 < p <= 1/2, mu > lambda"."""
    kinds = {"<": sympy.Lt, "≤": sympy.Le, "<=": sympy.Le, ">": sympy.Gt, "≥": sympy.Ge, ">=": sympy.Ge}
    usage = "write an inequality such as 'p < 1/2', and give an equation with the option where"
    if given is True or given is sympy.true:  # sympy has already decided it from the symbols' assumptions.
        return []
    if isinstance(given, sympy.Rel) and given.rel_op in kinds:
        chains = [([read_formula(side, vocabulary) for side in given.args], [given.rel_op])]
    elif isinstance(given, str):
        texts = _chains(notation.clean(given))
        if not all(signs and set(signs) <= kinds.keys() for _, signs in texts):
            raise SmpError(f"cannot use {shorten(given, 60)!r}; {usage}")
        latex = notation.is_latex(given)
        chains = [([only_reading(side, latex, vocabulary) for side in sides], signs) for sides, signs in texts]
    else:
        raise SmpError(f"cannot use {shorten(repr(given), 60)}; {usage}")
    found = [kinds[sign](*sides[k : k + 2], evaluate=False) for sides, signs in chains for k, sign in enumerate(signs)]
    found = [x for x in found if x.gts is not sympy.oo and x.lts is not sympy.S.NegativeInfinity]
    if any(is_infinite(side) for x in found for side in x.args):
        raise SmpError("no value lies beyond infinity; turn the inequality round")
    return found


def _chains(text: str) -> list[tuple[list[str], list[str]]]:
    """The sides and signs of each statement. In "a, b > 0" and "p, q ∈ (0, 1)" the names share theirs."""
    chains: list[tuple[list[str], list[str]]] = []
    waiting: list[str] = []
    for part in notation.split_at(text, ",;")[0]:
        sides, signs = notation.split_at(part, "<>≤≥=≠")
        if interval := _INTERVAL.fullmatch(part):
            name, left, low, high, right = interval.groups()
            sides, signs = [low, name, high], ["<" if left == "(" else "≤", "<" if right == ")" else "≤"]
        if not signs:
            waiting.append(part)
            continue
        if chains and _may_share(chains[-1][0], sides) and chains[-1][1][0] in "<≤" and signs[0] in "<≤":
            raise SmpError(
                f"it is not clear whether both bounds hold for {sides[0]}; write out the bounds of each name"
            )
        position = int(bool(interval))
        if waiting and (len(signs) > 1 + position or not _is_name(sides[position])):
            break
        chains += [([*sides[:position], name, *sides[position + 1 :]], signs) for name in waiting] + [(sides, signs)]
        waiting = []
    return chains + [([part], []) for part in waiting]


def _may_share(before: list[str], after: list[str]) -> bool:
    """In print, "0 < p, q < 1" bounds both on both sides."""
    if len(before) != 2 or len(after) != 2 or before[1] == after[0]:
        return False
    return all(map(_is_name, (before[1], after[0]))) and before[0][:1].isdigit() and after[1][:1].isdigit()


def _is_name(text: str) -> bool:
    return spelled(text).isidentifier()


def _for_finite_moments(model: Model | None, given: list[sympy.Rel]) -> list[sympy.Rel]:
    """The bounds, such as a Pareto shape above 2, beyond which the model is valid and the formula is not."""
    bounds = [x for x in given if x.rel_op == ">" and x.rhs.is_positive]
    own = Domain(model).conditions if bounds else ()
    bounds = [x for x in bounds if conditions_of([x])[0] not in own]
    return [x for x in bounds if not any(y.lhs == x.lhs and (y.rhs - x.rhs).is_positive for y in bounds)]


def _check_possible(condition: Condition) -> None:
    value, strict = condition
    undefined = value.has(sympy.zoo, sympy.nan)
    if undefined or (value.is_number and sign_at(value, {}) in ((-1, 0) if strict else (-1,))):
        raise SmpError(
            "the options where and assume contradict the conditions of the model; "
            "for a boundary such as p = 0 use model.subs or --set"
        )
