"""Where a matrix stands in a table, and whether it has the names of its states above it, to its left, or both."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from smpexact.algebra.values import exact
from smpexact.errors import SmpError, at, shorten, suggestion
from smpexact.formats.cells import Cells, is_blank, is_number
from smpexact.formats.grid import TOTAL, Grid, NoTable, Row, filled, state_text
from smpexact.formats.headers import Column, meaning
from smpexact.formats.names import folded, states_of
from smpexact.formats.options import Options
from smpexact.formats.source import warn
from smpexact.model.stochastic import sums_to

HEADING_ROWS = 40
_PER_STATE = ("sojourn", "mean", "per_time", "per_visit", "ignore")
_TALL = 10_000


class Layout(NamedTuple):
    """`rows` and `columns` hold what each state has; `extras` are columns such as a sojourn for each state."""

    states: Sequence[Hashable]
    rows: dict[int, Row]
    columns: dict[int, int]
    extras: dict[int, Column]


def is_title(cells: Sequence[str]) -> bool:
    """Whether a row above a table is no part of it."""
    first, *rest = filled(cells)
    if is_number(first) or is_blank(first):
        return False
    if first.startswith("#") or first.endswith(":") or (not rest and bool(cells[0])):
        return True
    return len(rest) < 2 and not _is_formula(first)


def repeats_as_rows(rows: Sequence[Row]) -> bool:
    """Whether the names in the first row come again down the first column, as in a matrix."""
    names = {folded(cell) for cell in filled(rows[0][1][1:])}
    labels = [folded(row[0]) for _, cells in rows[1:] if (row := filled(cells))]
    return len(labels) > 1 and names.issuperset(labels)


def layout_of(given: Iterable[Row], grid: Grid, options: Options) -> Layout:
    """Find the matrix, or raise NoTable."""
    rows: list[Row] = []
    count = width = 0
    for row in given:
        rows.append(row)
        count, width = count + any(row[1]), max(width, len(row[1]))
        if count > width + _TALL:
            raise _not_square(grid.place(rows[0][0]), f"more than {_TALL:,}", width)
    used = [row for row in rows if any(row[1]) and not filled(row[1])[0].startswith("# ")]
    if not used:
        raise NoTable("it has no cells; fill them in")
    if options.names in (None, "both"):
        for k, (_, cells) in enumerate(used[:HEADING_ROWS]):
            if layout := _named_twice(used[k:], grid, options):
                return layout
            if is_number(filled(cells)[0]) or len(filled(cells)[1:]) > 1 < sum(map(is_number, filled(cells))):
                break
    first = next((k for k, (_, cells) in enumerate(used) if not is_title(cells)), None)
    if first is None or options.names == "both":
        raise NoTable(
            f"{grid.place(used[0][0])}: there is no matrix with the same states above it and to its left, and no "
            "header from, to, probability or rate; check the names, or the option delimiter"
        )
    start = used[first - 1][0] if first else 0
    return _named_at_most_once([row for row in rows if row[0] > start], used[first:], grid, options)


def _named_twice(rows: Sequence[Row], grid: Grid, options: Options) -> Layout | None:
    (top, header), body = rows[0], list(rows[1:])
    notes = []
    while len(body) > 1 and len(row := filled(body[-1][1])) == 1 and folded(row[0]) not in map(folded, header):
        notes.append(body.pop())
    if not body:
        return None
    left = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in body)
    if left == 0 and header[0] and all(len(cells) == len(header) + 1 for _, cells in body):
        header = ["", *header]  # R writes no corner.
    labels = [cells[left] for _, cells in body]
    heads = {k: cell for k, cell in enumerate(header) if cell and k > left}
    corner = "".join(header[left : left + 1])
    if not heads or not all(labels) or any(header[:left]):
        return None
    if options.names is None and (is_number(corner) or _are_values(list(heads.values()), corner)):
        return None
    matched = _matched(heads, labels)
    if not matched or (
        len(matched) < len(heads) and all(map(is_number, heads.values())) and not all(map(is_number, labels))
    ):
        return None
    if len(matched) * 2 < min(len(heads), len(labels)):
        return None
    extras = {}
    for k, head in heads.items():
        if k not in matched and TOTAL.fullmatch(head):
            extras[k] = Column("ignore")
        elif k not in matched and len(head) > 2 and (column := meaning(head, options.columns)).role in _PER_STATE:
            extras[k] = column
    heads = {k: matched.get(k, head) for k, head in heads.items() if k not in extras}
    if TOTAL.fullmatch(labels[-1]):
        margin = next((k for k, head in heads.items() if head == labels[-1]), None)
        if margin is None or _is_margin(body[:-1], [k for k in heads if k != margin], margin, grid, options):
            body.pop()
            labels.pop()
            if margin is not None:
                extras[margin] = Column("ignore")
                del heads[margin]
    for line, cells in notes:
        warn(f"{grid.place(line)}, {shorten(filled(cells)[0], 40)!r}, is no row of the matrix and was left out")
    return _by_name(top, heads, dict(zip(labels, body, strict=True)), body, left, extras, grid)


def _matched(heads: dict[int, str], labels: list[str]) -> dict[int, str]:
    """For each column the row of that name: as written, or else in another letter case, or as R renames 1 to X1."""
    exactly, loosely = set(labels), dict[str, str]()
    for label in exactly.difference(heads.values()):
        loosely[folded(label)] = "" if folded(label) in loosely else label
    matched = {}
    for k, head in heads.items():
        bare = re.sub(r"\A[XV](?=[0-9]+\Z)|(?<=[0-9])[.,]0\Z", "", head)
        if (
            found := head
            if head in exactly
            else loosely.get(folded(head)) or loosely.get(bare) or loosely.get(f"{head}.0")
        ):
            matched[k] = found
    return matched


def _by_name(
    top: int,
    heads: dict[int, str],
    rows: dict[str, Row],
    body: list[Row],
    left: int,
    extras: dict[int, Column],
    grid: Grid,
) -> Layout:
    columns = {head: k for k, head in heads.items()}
    places = {head: grid.place(top, k) for head, k in columns.items()}
    places |= {label: grid.place(line, left) for label, (line, _) in rows.items()}
    for twice in [heads[k] for k in heads if columns[heads[k]] != k] + [
        r[1][left] for r in body if rows[r[1][left]] is not r
    ]:
        raise SmpError(f"{places[twice]}: the state {twice!r} is listed twice; give each state its own name")
    no_row, no_column = (
        [head for head in columns if head not in rows],
        [label for label in rows if label not in columns],
    )
    if no_row and no_column:
        raise SmpError(
            f"{places[no_column[0]]}: the row {no_column[0]!r} has no column; {suggestion(no_column[0], no_row)} "
            "(Rows and columns must name the same states.)"
        )
    if no_row or no_column:
        state, lacks = (no_row[0], "row, so it absorbs") if no_row else (no_column[0], "column, so it is never entered")
        warn(f"{places[state]}: the state {state!r} has no {lacks}")
    names = list(columns if no_row else rows)
    known = {left, *heads, *extras}
    for line, cells in body:
        for k in (k for k, cell in enumerate(cells) if cell and k not in known):
            raise SmpError(
                f"{grid.place(line, k)}: {shorten(cells[k], 40)!r} stands under no state; "
                "name its column, or put quotes around a cell that holds the separator"
            )
    return Layout(
        _states(names, [places[name] for name in names]),
        {i: rows[name] for i, name in enumerate(names) if name in rows},
        {i: columns[name] for i, name in enumerate(names) if name in columns},
        {k: column for k, column in extras.items() if column.role != "ignore"},
    )


def _named_at_most_once(rows: list[Row], used: list[Row], grid: Grid, options: Options) -> Layout:
    columns = sorted({k for _, cells in used for k, cell in enumerate(cells) if cell})
    top, header = used[0]
    heads = filled(header)
    first = [cells[columns[0]] if columns[0] < len(cells) else "" for _, cells in used]
    if options.names == "top" or (options.names is None and _are_names(heads) and len(used) > 1):
        named = [k for k, cell in enumerate(header) if cell]
        body = used[1:] if len(used) == len(heads) + 1 else [row for row in rows if row[0] > top]
        if named == columns and len(body) == len(heads):
            return Layout(
                _states(heads, [grid.place(top, k) for k in named]), dict(enumerate(body)), dict(enumerate(named)), {}
            )
    if options.names == "left" or (options.names is None and _are_names(first) and len(used) > 1):
        rest = list(range(columns[0] + 1, max(len(cells) for _, cells in used)))
        rest = columns[1:] if len(columns) == len(used) + 1 else rest
        if len(rest) == len(used) and all(first):
            states = _states(first, [grid.place(line, columns[0]) for line, _ in used])
            return Layout(states, dict(enumerate(used)), dict(enumerate(rest)), {})
    if options.names in ("top", "left"):
        raise _not_square(
            grid.place(top), len(used) - (options.names == "top"), len(columns) - (options.names == "left")
        )
    return _unnamed(rows, used, columns, grid)


def _unnamed(rows: list[Row], used: list[Row], columns: list[int], grid: Grid) -> Layout:
    """An empty row or column may be a margin, or the zeros of a state; the cells must leave one square reading."""
    place = grid.place(used[0][0])
    width = max(len(cells) for _, cells in rows)
    full = all(len(filled(cells)) == len(columns) for _, cells in used)
    compact = len(used) == len(columns)
    lines = {line for line, _ in used}
    within = [row for row in rows if row[0] <= used[-1][0] and (row[0] in lines or not any(row[1]))]
    rows = within + [row for row in rows if row[0] > used[-1][0] and not any(row[1])]
    has_margins = len(within) > len(used) or columns[-1] >= len(columns)
    size = width if len(rows) == width else len(within) if len(within) == columns[-1] + 1 else 0
    zeros_are_written = any(cell in ("0", "0.0", "0,0") for _, cells in used for cell in cells)
    if compact and (not has_margins or (full and (zeros_are_written or not size))):
        rows, size = used, len(used)
    elif compact:
        raise SmpError(
            f"{place}: the empty rows or columns may be margins or states; write their zeros, or name the states"
        )
    elif not size or (full and zeros_are_written):
        raise _not_square(place, len(used), len(columns))
    else:
        columns = list(range(size))
    for line, cells in used:
        if len(cells) <= columns[-1] and (zeros_are_written or len(cells) == 1):
            raise SmpError(
                f"{grid.place(line)}: the row has {len(cells)} cells, too few for {size} states; complete it"
            )
    return Layout(range(size), dict(enumerate(rows[:size])), dict(enumerate(columns)), {})


def _not_square(place: str, rows: int | str, columns: int) -> NoTable:
    return NoTable(
        f"{place}: the table has {rows} rows and {columns} columns, so it is no square matrix; for an edge list "
        "add the header from, to, and probability or rate, or use the option columns or layout"
    )


def _states(names: list[str], places: list[str]) -> list[Hashable]:
    texts = []
    for name, place in zip(names, places, strict=True):
        with at(place):
            texts.append(state_text(name))
    return states_of(texts)


def _are_names(cells: list[str]) -> bool:
    """Whether a row or column on its own holds names: words, or whole numbers that count up."""
    if not all(cells) or len(set(cells)) < len(cells):
        return False
    if any(map(is_number, cells)):
        return any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))
    return not _are_values(cells, "")


def _are_values(cells: list[str], corner: str) -> bool:
    """Whether what might be names are the first row of a matrix."""
    if not corner and all(re.fullmatch(r"-?[0-9]+(?:[.,]0)?", cell) for cell in cells):
        return len(set(cells)) < len(cells)
    if all(map(is_number, cells)) and any(re.search("[.,/%]", cell) for cell in cells):
        return True
    clean = Cells(lambda: cells, None, ";")
    try:
        values = [exact(clean(cell)) for cell in filled([corner, *cells])]
        return len(values) > 1 and (sums_to(values, 1) or sums_to(values, 0))
    except SmpError:
        return False


def _is_margin(body: list[Row], columns: list[int], margin: int, grid: Grid, options: Options) -> bool:
    """Whether a column holds the sums of the rows, and so is no state although a row has its name."""
    clean = Cells(lambda: (cell for _, cells in body for cell in cells), options.decimal, grid.delimiter)
    for line, cells in body:
        with at(grid.place(line)):
            total, *values = (exact(clean("".join(cells[k : k + 1]))) for k in (margin, *columns))
        if not sums_to([-total, *values], 0):
            warn(f"{grid.place(line, margin)} is not the sum of its row, so that column was read as a state")
            return False
    return True


def _is_formula(text: str) -> bool:
    try:
        exact(text.replace(",", "."))
    except SmpError:
        return False
    return True
