"""From a link and a decision to SINRs, rates and harvests.

The solver, the meter and the code all ask here. Each quantity is worked out when it is first read.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array, Values, row_mean
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.harvester import Harvester, Linear, Splitter
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.physics.signals.modulation import (
    GAUSSIAN,
    Constellation,
    Modulation,
    bit_error_rate_with_estimate,
)
from swiptsim.physics.signals.secrecy import ANY_GAIN, LEAST_GAIN, over_noise, sinr, with_estimate


@dataclass(frozen=True)
class Receivers:
    """What the receivers make of the signals that reach them."""

    ir_noise: float  # σ1², in W
    er_noise: float  # σ2²
    listeners: Listeners
    harvester: Harvester
    cancels_an: bool = True  # whether the IR subtracts the AN
    splitter: Splitter | None = None  # of an IR that harvests
    only_listen: tuple[int, ...] = ()  # the ERs that do not harvest, by their number from 0
    modulation: Modulation = GAUSSIAN  # of the message

    @property
    def constellation(self) -> Constellation | None:
        return self.modulation if isinstance(self.modulation, Constellation) else None

    def pooled(self, g: Array) -> Array:
        """b in 1/W: the gain over noise of one ER that hears as much as all."""
        return over_noise(self.listeners.pooled(g), self.er_noise)

    def assumed(self, worst: bool) -> "Receivers":
        """As a Tx takes them that may plan for the worst ER, which has no noise."""
        return replace(self, er_noise=self.er_noise / ANY_GAIN) if worst else self

    def each_harvest(self, rows: Array) -> Array:
        """From each antenna's harvest to each ER's."""
        each = self.listeners.by_er(rows)
        if self.only_listen:
            each = each.copy()
            each[list(self.only_listen)] = 0.0
        return each

    def mean_over_harvesters(self, each: Array) -> Array:
        """Of values with a row per ER. If none harvests, all count."""
        if 0 < len(self.only_listen) < len(each):
            each = np.delete(each, self.only_listen, axis=0)
        return row_mean(each)


@dataclass(frozen=True)
class Link:
    """All about some blocks that does not depend on p and α.

    Attributes:
        gains: Through the beams as they are sent.
        residual: ρ, the AN's power gain at an IR that cancels it. It is 0 in the paper.
        error: |u − ũ|², for an IR that decodes with its estimate.
        cracked: With a row per ER, where it has the key and cancels the AN.
    """

    receivers: Receivers
    gains: Gains
    residual: Values = 0.0
    error: Values | None = None
    cracked: Array | None = None

    @cached_property
    def at_ir(self) -> tuple[Array, Values]:
        """The message's and the AN's gain over noise, in 1/W."""
        an_gain = self.residual if self.receivers.cancels_an else self.gains.an_at_ir
        return self.gains.h / self.receivers.ir_noise, an_gain / self.receivers.ir_noise

    @cached_property
    def at_each_er(self) -> tuple[Array, Array]:
        """The same on each ER's own paths, as if it were alone."""
        listeners = self.receivers.listeners
        alone = replace(listeners, collude=False)
        cracked = None if self.cracked is None else alone.cancels_an(self.cracked)
        return self._over_noise(*listeners.own_paths(self.gains), cracked)

    @cached_property
    def at_listeners(self) -> tuple[Array, Array]:
        """The same with a row for each path whose SINR counts for secrecy."""
        listeners = self.receivers.listeners
        if self.cracked is None:
            return self._over_noise(*listeners.paths(self.gains), None)
        if listeners.collude:  # they share a key that one of them has found
            return self._over_noise(*listeners.paths(self.gains), np.any(self.cracked, axis=0))
        return self.at_each_er

    def _over_noise(self, g: Array, g_an: Array, cracked: Any) -> tuple[Array, Array]:
        b = g / self.receivers.er_noise
        an_b = b if g_an is g else g_an / self.receivers.er_noise
        return b, an_b if cracked is None else an_b * ~cracked


@dataclass(frozen=True)
class Outcomes:
    """What comes of a decision on a link, block by block. Rates are in bit/s/Hz.

    >>> receivers = Receivers(1e-8, 1e-8, Listeners(), Linear(0.5))
    >>> link = Link(receivers, Gains(h=np.array([1.25e-4]), g=np.array([[1.25e-4]])))
    >>> outcomes = Outcomes(link, Decision(power=np.array([0.1]), alpha=np.array([0.5])))
    >>> outcomes.secrecy_rate.round(2), outcomes.harvest
    (array([8.29]), array([[6.25e-06]]))
    """

    link: Link
    decision: Decision

    @property
    def split(self) -> Values:
        splitter = self.link.receivers.splitter
        return splitter.in_force(self.decision.split) if splitter else 1.0

    @property
    def time_share(self) -> Values:
        """Of the data phase, in which the IR decodes."""
        splitter = self.link.receivers.splitter
        return splitter.time_share(self.split) if splitter else 1.0

    @cached_property
    def ir_sinr(self) -> Array:
        """Equation (4), or (28) for an IR that does not cancel the AN."""
        splitter = self.link.receivers.splitter  # to the decoder, it is as if less were sent
        at_decoder = self.power * splitter.snr_factor(self.split) if splitter else self.power
        with_channel = sinr(*self.link.at_ir, at_decoder, self.decision.alpha)
        if self.link.error is None:
            return with_channel
        return with_estimate(with_channel, self.link.gains.h, self.link.error)

    @cached_property
    def each_er_sinr(self) -> Array:
        """Equation (5), with a row per ER."""
        return self.link.receivers.listeners.by_er(self._sinr(*self.link.at_each_er))

    @cached_property
    def er_sinr(self) -> Array:
        """The one that counts for secrecy."""
        return self.link.receivers.listeners.combined(self._sinr(*self.link.at_listeners))

    @cached_property
    def advantage(self) -> Array:
        """The IR's information less the ER's, which may be negative."""
        modulation = self.link.receivers.modulation
        return self.time_share * modulation.advantage(self.ir_sinr, self.er_sinr)

    @cached_property
    def secrecy_rate(self) -> Array:
        """Equation (6)."""
        return np.maximum(self.advantage, 0.0)

    @property
    def has_message(self) -> Array:
        """Whether any of it reaches the IR's decoder."""
        return self.power * (1 - self.decision.alpha) * self.split > 0

    @property
    def ir_ber(self) -> Array:
        """The share of its uncoded bits that the IR should get wrong."""
        constellation = self.link.receivers.constellation
        assert constellation
        if self.link.error is None:
            return constellation.bit_error_rate(self.ir_sinr)
        share = self.link.error * self.ir_sinr / (self.link.gains.h + LEAST_GAIN)
        return bit_error_rate_with_estimate(constellation, self.ir_sinr, share)

    @property
    def er_ber(self) -> Array:
        """The same for the best listener."""
        constellation = self.link.receivers.constellation
        assert constellation
        return constellation.bit_error_rate(self.er_sinr)

    @property
    def power(self) -> Array:
        return self.decision.power

    @cached_property
    def er_harvest(self) -> Array:
        """Equation (7), with a row for each ER's antenna."""
        return self.link.receivers.harvester(self._per_watt * self.decision.power)

    @cached_property
    def ir_harvest(self) -> Array:
        splitter = self.link.receivers.splitter
        assert splitter
        received = self.link.gains.per_watt_at_ir(self.decision.alpha) * self.power
        return splitter.harvest(received, self.split)

    @property
    def harvest(self) -> Array:
        """With those rows, and then one for an IR whose harvest has a price."""
        splitter = self.link.receivers.splitter
        if splitter and splitter.is_priced:
            return np.concatenate([self.er_harvest, self.ir_harvest[None]])
        return self.er_harvest

    def flow(self, name: str) -> Array:
        """A flow by its name, always with rows."""
        values = FLOWS[name].of(self)
        return values if values.ndim > 1 else values[None]

    def total(self, name: str, weight: Array) -> Array:
        """Σ weight·flow over the blocks, for each row."""
        harvester = self.link.receivers.harvester
        if name == "harvest" and isinstance(harvester, Linear) and not self.link.receivers.splitter:
            # One product in place of two passes per ER.
            return harvester(self._per_watt @ (weight * self.power)[:, None]).ravel()
        return np.vecdot(weight, self.flow(name))

    @cached_property
    def _per_watt(self) -> Array:
        return self.link.gains.per_watt(self.decision.alpha)

    def _sinr(self, gain: Array, an_gain: Values) -> Array:
        return sinr(gain, an_gain, self.decision.power, self.decision.alpha)


AT_MOST, AT_LEAST = 1, -1


@dataclass(frozen=True)
class Flow:
    """A quantity whose mean is bounded. The solver, policy files and results all read these.

    Attributes:
        metric, label, unit: In results.
        of: Its value in each block, which is not negative.
        sense: AT_MOST or AT_LEAST.
        level: The bound in this scenario, which is above 0, or None where there is none.
    """

    metric: str
    label: str
    unit: str
    of: Callable[[Outcomes], Array]
    sense: int
    level: Callable[[Any], float | None]


FLOWS = {
    "power": Flow(
        "tx_power_w", "Tx power", "W", attrgetter("power"), AT_MOST, attrgetter("tx.average_power")
    ),
    "harvest": Flow(
        "harvested_w", "Harvested power", "W", attrgetter("harvest"), AT_LEAST, attrgetter("demand")
    ),
}


def further_flows(names: Iterable[str]) -> list[str]:
    return [name for name in names if name not in ("power", "harvest")]


def further_levels(scenario: Any) -> dict[str, float]:
    """Of the further flows that are bounded there."""
    levels = {name: FLOWS[name].level(scenario) for name in further_flows(FLOWS)}
    return {name: level for name, level in levels.items() if level is not None}


class BlockByBlock:
    """The twin of `Outcomes` on single numbers, for a policy that decides one block at a time.

    `harvesters` has one for each row of the link.
    """

    def __init__(self, link: Link, harvesters: Sequence[Harvester]) -> None:
        gains = link.gains
        self._at_ir = by_block(*np.broadcast_arrays(*link.at_ir))
        self._h = gains.h
        self._error = None if link.error is None else np.broadcast_to(link.error, len(gains.h))
        self._splitter = link.receivers.splitter
        self._an_at_ir = gains.an_at_ir
        self._paths = list(map(by_block, *link.at_listeners))
        self._receivers = link.receivers
        self._listeners = link.receivers.listeners
        at_ers = map(by_block, gains.g, gains.an_at_ers - gains.g)
        self._ers = list(zip(harvesters, at_ers, strict=True))

    def outcome(
        self, block: int, power: float, alpha: float, split: float = 1.0
    ) -> tuple[float, float, float, list[float]]:
        """The IR's SINR, the ER's, the secrecy rate, and each ER's harvest."""
        splitter = self._splitter
        at_decoder = power * splitter.snr_factor(split) if splitter else power
        a, an_a = self._at_ir[block]
        ir_sinr = float(sinr(a, an_a, at_decoder, alpha))
        if self._error is not None:
            ir_sinr = float(with_estimate(ir_sinr, self._h[block], self._error[block]))
        sinrs = []
        for path in self._paths:
            b, an_b = path[block]
            sinrs.append(float(sinr(b, an_b, power, alpha)))
        er_sinr = sinrs[0]
        if len(sinrs) > 1:
            er_sinr = max(sum(sinrs[rows]) for rows in self._listeners.groups)
        harvests = []
        for harvester, gains in self._ers:
            g, an_excess = gains[block]
            harvests.append(float(harvester((g + alpha * an_excess) * power)))
        if self._listeners.starts or self._receivers.only_listen:
            harvests = self._receivers.each_harvest(np.array(harvests)).tolist()
        time_share = float(splitter.time_share(split)) if splitter else 1.0
        advantage = float(self._receivers.modulation.advantage(ir_sinr, er_sinr))
        return ir_sinr, er_sinr, time_share * max(advantage, 0.0), harvests

    def ir_harvest(self, block: int, power: float, alpha: float, split: float) -> float:
        assert self._splitter
        h = self._h[block]
        received = (h + alpha * (self._an_at_ir[block] - h)) * power
        return float(self._splitter.harvest(received, split))


def by_block(*arrays: Array) -> list[tuple[Any, ...]]:
    """As Python's own numbers, which are several times as quick one at a time as NumPy's."""
    return list(zip(*(array.tolist() for array in arrays), strict=True))
