"""What the Tx assumes of each receiver's capacity, in each case of what it knows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
from scipy.special import ndtri

from swiptsim.model.links import links_are_related, listeners_of
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.beams import tilted_gains
from swiptsim.physics.coding import capacity, capacity_deviation
from swiptsim.physics.gains import Gains
from swiptsim.physics.key_exchange import KeyExchange
from swiptsim.physics.listeners import Listeners
from swiptsim.physics.secrecy import ANY_GAIN, over_noise
from swiptsim.policy.code.quantiles import AnLevels, ErQuantile, IrQuantile
from swiptsim.policy.code.two_beams import TwoBeamQuantile
from swiptsim.policy.no_pilot.er_law import feared_noise
from swiptsim.policy.pilot_ages import LEAST_SHARE, share_of
from swiptsim.policy.pilot_sample import PilotSample, pilot_sample
from swiptsim.policy.rule import DualRule
from swiptsim.policy.states import CHUNK, States
from swiptsim.scenario.schema import Scenario

# A sample has so many blocks beyond the rarer quantile, which fixes its chance to about 5 %.
TAIL_BLOCKS = 500
BLOCKS_RANGE = (2**19, 2**21)  # the largest takes a few seconds and 1 GB


class Assumption(Protocol):
    def rate(self, estimates: Gains, message: Array, an: Array, symbols: Values) -> Array:
        """In bit/s/Hz, from the estimated gains, two powers in W, and the code's length."""


@dataclass(frozen=True)
class Exact:
    """The estimates are taken as exact. Only the code's length may call for a margin."""

    sinr: Callable[[Gains, Array, Array], Array]  # from the estimates and the two powers
    deviations: float  # the margin, in standard deviations of the capacity; negative for the IR

    def rate(self, estimates: Gains, message: Array, an: Array, symbols: Values) -> Array:
        sinr = self.sinr(estimates, message, an)
        if self.deviations:
            return capacity(sinr) + self.deviations * capacity_deviation(sinr, symbols)
        return capacity(sinr)


def _ir_sinr(scenario: Scenario, estimates: Gains, message: Array, an: Array) -> Array:
    sinr = over_noise(estimates.h, scenario.ir.noise) * message
    if scenario.cancels_an:
        return sinr
    return sinr / (1 + over_noise(estimates.an_at_ir, scenario.ir.noise) * an)


def _er_sinr(
    listeners: Listeners, noise: float, estimates: Gains, message: Array, an: Array
) -> Array:
    g, g_an = listeners.paths(estimates)
    return listeners.combined(over_noise(g, noise) * message / (1 + over_noise(g_an, noise) * an))


def _any_ers_sinr(estimates: Gains, message: Array, an: Array) -> Array:
    """On one beam it is below (1 − α)/α whatever the channel, so Re = log2(1/α) never leaks."""
    return ANY_GAIN * message / (1 + ANY_GAIN * an)


@dataclass(frozen=True)
class Assumptions:
    """For one group of pilot ages."""

    ir: Assumption
    er: Assumption


def assumptions_for(
    scenario: Scenario, ages: range, symbols: float, exchange: KeyExchange, rule: DualRule | None
) -> Assumptions:
    """`symbols` is the length of the shortest codeword at these ages. `rule` tilts the message."""
    code = scenario.code
    assert code
    knows_er = scenario.policy.knows_er
    length = symbols if code.margins and code.length == "block" else None
    ir_deviations = float(ndtri(code.max_failure)) if length else 0.0
    er_deviations = -float(ndtri(code.max_leakage)) if length else 0.0
    listeners = listeners_of(scenario)
    er_sinr = partial(_er_sinr, listeners, scenario.er.noise)
    ir: Assumption = Exact(partial(_ir_sinr, scenario), ir_deviations)
    er: Assumption = Exact(_any_ers_sinr if knows_er == "nothing" else er_sinr, er_deviations)

    is_noisy = not scenario.protocol.ideal
    has_one_beam = scenario.beams == "shared"
    is_er_unsure = {"pilots": is_noisy, "statistics": True, "nothing": not has_one_beam}[knows_er]
    doubts_ir = code.margins and is_noisy and scenario.policy.objective == "rate"
    doubts_er = code.margins and is_er_unsure
    if not (doubts_ir or doubts_er):
        return Assumptions(ir, er)

    blocks = np.clip(TAIL_BLOCKS / min(code.max_failure, code.max_leakage), *BLOCKS_RANGE)
    blocks *= max(share_of(ages, scenario), LEAST_SHARE)
    sample = pilot_sample(scenario, ages, round(blocks), seed=0, exchange=exchange)
    if rule:
        sample = _as_sent(sample, rule)
    weight = sample.states.weight
    levels = AnLevels(scenario.tx.peak_power)
    if doubts_ir:
        a = over_noise(sample.states.gains.h, scenario.ir.noise)
        r = sample.residual / scenario.ir.noise
        ir = IrQuantile(sample.estimates.h, a, r, weight, code.max_failure, levels, length)
    if doubts_er:
        # Without a pilot from the ER, the IR's estimate still says something of a related link.
        uses_h = knows_er != "pilots" and links_are_related(scenario)
        margin = code.max_leakage, levels, length
        if scenario.beams == "shared":
            b = over_noise(listeners.pooled(sample.states.gains.g), scenario.er.noise)
            clue = _h if uses_h else lambda estimates: listeners.pooled(estimates.g)
            er = ErQuantile(clue, sample.estimates, b, weight, *margin)
        else:
            er = TwoBeamQuantile(sample, listeners, feared_noise(scenario), uses_h, *margin)
    return Assumptions(ir, er)


def _as_sent(sample: PilotSample, rule: DualRule) -> PilotSample:
    """The blocks that carry a message, with the gains that it has at the rule's tilts."""
    pieces = [sample.estimates[start : start + CHUNK] for start in range(0, len(sample.age), CHUNK)]
    decisions = [rule.decide(piece, 0)[:3] for piece in pieces]
    power, alpha, tilt = map(np.concatenate, zip(*decisions, strict=True))
    states = States(sample.states.tilted(tilt), sample.states.weight)
    sent = replace(sample, states=states, estimates=tilted_gains(sample.estimates, tilt))
    has_message = power * (1 - alpha) > 0
    return sent[has_message] if has_message.sum() > TAIL_BLOCKS else sent


def _h(estimates: Gains) -> Array:
    return estimates.h
