"""A matrix that has the names of its states both above it and beside it. Rows and columns are matched by name."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from smpexact.algebra.values import exact
from smpexact.errors import SmpError, at, shorten, suggestion
from smpexact.formats.cells import Cells, is_number
from smpexact.formats.grid import Grid, Row, cell_at, filled, state_text
from smpexact.formats.headers import Column, meaning
from smpexact.formats.margins import Sums, without_margins
from smpexact.formats.names import folded, states_of
from smpexact.formats.options import Options
from smpexact.formats.source import warn
from smpexact.model.stochastic import sums_to

_PER_STATE = ("sojourn", "mean", "per_time", "per_visit")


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
    while len(body) > 1 and _is_note(filled(body[-1][1]), known):
        notes.append(body.pop())
    if not body:
        return None
    header, body = _without_captions(header, body, known)
    left = min(map(_first_filled, body))
    right = max(next(k for k in reversed(range(len(cells))) if cells[k]) for _, cells in body)
    if left == 0 and _lacks_corner(header, body):
        header = ["", *header]
    body = _without_unnamed_totals(header, body, left, right, grid, options)
    for side in (left, right):
        labels = [cell_at(cells, side) for _, cells in body]
        heads = {k: cell for k, cell in enumerate(header) if cell and k != side}
        if not heads or not all(labels) or any(header[:left]) or (side != left and any(map(is_number, labels))):
            continue
        if options.names is None and (
            is_number(corner := cell_at(header, side)) or are_values([*heads.values()], corner)
        ):
            continue
        if options.names is None and len(heads) == 1 and is_number(*heads.values()):
            continue  # A lone 1 among empty cells.
        matched = _matched(heads, labels)
        if not matched and side == left and (names := _by_position(header, heads, body, side)):
            if options.normalize or options.kind == "ctmc":  # Then no sum confirms it.
                warn(f"{grid.place(top)}: the rows and the columns have different names, and were matched in order")
            body = [
                (line, [*cells[:side], name, *cells[side + 1 :]])
                for (line, cells), name in zip(body, names, strict=True)
            ]
            matched = dict(zip(heads, names, strict=True))
        elif not any(map(is_number, labels)) and any(map(is_number, heads.values())):
            continue  # A row of values, or of an edge list without its header.
        if matched and len(matched) * 2 >= min(len(heads), len(labels)):
            for line, cells in notes:
                warn(f"{grid.place(line)}, {shorten(filled(cells)[0], 40)!r}, is no row of the matrix and was left out")
            extras = {k: extra for k in heads if k not in matched and (extra := _extra(heads[k], options))}
            heads = {k: matched.get(k, head) for k, head in heads.items() if k not in extras}
            kept, body = without_margins(heads, body, side, grid, options)
            extras |= {k: Column("ignore") for k in heads if k not in kept}
            return _by_name(top, kept, body, side, extras, grid)
    return None


def _first_filled(row: Row) -> int:
    return next(k for k, cell in enumerate(row[1]) if cell)


def _is_note(cells: list[str], names: set[str]) -> bool:
    return folded(cells[0]) not in names and (len(cells) == 1 or bool(re.match(r"(?i)(?:note|source)s?: ", cells[0])))


def _without_captions(header: list[str], body: list[Row], names: set[str]) -> tuple[list[str], list[Row]]:
    """Drop a word such as From that stands beside the names of the rows, or above them as pandas writes it."""
    first, *rest = filled(body[0][1])
    if len(body) > 1 and not rest and folded(first) not in names and meaning(first, None).role == "from":
        body = body[1:]
    left = min(map(_first_filled, body))
    caption, *others = {cells[left] for _, cells in body if cells[left]}
    if others or len(body) < 2 or is_number(caption) or folded(caption) in set(map(folded, header[left + 1 :])):
        return header, body
    beside = [cell_at(cells, left + 1) for _, cells in body]
    if not all(beside[:-1]) or 2 * len(set(beside).intersection(header[left + 2 :])) <= len(beside):
        return header, body
    blank = [""] * (left + 1)
    return blank + header[left + 1 :], [(line, blank + cells[left + 1 :]) for line, cells in body]


def _lacks_corner(header: list[str], body: list[Row]) -> bool:
    """R writes none."""
    if not header[0] or any(len(cells) != len(header) + 1 for _, cells in body):
        return False
    return header[0] in (cells[0] for _, cells in body) or not re.match(r"(?i)from\b|states?\Z", header[0])


def _without_unnamed_totals(
    header: list[str], body: list[Row], left: int, right: int, grid: Grid, options: Options
) -> list[Row]:
    """Sums are often put beside a matrix and below it without a word."""
    columns = [k for k, cell in enumerate(header) if cell and k > left]
    if len(columns) < 2:
        return body
    if not cell_at(body[-1][1], left) and Sums(body, grid, options).end_in_total(columns):
        body = body[:-1]
    sums = Sums(body, grid, options)
    if right <= columns[-1] or sums.first_unlike(right, columns, rounded=True) or sums.are(1, [*columns, right]):
        return body
    return [(line, cells[:right]) for line, cells in body]


def _extra(head: str, options: Options) -> Column | None:
    """The meaning of a column that is certainly no state's."""
    column = meaning(head, options.columns)
    if folded(head) in map(folded, options.columns or ()):
        return column if column.role in (*_PER_STATE, "ignore") else None
    return column if column.role in _PER_STATE else None


def _matched(heads: dict[int, str], labels: list[str]) -> dict[int, str]:
    """For each column the row of that name: as written, or else in another letter case, or as R renames it."""
    exactly, loosely = set(labels), dict[str, str]()
    for label in exactly.difference(heads.values()):
        for key in {_loose(label), _loose(re.sub(r"\W", ".", re.sub(r"\A(?=[\W\d])", "X", label)))}:
            loosely[key] = "" if key in loosely else label
    found = {k: head if head in exactly else loosely.get(_loose(head)) for k, head in heads.items()}
    return {k: label for k, label in found.items() if label}


def _by_position(header: list[str], heads: dict[int, str], body: list[Row], side: int) -> list[str] | None:
    """The names on one side, if the other only counts: R, pandas and MATLAB number what has no names."""
    above, beside = list(heads.values()), [cells[side] for _, cells in body]
    if len(above) != len(beside) or len(above) < 2:
        return None
    if not all(is_number(cell_at(cells, k)) for _, cells in body for k in heads):
        return None
    if counts_up(above, ("V", "X", "Var")):
        return beside
    for numbers, names in ((above, beside), (beside, above)):
        if not cell_at(header, side) and counts_up(numbers) and not any(map(is_number, names)):
            return names
    return None


def counts_up(cells: list[str], prefixes: Sequence[str] = ("",)) -> bool:
    """Whether cells are the whole numbers from 0 or 1, each after the same one of these prefixes."""
    return any(
        all(cell == f"{prefix}{k}" for k, cell in enumerate(cells, start)) for prefix in prefixes for start in (0, 1)
    )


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
