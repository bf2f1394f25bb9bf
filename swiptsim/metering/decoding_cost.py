"""What a run owes to the IR's knowing its channel, as the paper lets it."""

from functools import partial
from typing import Any

import numpy as np

from swiptsim.metering.metric import Blocks
from swiptsim.metering.metrics import channels, data
from swiptsim.physics.arrays import Array
from swiptsim.physics.signals.secrecy import is_outage

NOTABLE_COST = 0.05
WHAT_IT_COSTS = ("the secrecy rate", "the blocks without outage")


class DecodingCost:
    """Sums of the objectives as they are, and as they would be with the IR's estimate."""

    def __init__(self) -> None:
        self._sums = np.zeros((len(WHAT_IT_COSTS), 2))

    @staticmethod
    def sums_of(blocks: Blocks) -> Array:
        sums = np.zeros((len(WHAT_IT_COSTS), 2))
        scenario = blocks.span.scenario
        if scenario.protocol.ideal or scenario.decodes_with_estimate:
            return sums
        with_estimate = data.rate_if(blocks, error=channels.message_error(blocks))
        weight = blocks.seen.weight
        total = np.sum if weight is None else partial(np.vecdot, weight)
        for column, rate in enumerate((data.secrecy_rate_bps_hz(blocks), with_estimate)):
            sums[0, column] = total(rate)
            if scenario.policy.counts == "outage":
                is_met = ~is_outage(rate, scenario.policy.target_rate)
                sums[1, column] = total(is_met)
        return sums

    def merge(self, sums: Array) -> None:
        self._sums += sums

    def notes(self) -> list[str]:
        costs = [
            f"about {1 - estimating / knowing:.0%} of {what}"
            for what, (knowing, estimating) in zip(WHAT_IT_COSTS, self._sums, strict=True)
            if estimating < (1 - NOTABLE_COST) * knowing
        ]
        note = (
            "The IR decodes as if it knew its channel. Relying on its pilot instead "
            f'(ir.decodes_with = "estimate") would cost {" and ".join(costs)}.'
        )
        return [note] if costs else []

    def state(self) -> Any:
        return self._sums.tolist()

    def restore(self, state: Any) -> None:
        if state:
            self._sums = np.array(state)
