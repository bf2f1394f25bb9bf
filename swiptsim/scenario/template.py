"""A scenario as a commented file, with every key that there is. The comments are the schema's."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import tomli_w
from pydantic.fields import FieldInfo

from swiptsim.scenario.checks import tables_of
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.section import Section

HEADER = [
    "# A swiptsim scenario. Every key is optional, and quantities need their units.",
    "# Lines that start with # are off; remove the # to use one.",
]


def commented_toml(scenario: Scenario, introduction: list[str]) -> str:
    tables, document = tables_of(Scenario), scenario.document
    lines = [*(introduction or HEADER), "", *_keys(Scenario, document, skip=list(tables))]
    for name, section in tables.items():
        repeats = name == "events"
        heading, given = f"[[{name}]]" if repeats else f"[{name}]", document.get(name)
        for values in given if repeats and given else [given]:
            lines += ["", heading if values else f"# {heading}", *_keys(section, values or {})]
    return "\n".join(lines) + "\n"


def meaning(field: FieldInfo) -> str:
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    return f"{field.description}: {', '.join(choices)}" if choices else field.description or ""


def _keys(
    section: type[Section], values: dict[str, Any], skip: list[str] | None = None
) -> Iterator[str]:
    for name, field in section.model_fields.items():
        if name not in (skip or []):
            shown = values.get(name, field.examples[0] if field.examples else field.default)
            line = f"{'' if name in values else '# '}{name} = {_inline(shown)}"
            yield f"{line:<34} # {meaning(field)}"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return (
            f"{{ {', '.join(f'{_inline(key)} = {_inline(item)}' for key, item in value.items())} }}"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"key": "none" if value is None else value}).removeprefix("key = ").strip()
