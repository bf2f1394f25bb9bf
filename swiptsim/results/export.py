"""The block log as CSV, for MATLAB and spreadsheets."""

from pathlib import Path

from swiptsim.errors import warn
from swiptsim.files import csv_text, replacing
from swiptsim.results.result import Result

SPREADSHEET_ROWS = 2**20 - 1


def export_csv(result: Result, path: Path) -> int:
    """Numbers only (true is 1), a piece at a time. Returns the number of rows."""
    import pyarrow as pa
    from pyarrow import csv

    rows = 0
    with replacing(path) as scratch, scratch.open("wb") as file:
        for frame in result.iter_blocks():
            if not rows:
                file.write(csv_text(frame[:0]).encode())
            numbers = frame.astype(dict.fromkeys(frame.select_dtypes(bool), "int8"))
            table = pa.Table.from_pandas(numbers, preserve_index=False)
            csv.write_csv(table, file, csv.WriteOptions(include_header=False))
            rows += len(frame)
    if rows > SPREADSHEET_ROWS:
        warn(f"a spreadsheet shows only the first {SPREADSHEET_ROWS:,} rows; log.every thins a log")
    return rows
