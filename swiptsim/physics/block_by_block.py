"""The twin of `Outcomes` on single numbers, for a policy that decides one block at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.outcome import Link
from swiptsim.physics.receivers.harvester import Harvester
from swiptsim.physics.signals.secrecy import sinr, with_estimate


class BlockByBlock:
    """A link, ready for each of its blocks in turn. `harvesters` has one for each row."""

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
