"""The `[trace]` table of a scenario."""

import numbers
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from swiptsim.datafiles.trace.source import LinkSource, TraceSource
from swiptsim.scenario.section import File, Section, key
from swiptsim.scenario.units import Power

LINKS = ("ir", "er")


def _read_label(value: Any) -> str:
    """Always text, so that 3 in a file and "3" on the command line are the same scenario."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError(f"{value!r} is neither a name nor a number")
    if not (label := str(value).strip()):
        raise ValueError("is empty; give a name or a number")
    return label


def _read_labels(value: Any) -> tuple[str, ...]:
    return tuple(map(_read_label, value if isinstance(value, list | tuple) else [value]))


def _read_columns(value: Any) -> str | tuple[str, ...]:
    labels = _read_labels(value)
    if len(labels) not in (1, 2):
        raise ValueError("give one column, or two as [real, imaginary]")
    return labels[0] if len(labels) == 1 else labels


Label = Annotated[str, BeforeValidator(_read_label)]
Labels = Annotated[tuple[str, ...], BeforeValidator(_read_labels)]
Columns = Annotated[str | tuple[str, str], BeforeValidator(_read_columns)]


class Trace(Section):
    """Where the measured channels are, and what their numbers mean."""

    file: File | None = key(None, "the measured channels", "trace.csv")
    ir_file: File | None = key(None, "the IR's own file, in place of file", "ir.csv")
    er_file: File | None = key(None, "the ER's own file, in place of file", "er.csv")
    sheet: Label | None = key(None, "of a workbook, by name or number", 1)
    ir: Columns | None = key(None, "its column or array; in long form, its receiver", "rssi_1")
    er: Columns | None = key(None, "likewise for the ER", "rssi_2")
    receiver_column: Label | None = key(None, "long form: who took the reading", "receiver")
    time_column: Label | None = key(None, "pairs the two links' readings by time", "time")
    value_column: Columns | None = key(None, "long form: the reading", "rssi")
    unit: Literal["dB", "dBm", "power", "amplitude", "complex"] = key(..., "of the readings", "dB")
    missing: Labels | None = key(None, "values that mark a gap", 127)
    normalize: bool = key(True, "scale each link's mean to its path-loss gain")
    tx_power: Power | None = key(None, "of the measurement; turns dBm into a gain", "0 dBm")

    def source(self) -> TraceSource:
        links = {
            name: LinkSource(
                self.file_of(name),
                self.columns_of(name),
                getattr(self, name) if self.receiver_column else None,
            )
            for name in LINKS
        }
        return TraceSource(
            links,
            self.unit,
            self.normalize,
            self.tx_power,
            self.missing or (),
            self.sheet,
            self.receiver_column,
            self.time_column,
        )

    def file_of(self, link: str) -> Path:
        path = getattr(self, f"{link}_file") or self.file
        if path is None:
            raise ValueError("give file, or one file per link as ir_file and er_file")
        return path

    def columns_of(self, link: str) -> tuple[str | None, ...]:
        """The column of a link's readings, or its real and imaginary ones. None: the only one."""
        columns = self.value_column or getattr(self, link)
        return columns if isinstance(columns, tuple) else (columns,)

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if self.file and self.ir_file and self.er_file:
            raise ValueError("file is unused beside ir_file and er_file; remove it, or one of them")
        return self

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        one_file = self.file_of("ir") == self.file_of("er")
        if self.receiver_column or self.value_column:
            needed = ("receiver_column", "time_column", "value_column", *LINKS)
            if absent := [name for name in needed if getattr(self, name) is None]:
                raise ValueError(f"long form (one row per reading) also needs {', '.join(absent)}")
            if isinstance(self.ir, tuple) or isinstance(self.er, tuple):
                raise ValueError(
                    "in long form, ir and er each name one receiver; "
                    "give [real, imaginary] columns as value_column"
                )
        elif one_file and self.time_column:
            raise ValueError(
                "time_column is unused where each row holds both links; "
                "remove it, or add receiver_column and value_column for long form"
            )
        elif one_file and not (self.ir and self.er):
            raise ValueError("give ir and er: the name or number of each link's column in the file")
        return self

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        if self.unit != "complex" and any(len(self.columns_of(link)) == 2 for link in LINKS):
            raise ValueError('two columns mean [real, imaginary]; set unit = "complex" or give one')
        needs_power = self.unit == "dBm" and not self.normalize
        if needs_power and self.tx_power is None:
            raise ValueError(
                "readings in dBm become gains only with the power that was sent; "
                'give tx_power, such as "0 dBm", or set normalize = true'
            )
        if self.tx_power is not None and not needs_power:
            raise ValueError(
                'tx_power is used only with unit = "dBm" and normalize = false; remove it'
            )
        if self.tx_power is not None and self.tx_power <= 0:
            raise ValueError("tx_power must be above 0 W")
        return self
