"""The top level of a scenario file: its own keys, and the list of its tables."""

from typing import Any

from swiptsim.files import FORMAT_VERSION
from swiptsim.scenario import sections
from swiptsim.scenario.frame import Frame, frame_of
from swiptsim.scenario.section import Count, Section, key
from swiptsim.scenario.trace import Trace


def _defaults() -> Any:
    """A table that may be left out, which gives each of its keys its default."""
    return key({}, "")


class Settings(Section):
    """Every table, each valid alone. A `Scenario` is settings that are also valid together."""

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
    code: sections.Code | None = None
    harvester: sections.HarvesterSettings = _defaults()
    trace: Trace | None = None
    battery: sections.BatterySettings | None = None
    traffic: sections.Traffic | None = None
    waveform: sections.Waveform = _defaults()
    log: sections.Log = _defaults()
    engine: sections.Engine = _defaults()
    events: tuple[sections.Event, ...] = ()

    def frame(self, sends_key: bool = True) -> Frame:
        """How many of a block's symbols each phase takes, with or without the key exchange."""
        er_pilot = self.er_pilot_symbols if self.er_sends_pilots else 0
        return frame_of(self.protocol, self.key, sends_key, er_pilot)

    @property
    def er_sends_pilots(self) -> bool:
        return self.policy.knows_er == "pilots"

    @property
    def er_pilot_power(self) -> float:
        """In W, as the Tx expects it."""
        return self.er.pilot_power or self.protocol.uplink_pilot_power

    @property
    def er_pilot_symbols(self) -> int:
        return self.er.pilot_symbols or self.protocol.uplink_pilot_symbols
