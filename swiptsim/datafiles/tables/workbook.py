"""Tables in Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from swiptsim.datafiles.tables.cells import Row, is_number
from swiptsim.datafiles.tables.file import DataFile
from swiptsim.datafiles.tables.layout import SAMPLE_ROWS, find_layout
from swiptsim.datafiles.tables.names import listing, pick
from swiptsim.datafiles.tables.rows import grid_of, in_batches, table_across, table_down
from swiptsim.datafiles.tables.table import DataTable
from swiptsim.errors import InputError


def read_workbook(file: DataFile, content: bytes) -> DataTable:
    path = file.path
    openpyxl = file.reader("openpyxl", "a workbook", "save the sheet as CSV")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheet = _choose_sheet(path, book.worksheets, file.sheet)
        head = dict(islice(_rows(sheet), SAMPLE_ROWS))
        width = max(map(len, head.values()), default=0)
        padded = {number: row + [""] * (width - len(row)) for number, row in head.items()}
        layout = find_layout(file, padded, {})
        layout.decimal_marks.add(".")  # as `_text` writes numbers
        grid = grid_of(file, in_batches(_rows(sheet)), layout.first_line)
    if file.axis == "across":
        return replace(table_across(path, grid, layout), sheet=sheet.title)
    return replace(table_down(path, grid, layout, "row"), sheet=sheet.title)


def _choose_sheet(path: Path, sheets: list[Any], label: str | None) -> Any:
    if label is not None:
        return sheets[pick(label, [sheet.title for sheet in sheets], "sheet", path)]
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_numbers(sheet)]
    if len(tables) > 1:
        raise InputError(
            f"{path}: several sheets hold numbers ({listing([sheet.title for sheet in tables])}); "
            "name one with sheet"
        )
    return (tables or sheets)[0]


def _has_numbers(sheet: Any) -> bool:
    return any(any(map(is_number, row)) for _, row in islice(_rows(sheet), SAMPLE_ROWS))


def _rows(sheet: Any) -> Iterator[tuple[int, Row]]:
    sheet.reset_dimensions()  # some programs state the sheet's size wrongly
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if any(row := [_text(cell) for cell in cells]):
            yield number, row


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    # A cell that shows 45% holds 0.45, which a header in percent would make 0.45%.
    if cell.data_type == "n" and cell.number_format.endswith(("0%", "#%", " %")):
        return f"{100 * cell.value:.15g}%"
    return str(cell.value).strip()
