"""The HTML templates of this folder, which escape every value that they are given."""

from functools import cache
from typing import Any


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("swiptsim.report", "templates")
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
