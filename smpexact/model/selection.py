"""How users name a start, a set of states, and a set of transitions."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from smpexact.algebra.signs import is_zero
from smpexact.errors import SmpError, shorten, suggestion
from smpexact.model.graph import Graph, State
from smpexact.model.reader import Reader
from smpexact.model.stochastic import probabilities


def start_distribution(graph: Graph, start: Any, known: Iterable[sympy.Symbol]) -> dict[int, sympy.Expr]:
    """A state, or a dict of probabilities, as the possible starts."""
    if graph.has(start) or not isinstance(start, Mapping | list | set):
        return {graph.position(start): sympy.S.One}
    if not isinstance(start, Mapping):
        raise SmpError("give one state, or a dict from states to probabilities")
    reader = Reader(start.values(), known)
    values = probabilities([reader.value(value) for value in start.values()], "the probabilities")
    reader.check_names()
    weights = dict(zip(map(graph.position, start), values, strict=True))
    return {i: weight for i, weight in weights.items() if not is_zero(weight)}


def state_set(graph: Graph, given: Any, labels: Mapping[str, frozenset[State]]) -> frozenset[int]:
    """A state, a label, or a collection of those. A state wins over a label, and a tuple is one state."""
    items = [given] if graph.has(given) or not is_collection(given) else given
    found: set[int] = set()
    for item in items:
        if graph.has(item):
            found.add(graph.index[item])
        elif isinstance(item, str) and item in labels:
            found.update(map(graph.index.__getitem__, labels[item]))
        elif isinstance(item, tuple) and item and all(map(graph.has, item)):
            raise SmpError(
                f"there is no state {shorten(repr(item), 80)}; a tuple is one state, so write a list or a set"
            )
        else:
            what = "state or label" if labels else "state"
            raise SmpError(
                f"there is no {what} {shorten(repr(item), 80)}; {suggestion(item, [*labels, *graph.states])}"
            )
    return frozenset(found)


def transition_set(graph: Graph, given: Any) -> frozenset[tuple[int, int]]:
    """A collection of (source, destination) pairs."""
    pairs = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise SmpError("give a list of (source, destination) pairs")
    return frozenset((graph.position(source), graph.position(destination)) for source, destination in pairs)


def is_collection(given: Any) -> bool:
    """Whether this holds several states; text and tuples are single states."""
    return isinstance(given, Iterable) and not isinstance(given, str | bytes | tuple)


def state_named(graph: Graph, text: Any) -> Any:
    """The state that is written this way, where a file or a command line cannot tell 1 from "1". Else the input."""
    if graph.has(text) or not isinstance(text, str | int):
        return text
    wanted = "".join(str(text).split())
    if wanted.removeprefix("-").isdecimal() and len(wanted) < 100 and graph.has(int(wanted)):
        return int(wanted)
    if isinstance(text, int):
        return wanted if graph.has(wanted) else text
    if "," in wanted:
        for state in graph.states:
            if isinstance(state, tuple) and wanted.strip("()[]").rstrip(",") == ",".join(map(str, state)):
                return state
    return text
