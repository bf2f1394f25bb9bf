"""What a policy with `act(seen)` is told in each block."""

from dataclasses import dataclass
from typing import Any, NamedTuple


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

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)


class Seen(NamedTuple):
    """The state at the start of a block."""

    block: int
    time_s: float
    h: float  # the Tx's estimates of the power gains
    g: float
    pilot_age: int  # blocks since they were made
    battery_j: float | None  # the ER's, if it has a battery
    queue_bits: float | None  # that wait at the Tx, if there is traffic
    last: Outcome | None  # of the block before, if there was one
