"""A whole scenario, and what follows from its keys."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, get_args

import tomli_w
from pydantic import ValidationError

from swiptsim.errors import InputError
from swiptsim.files import FORMAT_VERSION
from swiptsim.scenario import sections
from swiptsim.scenario.checks import check_scenario, describe_problem, tables_of
from swiptsim.scenario.display import html_table
from swiptsim.scenario.dotted import flatten, overlay, split_key, tidy
from swiptsim.scenario.frame import Frame, frame_of
from swiptsim.scenario.section import Count, Section, key
from swiptsim.scenario.trace import Trace
from swiptsim.scenario.units import Dimension

if TYPE_CHECKING:
    from swiptsim.datafiles.harvester.curve import Curve
    from swiptsim.datafiles.trace.recording import Recording

# Times closer than this share of a block are the same instant, whatever floats make of them.
SAME_INSTANT = 1e-6


def _defaults() -> Any:
    return key({}, "")


class Scenario(Section):
    """Everything that defines a run. It is immutable; `replace` gives a changed copy."""

    format_version: Count = key(FORMAT_VERSION, "version of this file format", ge=1)
    seed: Count = key(1, "root of every random draw", ge=0, lt=2**63)
    blocks: Count = key(100_000, "length of the run", ge=1, le=10**12)
    tx: sections.Tx = _defaults()
    ir: sections.Ir = _defaults()
    er: sections.Er = _defaults()
    path_loss: sections.PathLoss = _defaults()
    policy: sections.PolicySettings = _defaults()
    protocol: sections.Protocol = _defaults()
    key: sections.Key = _defaults()
    harvester: sections.HarvesterSettings = _defaults()
    trace: Trace | None = None
    battery: sections.BatterySettings | None = None
    traffic: sections.Traffic | None = None
    waveform: sections.Waveform = _defaults()
    log: sections.Log = _defaults()
    engine: sections.Engine = _defaults()
    events: tuple[sections.Event, ...] = ()

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        try:
            scenario = cls.model_validate(document)
        except ValidationError as error:
            raise InputError(describe_problem(error, cls)) from None
        check_scenario(scenario)
        return scenario

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with dotted keys changed, as in `replace({"er.distance": "1 m"})`."""
        changed = self.from_document(overlay(self.document, tidy(changes, Path())))
        # Data that is already read travels along, also to machines that lack the file.
        for data, section in (("recording", "trace"), ("curve", "harvester")):
            if data in vars(self) and getattr(self, section) == getattr(changed, section):
                vars(changed)[data] = vars(self)[data]
        return changed

    @cached_property
    def document(self) -> dict[str, Any]:
        """Every key with its value, as a scenario file would give it."""
        document = self.model_dump(exclude_none=True, mode="json")
        return {name: value for name, value in document.items() if value != []}

    def value_of(self, dotted: str) -> Any:
        """A dotted key's value in SI, or None if it is not set."""
        value: Any = self
        for name in split_key(dotted):
            if isinstance(value, tuple):  # a filter on rows, and this is one of its columns
                return ", ".join(dict(value).get(name, ())) or None
            value = getattr(value, name, None)
        return value

    def to_toml(self) -> str:
        return tomli_w.dumps(self.document)

    @cached_property
    def recording(self) -> "Recording | None":
        if self.trace is None:
            return None
        # The readers are slow to import, and most scenarios have no data files.
        from swiptsim.datafiles.trace.recording import read_trace

        return read_trace(self.trace.source())

    @cached_property
    def curve(self) -> "Curve | None":
        source = self.harvester.source()
        if source is None:
            return None
        from swiptsim.datafiles.harvester.curve import read_curve

        return read_curve(source)

    def read_data(self) -> "list[Recording | Curve]":
        return [data for data in (self.recording, self.curve) if data]

    @property
    def checksums(self) -> dict[str, str]:
        """SHA-256 of each data file, by name."""
        files = (data.checksums for data in self.read_data())
        return {name: digest for checksums in files for name, digest in checksums.items()}

    @property
    def data_sources(self) -> dict[str, dict[str, Any]]:
        """What was read for "trace" and "harvester": files, rows used and skipped, and columns."""
        data = {"trace": self.recording, "harvester": self.curve}
        return {role: asdict(read.usage) for role, read in data.items() if read}

    @property
    def data_fingerprint(self) -> list[str]:
        """The checksums by role (IR, ER, harvester), wherever the files lie."""
        return list(self.checksums.values())

    @property
    def cancels_an(self) -> bool:
        return self.ir.cancels_an and self.policy.scheme != "no-cancel"

    def frame(self, sends_key: bool = True) -> Frame:
        return frame_of(self.protocol, self.key, sends_key)

    def block_at(self, time: float) -> int:
        """The first block that starts at or after this time."""
        return math.ceil(time / self.protocol.block - SAME_INSTANT)

    def _repr_html_(self) -> str:
        return html_table(flatten(self.document))


@cache
def default_values() -> Mapping[str, Any]:
    """Each dotted key's default, as a scenario file would give it."""
    return flatten(Scenario().document)


def require_scenario(given: object) -> None:
    if not isinstance(given, Scenario):
        raise InputError(f"{given!r:.60} is not a Scenario; pass it through load_scenario first")


def unit_of(key: str) -> str:
    """The SI unit of a dotted key's value, or "" for a plain number."""
    table, _, name = key.partition(".")
    field = tables_of(Scenario).get(table, Section).model_fields.get(name)
    if field is None:
        return ""
    nested = (part for option in get_args(field.annotation) for part in get_args(option))
    return next((p.base for p in (*field.metadata, *nested) if isinstance(p, Dimension)), "")
