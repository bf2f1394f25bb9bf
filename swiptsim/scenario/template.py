"""A scenario as a commented file. The comments are the schema's."""

from collections.abc import Container, Iterator
from typing import Any

import tomli_w
from pydantic.fields import FieldInfo

from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.section import Section, choices_of, tables_of

HEADER = "# A swiptsim scenario. Every setting is optional, and quantities need their units."
LINES_OFF = "# Lines that start with # are off; remove the # to use one."
FURTHER_KEYS = "# Any other setting has its default. To see them all: swiptsim init all.toml --all"
# By table, the keys that most people change first.
MAIN_KEYS = {
    "": ("format_version", "blocks"),
    "tx": ("average_power", "antennas"),
    "ir": ("distance",),
    "er": ("distance",),
    "policy": ("objective", "scheme", "target_rate", "min_harvest"),
    "protocol": ("ideal",),
}
ANOTHER_ERS_KEYS = ("distance", "min_harvest", "column")
COMMENT_COLUMN = 34  # most lines are shorter, so their comments align
ANOTHER_ER = (
    f"{'# [ers.desk]':<{COMMENT_COLUMN}} # a named ER, with any settings of [er] of its own"
)


def short_toml(scenario: Scenario, introduction: list[str]) -> str:
    """The main keys and those that differ from their defaults, under `introduction` if any."""
    document = scenario.document
    defaults = Scenario().document
    shown = _worth_showing("", document, defaults)
    lines = [*(introduction or [HEADER]), "", *_key_lines(Scenario, shown, only=shown)]
    for name, heading, section, keys in _tables(document):
        shown = _worth_showing(name, keys, defaults.get(name, {}))
        if shown or (name == "ers" and name in document):  # an ER may have no keys of its own
            lines += ["", heading, *_key_lines(section, shown, only=shown)]
    return "\n".join([*lines, "", FURTHER_KEYS]) + "\n"


def _worth_showing(table: str, values: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    main = MAIN_KEYS.get(table, ())
    return {
        key: value for key, value in values.items() if key in main or value != defaults.get(key)
    }


def commented_toml(scenario: Scenario, introduction: list[str]) -> str:
    """Every key that there is, under `introduction` if any."""
    document = scenario.document
    lines = [*(introduction or [HEADER, LINES_OFF]), "", *_key_lines(Scenario, document)]
    for name, heading, section, keys in _tables(document):
        if name != "ers":
            lines += ["", heading if keys else f"# {heading}", *_key_lines(section, keys)]
        elif name in document:
            lines += ["", heading, *_key_lines(section, keys, only=keys)]
        else:
            lines += ["", ANOTHER_ER, *_key_lines(section, {}, only=ANOTHER_ERS_KEYS)]
    return "\n".join(lines) + "\n"


def _tables(document: dict[str, Any]) -> Iterator[tuple[str, str, type[Section], dict[str, Any]]]:
    """Each table's name, heading, class and keys. One that the document lacks has no keys."""
    for name, section in tables_of(Scenario).items():
        if name == "events":
            tables = [(f"[[{name}]]", event) for event in document.get(name, [{}])]
        elif name == "ers" and name in document:
            tables = [(f"[ers.{_bare(er)}]", keys) for er, keys in document[name].items()]
        else:
            tables = [(f"[{name}]", document.get(name, {}))]
        for heading, keys in tables:
            yield name, heading, section, keys


def meaning(field: FieldInfo) -> str:
    """A key's description, followed by its choices if it has any."""
    if choices := choices_of(field):
        return f"{field.description}: {', '.join(choices)}"
    return field.description or ""


def _key_lines(
    section: type[Section], values: dict[str, Any], only: Container[str] | None = None
) -> list[str]:
    """A line per key. One that is not set is commented out, and shows an example."""
    tables = tables_of(section)
    lines = []
    for name, field in section.model_fields.items():
        if name in tables or (only is not None and name not in only):
            continue
        if name in values:
            line = f"{name} = {_inline(values[name])}"
        else:
            example = field.examples[0] if field.examples else field.default
            line = f"# {name} = {_inline(example)}"
        lines.append(f"{line:<{COMMENT_COLUMN}} # {meaning(field)}")
    return lines


def _bare(name: str) -> str:
    """A table's name, in quotes only where TOML needs them."""
    return name if name.isascii() else _inline(name)


def _inline(value: Any) -> str:
    """A value as TOML on one line."""
    if isinstance(value, dict):
        pairs = [f"{_inline(key)} = {_inline(item)}" for key, item in value.items()]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_inline, value)) + "]"
    assignment = tomli_w.dumps({"key": "none" if value is None else value})
    return assignment.removeprefix("key = ").strip()
