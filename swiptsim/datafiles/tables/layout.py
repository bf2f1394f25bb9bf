"""Where the header and the data are, in rows of text from a file or a sheet."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest
from statistics import median_low, mode

from swiptsim.datafiles.tables.cells import (
    LIST_ADVICE,
    UNIT,
    Row,
    decimal_marks,
    fold,
    is_gap,
    is_number,
    is_text,
)
from swiptsim.datafiles.tables.file import DataFile
from swiptsim.datafiles.tables.names import summary_label
from swiptsim.errors import InputError, warn

SAMPLE_ROWS = 1000
_HEADING_ROWS = 3  # a title, the names and the units
# Text outweighs numbers, so that ids of which only some are digits do not pass for numbers.
_TEXT_WEIGHT = 20
Rows = dict[int, Row]  # by line number
_OTHER_UNIT = r"[mun]?[sva]|[kmg]?(?:hz|ohms?|ω)|deg|rad|°c?|fraction|[hms:]+|-|"


@dataclass(frozen=True)
class Layout:
    names: list[str]
    first_line: int
    decimal_marks: set[str]
    heading: list[Row]  # the last rows above the data, as they stand
    spaced: bool  # whether spaces separate the cells


def find_layout(file: DataFile, rows: Rows, comments: Rows, spaced: bool = False) -> Layout:
    """From a file's first rows. `comments` may hold the header, as NumPy writes it."""
    rows = {line: row for line, row in rows.items() if any(row) and not _is_rule(row)}
    numeric = _numeric_columns(rows.values())
    if not numeric:
        found = "it is empty"
        if rows:
            found = f"line {max(rows)} has {' '.join(rows[max(rows)])[:60]!r}"
        if "[" in found:
            raise InputError(f"{file.path}: the cells hold lists ({found}); {LIST_ADVICE}")
        raise InputError(
            f"{file.path}: no rows of numbers found ({found}); give a table of plain numbers, "
            "separated by commas, semicolons, tabs or spaces"
        )
    first = _first_data_line(rows, numeric)
    if is_reading := file.is_reading:
        widest = max(len(row) for line, row in rows.items() if line >= first)
        known = [line for line, row in rows.items() if len(row) <= widest and is_reading(row)]
        first = min([first, *known])
    if _is_pandas_header(rows[first], [row for line, row in rows.items() if line > first]):
        first += 1
    body = [row for line, row in rows.items() if line >= first]
    usual_width = mode(map(len, body))

    def above(among: Rows) -> Rows:
        earlier = {n: _rejoined(row) if spaced else row for n, row in among.items() if n < first}
        return {n: row for n, row in earlier.items() if len(row) == usual_width or not spaced}

    line, names = _find_header(above(rows), numeric, mixed=True)
    # Rows that may be more than a title: they fill several cells, or hold a number.
    doubtful = [n for n, row in rows.items() if line < n < first and _is_substantial(row, spaced)]
    if names:
        first = min([first, *doubtful])  # a bad row under the header is reported like any other
    else:
        _, names = _find_header(above(comments), numeric, mixed=False)
        if doubtful and not names:
            line = doubtful[-1]
            warn(f"{file.path}: line {line} does not fit the rows below; it was read as a title")
    width = max(_width(names), min(len(names) or usual_width, max(map(_width, body))))
    names = (names + [""] * width)[:width]
    heading = [row for line, row in rows.items() if line < first][-_HEADING_ROWS:]
    return Layout(names, first, decimal_marks(body), heading, spaced)


def _is_rule(row: Row) -> bool:
    """Dashes under the header: a line, or a row of units that are all absent."""
    return len(row) > 1 and not "".join(row).strip("-=")


def _is_substantial(row: Row, spaced: bool) -> bool:
    return is_number(row[-1]) or (not spaced and sum(map(bool, row)) > 1)


def _width(row: Row) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _numeric_columns(rows: Iterable[Row]) -> list[int]:
    """Judged on the later rows, which are the least likely to be titles."""
    with_numbers = [row for row in rows if any(map(is_number, row))]
    with_numbers = [row for row in with_numbers if not summary_label(row)] or with_numbers
    votes: Counter[int] = Counter()
    later = with_numbers[len(with_numbers) // 2 :]
    width = median_low(map(len, later)) if later else 0
    for row in later:
        if len(row) <= width:  # a wider row is a note, or is refused later
            for index, cell in enumerate(row):
                votes[index] += is_number(cell) - _TEXT_WEIGHT * is_text(cell)
    numeric = [i for i in range(width) if votes[i] > 0]
    if with_numbers and not numeric:
        return [i for i, cell in enumerate(with_numbers[-1]) if is_number(cell)]
    return numeric


def _first_data_line(rows: Rows, numeric: list[int]) -> int:
    """The start of the first run of rows without text among the numbers that holds a full row."""
    counts = {line: sum(map(is_number, _cells(row, numeric))) for line, row in rows.items()}
    clean = {line for line, row in rows.items() if _may_be_data(_cells(row, numeric))}
    filled = sorted(counts[line] for line in clean if counts[line]) or [1]
    enough = min(filled[len(filled) // 2], 2)
    start = None
    for line, row in rows.items():
        if line not in clean or _names_groups(row, rows.get(line + 1, [])):
            start = None
        elif any(_cells(row, numeric)) or not any(map(is_text, row)):
            start = start or line
            if counts[line] >= enough:
                return start
    return next(line for line in rows if counts[line])


def _may_be_data(cells: Row) -> bool:
    """Columns may be named 3 and 8, but not -54: beside that, text is a bad cell, not a name."""
    return not any(map(is_text, cells)) or any(is_number(c) and fold(c)[0] == "-" for c in cells)


def _cells(row: Row, columns: list[int]) -> Row:
    return [row[i] for i in columns if i < len(row)]


def _is_pandas_header(row: Row, below: list[Row]) -> bool:
    """Whether this is the 0, 1, 2, ... that pandas writes over unnamed columns."""
    names = row if row[0] else row[1:]
    if not below or names != [str(i) for i in range(len(names))]:
        return False
    return not row[0] or not any(all(cell.isdigit() for cell in other if cell) for other in below)


def _find_header(above: Rows, numeric: list[int], mixed: bool) -> tuple[int, Row]:
    """The last row of names that spans the numbers; with `mixed`, some may be numbers too."""
    spanning = [(line, row) for line, row in above.items() if _may_name(row, numeric)]
    worded = [(line, row) for line, row in spanning if not any(map(is_number, row))]
    candidates = worded or (spanning[:1] if mixed else [])
    if not candidates:
        return 0, []
    line, names = candidates[-1]
    upper = above.get(max((n for n in above if n < line), default=0), [])
    if _is_row_of_units(names) and (len(candidates) > 1 or _may_name(upper, numeric)):
        names = _with_units(candidates[-2][1] if len(candidates) > 1 else upper, units=names)
    elif _names_groups(upper, names):
        names = _with_groups(names, groups=upper)
    return line, names


def _is_row_of_units(row: Row) -> bool:
    """All cells are known units, or most are and one is that of a power or an efficiency."""
    cells = [fold(cell).strip("()[]") for cell in row]
    ours = sum(bool(re.fullmatch(UNIT, cell, re.IGNORECASE)) for cell in cells)
    known = ours + sum(bool(re.fullmatch(_OTHER_UNIT, cell)) for cell in cells)
    return known == len(cells) or (ours > 0 and 2 * known > len(cells))


def _with_units(names: Row, units: Row) -> Row:
    named = list(names)
    for index, unit in enumerate(units[: len(names)]):
        if unit.strip("()[]-"):
            named[index] += f" ({unit.strip('()[]')})"
    return named


def _names_groups(row: Row, below: Row) -> bool:
    """Whether this row tells apart names that recur, as "868,,915," does for "X,Y,X,Y"."""
    if all(row) or len(set(below)) == len(below):
        return False
    return sum(map(bool, row)) > 1 and all(map(is_text, below))


def _with_groups(names: Row, groups: Row) -> Row:
    """Each name that recurs, after the nearest group above it or to the left."""
    counts = Counter(names)
    named = []
    group = ""
    for name, cell in zip_longest(names, groups[: len(names)], fillvalue=""):
        group = cell or group
        named.append(f"{group} {name}".strip() if counts[name] > 1 else name)
    return named


def _may_name(row: Row, numeric: list[int]) -> bool:
    if len(row) <= numeric[-1] or any(re.search(r"\d:\d\d:\d\d", cell) for cell in row):
        return False
    named = [not is_gap(cell) for cell in _cells(row, numeric)]
    return named[-1] or 2 * sum(named) > len(named)


def _rejoined(words: Row) -> Row:
    """Give "Pin" its "(dBm)" back, after a split at spaces."""
    names: Row = []
    for word in words:
        if names and word.startswith(("(", "[", "%")) and not is_number(word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
