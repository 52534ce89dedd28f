"""A transition matrix or a generator in a table."""

from collections.abc import Callable
from typing import Any

import sympy

from smpexact.errors import SmpError, at, placed
from smpexact.formats.cells import Cells, is_blank
from smpexact.formats.grid import Grid, usable
from smpexact.formats.named_matrix import Layout
from smpexact.formats.options import Options, check_kind
from smpexact.formats.source import placing
from smpexact.model.laws.by_moments import Moments
from smpexact.model.laws.reading import as_law
from smpexact.model.matrices import check_generator, noticing_columns
from smpexact.model.model import Model
from smpexact.model.reader import Reader
from smpexact.model.stochastic import SumIsNotOne, grouped, sums_to

_Entries = dict[tuple[int, int], sympy.Expr]


def read_matrix(layout: Layout, grid: Grid, options: Options) -> Model:
    """Read the values, and tell from them whether they are probabilities or rates."""
    states, positions = layout.states, [*layout.columns.values(), *layout.extras]
    clean = Cells(
        lambda: (cells[k] for _, cells in layout.rows.values() for k in positions if k < len(cells)),
        options.decimal,
        grid.delimiter,
        options.normalize,
    )
    entries = _entries(layout, grid, clean)
    if options.transpose:
        entries = {(i, j): entries[j, i] for i, j in sorted((i, j) for j, i in entries)}

    def place_in(pairs: list[tuple[int, int]]) -> Callable[[int], str]:
        def place(number: int) -> str:
            i, j = pairs[number]
            return (
                grid.place(layout.rows[j][0], layout.columns[i]) if options.transpose else grid.place(layout.rows[i][0])
            )

        return place

    laws, rewards = _per_state(layout, grid, options, clean)
    has_diagonal = any(i == j for i, j in entries)
    if options.kind == "ctmc" or _is_generator(entries):
        check_kind(options, kind := "ctmc")
        if laws is not None:
            raise SmpError("the matrix is a generator, whose rates fix the times; remove the sojourn")
        if has_diagonal and not (options.normalize and _is_generator(entries)):
            with placing(place_in(list(entries))):
                check_generator(entries, states)
        entries = {(i, j): rate for (i, j), rate in entries.items() if i != j}
    else:
        check_kind(options, kind := "dtmc" if laws is None else "smp")
    edges: list[tuple[Any, ...]] = [(states[i], states[j], value) for (i, j), value in entries.items()]
    if laws is not None:
        for i in {i for i, _ in entries}.difference(laws):
            raise SmpError(f"{grid.place(layout.rows.get(i, (1,))[0])}: state {states[i]!r} has no sojourn; give one")
        edges = [(*edge, laws[i]) for edge, (i, _) in zip(edges, entries, strict=True)]
    try:
        with placing(place_in(list(entries))), noticing_columns(edges, options.normalize and kind != "ctmc"):
            model = Model._of_kind(kind, edges, states=states, normalize=options.normalize)
    except SumIsNotOne as error:
        if not has_diagonal and laws is None:
            error.args = (f"{error}; if they are rates, set the option kind to ctmc",)
        raise
    for name, parts in rewards.items():
        model = model.with_reward(name, **parts)
    return model


def _entries(layout: Layout, grid: Grid, clean: Cells) -> _Entries:
    reader, entries = Reader(()), _Entries()
    state_at = {k: j for j, k in layout.columns.items()}
    for i, (line, cells) in layout.rows.items():
        row = {}
        for k, text in enumerate(cells):
            if text and text != "0" and k in state_at:
                try:
                    value = reader.value(clean(usable(text)))
                except SmpError as error:
                    raise placed(error, grid.place(line, k)) from None
                if value is not sympy.S.Zero:
                    row[i, state_at[k]] = value
        entries.update(sorted(row.items()))
    return entries


def _is_generator(entries: _Entries) -> bool:
    """No matrix of probabilities or counts has a negative diagonal, or a row or column that sums to 0."""
    diagonal = [value for (i, j), value in entries.items() if i == j]
    if any(value.is_Rational and value.p < 0 for value in diagonal):
        return True
    if all(value.is_Rational for value in diagonal):
        return False
    sides = (grouped((pair[side], value) for pair, value in entries.items()) for side in (0, 1))
    rows, columns = (list(groups.values()) for groups in sides)
    if all(sums_to(row, 1) for row in rows):
        return False
    return any(sums_to(row, 0) for row in rows) or all(sums_to(column, 0) for column in columns)


def _per_state(
    layout: Layout, grid: Grid, options: Options, clean: Cells
) -> tuple[dict[int, Any] | None, dict[str, dict[str, dict[Any, Any]]]]:
    """The sojourn laws, if there are any, and the rewards."""
    with at("the option sojourn"):
        laws = None if options.sojourn is None else dict.fromkeys(range(len(layout.states)), as_law(options.sojourn))
    rewards: dict[str, dict[str, dict[Any, Any]]] = {}
    reader = Reader(())
    readers: dict[str, Any] = {"sojourn": reader.law, "mean": Moments, "per_time": reader.value}
    for k, (role, name) in layout.extras.items():
        values = {}
        for i, (line, cells) in layout.rows.items():
            if not is_blank(text := "".join(cells[k : k + 1])):
                with at(grid.place(line, k)):
                    values[i] = readers.get(role, reader.law_or_value)(clean(usable(text)))
        if role in rewards.get(name, ()) or (not name and laws is not None):
            raise SmpError(f"column {k + 1} gives the {name or 'sojourn'} a second time; keep one")
        if name:
            rewards.setdefault(name, {})[role] = {layout.states[i]: value for i, value in values.items()}
        else:
            laws = values
    return laws, rewards
