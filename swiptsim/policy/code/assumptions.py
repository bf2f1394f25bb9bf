"""What the Tx assumes of each receiver's capacity, in each case of what it knows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
from scipy.special import ndtri

from swiptsim.model.links import links_are_related, listeners_of
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.coding import Rates, capacity, capacity_deviation
from swiptsim.physics.gains import Gains
from swiptsim.physics.listeners import Listeners
from swiptsim.physics.secrecy import ANY_GAIN, over_noise
from swiptsim.policy.belief import Belief
from swiptsim.policy.code.quantiles import ErQuantile, IrQuantile, Promise
from swiptsim.policy.code.setup import CodeSetup
from swiptsim.policy.no_pilot.er_law import feared_noise
from swiptsim.policy.pilot_ages import LEAST_SHARE, age_groups, share_of
from swiptsim.policy.pilot_sample import pilot_sample, predictor_for
from swiptsim.policy.sampled_theory import decisions_in
from swiptsim.scenario.schema import Scenario

# A sample has so many blocks beyond the rarer quantile, which fixes its chance to about 5 %.
TAIL_BLOCKS = 500
BLOCKS_RANGE = (2**17, 2**21)  # the largest takes a few seconds and 1 GB
LEAST_TABLE_BLOCKS = 2**19  # tables cut their sample into many cells


class Assumption(Protocol):
    def rate(self, belief: Belief, message: Array, an: Array, symbols: Values) -> Array:
        """In bit/s/Hz, from what the Tx knows, two powers in W, and the code's length."""


@dataclass(frozen=True)
class Exact:
    """The estimates are taken as exact. Only the code's length may call for a margin."""

    sinr: Callable[[Gains, Array, Array], Array]  # from the estimates and the two powers
    deviations: float  # the margin, in standard deviations of the capacity; negative for the IR

    def rate(self, belief: Belief, message: Array, an: Array, symbols: Values) -> Array:
        sinr = self.sinr(belief.estimates, message, an)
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


def sample_size(scenario: Scenario) -> int:
    """How many blocks it takes to see the rarer of the code's two limits."""
    assert scenario.code
    rarer = min(scenario.code.max_failure, scenario.code.max_leakage)
    return round(np.clip(TAIL_BLOCKS / rarer, *BLOCKS_RANGE))


class Assumptions:
    """For both receivers, and each group of pilot ages.

    Attributes:
        doubts_ir, doubts_er: Whether that receiver's margin comes from a sample.
        predictor: What those margins start from, if there are any.
    """

    def __init__(self, setup: CodeSetup) -> None:
        scenario = setup.scenario
        assert scenario.code
        self._setup = setup
        self._code = code = scenario.code
        is_noisy = not scenario.protocol.ideal
        unsure = {"pilots": is_noisy, "statistics": True, "nothing": scenario.beams != "shared"}
        self.doubts_ir = code.margins and is_noisy and scenario.policy.objective == "rate"
        self.doubts_er = code.margins and unsure[scenario.policy.knows_er]
        self.predictor = predictor_for(scenario) if self.doubts_ir or self.doubts_er else None
        groups = enumerate(age_groups(scenario))
        self._groups = {ages: self._for_ages(group, ages) for group, ages in groups}

    def rates(self, belief: Belief, message: Array, an: Array, symbols: Array) -> Rates:
        """The most that the IR should decode, and the most that the ER should learn."""
        if len(self._groups) == 1:
            (pair,) = self._groups.values()
            return Rates(*(each.rate(belief, message, an, symbols) for each in pair))
        rates = np.empty((2, len(an)))
        for ages, pair in self._groups.items():
            rows = np.flatnonzero((belief.age >= ages.start) & (belief.age < ages.stop))
            known = belief[rows], message[rows], an[rows], symbols[rows]
            rates[:, rows] = [each.rate(*known) for each in pair]
        return Rates(*rates)

    def _for_ages(self, group: int, ages: range) -> tuple[Assumption, Assumption]:
        setup = self._setup
        scenario = setup.scenario
        code = self._code
        shortest = setup.frame.data_symbols(has_pilots=0 in ages)
        length = shortest if code.margins and code.length == "block" else None
        listeners = listeners_of(scenario)
        er_sinr = partial(_er_sinr, listeners, scenario.er.noise)
        if scenario.policy.knows_er == "nothing":
            er_sinr = partial(_any_ers_sinr)
        ir_deviations = float(ndtri(code.max_failure)) if length else 0.0
        er_deviations = -float(ndtri(code.max_leakage)) if length else 0.0
        ir: Assumption = Exact(partial(_ir_sinr, scenario), ir_deviations)
        er: Assumption = Exact(er_sinr, er_deviations)
        if not self.predictor:
            return ir, er

        whole = max(sample_size(scenario), LEAST_TABLE_BLOCKS)
        blocks = round(whole * max(share_of(ages, scenario), LEAST_SHARE))
        sample = pilot_sample(scenario, ages, blocks, 0, setup.exchange, self.predictor)
        tilt = None
        if setup.rule:  # the gains depend on its tilts, so the sample is sent as it would send it
            power, alpha, tilt, _ = decisions_in(sample, setup.rule, 0)
            has_message = power * (1 - alpha) > 0
            if tilt is not None and has_message.sum() > TAIL_BLOCKS:
                sample = sample[has_message]
                tilt = tilt[has_message]
        true = sample.states.tilted(tilt)
        known = sample.belief.tilted(tilt), sample.states.weight
        variances = self.predictor.variances[group]
        peak = scenario.tx.peak_power
        promise = Promise(code.max_failure, peak, length, links_are_related(scenario))
        if self.doubts_ir:
            noise = scenario.ir.noise
            a = over_noise(true.h, noise)
            e = sample.message_error(tilt) / noise
            ir = IrQuantile(promise, *known, variances[0], a, e, sample.residual / noise)
        if self.doubts_er:
            promise = replace(promise, chance=code.max_leakage)
            noise = feared_noise(scenario)
            er = ErQuantile(promise, *known, variances[1:, None], true, listeners, noise)
        return ir, er
