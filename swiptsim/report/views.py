"""The tables and notes that stand for an object in a notebook, or when it is printed."""

import io
from functools import singledispatch

from swiptsim.report.html import render
from swiptsim.report.tables import Table
from swiptsim.report.tables.run import result_tables, run_notes
from swiptsim.report.tables.setup import keys_table, policy_tables
from swiptsim.report.tables.study import validation_notes, validation_tables
from swiptsim.report.terminal import print_tables
from swiptsim.results.result import Result
from swiptsim.scenario.schema import Scenario
from swiptsim.solved.policy import Policy
from swiptsim.studies.validation import Validation

MAX_TABLES = 6  # a run may have a table for each of 200 stretches

View = tuple[list[Table], list[str]]


def as_html(shown: object) -> str:
    tables, notes = _view(shown)
    return render("view.html", tables=tables, notes=notes)


def as_text(shown: object) -> str:
    text = io.StringIO()
    print_tables(*_view(shown), file=text)
    return text.getvalue().rstrip()


@singledispatch
def _view(shown: object) -> View:
    raise TypeError(f"{type(shown).__name__} has no view")


@_view.register
def _scenario_view(scenario: Scenario) -> View:
    return [keys_table(scenario.document)], []


@_view.register
def _policy_view(policy: Policy) -> View:
    return policy_tables(policy), []


@_view.register
def _result_view(result: Result) -> View:
    tables = result_tables(result.scenario, result.summary)
    notes = run_notes(result.scenario, result.summary)
    if len(tables) > MAX_TABLES:
        notes.insert(0, f"These are {MAX_TABLES} of {len(tables)} tables; write_report shows all.")
    return tables[:MAX_TABLES], notes


@_view.register
def _validation_view(validation: Validation) -> View:
    return validation_tables(validation), validation_notes(validation)
