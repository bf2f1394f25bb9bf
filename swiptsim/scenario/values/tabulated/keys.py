"""The keys that take a Python object, or its table, in place of a name."""

from collections.abc import Callable
from typing import Any

from pydantic import PlainSerializer, WrapValidator

from swiptsim.errors import InputError
from swiptsim.scenario.values.tabulated.harvester import tabulate_harvester
from swiptsim.scenario.values.tabulated.law import tabulate_law
from swiptsim.scenario.values.tabulated.table import MARK, Tabulated

TABULATORS = {"fading": tabulate_law, "model": tabulate_harvester}  # by the key's last part


def as_text(key: str, value: Any) -> Any:
    """The text of an object's table, if the key takes objects. Other values stay as they are."""
    if isinstance(value, Tabulated):
        return value.text
    tabulate = TABULATORS.get(key.rpartition(".")[2])
    if tabulate is None or isinstance(value, str | int | float | dict | list | None):
        return value
    try:
        return tabulate(value)
    except ValueError as error:
        raise InputError(f"{key}: {error}") from error.__cause__


def or_table(read: Callable[[str], Tabulated]) -> WrapValidator:
    """Lets a choice of names hold a `Tabulated` too. Pair it with AS_TEXT."""

    def validate(value: Any, as_name: Callable[[Any], Any]) -> Any:
        return read(value) if isinstance(value, str) and MARK in value else as_name(value)

    return WrapValidator(validate)


def table_in(choice: object) -> Tabulated | None:
    """The table that such a key holds; None if it holds a name."""
    return choice if isinstance(choice, Tabulated) else None


AS_TEXT = PlainSerializer(lambda choice: getattr(choice, "text", choice), return_type=str)
