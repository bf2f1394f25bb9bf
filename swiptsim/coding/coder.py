"""The Tx's choice of a codeword rate Rb and a redundancy Re in each block."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from swiptsim.coding.assumptions import Assumptions, sample_size
from swiptsim.coding.setup import CodeSetup
from swiptsim.coding.widening import Secrets, Widening
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import generator
from swiptsim.physics.estimates.belief import Belief
from swiptsim.physics.gains import Gains
from swiptsim.physics.signals.secrecy import RATE_ROUNDING, Rates, block_capacity, codeword_length
from swiptsim.policy.evaluate import decided
from swiptsim.policy.rules.base import Decides
from swiptsim.policy.sampling.pilot_sample import whole_sample
from swiptsim.policy.sampling.states import States
from swiptsim.scenario.schema import Scenario

MOST_CHECKS = 4  # samples, where few blocks carry a secret


class Coder:
    """It knows the set-up's statistics and its own estimates, and counts on an honest ER.

    Args:
        checks: Whether to try the margins on what the policy sends, and widen them.
    """

    def __init__(self, setup: CodeSetup, checks: bool = True) -> None:
        self._setup = setup
        self._policy = setup.scenario.policy
        code = setup.scenario.code
        assert code
        self._fixed: tuple[float, float] | None = None  # Rb and Re
        if code.codeword_rate and code.secret_rate:
            self._fixed = code.codeword_rate, code.codeword_rate - code.secret_rate
        is_tilted = setup.scenario.beamformer.tilts
        self._assumptions = assumptions_for(setup if is_tilted else replace(setup, rule=None))
        self.predictor = self._assumptions.predictor
        self._widening: Widening | None = None
        # Fixed rates lie below the margin in nearly all blocks, so there is nothing to widen.
        if self.predictor and checks and not self._fixed:
            self._widening = self._check()

    def rates(self, belief: Belief, decision: Decision, symbols: Array) -> Rates:
        """From what the Tx knows in each block, its decision and its data symbols."""
        tilted = belief.tilted(decision.tilt)
        time = self.time_share(decision)
        most = self._assumptions.rates(tilted, decision, codeword_length(symbols, time))
        codeword = time * most.codeword
        if self._fixed:
            can_decode = codeword >= self._fixed[0] - RATE_ROUNDING
            return Rates(*(rate * can_decode for rate in self._fixed))
        redundancy = time * np.maximum(most.redundancy, 0.0)
        if self._widening:
            for_ir, for_er = self._widening(belief.estimates.h, decision.alpha)
            codeword -= for_ir
            redundancy += for_er
        carries_secret = codeword > redundancy
        if self._policy.objective == "outage":
            codeword = redundancy + self._policy.target_rate
            carries_secret = decision.power * (1 - decision.alpha) * self._split(decision) > 0
        return Rates(codeword * carries_secret, redundancy * carries_secret)

    def time_share(self, decision: Decision) -> Values:
        """Of the data phase, that the codeword has. Rates count per symbol of the whole phase."""
        splitter = self._setup.receivers.splitter
        return splitter.time_share(self._split(decision)) if splitter else 1.0

    def _split(self, decision: Decision) -> Values:
        splitter = self._setup.receivers.splitter
        return splitter.in_force(decision.split) if splitter else 1.0

    def outcomes(
        self, truth: CodeSetup, sample: States, decision: Decision, rng: np.random.Generator
    ) -> tuple[Rates, Array, Array]:
        """The rates in these blocks of that set-up, and the IR's and the ER's capacities."""
        scenario = truth.scenario
        assert scenario.code
        frame = truth.frame
        decision = decision.capped(scenario.peak_power)
        symbols = np.where(sample.known.age, frame.data_symbols(False), frame.data_symbols(True))
        real = sample.outcomes(truth.receivers, decision)
        is_finite = scenario.code.length == "block"
        ir_z, er_z = rng.standard_normal((2, len(symbols))) if is_finite else (None, None)
        modulation = truth.receivers.modulation
        ir_capacity = block_capacity(modulation, real.ir_sinr, symbols, ir_z, real.time_share)
        er_capacity = block_capacity(modulation, real.er_sinr, symbols, er_z, real.time_share)
        return self.rates(sample.known, decision, symbols), ir_capacity, er_capacity

    def _check(self) -> Widening:
        setup = self._setup
        scenario = setup.scenario
        assert scenario.code
        rng = generator(0, "code check")
        rule = setup.rule or AnyPolicy(scenario, rng)
        blocks = sample_size(scenario)
        parts = []
        for seed in range(1, 1 + MOST_CHECKS):
            fresh = whole_sample(setup.protocol, blocks, seed, self.predictor)
            parts += [self._secrets(*each, rng) for each in decided(rule, fresh)]
            if MOST_CHECKS * sum(len(part.h) for part in parts) >= blocks * len(rule.shares):
                break
        limits = [scenario.code.max_failure, scenario.code.max_leakage]
        return Widening(Secrets.join(parts), limits)

    def _secrets(
        self, share: float, sample: States, decision: Decision, rng: np.random.Generator
    ) -> Secrets:
        rates, ir_capacity, er_capacity = self.outcomes(self._setup, sample, decision, rng)
        room = rates.codeword - rates.redundancy
        if self._policy.objective == "outage":  # then both rates grow together
            room = np.full(len(room), np.inf)
        for_ir = (rates.codeword - ir_capacity - RATE_ROUNDING) * self._assumptions.doubts_ir
        for_er = (er_capacity - rates.redundancy - RATE_ROUNDING) * self._assumptions.doubts_er
        h = sample.known.estimates.h
        weight = share * sample.weight
        secrets = Secrets(h, decision.alpha, weight, room, np.array([for_ir, for_er]))
        return secrets[np.flatnonzero(rates.codeword)]


class AnyPolicy(Decides):
    """Stands in for a user's policy, which cannot be asked ahead. Half of its blocks have no AN."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._power = scenario.tx.average_power
        self._has_split = scenario.ir.chooses_split
        self._rng = rng

    @property
    def shares(self) -> list[float]:
        return [1.0]

    def decide(self, gains: Gains, choice: Array | int, pilot_age: Array | int = 0) -> Decision:
        alpha = np.maximum(self._rng.uniform(-1, 1, len(gains)), 0.0)
        split = self._rng.random(len(gains)) if self._has_split else None
        return Decision(np.full(len(gains), self._power), alpha, split=split)


# Each takes about a second, so runs with the same set-up share them.
assumptions_for = lru_cache(maxsize=32)(Assumptions)
coder_for = lru_cache(maxsize=32)(Coder)
