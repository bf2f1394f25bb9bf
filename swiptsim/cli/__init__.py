"""The swiptsim command. Each command imports its machinery when called, so --help is quick."""

import io
import sys
import warnings
from typing import Annotated, Any

import typer

from swiptsim.cli.options import BAD_INPUT
from swiptsim.cli.runs import export, init, report, run, scenarios, solve
from swiptsim.cli.spaces import refuse_loose_words
from swiptsim.cli.studies import compare, paper, region, sweep, validate
from swiptsim.errors import InputError, SwiptsimWarning
from swiptsim.report.terminal import SPELL_OUT, tell
from swiptsim.tuning import tune_process
from swiptsim.version import __version__

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
COMMANDS = (scenarios, init, solve, run, report, export, region, validate, paper, sweep, compare)
for command in COMMANDS:
    app.command(command.__name__)(command)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Simulate secrecy wireless information and power transfer. Try: swiptsim run starter"""
    if version or not context.invoked_subcommand:
        print(f"swiptsim {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends in one line of error, and each warning is shown once."""
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    shown = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            tell(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", SwiptsimWarning)
        warnings.showwarning = show_warning
        try:
            refuse_loose_words(sys.argv[1:] if arguments is None else arguments)
            app(arguments, prog_name="swiptsim")
        except (InputError, OSError) as error:
            tell(f"error: {error}")
            sys.exit(BAD_INPUT)
