"""The base of every table in a scenario file: strict about meaning, lenient about spelling."""

import difflib
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator

from swiptsim.scenario.paths import read_path, write_path
from swiptsim.scenario.units import read_number


def _read_count(value: Any) -> int:
    number = read_number(value)
    if number != int(number):
        raise ValueError(f"{value!r} is not a whole number")
    return int(number)


Number = Annotated[float, BeforeValidator(read_number)]
Count = Annotated[int, BeforeValidator(_read_count)]
# A data file. Keys of this type are named `file` or `*_file`, and are absolute once loaded.
File = Annotated[Path, BeforeValidator(read_path), PlainSerializer(write_path)]


def key(default: Any, meaning: str, example: Any = None, **limits: Any) -> Any:
    """A scenario key. Its default is written as in a file; `meaning` goes into the manual."""
    return Field(
        default, description=meaning, examples=None if example is None else [example], **limits
    )


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_default=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        for key in table:
            if key not in cls.model_fields:
                raise UnknownKeyError(key, list(cls.model_fields))
        return {key: cls._spelled(key, value) for key, value in table.items()}

    @classmethod
    def _spelled(cls, key: str, value: Any) -> Any:
        """Forgive stray spaces, and the letter case of a choice."""
        if not isinstance(value, str):
            return value
        value, annotation = value.strip(), cls.model_fields[key].annotation
        choices = get_args(annotation) if get_origin(annotation) is Literal else ()
        return next((c for c in choices if c.lower() == value.lower().replace("_", "-")), value)


class UnknownKeyError(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        near = difflib.get_close_matches(key, known, n=1)
        hint = f"did you mean {near[0]}?" if near else f"the keys here are {', '.join(known)}"
        super().__init__(f"unknown key; {hint}")
        self.key = key
