"""What the Tx assumes of each receiver's capacity, in each case of what it knows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from swiptsim.coding.quantiles import ErQuantile, IrQuantile, Promise
from swiptsim.coding.setup import CodeSetup
from swiptsim.model.plan import assumes_worst, code_limits, listeners_known_by
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import Decision
from swiptsim.physics.estimates.belief import Belief
from swiptsim.physics.outcome import Link, Outcomes, Receivers
from swiptsim.physics.signals.secrecy import Rates, capacity_deviation
from swiptsim.policy.rules.base import Decides
from swiptsim.policy.sampling.pilot_sample import pilot_sample, predictor_for
from swiptsim.policy.sampling.states import States
from swiptsim.scenario.schema import Scenario

# A sample has so many blocks beyond the rarer quantile, which fixes its chance to about 5 %.
TAIL_BLOCKS = 500
BLOCKS_RANGE = (2**17, 2**21)  # the largest takes a few seconds and 1 GB
LEAST_TABLE_BLOCKS = 2**19  # tables cut their sample into many cells


@dataclass(frozen=True)
class TakenAsExact:
    """The estimates are taken as exact. Only the code's length may call for a margin."""

    receivers: Receivers
    sinr: str  # its name among the `Outcomes`
    deviations: float  # the margin, in standard deviations of the capacity; negative for the IR

    def rate(self, belief: Belief, decision: Decision, symbols: Values) -> Array:
        """In bit/s/Hz, from what the Tx knows, what it sends, and the code's length."""
        sinr = getattr(Outcomes(Link(self.receivers, belief.estimates), decision), self.sinr)
        rate = self.receivers.modulation.information(sinr)
        if self.deviations:
            return rate + self.deviations * capacity_deviation(sinr, symbols)
        return rate


Assumption = TakenAsExact | IrQuantile | ErQuantile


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
        self._code = scenario.code
        is_noisy = not scenario.protocol.ideal
        has_two_beams = not scenario.beamformer.is_shared
        unsure = {"pilots": is_noisy, "statistics": True, "nothing": has_two_beams}
        self.doubts_ir = is_noisy and "max_failure" in code_limits(scenario)
        known_by = {"nothing"} if assumes_worst(scenario) else listeners_known_by(scenario)
        is_unsure = any(unsure[each] for each in known_by)
        self.doubts_er = is_unsure and "max_leakage" in code_limits(scenario)
        self.predictor = predictor_for(setup.protocol) if self.doubts_ir or self.doubts_er else None
        groups = enumerate(setup.protocol.age_groups())
        self._groups = {ages: self._for_ages(group, ages) for group, ages in groups}

    def rates(self, belief: Belief, decision: Decision, symbols: Array) -> Rates:
        """The most that the IR should decode, and the most that the ER should learn."""
        at_ir = decision
        if splitter := self._setup.receivers.splitter:  # to the decoder, it is as if less were sent
            factor = splitter.snr_factor(splitter.in_force(decision.split))
            at_ir = replace(decision, power=factor * decision.power)
        if len(self._groups) == 1:
            ((ir, er),) = self._groups.values()
            return Rates(ir.rate(belief, at_ir, symbols), er.rate(belief, decision, symbols))
        rates = np.empty((2, len(symbols)))
        for ages, (ir, er) in self._groups.items():
            rows = np.flatnonzero((belief.age >= ages.start) & (belief.age < ages.stop))
            known = belief[rows]
            rates[0, rows] = ir.rate(known, at_ir[rows], symbols[rows])
            rates[1, rows] = er.rate(known, decision[rows], symbols[rows])
        return Rates(*rates)

    def _for_ages(self, group: int, ages: range) -> tuple[Assumption, Assumption]:
        setup = self._setup
        scenario = setup.scenario
        code = self._code
        shortest = setup.frame.data_symbols(has_pilots=0 in ages)
        length = shortest if code.margins and code.length == "block" else None
        # On one beam the SINR of an ER without noise is (1 − α)/α, so Re = log2(1/α) never leaks.
        receivers = replace(setup.receivers.assumed(assumes_worst(scenario)), splitter=None)
        deviations = ndtri([code.max_failure, code.max_leakage]) * bool(length)
        ir: Assumption = TakenAsExact(receivers, "ir_sinr", deviations[0])
        er: Assumption = TakenAsExact(receivers, "er_sinr", -deviations[1])
        if not self.predictor:
            return ir, er

        blocks = max(sample_size(scenario), LEAST_TABLE_BLOCKS)
        sample = pilot_sample(setup.protocol, ages, blocks, 0, self.predictor)
        sample, sent = _as_sent(sample, setup.rule) if setup.rule else (sample, None)
        belief = sample.known.tilted(sent.tilt if sent else None)
        known = belief, sample.weight, sample.link(receivers, sent)
        variances = self.predictor.variances[group]
        are_related = setup.protocol.links.are_related
        promise = Promise(code.max_failure, scenario.peak_power, length, are_related)
        if self.doubts_ir:
            ir = IrQuantile(promise, *known, variances[0])
        if self.doubts_er:
            er = ErQuantile(replace(promise, chance=code.max_leakage), *known, variances[1:, None])
        return ir, er


def _as_sent(sample: States, rule: Decides) -> tuple[States, Decision]:
    """The blocks that carry a message, and the decisions on which their gains depend."""
    beliefs = (chunk.known for chunk in sample.chunks())
    decision = Decision.join([rule.decide(known.estimates, 0, known.age) for known in beliefs])
    has_message = decision.power * (1 - decision.alpha) > 0
    if has_message.sum() <= TAIL_BLOCKS:
        return sample, decision
    return sample[has_message], decision[has_message]
