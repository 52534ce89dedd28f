"""The structure of a model file, as nested dicts and lists, to a model."""

from collections.abc import Mapping, Sequence
from typing import Any

from smpexact.errors import SmpError, at, shorten, suggestion
from smpexact.model.graph import Graph
from smpexact.model.model import Model
from smpexact.model.selection import state_named

FORMAT_VERSION = 1
_KEYS = (
    "format",
    "kind",
    "title",
    "states",
    "start",
    "target",
    "normalize",
    "transitions",
    "rewards",
    "labels",
    "claims",
)
_COLUMNS = {
    "smp": ("from", "to", "probability", "sojourn"),
    "dtmc": ("from", "to", "probability"),
    "ctmc": ("from", "to", "rate"),
}
_REWARD_KEYS = ("per_time", "per_visit", "per_transition")


def model_from(document: Mapping[str, Any], *, normalize: bool = False) -> Model:
    """Build the model that a document describes."""
    version = document.get("format", FORMAT_VERSION)
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise SmpError(
            f"format is {shorten(str(version), 40)}, and this release reads {FORMAT_VERSION}; correct it, or upgrade"
        )
    _check_keys(document, _KEYS)
    kind = _expect(document.get("kind", "smp"), str, "kind", "text").strip().lower()
    if kind not in _COLUMNS:
        raise SmpError(f"there is no kind {shorten(kind, 40)!r}; {suggestion(kind, _COLUMNS)}")
    if "transitions" not in document:
        raise SmpError("there are no transitions; add transitions = [...] above the first [section]")
    rows = _expect(document["transitions"], list, "transitions", "a list")
    edges = [_edge(row, _COLUMNS[kind], number) for number, row in enumerate(rows, 1)]
    states = list(map(_state, _expect(document["states"], list, "states", "a list"))) if "states" in document else None
    normalize = normalize or _expect(document.get("normalize", False), bool, "normalize", "true or false")
    model = Model._of_kind(kind, edges, states=states, normalize=normalize)
    graph = model._graph
    labels = _expect(document.get("labels", {}), dict, "labels", "a table")
    start = document.get("start")
    model._annotate(
        {name: _states(graph, members) for name, members in labels.items()},
        _by_state(graph, start) if isinstance(start, dict) else None if start is None else _known(graph, start),
        _states(graph, document["target"]) if "target" in document else None,
    )
    for name, parts in _expect(document.get("rewards", {}), dict, "rewards", "a table").items():
        with at(f"reward {name!r}"):
            _check_keys(_expect(parts, dict, "it", "a table"), _REWARD_KEYS)
            rates, visits = (_by_state(graph, parts.get(key)) for key in _REWARD_KEYS[:2])
            jumps = _by_transition(graph, parts.get("per_transition"))
        model = model.with_reward(name, rates, visits, jumps)
    return model


def _expect(value: Any, kind: type, what: str, description: str) -> Any:
    if not isinstance(value, kind):
        raise SmpError(f"{what} must be {description}, not {shorten(repr(value), 60)}")
    return value


def _check_keys(table: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in table:
        if key not in known:
            hint = "move it above the first [section]" if key in _KEYS else suggestion(key, known)
            raise SmpError(f"unexpected key {shorten(key, 40)!r}; {hint}")


def _edge(row: Any, columns: Sequence[str], number: int) -> tuple[Any, ...]:
    with at(f"transition {number}"):
        if isinstance(row, dict):
            _check_keys(row, columns)
            for column in columns:
                if column not in row:
                    raise SmpError(f"it has no {column!r}; add one")
            row = [row[column] for column in columns]
        if not isinstance(row, list) or len(row) != len(columns):
            raise SmpError(f"{shorten(repr(row))} is not [{', '.join(columns)}]; correct it, or the kind of the model")
        return (_state(row[0]), _state(row[1]), *row[2:])


def _state(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_state, value))
    if type(value) not in (str, int):
        raise SmpError(
            f"a state is text, an integer or a list of those, not {shorten(str(value), 60)}; put it in quotes"
        )
    return value


def _known(graph: Graph, value: Any) -> Any:
    return state_named(graph, _state(value))


def _states(graph: Graph, value: Any) -> list[Any]:
    several = isinstance(value, list) and not graph.has(_state(value))
    return [_known(graph, item) for item in (value if several else [value])]


def _by_state(graph: Graph, value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = {state_named(graph, key): item for key, item in value.items()}
    if len(table) < len(value):
        raise SmpError("a state is listed twice; list it once")
    return table


def _by_transition(graph: Graph, value: Any) -> Any:
    if isinstance(value, dict):
        value = [[*(part.strip() for part in key.split("->")), amount] for key, amount in value.items()]
    if not isinstance(value, list):
        return value
    if not all(isinstance(row, list) and len(row) == 3 for row in value):
        raise SmpError('per_transition is written { "from -> to" = amount } or [[from, to, amount], ...]')
    table = {(_known(graph, source), _known(graph, destination)): amount for source, destination, amount in value}
    if len(table) < len(value):
        raise SmpError("per_transition lists a transition twice; list it once")
    return table
