"""The tables and notes that stand for an object in a notebook, or when it is printed."""

import io
from functools import cache
from typing import Any

from swiptsim.report.tables import Table
from swiptsim.report.tables.run import result_tables, run_notes
from swiptsim.report.tables.setup import keys_table, policy_tables
from swiptsim.report.tables.study import validation_view
from swiptsim.report.terminal import print_tables
from swiptsim.results.result import Result
from swiptsim.scenario.schema import Scenario
from swiptsim.solved.policy import Policy

MAX_TABLES = 6  # a run may have a table for each of 200 stretches


@cache
def template(name: str) -> Any:
    """One of this package's HTML templates, which escape every value that they are given."""
    import jinja2

    loader = jinja2.PackageLoader("swiptsim.report", "templates")
    strict = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return strict.get_template(name)


def as_html(shown: object) -> str:
    tables, notes = _view(shown)
    return template("view.html").render(tables=tables, notes=notes)


def as_text(shown: object) -> str:
    text = io.StringIO()
    print_tables(*_view(shown), file=text)
    return text.getvalue().rstrip()


def _view(shown: object) -> tuple[list[Table], list[str]]:
    """Of a Scenario, a Policy, a Result or a Validation."""
    if isinstance(shown, Scenario):
        return [keys_table(shown.document)], []
    if isinstance(shown, Policy):
        return policy_tables(shown), []
    if not isinstance(shown, Result):
        return validation_view(shown)
    tables = result_tables(shown.scenario, shown.summary)
    notes = run_notes(shown.scenario, shown.summary)
    if len(tables) > MAX_TABLES:
        notes.insert(0, f"These are {MAX_TABLES} of {len(tables)} tables; write_report shows all.")
    return tables[:MAX_TABLES], notes
