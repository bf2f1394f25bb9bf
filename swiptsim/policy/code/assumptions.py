"""What the Tx assumes of each receiver's capacity, in each case of what it knows."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy.special import ndtri

from swiptsim.model.links import links_are_related, listeners_of
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.coding import capacity, capacity_deviation
from swiptsim.physics.key_exchange import KeyExchange
from swiptsim.physics.secrecy import ANY_GAIN, over_noise
from swiptsim.policy.code.quantiles import AnLevels, ErQuantile, IrQuantile
from swiptsim.policy.pilot_ages import LEAST_SHARE, share_of
from swiptsim.policy.pilot_sample import pilot_sample
from swiptsim.scenario.schema import Scenario

# A sample has so many blocks beyond the rarer quantile, which fixes its chance to about 5 %.
TAIL_BLOCKS = 500
BLOCKS_RANGE = (2**19, 2**21)  # the largest takes a few seconds and 1 GB


class Assumption(Protocol):
    def rate(self, estimate: Array, message: Array, an: Array, symbols: Values) -> Array:
        """In bit/s/Hz, from an estimated power gain, two powers in W, and the code's length."""


@dataclass(frozen=True)
class Exact:
    """The estimate is taken as exact. Only the code's length may call for a margin."""

    noise: float  # in W
    hears_an: bool
    deviations: float  # the margin, in standard deviations of the capacity; negative for the IR

    def rate(self, estimate: Array, message: Array, an: Array, symbols: Values) -> Array:
        gain = self.gain(estimate)
        sinr = gain * message
        if self.hears_an:
            sinr /= 1 + gain * an
        if self.deviations:
            return capacity(sinr) + self.deviations * capacity_deviation(sinr, symbols)
        return capacity(sinr)

    def gain(self, estimate: Array) -> Values:
        return over_noise(estimate, self.noise)


class AnyEr(Exact):
    """The ER's SINR is below (1 − α)/α whatever its channel, so Re = log2(1/α) never leaks."""

    def gain(self, estimate: Array) -> Values:
        return ANY_GAIN


@dataclass(frozen=True)
class Assumptions:
    """For one group of pilot ages. `er_clue` names the estimate that says most about the ER."""

    ir: Assumption
    er: Assumption
    er_clue: Literal["h", "g"] = "g"


def assumptions_for(
    scenario: Scenario, ages: range, symbols: float, exchange: KeyExchange
) -> Assumptions:
    """`symbols` is the length of the shortest codeword at these ages."""
    code = scenario.code
    assert code
    knows_er = scenario.policy.knows_er
    length = symbols if code.margins and code.length == "block" else None
    ir_deviations = float(ndtri(code.max_failure)) if length else 0.0
    er_deviations = -float(ndtri(code.max_leakage)) if length else 0.0
    ir: Assumption = Exact(scenario.ir.noise, not scenario.cancels_an, ir_deviations)
    er_type = AnyEr if knows_er == "nothing" else Exact
    er: Assumption = er_type(scenario.er.noise, True, er_deviations)

    is_noisy = not scenario.protocol.ideal
    doubts_ir = code.margins and is_noisy and scenario.policy.objective == "rate"
    doubts_er = code.margins and (knows_er == "statistics" or (knows_er == "pilots" and is_noisy))
    if not (doubts_ir or doubts_er):
        return Assumptions(ir, er)

    blocks = np.clip(TAIL_BLOCKS / min(code.max_failure, code.max_leakage), *BLOCKS_RANGE)
    blocks *= max(share_of(ages, scenario), LEAST_SHARE)
    sample = pilot_sample(scenario, ages, round(blocks), seed=0, exchange=exchange)
    weight = sample.states.weight
    levels = AnLevels(scenario.tx.peak_power)
    if doubts_ir:
        a = over_noise(sample.states.gains.h, scenario.ir.noise)
        r = sample.residual / scenario.ir.noise
        ir = IrQuantile(sample.estimates.h, a, r, weight, code.max_failure, levels, length)
    # Without a pilot from the ER, the IR's estimate still says something of a related link.
    uses_h = doubts_er and knows_er == "statistics" and links_are_related(scenario)
    if doubts_er:
        pooled = listeners_of(scenario).pooled
        b = over_noise(pooled(sample.states.gains.g), scenario.er.noise)
        clue = sample.estimates.h if uses_h else pooled(sample.estimates.g)
        er = ErQuantile(clue, b, weight, code.max_leakage, levels, length)
    return Assumptions(ir, er, "h" if uses_h else "g")
