"""Results go to standard output; progress, warnings and errors to standard error."""

import codecs
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any, TextIO

from swiptsim.files import to_json
from swiptsim.progress import Report, reporting

# For terminals that lack these characters. The first mu is Greek, the second the micro sign.
SPELLINGS = {"λ": "lambda", "μ": "mu", "α": "alpha", "µ": "u", "±": "+/-", "−": "-", "×": "x"}
SPELL_OUT = "swiptsim.spell_out"
PIPE_WIDTH = 160  # columns; a pipe has no width of its own, and this one seldom folds a cell


def _spell_out(error: Any) -> tuple[str, int]:
    lacking = error.object[error.start : error.end]
    return "".join(SPELLINGS.get(c, ascii(c)[1:-1]) for c in lacking), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str) -> str:
    """Control characters are shown, not obeyed, and what the terminal lacks is spelt out."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, SPELL_OUT).decode(encoding)


def tell(message: str) -> None:
    """Print a line that is no result, to standard error."""
    print(printable(message), file=sys.stderr)


def print_json(document: Any) -> None:
    print(to_json(document), end="")


def print_result(
    as_json: bool, document: Any, tables: Iterable[Any], notes: Iterable[str] = ()
) -> None:
    """The document for programs, or else the tables and notes for people."""
    if as_json:
        print_json(document)
    else:
        print_tables(tables, notes)


def print_tables(
    tables: Iterable[Any], notes: Iterable[str] = (), file: TextIO | None = None
) -> None:
    """Print each (title, header, rows), then the notes; by default to standard output."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    file = file or sys.stdout
    # Left to guess, rich would colour any file within a notebook, or display it there.
    is_terminal = file.isatty()
    console = Console(
        file=file,
        width=None if is_terminal else PIPE_WIDTH,
        force_terminal=is_terminal,
        force_jupyter=False,
        markup=False,
        highlight=False,
        emoji=False,
    )
    for title, header, rows in tables:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for index, name in enumerate(header):
            side: Any = "left" if index == 0 or name == "About" else "right"
            table.add_column(printable(name), justify=side, overflow="fold")
        for row in rows:
            table.add_row(*map(printable, row))
        if title:
            console.print(printable(title), style="bold")
        console.print(table, "")
    for note in notes:
        console.print(printable(note), soft_wrap=True)


def progress_bar(what: str, total: int | None = None) -> AbstractContextManager[Report | None]:
    """A function of (done, total) that moves a bar, or None where no terminal would show it."""
    return reporting(sys.stderr.isatty(), what, total)
