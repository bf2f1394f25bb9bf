"""The base of every table in a scenario file: strict about meaning, lenient about spelling."""

import re
from typing import Annotated, Any, Literal, NoReturn, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)
from pydantic.fields import FieldInfo

from swiptsim.errors import InputError
from swiptsim.scenario.values.units import read_number

MOST_AMPLITUDE = 1e15


def _read_count(value: Any) -> int:
    number = read_number(value)
    if number != int(number):
        raise ValueError(f"{value!r} is not a whole number")
    return int(number)


def _read_channel(value: Any) -> tuple[complex, ...]:
    """A list of numbers, or of texts such as "1+1j" or "1 - 2i"."""
    entries = value if isinstance(value, list | tuple) else [value]
    try:
        channel = tuple(complex(re.sub(r"i$", "j", str(each).replace(" ", ""))) for each in entries)
    except ValueError:
        raise ValueError(
            f'{value!r:.60} is no list of complex numbers like ["1+1j", "0.5"]'
        ) from None
    if not all(abs(each) < MOST_AMPLITUDE for each in channel) or not any(channel):
        raise ValueError(f"its entries must be below {MOST_AMPLITUDE:g} in size, and not all 0")
    return channel


def _write_channel(channel: tuple[complex, ...]) -> list[str]:
    return [repr(each).strip("()") for each in channel]


Channel = Annotated[
    tuple[complex, ...], PlainValidator(_read_channel), PlainSerializer(_write_channel)
]
Number = Annotated[float, BeforeValidator(read_number)]
Count = Annotated[int, BeforeValidator(_read_count)]


def key(default: Any, meaning: str, example: Any = None, **limits: Any) -> Any:
    """A scenario key. Its default is written as in a file; `meaning` goes into the manual."""
    return Field(
        default, description=meaning, examples=None if example is None else [example], **limits
    )


class Section(BaseModel):
    """An immutable table of keys, which refuses any key that it does not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_default=True, allow_inf_nan=False, defer_build=True
    )

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        shown = f"{value!r:.60}" if isinstance(value, str | int | float | None) else "..."
        raise InputError(
            "a scenario cannot be changed in place; write "
            f'scenario = scenario.replace({{"{self._dotted_key(name)}": {shown}}}), '
            "or during a run use sim.set"
        )

    def __setitem__(self, name: str, value: Any) -> NoReturn:
        self.__setattr__(name, value)

    def __getitem__(self, name: str) -> NoReturn:
        raise InputError(f"a scenario is not a dict; write scenario.{self._dotted_key(name)}")

    @classmethod
    def _dotted_key(cls, name: str) -> str:
        """A class is named after its table: PathLoss for path_loss, PolicySettings for policy."""
        words = re.findall("[A-Z][a-z]*", cls.__name__.removesuffix("Settings"))
        table = "_".join(words).lower()
        return {"scenario": name, "event": "events"}.get(table, f"{table}.{name}")

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        known = cls.model_fields
        for key, value in table.items():
            if key not in known:
                raise UnknownKeyError(key, value, list(known))
        return {key: cls._spelled(key, value) for key, value in table.items()}

    @classmethod
    def _spelled(cls, key: str, value: Any) -> Any:
        """Forgive stray spaces, and the letter case of a choice."""
        if not isinstance(value, str):
            return value
        text = value.strip()
        for choice in choices_of(cls.model_fields[key]):
            if choice.lower() == text.lower().replace("_", "-"):
                return choice
        return text


def choices_of(field: FieldInfo) -> tuple[str, ...]:
    """The words that a key may be set to; none if it is not a choice."""
    return get_args(field.annotation) if get_origin(field.annotation) is Literal else ()


def tables_of(root: type[Section]) -> dict[str, type[Section]]:
    """The tables within a section by name, also the optional and the repeated ones."""
    tables = {}
    for name, field in root.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Section):
                tables[name] = kind
    return tables


class UnknownKeyError(ValueError):
    """A key that its table lacks, with the first key within it if it holds a table itself."""

    def __init__(self, key: str, value: Any, known: list[str]) -> None:
        super().__init__("unknown setting")
        self.key = key
        self.inner = next(iter(value), None) if isinstance(value, dict) else None
        self.known = known
