"""A matrix that has the names of its states both above it and beside it. Rows and columns are matched by name."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from smpexact.algebra.values import exact
from smpexact.errors import SmpError, at, shorten, suggestion
from smpexact.formats.cells import Cells, is_number
from smpexact.formats.grid import TOTAL, Grid, Row, filled, state_text
from smpexact.formats.headers import Column, meaning
from smpexact.formats.names import folded, states_of
from smpexact.formats.options import Options
from smpexact.formats.source import warn
from smpexact.model.stochastic import sums_to

_PER_STATE = ("sojourn", "mean", "per_time", "per_visit", "ignore")


class Layout(NamedTuple):
    """The row and the column of each state that has one; `extras` are columns such as a sojourn for each state."""

    states: Sequence[Hashable]
    rows: dict[int, Row]
    columns: dict[int, int]
    extras: dict[int, Column]


def named_twice(rows: Sequence[Row], grid: Grid, options: Options) -> Layout | None:
    """The matrix whose header is the first row, if its names come again in the first column or in the last."""
    (top, header), body, notes = rows[0], list(rows[1:]), []
    known = set(map(folded, header))
    while len(body) > 1 and len(row := filled(body[-1][1])) == 1 and folded(row[0]) not in known:
        notes.append(body.pop())
    if not body:
        return None
    left = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in body)
    right = max(next(k for k in reversed(range(len(cells))) if cells[k]) for _, cells in body)
    if left == 0 and header[0] and all(len(cells) == len(header) + 1 for _, cells in body):
        header = ["", *header]  # R writes no corner.
    for side in (left, right):
        labels = [_cell(cells, side) for _, cells in body]
        heads = {k: cell for k, cell in enumerate(header) if cell and k != side}
        if not heads or not all(labels) or any(header[:left]) or (side != left and any(map(is_number, labels))):
            continue
        if options.names is None and (
            is_number(corner := _cell(header, side)) or are_values([*heads.values()], corner)
        ):
            continue
        if options.names is None and len(heads) == 1 and is_number(*heads.values()):
            continue  # A lone 1 among empty cells.
        matched = _matched(heads, labels)
        if not any(map(is_number, labels)) and any(map(is_number, heads.values())):
            continue  # A row of values, or of an edge list without its header.
        if matched and len(matched) * 2 >= min(len(heads), len(labels)):
            for line, cells in notes:
                warn(f"{grid.place(line)}, {shorten(filled(cells)[0], 40)!r}, is no row of the matrix and was left out")
            extras = {k: extra for k in heads if k not in matched and (extra := _extra(heads[k], options))}
            heads = {k: matched.get(k, head) for k, head in heads.items() if k not in extras}
            if TOTAL.fullmatch(labels[-1]):
                margin = next((k for k, head in heads.items() if head == labels[-1]), None)
                if margin is None:
                    body.pop()
                elif _is_margin(body, [k for k in heads if k != margin], margin, grid, options):
                    body.pop()
                    extras[margin] = Column("ignore")
                    del heads[margin]
            return _by_name(top, heads, body, side, extras, grid)
    return None


def _cell(cells: list[str], k: int) -> str:
    return cells[k] if k < len(cells) else ""


def _extra(head: str, options: Options) -> Column | None:
    """The meaning of a column that is no state's."""
    column = Column("ignore") if TOTAL.fullmatch(head) else meaning(head, options.columns)
    return column if column.role in _PER_STATE and (len(head) > 2 or options.columns) else None


def _matched(heads: dict[int, str], labels: list[str]) -> dict[int, str]:
    """For each column the row of that name: as written, or else in another letter case, or as R renames 1 to X1."""
    exactly, loosely = set(labels), dict[str, str]()
    for label in exactly.difference(heads.values()):
        loosely[_loose(label)] = "" if _loose(label) in loosely else label
    found = {k: head if head in exactly else loosely.get(_loose(head)) for k, head in heads.items()}
    return {k: label for k, label in found.items() if label}


def _loose(name: str) -> str:
    return folded(re.sub(r"\A[XV](?=[0-9]+\Z)|(?<=[0-9])[.,]0\Z", "", name))


def _by_name(
    top: int, heads: dict[int, str], body: list[Row], side: int, extras: dict[int, Column], grid: Grid
) -> Layout:
    columns, rows = {head: k for k, head in heads.items()}, {row[1][side]: row for row in body}
    places = {head: grid.place(top, k) for head, k in columns.items()}
    places |= {label: grid.place(line, side) for label, (line, _) in rows.items()}
    for counts in (Counter(heads.values()), Counter(cells[side] for _, cells in body)):
        for twice in (name for name, count in counts.items() if count > 1):
            raise SmpError(f"{places[twice]}: the state {twice!r} is listed twice; give each state its own name")
    no_row = [head for head in columns if head not in rows]
    no_column = [label for label in rows if label not in columns]
    if no_row and no_column:
        raise SmpError(
            f"{places[no_column[0]]}: the row {no_column[0]!r} has no column; {suggestion(no_column[0], no_row)} "
            "(Rows and columns must name the same states.)"
        )
    if no_row:
        warn(f"{places[no_row[0]]}: there is no row for {shorten(', '.join(map(repr, no_row)), 80)}, read as absorbing")
    if no_column:
        warn(f"{places[no_column[0]]}: no column for {shorten(', '.join(map(repr, no_column)), 80)}, so no entry")
    names = list(columns if no_row else rows)
    known = {side, *heads, *extras}
    for line, cells in body:
        for k in (k for k, cell in enumerate(cells) if cell and k not in known):
            raise SmpError(
                f"{grid.place(line, k)}: {shorten(cells[k], 40)!r} stands under no state; "
                "name its column, or put quotes around a cell that holds the separator"
            )
    return Layout(
        states_at(names, [places[name] for name in names]),
        {i: rows[name] for i, name in enumerate(names) if name in rows},
        {i: columns[name] for i, name in enumerate(names) if name in columns},
        {k: column for k, column in extras.items() if column.role != "ignore"},
    )


def states_at(names: list[str], places: list[str]) -> list[Hashable]:
    """The states that cells name."""
    texts = []
    for name, place in zip(names, places, strict=True):
        with at(place):
            texts.append(state_text(name))
    return states_of(texts)


def are_values(cells: list[str], corner: str) -> bool:
    """Whether what might be names are the first row of a matrix."""
    if all(re.fullmatch(r"-?[0-9]+(?:[.,]0)?", cell) for cell in cells):
        if not corner:
            return len(set(cells)) < len(cells)
    elif all(map(is_number, cells)):
        return True
    clean = Cells(lambda: cells, None, ";")
    try:
        values = [exact(clean(cell)) for cell in filled([corner, *cells])]
        return 1 < len(values) < 200 and (sums_to(values, 1) or sums_to(values, 0))
    except SmpError:
        return False


def _is_margin(body: list[Row], columns: list[int], margin: int, grid: Grid, options: Options) -> bool:
    """Whether a column holds the sums of the rows, and so is no state although the last row has its name."""
    clean = Cells(lambda: (cell for _, cells in body for cell in cells), options.decimal, grid.delimiter)
    for line, cells in body[:-1]:
        with at(grid.place(line)):
            total, *values = (exact(clean(_cell(cells, k))) for k in (margin, *columns))
        if not sums_to([-total, *values], 0):
            warn(f"{grid.place(line, margin)} is not the sum of its row, so that column was read as a state")
            return False
    return True
