"""From a user's list of transitions to a checked graph, in time linear in their number."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import sympy

from smpexact import bounds
from smpexact.algebra.printing import brief
from smpexact.algebra.signs import is_negative, is_zero
from smpexact.errors import LimitError, SmpError, placed, shorten, suggestion
from smpexact.model.graph import NO_EXITS, Exits, Graph, State, transition_name
from smpexact.model.laws.base import Law
from smpexact.model.laws.families import Deterministic, Exponential
from smpexact.model.reader import Reader
from smpexact.model.stochastic import SumIsNotOne, add, summing_to_one, total_of_measured, warn_of_rounding

ONE_STEP = Deterministic(1)
_NO_SYMBOLS: frozenset[sympy.Symbol] = frozenset()
_SEQUENCES = (tuple, list)
_FIELDS = {
    "smp": ("source", "destination", "probability", "sojourn law"),
    "dtmc": ("source", "destination", "probability"),
    "ctmc": ("source", "destination", "rate"),
}


def checked_kind(kind: Any) -> str:
    """The name of a kind of model, given in any letter case."""
    known = (*_FIELDS, "race")
    if not isinstance(kind, str) or kind.strip().lower() not in known:
        raise SmpError(f"there is no kind {shorten(repr(kind), 40)}; {suggestion(kind, known)}")
    return kind.strip().lower()


def check_size(**counts: int) -> None:
    """Refuse more `states` or `transitions` than the limits allow."""
    for name, count in counts.items():
        if count > (limit := getattr(bounds.current(), name)):
            raise LimitError(f"the model has more than {limit:,} {name}; reduce it, or {bounds.how_to_raise(name)}")


def at_transition(error: SmpError, number: int, place: str | None = None) -> SmpError:
    """Mark an error with the position of the transition that caused it, which lets a file reader name the line."""
    error.transition = number
    return error if place is None else placed(error, place)


def listed(edges: Any, fields: Sequence[str], lengths: Sequence[int] = ()) -> list[Sequence[Any]]:
    """Check the shape of a list of transitions."""
    shape = f"({', '.join(fields)})"
    if hasattr(edges, "itertuples"):
        raise SmpError(
            f"the transitions must be a list of {shape}, not a DataFrame; give table[[...]].itertuples(index=False) "
            "with those columns, or for a matrix use Model.from_matrix or Model.from_generator"
        )
    if isinstance(edges, str | Mapping) or not isinstance(edges, Iterable):
        raise SmpError(f"the transitions must be a list of {shape}, not {shorten(repr(edges), 60)}")
    edges = list(islice(edges, bounds.current().transitions + 1))
    check_size(transitions=len(edges))
    lengths = lengths or (len(fields),)
    for number, edge in enumerate(edges):
        if not isinstance(edge, _SEQUENCES) or len(edge) not in lengths:
            hint = "; for a Markov chain use the kind dtmc or ctmc" if "sojourn law" in fields else ""
            raise at_transition(
                SmpError(f"transition {number + 1}, {shorten(repr(edge))}, is not {shape}{hint}"), number
            )
    return edges  # type: ignore[no-any-return]


def number_states(edges: Sequence[Sequence[Any]], declared: Iterable[State] | None) -> dict[State, int]:
    """Declared states keep their order. Otherwise integers are sorted, and other names come as they first appear."""
    if isinstance(declared, str) or not isinstance(declared, Iterable | None):
        raise SmpError(f"states must be a list, not {shorten(repr(declared), 60)}")
    given: Any = declared
    states = list(islice(given.tolist() if hasattr(given, "tolist") else given or (), bounds.current().states + 1))
    try:
        index = {state: k for k, state in enumerate(states)}
        used = dict.fromkeys(chain.from_iterable(map(itemgetter(0, 1), edges)))
    except TypeError as error:
        raise SmpError(f"a state must be hashable, such as a string, an integer or a tuple ({error})") from None
    check_size(states=max(len(index), len(used)))
    if len(index) < len(states):
        twice = next(state for k, state in enumerate(states) if index[state] != k)
        raise SmpError(f"the state {twice!r} is listed twice; give each state its own name")
    if declared is None:
        integers = all(type(state) is int or isinstance(state, numbers.Integral) for state in used)
        index = {state: k for k, state in enumerate(sorted(used) if integers else used)}
    elif not used.keys() <= index.keys():
        graph = Graph(tuple(states), index, (), ())
        for number, edge in enumerate(edges):
            try:
                graph.position(edge[0]), graph.position(edge[1])
            except SmpError as error:
                raise at_transition(error, number, transition_name(*edge[:2])) from None
    if not index:
        raise SmpError("a model needs at least one state; add a transition")
    if any(isinstance(state, float) and state != state for state in index):
        raise SmpError("a state is NaN, as from an empty cell; name it")
    return index


def build(kind: str, edges: Any, states: Iterable[State] | None, normalize: bool, others: Iterable[Any] = ()) -> Graph:
    """Check transitions of the kind smp, dtmc or ctmc. Text also takes the symbols found in `others`."""
    edges = listed(edges, _FIELDS[kind])
    index = number_states(edges, states)
    reader = Reader(chain(others, map(itemgetter(2), edges), map(itemgetter(3), edges if kind == "smp" else ())))
    rows: list[list[tuple[int, sympy.Expr, Law, int]]] = [[] for _ in index]
    impossible: dict[tuple[int, int], int] = {}
    possible: dict[int, bool] = {}  # By identity, since the reader keeps every value and shares repeated ones.
    law: Law = ONE_STEP
    for number, edge in enumerate(edges):
        try:
            weight = reader.value(edge[2])
            if not (weight.is_Rational and weight.p > 0):
                if id(weight) not in possible:
                    possible[id(weight)] = _is_possible(weight, _FIELDS[kind][2])
                if not possible[id(weight)]:
                    impossible.setdefault((index[edge[0]], index[edge[1]]), number)
                    continue
            if kind == "smp" and id(law := reader.law(edge[3])) not in possible:
                for requirement in law._sojourn_requirements():
                    requirement.check()
                possible[id(law)] = True
        except SmpError as error:
            raise at_transition(error, number, transition_name(*edge[:2])) from None
        rows[index[edge[0]]].append((index[edge[1]], weight, law, number))
    reader.check_names()
    names = tuple(index)
    if kind != "ctmc" and (empty := [pair for pair in impossible if not rows[pair[0]]]) and not normalize:
        message = (
            f"the probabilities out of state {names[empty[0][0]]!r} sum to 0, not 1; "
            "correct them, or remove them to make the state absorbing"
        )
        raise at_transition(SumIsNotOne(message), impossible[empty[0]])
    destinations, exits = _rows(kind, names, rows, normalize)
    return Graph(names, index, destinations, exits, frozenset(impossible))


def _is_possible(weight: sympy.Expr, what: str) -> bool:
    if weight.is_Rational and weight.p >= 0:
        return bool(weight.p)
    if is_zero(weight):
        return False
    if is_negative(weight):
        raise SmpError(f"the {what} {brief(weight)} is negative; it must be 0 or more")
    return True


def _rows(
    kind: str, names: Sequence[State], rows: list[list[tuple[int, sympy.Expr, Law, int]]], normalize: bool
) -> tuple[list[tuple[int, ...]], list[Exits]]:
    destinations: list[tuple[int, ...]] = []
    exits = []
    shared: dict[tuple[int, ...], Exits] = {(): NO_EXITS}
    clocks: dict[Any, Exponential] = {}
    repaired: list[State] = []
    for name, row in zip(names, rows, strict=True):
        targets, weights, laws, numbers = zip(*row, strict=True) if row else ((), (), (), ())
        key = (*map(id, weights), *map(id, laws))
        if key not in shared:
            try:
                _check_signs_agree(weights, name)
                if kind == "ctmc":
                    total = add(weights)
                    rate = (total.p, total.q) if total.is_Rational else total  # sympy hashes slowly.
                    if (clock := clocks.get(rate)) is None:
                        clock = clocks[rate] = _clock(total)
                    shared[key] = Exits(weights, clock.rate, (clock,) * len(weights))
                elif (total := total_of_measured(weights)) is not None:
                    repaired += [name] * (total is not sympy.S.One and not normalize)
                    shared[key] = Exits(weights, total, laws)
                else:
                    cure = "correct them, or rescale them with the option normalize"
                    checked, rounded = summing_to_one(weights, _probabilities_of(name), cure, normalize)
                    repaired += [name] * rounded
                    shared[key] = Exits(tuple(checked), sympy.S.One, laws)
            except SmpError as error:
                raise at_transition(error, numbers[0]) from None
        destinations.append(targets)
        exits.append(shared[key])
    if repaired:
        warn_of_rounding(_probabilities_of(repaired[0]) + (" and others" if len(repaired) > 1 else ""))
    return destinations, exits


def _probabilities_of(state: State) -> str:
    return f"the probabilities out of state {shorten(repr(state), 60)}"


def _clock(rate: sympy.Expr) -> Exponential:
    """Exponential(rate). A sum of positive rationals needs none of the constructor's checks, which take most time."""
    if not rate.is_Rational:
        return Exponential(rate)
    clock = Exponential.__new__(Exponential)
    vars(clock).update(rate=rate, arguments=(rate,), _moments={}, _given=_NO_SYMBOLS)
    return clock


def _check_signs_agree(weights: Sequence[sympy.Expr], state: State) -> None:
    """p and -p are each positive for some p, but never both."""
    signs: dict[sympy.Expr, sympy.Expr] = {}
    for weight in weights:
        if not weight.is_Rational:
            coefficient, rest = weight.as_coeff_Mul()
            other = signs.setdefault(rest, weight)
            if other is not weight and other.as_coeff_Mul()[0] * coefficient < 0:
                raise SmpError(
                    f"state {state!r} has the weights {brief(other)} and {brief(weight)}, so one is negative"
                )
