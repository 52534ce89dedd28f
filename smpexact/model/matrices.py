"""Matrices as lists of transitions."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import sympy

from smpexact.algebra.printing import brief
from smpexact.algebra.signs import is_zero
from smpexact.algebra.tidy import tidy
from smpexact.algebra.values import exact, is_infinite, replace_names
from smpexact.errors import SmpError, SmpWarning, at, placed
from smpexact.model.building import at_transition, check_size, number_states
from smpexact.model.frames import aligned, frame_states, is_frame, is_series
from smpexact.model.graph import Graph, State, transition_name
from smpexact.model.laws.by_moments import Moments
from smpexact.model.reader import Reader
from smpexact.model.stochastic import SumIsNotOne, add, all_sum_to, grouped, sums_to, warn_of_rounding

Edges = list[tuple[Any, ...]]
_Entries = dict[tuple[int, int], Any]
_BY_COLUMNS = "the columns sum to {} and the rows do not, so if each column is a source, use the option transpose"


def transition_edges(
    matrix: Any, sojourn: Any, states: Iterable[State] | None, transpose: bool = False
) -> tuple[Edges, list[State]]:
    """The transitions of a stochastic matrix, with laws unless `sojourn` is None."""
    names, entries = _named_entries(matrix, states, transpose)
    if sojourn is None:
        return [(names[i], names[j], p) for (i, j), p in entries.items()], names
    with at("sojourn"):
        law = _law_lookup(sojourn, names, transpose)
        return [(names[i], names[j], p, law(i, j)) for (i, j), p in entries.items()], names


def generator_edges(matrix: Any, states: Iterable[State] | None, transpose: bool = False) -> tuple[Edges, list[State]]:
    """The rates of a generator, whose rows must sum to 0."""
    names, entries = _named_entries(matrix, states, transpose)
    check_generator(_read(entries, Reader(entries.values()), names), names)
    return [(names[i], names[j], rate) for (i, j), rate in entries.items() if i != j], names


def check_generator(entries: Mapping[tuple[int, int], sympy.Expr], names: Sequence[State]) -> None:
    """Refuse rows that do not sum to 0. The error holds the position in `entries` of the row's first."""
    rounded = []
    for i, row in grouped((i, rate) for (i, _), rate in entries.items()).items():
        if not is_zero(total := add(row)):
            if not sums_to(row, 0):
                cure = "its diagonal entry must be minus the sum of its rates"
                if all_sum_to(((j, rate) for (_, j), rate in entries.items()), 0):
                    cure = _BY_COLUMNS.format(0)
                error = SmpError(f"the row of state {names[i]!r} sums to {brief(tidy(total))}, not 0; {cure}")
                raise at_transition(error, next(k for k, pair in enumerate(entries) if pair[0] == i))
            rounded.append(names[i])
    if rounded:
        warn_of_rounding(f"the rates of state {rounded[0]!r}{' and others' * (len(rounded) > 1)}")


@contextmanager
def noticing_columns(edges: Edges, normalize: bool) -> Iterator[None]:
    """Around the building of a model from a matrix: say so if it is the columns that sum to 1."""

    def sum_to_one(side: int) -> bool:
        reader = Reader(edge[2] for edge in edges)
        return all_sum_to(((edge[side], reader.value(edge[2])) for edge in edges), 1)

    try:
        yield
    except SumIsNotOne as error:
        if edges and error.transition is not None and sum_to_one(1):
            error.args = (f"{str(error).rpartition('; ')[0]}; {_BY_COLUMNS.format(1)}",)
        raise
    if normalize and sum_to_one(1) and not sum_to_one(0):
        warnings.warn(f"the rows were rescaled, but {_BY_COLUMNS.format(1)}", SmpWarning, stacklevel=4)


def moment_edges(matrices: Any, states: Iterable[State] | None) -> tuple[Edges, list[State]]:
    """The transitions for the paper's matrices p, e^(1), e^(2), ..."""
    if not isinstance(matrices, Iterable) or len(matrices := list(matrices)) < 2:
        raise SmpError("from_moments takes a list of matrices [P, e1, e2, ...], with at least P and e1")
    tables: list[_Entries] = []
    for r, matrix in enumerate(matrices):
        with at(f"e{r}" if r else "P"):
            if r == 0:
                names, entries = _named_entries(matrix, states, False)
            else:
                count, entries = _entries(aligned(matrix, names) if is_frame(matrix) else matrix)
                if count != len(names):
                    raise SmpError(f"it has {count} rows and P has {len(names)}; give matrices of one size")
        tables.append(entries)
    reader = Reader(value for table in tables for value in table.values())
    chances = _read(tables[0], reader, names)
    edges = []
    for i, j in sorted(set().union(*tables)):
        with at(transition_name(names[i], names[j])):
            p = chances.get((i, j), sympy.S.Zero)
            moments = [exact(table.get((i, j), 0), infinite=True) for table in tables[1:]]
            moments = [replace_names(moment, reader.symbols) for moment in moments]
            if not is_zero(p):
                law = Moments(*(moment if is_infinite(moment) else tidy(moment / p) for moment in moments))
                edges.append((names[i], names[j], p, law))
            elif any(is_infinite(moment) or not is_zero(moment) for moment in moments):
                raise SmpError("its probability is 0, but not its moments; e_r includes the factor p_ij")
    return edges, names


def _read(entries: _Entries, reader: Reader, names: Sequence[State]) -> dict[tuple[int, int], sympy.Expr]:
    values = {}
    for (i, j), given in entries.items():
        try:
            values[i, j] = reader.value(given)
        except SmpError as error:
            raise placed(error, transition_name(names[i], names[j])) from None
    return values


def _named_entries(matrix: Any, states: Iterable[State] | None, transpose: bool) -> tuple[list[State], _Entries]:
    if is_frame(matrix):
        states = list(number_states([], frame_states(matrix, states)))
        if matrix.isna().to_numpy().any():
            raise SmpError("the table has NaN cells; if they stand for 0, pass table.fillna(0)")
        matrix = aligned(matrix, states)
    count, entries = _entries(matrix)
    if transpose:
        entries = {(i, j): entries[j, i] for i, j in sorted((i, j) for j, i in entries)}
    return _names(count, states), entries


def _names(count: int, states: Iterable[State] | None) -> list[State]:
    names = list(number_states([], range(count) if states is None else states))
    if len(names) != count:
        raise SmpError(f"there are {len(names)} states for a matrix of {count} rows; give one name for each row")
    return names


def _entries(matrix: Any) -> tuple[int, _Entries]:
    """The size of a square matrix, and its entries that are not plainly zero, row by row."""
    if hasattr(matrix, "tocoo"):
        if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
            raise SmpError(f"the matrix has shape {matrix.shape}; it must be square")
        check_size(states=matrix.shape[0])
        cells = matrix.tocsr().tocoo(copy=True)
        cells.sum_duplicates()
        pairs = zip(cells.row.tolist(), cells.col.tolist(), strict=True)
        return matrix.shape[0], {pair: value for pair, value in zip(pairs, cells.data, strict=True) if value != 0}
    rows = _rows(matrix)
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise SmpError(
                f"row {i + 1} of the matrix has {len(row)} entries, and there are {len(rows)} rows; it must be square"
            )
    cells = (((i, j), value) for i, row in enumerate(rows) for j, value in enumerate(row))
    return len(rows), {pair: value for pair, value in cells if not _is_plain_zero(value)}


def _is_plain_zero(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip() in ("0", "0.0")
    return not isinstance(value, bool) and not _is_sequence(value) and bool(value == 0)


def _rows(matrix: Any) -> list[Any]:
    if isinstance(matrix, sympy.MatrixBase | sympy.ImmutableMatrix):
        matrix = matrix.tolist()
    elif hasattr(matrix, "getA"):
        matrix = matrix.getA()
    if not _is_sequence(matrix) or not all(map(_is_sequence, matrix)):
        raise SmpError("expected a matrix: a list of rows, or a sympy, NumPy or SciPy matrix")
    return list(matrix)


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _law_lookup(sojourn: Any, names: list[State], transpose: bool) -> Callable[[int, int], Any]:
    """One law, a law for each state as a list or a dict, or one for each transition as a matrix or a dict of pairs."""
    if is_frame(sojourn):
        sojourn = aligned(sojourn, names)
    if isinstance(sojourn, Mapping) or is_series(sojourn):
        graph = Graph(tuple(names), {name: k for k, name in enumerate(names)}, (), ())
        table: dict[Any, Any] = {}
        for key, law in sojourn.items():
            pair = not graph.has(key) and isinstance(key, tuple) and len(key) == 2
            table[tuple(map(graph.position, key)) if pair else graph.position(key)] = law

        def look_up(i: int, j: int) -> Any:
            if (i, j) not in table and i not in table:
                raise SmpError(f"there is no law for {graph.name(i, j)}; add one for that pair or for its source")
            return table[i, j] if (i, j) in table else table[i]

        return look_up
    if isinstance(sojourn, sympy.MatrixBase):
        sojourn = sojourn.tolist()
    if not _is_sequence(sojourn):
        return lambda i, j: sojourn
    if len(sojourn) != len(names) or any(_is_sequence(row) and len(row) != len(names) for row in sojourn):
        raise SmpError(f"give one law, a list of {len(names)} laws, or a {len(names)} by {len(names)} matrix of laws")
    if transpose and all(map(_is_sequence, sojourn)):
        return lambda i, j: sojourn[j][i]
    return lambda i, j: sojourn[i][j] if _is_sequence(sojourn[i]) else sojourn[i]
