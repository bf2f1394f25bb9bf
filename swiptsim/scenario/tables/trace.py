"""The `[trace]` table of a scenario."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from swiptsim.datafiles.labels import slice_from_matlab
from swiptsim.errors import InputError
from swiptsim.scenario.values.data_keys import (
    Columns,
    File,
    Label,
    Labels,
    LastLine,
    PhaseUnit,
    RowFilter,
    TimeAxis,
)
from swiptsim.scenario.values.section import Section, key
from swiptsim.scenario.values.units import Power

Given = str | tuple[str, ...] | None  # a key of the kind `Columns`
Parts = tuple[str | None, ...]  # one link's column, or those of its two parts; None: the only one
ONE_ER: Mapping[str, Given] = {"er": None}
_RANGE = r"\d* *: *\d*(?: *: *\d*)?"
_INDICES = r"(?:-?\d+ *, *)*"
ANTENNA_SLICE = re.compile(
    rf"[^\[]*\[ *{_INDICES}(?P<first>{_RANGE}) *, *{_INDICES}(?P<second>{_RANGE})[-\d, ]*\]"
)


@dataclass(frozen=True)
class LinkSource:
    path: Path
    columns: Parts
    receiver: str | None = None  # in long form
    whole: str = ""  # the slice with two colons of which this is one antenna
    crosswise: str = ""  # and its part that runs along the antennas
    antennas: int = 1  # how many of those the Tx needs


class Trace(Section):
    """Where the measured channels are, and what their numbers mean."""

    file: File | None = key(None, "the measured channels", "trace.csv")
    ir_file: File | None = key(None, "the IR's own file, in place of file", "ir.csv")
    er_file: File | None = key(None, "the ER's own file, in place of file", "er.csv")
    sheet: Label | None = key(None, "of a workbook, by name or number", 1)
    ir: Columns | None = key(None, "its column or slice; in long form, its receiver", "rssi_1")
    er: Columns | None = key(None, "likewise for the ER, or a list for several", "rssi_2")
    receiver_column: Label | None = key(None, "long form: who took the reading", "receiver")
    time_column: Label | None = key(None, "pairs the links' readings by time", "time")
    value_column: Columns | None = key(None, "long form: the reading", "rssi")
    unit: Literal["dB", "dBm", "power", "amplitude", "complex"] = key(..., "of the readings", "dB")
    negate: bool | None = key(None, "true: the decibels are losses, or lack their sign", True)
    phase: PhaseUnit | None = key(None, "of [magnitude, phase]: radians, degrees", "degrees")
    where: RowFilter = key(None, "use only the rows with these values", {"tx": "A"})
    time_axis: TimeAxis | None = key(None, "the way that time runs: down, across, both", "down")
    day_first: bool | None = key(None, "whether 01/02/2024 is in February", True)
    sort_by_time: bool | None = key(None, "false: a clock set back starts a new recording", False)
    last_line: LastLine | None = key(None, "if it has no line break: keep, drop", "keep")
    missing: Labels | None = key(None, "values that mark a gap", 127)
    normalize: bool = key(True, "scale each link's mean to its path-loss gain")
    tx_power: Power | None = key(None, "of the measurement; turns dBm into a gain", "0 dBm")

    @property
    def has_phase(self) -> bool:
        return self.unit == "complex" or self.phase is not None

    @property
    def in_decibels(self) -> bool:
        return self.unit in ("dB", "dBm")

    def links(self, ers: Mapping[str, Given] = ONE_ER, antennas: int = 1) -> dict[str, LinkSource]:
        """Where each link is, by name. The others are paired with the first.

        Args:
            ers: Each ER's label, with its own `column` if it has one.
            antennas: The Tx's. The reader takes each antenna's channel for a link of its own.
        """
        links_of = partial(self._links, antennas=antennas)
        links = links_of("trace.ir", self.ir, ["ir"], "ir")
        others = [label for label, own in ers.items() if own is None]
        if others:
            links |= links_of("trace.er", self.er, others, "er")
        elif self.er:
            raise InputError("trace.er: unused, since each ER has its own column; remove it")
        for label, own in ers.items():
            if own is not None:
                links |= links_of(f"the column of {label}", own, [label], "er")
        return {name: links[name] for name in _per_antenna(["ir", *ers], antennas)}

    def file_of(self, link: str) -> Path:
        path = getattr(self, f"{link}_file") or self.file
        if path is None:
            raise ValueError("give file, or one file per link as ir_file and er_file")
        return path

    def _links(
        self, given_as: str, given: Given, receivers: list[str], side: str, antennas: int
    ) -> dict[str, LinkSource]:
        """Share out the labels of one key among these links, which all lie in one side's file."""
        path = self.file_of(side)
        if given is None and (self.receiver_column or self.file_of("ir") == self.file_of("er")):
            what = "receiver" if self.receiver_column else "column"
            raise InputError(f"trace: give ir and er: the name or number of each link's {what}")
        names = _per_antenna(receivers, antennas)
        labels, origins = self._with_antenna_axis(_parts(given), len(receivers), antennas)
        width, rest = divmod(len(labels), len(names))
        each = ", ".join(receivers) + f" and each of {antennas} antennas" * (antennas > 1)
        if self.receiver_column and (rest or width != 1):
            raise InputError(
                f"{given_as}: in long form it names one receiver for each link, here "
                f"{each}; give [real, imaginary] columns as value_column"
            )
        if rest or width not in (1, 2):
            advice = _slice_advice(path, labels[0], antennas)
            raise InputError(
                f"{given_as}: give one column, or two as [real, imaginary] or [magnitude, phase], "
                f"for each of {each}; it has {len(labels)}{advice}"
            )
        links = {}
        for index, name in enumerate(names):
            own = labels[index * width : (index + 1) * width]
            link = LinkSource(path, own, None, *origins.get(own[0], ()))
            if self.receiver_column:
                link = LinkSource(path, _parts(self.value_column), receiver=own[0])
            self._check_parts(link.columns)
            links[name] = link
        return links

    def _with_antenna_axis(
        self, labels: Parts, receivers: int, antennas: int
    ) -> tuple[Parts, dict[str | None, tuple[str, str, int]]]:
        """Slices that leave two axes whole, such as "H[:, :, 0]", as one slice per antenna.

        Also gives, for each of those, the last three fields of its `LinkSource`.
        """
        slices = [ANTENNA_SLICE.fullmatch(label or "") for label in labels]
        if not all(slices) or len(labels) % receivers or self.time_axis == "both":
            return labels, {}
        axis, time = ("first", "second") if self.time_axis == "across" else ("second", "first")
        width = len(labels) // receivers
        per_antenna = tuple(
            _antenna_of(part, axis, antenna)
            for start in range(0, len(labels), width)
            for antenna in range(antennas)
            for part in filter(None, slices[start : start + width])
        )
        return per_antenna, {
            _antenna_of(part, axis, antenna): (part[0], _antenna_of(part, time, 0), antennas)
            for part in filter(None, slices)
            for antenna in range(antennas)
        }

    def _check_parts(self, columns: Parts) -> None:
        if len(columns) > 2:
            raise InputError("trace.value_column: give one column, or a value's two parts")
        if len(columns) == 2 and not self.has_phase:
            raise InputError(
                'trace: two columns mean [real, imaginary] with unit = "complex", or [magnitude, '
                'phase] with phase = "radians" or "degrees"; set one of these, or give one column '
                "(a column each for several ERs needs er.count)"
            )
        if self.phase and len(columns) == 1:
            raise InputError("trace: phase needs two columns for each link, as [magnitude, phase]")

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.file and self.ir_file and self.er_file:
            raise ValueError("file is unused beside ir_file and er_file; remove it, or one of them")
        one_file = self.file_of("ir") == self.file_of("er")
        if self.receiver_column or self.value_column:
            needed = ("receiver_column", "value_column", "ir")
            if absent := [name for name in needed if getattr(self, name) is None]:
                raise ValueError(f"long form (one row per reading) also needs {', '.join(absent)}")
        elif one_file and self.time_column:
            raise ValueError(
                "time_column is unused where each row holds both links; "
                "remove it, or add receiver_column and value_column for long form"
            )
        for name in ("day_first", "sort_by_time"):
            if getattr(self, name) is not None and not self.time_column:
                raise ValueError(f"{name} is used only with time_column; remove it")
        return self

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        if self.negate is not None and not self.in_decibels:
            raise ValueError('negate is used only with unit = "dB" or "dBm"; remove it')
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


def _antenna_of(label: re.Match[str], axis: str, antenna: int) -> str:
    """The slice with this antenna's index in place of the range on that axis."""
    start, stop, step = [*label[axis].replace(" ", "").split(":"), ""][:3]
    index = int(start or 0) + antenna * int(step or 1)
    if stop and index >= int(stop):
        raise InputError(
            f"trace: {label[0]!r} has only {antenna} antennas on its {axis} colon; lower "
            f'tx.antennas, or set time_axis = "{"down" if axis == "first" else "across"}" '
            "if that colon is time"
        )
    return f"{label[0][: label.start(axis)]}{index}{label[0][label.end(axis) :]}"


def _slice_advice(path: Path, label: str | None, antennas: int) -> str:
    """For a label that may be meant as an array with an axis of antennas."""
    if meant := slice_from_matlab(label or ""):
        return f'. In place of MATLAB\'s spelling write "{meant}", with indices from 0'
    if antennas == 1:
        return ""
    from swiptsim.datafiles.tables import read_table  # slow to import

    try:
        arrays = read_table(path)[0].arrays
    except InputError:  # the file's own faults are told once the keys fit
        return ""
    return f". In {path.name}, {arrays.antenna_advice(label or '', antennas)}" if arrays else ""


def _per_antenna(receivers: list[str], antennas: int) -> list[str]:
    """The links' names. The first antenna's is the receiver's own."""
    suffixes = ["", *(f" (antenna {number})" for number in range(2, antennas + 1))]
    return [receiver + suffix for receiver in receivers for suffix in suffixes]


def _parts(given: Given) -> Parts:
    return given if isinstance(given, tuple) else (given,)
