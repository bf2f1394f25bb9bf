"""Names and values as a table in a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any

from swiptsim.scenario.tabulated.table import brief


def html_table(values: Mapping[str, Any]) -> str:
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(_text(value))}</td></tr>"
        for name, value in values.items()
        if value != []
    )
    return f"<table>{rows}</table>"


def _text(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else brief(value)
