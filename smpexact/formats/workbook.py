"""The sheets of an xlsx workbook as rows of cells. openpyxl is an extra."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, repeat
from typing import Any

from smpexact.algebra.numbers import from_decimal, from_float
from smpexact.algebra.printing import to_text
from smpexact.errors import SmpError, at, placed, shorten, suggestion
from smpexact.formats.delimited import check_cells
from smpexact.formats.grid import UNREADABLE, Grid, NoTable, Row
from smpexact.formats.options import Options
from smpexact.formats.source import check_bytes, warn
from smpexact.formats.table import recognised
from smpexact.model.model import Model

_MAX_ROWS = 2**20  # As many as a sheet can have.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):\1([0-9]{1,7})"')
_Spans = dict[int, list[tuple[int, int]]]  # By first row, the column and the last row of cells merged downward.
_NOT_COMPUTED = "its formula has no saved value; open the workbook in a spreadsheet program and save it"


def read_workbook(data: bytes, options: Options) -> Model:
    """Read the sheet that is asked for, or else the only visible one that holds a table."""
    try:
        import openpyxl
    except ImportError:
        raise SmpError("reading xlsx needs openpyxl; pip install openpyxl, or save it as CSV") from None
    with _as_workbook(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which do not matter here.
        has_formulas, merged = _inspect(data)
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False) if has_formulas else None
    sheets = _candidates(values.worksheets, options.sheet)
    found, failures, with_numbers = {}, [], set[str]()
    for sheet in sheets:
        rows = _rows(sheet, formulas and formulas[sheet.title], with_numbers)
        if spans := merged.get(getattr(sheet, "_worksheet_path", "")):
            rows = _filled_down(rows, spans)
        try:
            found[sheet.title] = recognised(Grid(rows, ""), options)
        except NoTable as error:
            failures.append((sheet.title not in with_numbers, placed(error, f"sheet {sheet.title!r}")))
        except SmpError as error:
            raise placed(error, f"sheet {sheet.title!r}") from None
    if len(found) > 1:
        raise SmpError(f"the sheets {', '.join(map(repr, found))} each hold a table; choose with the option sheet")
    if not found:
        raise min(failures, key=lambda failure: failure[0])[1] if failures else SmpError("it has no sheet; add one")
    ((title, read),) = found.items()
    if others := with_numbers - {title}:
        warn(f"the sheet {title!r} was read, and not {', '.join(map(repr, sorted(others)))}; see the option sheet")
    with at(f"sheet {title!r}"):
        return read()


@contextmanager
def _as_workbook() -> Iterator[None]:
    try:
        yield
    except SmpError:
        raise
    except Exception as error:  # A damaged archive or XML fails in many ways inside the library.
        reason = shorten(str(error), 80)
        raise SmpError(f"it is not a readable xlsx workbook ({reason}); save it again, or as CSV") from None


def _inspect(data: bytes) -> tuple[bool, dict[str, _Spans]]:
    """Check the unpacked size. Tell whether there are formulas, and the merged cells, which a streamed sheet lacks."""
    from openpyxl.utils import column_index_from_string

    has_formulas, merged = False, dict[str, _Spans]()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        for name in (name for name in archive.namelist() if "sheet" in name):
            xml = archive.read(name)
            has_formulas = has_formulas or bool(re.search(rb"<(?:\w+:)?f[ >/]", xml))
            for found in _MERGED.finditer(xml):
                column = column_index_from_string(found[1].decode()) - 1
                merged.setdefault(name, {}).setdefault(int(found[2]), []).append((column, int(found[3])))
    return has_formulas, merged


def _candidates(sheets: list[Any], wanted: str | int | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if sheet.title.casefold() == str(wanted).casefold()]
    numbered = [sheet for k, sheet in enumerate(sheets, 1) if str(k) == str(wanted)]
    if not (chosen := (isinstance(wanted, str) and named) or numbered or named):
        raise SmpError(f"there is no sheet {wanted!r}; {suggestion(wanted, [sheet.title for sheet in sheets])}")
    return chosen


def _rows(sheet: Any, formulas: Any, with_numbers: set[str]) -> Iterator[Row]:
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # The stated size can be wrong, and would cut off cells.
    written = formulas.iter_rows(values_only=True) if formulas else repeat(())
    count = 0
    with _as_workbook():
        for line, (row, sources) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
            check_cells(count := count + len(row))
            if line > _MAX_ROWS:
                raise SmpError(f"it has more than the {_MAX_ROWS:,} rows of a sheet; save it again")
            cells = ["" if cell.value is None else _text(cell.value) for cell in row]
            for k, source in enumerate(islice(sources, len(row))):
                if source is not None and row[k].value is None and row[k].data_type == "n":
                    cells[k] = UNREADABLE + _NOT_COMPUTED
            if sheet.title not in with_numbers and sum(isinstance(cell.value, int | float) for cell in row) > 1:
                with_numbers.add(sheet.title)
            yield line, cells


def _filled_down(rows: Iterator[Row], spans: _Spans) -> Iterator[Row]:
    """A merged cell stands in each of its rows that has other cells, as pandas merges the source of several jumps."""
    above: dict[int, tuple[str, int]] = {}
    count = 0
    for line, cells in rows:
        if any(cells):
            above = {k: cell for k, cell in above.items() if cell[1] >= line}
            cells += [""] * (max(above, default=0) + 1 - len(cells))
            check_cells(count := count + len(cells))
            for k, (text, _) in above.items():
                cells[k] = text
            above |= {k: (cells[k], last) for k, last in spans.get(line, ()) if k < len(cells)}
        yield line, cells


def _text(value: Any) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return (
            f"{UNREADABLE}it holds the date or time {value}, perhaps a fraction that the spreadsheet converted; "
            "type it again as =1/3, or in a cell formatted as text"
        )
    if not isinstance(value, float) or not abs(value) < float("inf"):
        return str(value)
    text = repr(value)
    if len(text) > 12 and (simple := from_float(value)) != from_decimal(text):
        return to_text(simple)
    # A fourth decimal keeps 1.234 from looking like 1234 with a thousands separator.
    return text + "0" if re.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}", text) else text.removesuffix(".0")
