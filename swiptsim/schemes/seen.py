"""What a policy with `act(seen)` is told in each block."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from swiptsim.scenario.tables.receivers import FIRST


@dataclass(slots=True)
class Outcome:
    """What came of one block. The names are the log's; `outcome["alpha"]` works too."""

    block: int
    h: float
    g: float
    power_w: float
    alpha: float
    key_ok: bool
    ir_sinr: float
    er_sinr: float
    secrecy_rate_bps_hz: float
    outage: bool
    harvested_w: float
    # These are None without a code, or without a battery.
    decoded: bool | None = None
    leaked: bool | None = None
    secret_throughput_bps_hz: float | None = None
    battery_j: float | None = None
    load_powered: float | None = None
    # With several ERs, the harvest and the battery are their means. This has each one's, by name.
    ers: dict[str, dict[str, float]] | None = None
    # These are None unless the IR harvests.
    split: float | None = None
    ir_harvested_w: float | None = None

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)


class SeenEr(NamedTuple):
    g: float  # the Tx's estimate of its gain
    battery_j: float | None


class _Fields(NamedTuple):
    block: int
    time_s: float
    h: float  # the Tx's estimates of the power gains, through the message's beam
    g: float  # with several ERs, the gain that counts for secrecy
    pilot_age: int  # blocks since they were made
    battery_j: float | None  # the ERs' mean, if they have batteries
    queue_bits: float | None  # that wait at the Tx, if there is traffic
    last: Outcome | None  # of the block before, if there was one


class Seen(_Fields):
    """The state at the start of a block.

    Attributes:
        ers: Each ER's own `g` and `battery_j`, by name. The paper's ER is named "1".
    """

    @cached_property
    def ers(self) -> dict[str, SeenEr]:
        return {FIRST: SeenEr(self.g, self.battery_j)}
