"""Tables in text: CSV, TSV and columns between spaces."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from swiptsim.datafiles.tables.cells import Row, is_number, is_text, matches
from swiptsim.datafiles.tables.file import DataFile
from swiptsim.datafiles.tables.layout import SAMPLE_ROWS, Layout, find_layout
from swiptsim.datafiles.tables.rows import Batch, grid_of, in_batches, table_across, table_down
from swiptsim.datafiles.tables.table import DataTable
from swiptsim.errors import InputError, warn

# A spreadsheet's #N/A and its kin are cells, not comments.
_COMMENT = r"^[ \t]*(?:%|//|!|```|#(?:$|[^A-Z]|[A-Z][A-Z0-9]*(?:$|[^A-Z0-9/!?])))"
_IS_COMMENT = re.compile(_COMMENT).match
_SPACED_COMPLEX = r" +([+-]) +([0-9.,]+(?:[eE][+-]?[0-9]+)?[ij])"  # as MATLAB displays them
_ONE_COLUMN = "\x1f"  # a separator that no text holds
_CHUNK = 4_000_000  # characters
_VOTING_LINES = 50  # enough to tell the separator


def read_delimited(file: DataFile, text: str) -> DataTable:
    line_breaks = text.count("\n")
    file.check_limit(line_breaks, file.limits.rows, "lines")
    separator, layout = _find_form(file, text)
    file.check_limit(len(layout.names), file.limits.columns, "columns")
    batches = _batches(file.path, text, separator, layout.first_line)
    grid = grid_of(file, batches, layout.first_line)
    if file.axis == "across":
        file.check_limit(len(grid), file.limits.columns, "rows that run across")
        return table_across(file.path, grid, layout)
    open_line = None if text.endswith("\n") else line_breaks + 1
    return table_down(file.path, grid, layout, open_line=open_line)


def _find_form(file: DataFile, text: str) -> tuple[str, Layout]:
    """The separator and the layout, from the first lines."""
    path = file.path
    head = _first_lines(path, text)
    declared = re.match(r'"?sep=(.)', next(iter(head.values()), ""), re.IGNORECASE)
    if declared:
        del head[min(head)]
    content = {n: line for n, line in head.items() if not _IS_COMMENT(line)}
    separator = declared[1] if declared else _find_separator(path, list(content.values()))
    lines = (head.get(n, "") for n in range(1, max(head, default=0) + 1))
    records = _records(path, lines, separator, strict=False)
    rows = {n: [cell.strip() for cell in row] for n, row in records}
    comments = {n: _split(head[n].lstrip("#%/! "), separator) for n in head if n not in content}
    layout = find_layout(file, rows, comments, spaced=separator == " ")
    if separator == ";" and not layout.decimal_marks and "," in "".join(content.values()):
        layout = replace(layout, decimal_marks={","})  # the reason that semicolons are used
    return separator, layout


def _batches(path: Path, text: str, separator: str, first_line: int) -> Iterator[Batch]:
    start = 0
    for _ in range(first_line - 1):
        start = text.index("\n", start) + 1
    if not any(_needs_quotes(chunk, separator) for chunk in _chunks(text, start)):
        return _unquoted_batches(text, start, first_line, separator)
    lines = (line for chunk in _chunks(text, start) for line in chunk.split("\n"))
    return in_batches(_records(path, lines, separator, first=first_line))


def _first_lines(path: Path, text: str) -> dict[int, str]:
    """The first lines that are not blank, by line number."""
    head = text[:_CHUNK].split("\n")
    if len(text) > _CHUNK:
        head.pop()  # a part of a line
    if text and not head:
        raise InputError(f"{path}: line 1 has over {_CHUNK:,} characters; write a row per reading")
    lines = ((n, line) for n, line in enumerate(head, 1) if line.strip())
    return dict(islice(lines, SAMPLE_ROWS))


def _find_separator(path: Path, lines: list[str]) -> str:
    """Commas come last, because beside any other separator they are decimal commas."""
    with_digits = [line for line in lines if re.search(r"[0-9]", line)]
    later = with_digits[len(with_digits) // 2 :][:_VOTING_LINES]
    for separator in "\t;| ":
        if 2 * sum(_separates(separator, line) for line in later) > len(later):
            return separator
    if all(map(is_number, later)) and any("," in line for line in later):
        # -54,5 is one number or two. A header tells which.
        names = list(takewhile(lambda line: is_text(line) and not _separates(",", line), lines))
        if names and "," not in names[-1]:
            return _ONE_COLUMN
        if not names and all(map(is_number, lines)):
            warn(
                f"{path}: rows such as {later[-1]!r} were read as two columns; add a header, "
                "which tells whether the comma is a decimal comma"
            )
    return "," if any(_separates(",", line) for line in later) else _ONE_COLUMN


def _separates(separator: str, line: str) -> bool:
    cells = _split(line, separator)
    numbers = [cell for cell in cells if is_number(cell) and not cell.endswith(",")]
    others = [cell for cell in cells if cell not in numbers]
    # Spaces and tabs also pad the cells of a CSV file, and spaces occur within its cells.
    if separator == "\t" and any(cell.endswith((",", ";")) for cell in others):
        return False
    if separator == " " and (is_number(line) or re.search(r",(?![0-9]+ )", " ".join(others) + " ")):
        return False
    return len(cells) > 1 and bool(numbers)


def _split(line: str, separator: str) -> Row:
    try:
        return [cell.strip() for cell in next(_reader([line], separator, strict=False))]
    except csv.Error:
        return [line]


def _reader(lines: Iterable[str], separator: str, strict: bool) -> Iterator[Row]:
    if separator == " ":
        lines = (re.sub(_SPACED_COMPLEX, r"\1\2", " ".join(line.split())) for line in lines)
    elif separator != "\t":
        padding = re.compile(rf'"[ \t]+(?={re.escape(separator)}|$)')
        lines = (padding.sub('"', line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _records(
    path: Path, lines: Iterable[str], separator: str, first: int = 1, strict: bool = True
) -> Iterator[tuple[int, Row]]:
    """Rows with their first line's number. A quoted cell may span lines."""
    reader = _reader(("" if _IS_COMMENT(x) else x + "\n" for x in lines), separator, strict)
    line = first
    try:
        for row in reader:
            yield line, row
            line = first + reader.line_num  # type: ignore[attr-defined]
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: cannot be split into cells ({error}); check its quotes"
        ) from None


def _needs_quotes(chunk: str, separator: str) -> bool:
    """False where any quotes are mere habit, around cells that would read the same without."""
    if '"' not in chunk:
        return False
    ends = rf"\n\x{{{ord(separator):x}}}"
    cell = rf'(?:[^"{ends}]*|"[^"#%/!`{ends}]*")'
    return separator == " " or not matches(pa.array([chunk]), f"{cell}(?:[{ends}]{cell})*")[0]


def _unquoted_batches(text: str, start: int, line: int, separator: str) -> Iterator[Batch]:
    """The same as `_records`, several times as fast."""
    for chunk in _chunks(text, start):
        if separator == " " and ("i" in chunk or "j" in chunk):
            chunk = re.sub(_SPACED_COMPLEX, r"\1\2", chunk)
        lines = pc.split_pattern(pa.array([chunk.replace('"', "")]), "\n").values
        if any(mark in chunk for mark in "#%/!`"):
            lines = pc.if_else(pc.match_substring_regex(lines, _COMMENT), "", lines)
        if separator == " ":
            rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
        else:
            rows = pc.split_pattern(lines, separator)
        yield rows, line + np.arange(len(lines))
        line += len(lines)


def _chunks(text: str, start: int) -> Iterator[str]:
    """Pieces of whole lines, so that no step holds a second copy of a large file."""
    while (end := text.find("\n", start + _CHUNK)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]
