"""pandas tables as plain matrices, matched by name. pandas itself is never imported."""

from collections.abc import Iterable, Sequence
from typing import Any

from smpexact.errors import SmpError, shorten, suggestion
from smpexact.model.building import number_states
from smpexact.model.graph import State


def is_frame(given: Any) -> bool:
    """Whether this is a DataFrame."""
    return hasattr(given, "columns") and hasattr(given, "iloc")


def is_series(given: Any) -> bool:
    """Whether this is a Series."""
    return hasattr(given, "iloc") and getattr(given, "ndim", 0) == 1


def frame_states(frame: Any, states: Iterable[State] | None) -> Iterable[State]:
    """The states: those given, or else the index, or else the columns if the index only counts the rows."""
    if states is not None:
        return states
    if _has_margins(frame):
        raise SmpError(
            f"the last row and column, {shorten(repr(frame.columns[-1]), 60)}, hold the sums of the others; "
            "pass table.iloc[:-1, :-1], or if they are a state list all the states with states="
        )
    by_columns = _only_counts(frame.index) and set(map(str, frame.columns)).isdisjoint(map(str, frame.index))
    return list((frame.columns if by_columns else frame.index).tolist())


def aligned(frame: Any, names: Sequence[State]) -> Any:
    """The cells as an array whose rows and columns are in the order of `names`."""
    rows, columns = _order(frame.index, names, "row"), _order(frame.columns, names, "column")
    if _only_counts(frame.index) and not _only_counts(frame.columns) and not _are_named(frame.index, names):
        rows = columns
    elif _only_counts(frame.columns) and not _are_named(frame.columns, names):
        columns = rows
    return frame.to_numpy()[rows][:, columns]


def _has_margins(frame: Any) -> bool:
    """As crosstab and pivot_table add them. Rescaled, they would pass for a state that takes half of each row."""
    if min(frame.shape) < 3 or (cells := frame.to_numpy()).dtype.kind not in "iufO":
        return False
    try:
        if not (corner := float(cells[-1, -1])) > 0 or not abs(float(cells[-1, :-1].sum()) - corner) < 1e-9 * corner:
            return False
        cells = cells.astype(float)
    except (TypeError, ValueError, OverflowError):  # Formulas.
        return False
    errors = (abs(side[:, :-1].sum(axis=1) - side[:, -1]).max() for side in (cells, cells.T))
    return all(error < 1e-9 * corner for error in errors) and bool((cells[:-1, -1] > 0).sum() > 1)


def _only_counts(axis: Any) -> bool:
    return type(axis).__name__ == "RangeIndex" and axis.start == 0 and axis.step == 1


def _are_named(axis: Any, names: Sequence[State]) -> bool:
    return set(map(str, axis)) == set(map(str, names))


def _order(axis: Any, names: Sequence[State], what: str) -> list[int]:
    if _only_counts(axis) and len(axis) == len(names) and set(map(str, axis)).isdisjoint(map(str, names)):
        return list(range(len(names)))
    positions = number_states([], axis.tolist())
    # read_csv gives the index as integers and the same names in the header as text.
    by_text = {str(label): k for label, k in positions.items()}
    order = []
    for name in names:
        if (position := positions.get(name, by_text.get(str(name)))) is None:
            raise SmpError(
                f"the table has no {what} {shorten(repr(name), 60)}; {suggestion(name, positions)} "
                "(Index and columns must name the same states; reindex(..., fill_value=0) adds missing ones.)"
            )
        order.append(position)
    if len(set(order)) < len(order):
        raise SmpError(f"two states match the same {what} of the table; give each its own")
    for position in sorted(set(positions.values()).difference(order)):
        raise SmpError(
            f"the table has a {what} {shorten(repr(axis[position]), 60)} that is not a state; "
            "if it is one add it to both with reindex(..., fill_value=0), and if not drop it, or use set_index"
        )
    return order
