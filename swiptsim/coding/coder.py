"""The Tx's choice of a codeword rate Rb and a redundancy Re in each block, and its check."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from swiptsim.coding.assumptions import Assumptions, sample_size
from swiptsim.coding.setup import CodeSetup
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import generator
from swiptsim.physics.estimates.belief import Belief
from swiptsim.physics.gains import Gains, PerBlock
from swiptsim.physics.signals.secrecy import RATE_ROUNDING, Rates, block_capacity, codeword_length
from swiptsim.policy.cells import band_of, edges_at
from swiptsim.policy.evaluate import decided
from swiptsim.policy.rules.base import Decides
from swiptsim.policy.sampling.pilot_sample import whole_sample
from swiptsim.policy.sampling.states import States
from swiptsim.scenario.schema import Scenario

BANDS = 5
SHARES = np.arange(1, BANDS) / BANDS
ROUNDS = 8  # at most. Widening drops some secrets, which changes the shares among the rest.

MOST_CHECKS = 4  # samples, where few blocks carry a secret


@dataclass(frozen=True)
class Secrets(PerBlock):
    """Sampled blocks that carry a secret. Rates are in bit/s/Hz."""

    h: Array  # the Tx's estimate
    alpha: Array
    weight: Array
    room: Array  # by how much the margins can grow before no secret is sent
    shortfalls: Array  # a row for each margin: by how much it was too small


class Widening:
    """What to add to each margin, so that each band keeps its limit with a standard error to spare.

    A table's cell holds blocks that differ a little, and the policy and the code pick among them.
    So the limits are checked again on what is really sent, in bands of ĥ and in bands of α.
    Blocks without AN have bands of their own, since nothing but the margin protects them.

    Args:
        limits: For each row of the `shortfalls`, the share of secrets in which it may be positive.
    """

    def __init__(self, secrets: Secrets, limits: list[float]) -> None:
        has_an = secrets.alpha > 0
        self._h_edges = edges_at(SHARES, secrets.h[has_an], secrets.weight[has_an])
        self._h_edges_without_an = edges_at(SHARES, secrets.h[~has_an], secrets.weight[~has_an])
        self._alpha_edges = np.append(
            0.0, edges_at(SHARES, secrets.alpha[has_an], secrets.weight[has_an])
        )
        self._extra = np.zeros((len(limits), 2 * BANDS + BANDS + 1))  # by margin and band
        bands = self._bands(secrets.h, secrets.alpha)
        for _ in range(ROUNDS):
            before = self._extra.copy()
            for band in range(self._extra.shape[1]):
                members = np.flatnonzero((bands[0] == band) | (bands[1] == band))
                self._widen(band, secrets[members], limits)
            if (self._extra == before).all():
                break

    def __call__(self, h: Array, alpha: Array) -> Array:
        """For blocks with these estimates and decisions, with a row for each margin."""
        of_h, of_alpha = self._bands(h, alpha)
        return self._extra.take(of_h, axis=1) + self._extra.take(of_alpha, axis=1)

    def _bands(self, h: Array, alpha: Array) -> tuple[Array, Array]:
        of_h = band_of(self._h_edges, h)
        if len(without_an := np.flatnonzero(alpha == 0)):
            of_h[without_an] = BANDS + band_of(self._h_edges_without_an, h[without_an])
        return of_h, 2 * BANDS + band_of(self._alpha_edges, alpha)

    def _widen(self, band: int, secrets: Secrets, limits: list[float]) -> None:
        extra = self(secrets.h, secrets.alpha)
        is_sent = secrets.room > extra.sum(axis=0)
        weight = secrets.weight * is_sent
        for margin, limit in enumerate(limits):
            allowed = limit * weight.sum() - math.sqrt(limit * (weight @ weight))
            shortfall = secrets.shortfalls[margin] - extra[margin]
            broken = np.flatnonzero((shortfall > 0) & is_sent)
            broken = broken[np.argsort(-shortfall[broken])]
            too_many = broken[np.cumsum(weight[broken]) > allowed]
            if len(too_many):
                self._extra[margin, band] += shortfall[too_many[0]] * (1 + 1e-9)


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
        if self._policy.counts == "outage":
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
        if self._policy.counts == "outage":  # then both rates grow together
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
