"""Matrices as lists of transitions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy

from smpexact.algebra.printing import brief
from smpexact.algebra.signs import is_zero
from smpexact.algebra.tidy import tidy
from smpexact.algebra.values import exact, is_infinite, replace_names
from smpexact.errors import SmpError, at, placed
from smpexact.model.building import number_states
from smpexact.model.graph import Graph, State, transition_name
from smpexact.model.laws.by_moments import Moments
from smpexact.model.reader import Reader
from smpexact.model.stochastic import add, rounding_unit, warn_of_rounding

Edges = list[tuple[Any, ...]]
_Entries = dict[tuple[int, int], Any]


def transition_edges(matrix: Any, sojourn: Any, states: Iterable[State] | None) -> tuple[Edges, list[State]]:
    """The transitions of a stochastic matrix, with laws unless `sojourn` is None."""
    count, entries = _entries(matrix)
    names = _names(count, states)
    if sojourn is None:
        return [(names[i], names[j], p) for (i, j), p in entries.items()], names
    with at("sojourn"):
        law = _law_lookup(sojourn, names)
        return [(names[i], names[j], p, law(i, j)) for (i, j), p in entries.items()], names


def generator_edges(matrix: Any, states: Iterable[State] | None) -> tuple[Edges, list[State]]:
    """The rates of a generator, whose rows must sum to 0."""
    count, entries = _entries(matrix)
    names = _names(count, states)
    rows: dict[int, dict[int, sympy.Expr]] = {}
    for (i, j), rate in _read(entries, Reader(entries.values()), names).items():
        rows.setdefault(i, {})[j] = rate
    rounded = []
    for i, row in rows.items():
        if not is_zero(total := add(list(row.values()))):
            tolerance = max(map(rounding_unit, row.values())) * len(row)
            if not total.is_Rational or abs(Fraction(total.p, total.q)) > tolerance:
                raise SmpError(
                    f"the row of state {names[i]!r} sums to {brief(tidy(total))}, not 0; "
                    "its diagonal entry must be minus the sum of its rates"
                )
            rounded.append(names[i])
    if rounded:
        warn_of_rounding(f"the rates of state {rounded[0]!r}{' and others' * (len(rounded) > 1)}")
    return [(names[i], names[j], entries[i, j]) for i, row in rows.items() for j in row if i != j], names


def moment_edges(matrices: Any, states: Iterable[State] | None) -> tuple[Edges, list[State]]:
    """The transitions for the paper's matrices p, e^(1), e^(2), ..."""
    if not isinstance(matrices, Iterable) or len(matrices := list(matrices)) < 2:
        raise SmpError("from_moments takes a list of matrices [P, e1, e2, ...], with at least P and e1")
    tables: list[_Entries] = []
    for r, matrix in enumerate(matrices):
        with at(f"e{r}" if r else "P"):
            count, entries = _entries(matrix)
            if r == 0:
                names = _names(count, states)
            elif count != len(names):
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


def _law_lookup(sojourn: Any, names: list[State]) -> Callable[[int, int], Any]:
    """One law, a law for each state as a list or a dict, or one for each transition as a matrix or a dict of pairs."""
    if isinstance(sojourn, Mapping):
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
    return lambda i, j: sojourn[i][j] if _is_sequence(sojourn[i]) else sojourn[i]
