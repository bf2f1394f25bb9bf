"""What a code should deliver: with a solved policy, or of a decision that a solver tries."""

from functools import lru_cache

import numpy as np

from swiptsim.coding.coder import Coder, coder_for
from swiptsim.coding.setup import CodeSetup
from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import generator
from swiptsim.physics.key.exchange import PAPERS_EXCHANGE
from swiptsim.physics.signals.secrecy import is_decoded, is_leaked, is_outage, secret_throughput
from swiptsim.policy.evaluate import SENT, Metrics, decided, mean_of, sampled_means, when_sent
from swiptsim.policy.sampling.pilot_sample import whole_sample
from swiptsim.policy.sampling.states import States
from swiptsim.progress import doing
from swiptsim.scenario.schema import Scenario

SHARES = ("decoding_failure", "leakage", "delivery_outage", SENT)
WANTED_ERROR = {"secret_throughput_bps_hz": 0.01}
WHEN_SENT = {"failure_when_sent": "decoding_failure", "leakage_when_sent": "leakage"}


@lru_cache(maxsize=16)
@doing("Predicting what the code delivers")
def code_theory(assumed: CodeSetup, truth: CodeSetup) -> tuple[Metrics, Metrics]:
    """The code's metrics and their errors, for a Tx that assumes one set-up and meets another."""
    rule = truth.rule
    assert rule
    coder = coder_for(assumed)
    rng = generator(0, "code theory")

    def score(sample: States, decision: Decision) -> Array:
        rates, ir_capacity, er_capacity = coder.outcomes(truth, sample, decision, rng)
        decoded = is_decoded(rates, ir_capacity)
        leaked = is_leaked(rates, er_capacity)
        delivered = secret_throughput(rates, decoded, leaked)
        sent = rates.codeword > 0
        missed = is_outage(delivered, truth.scenario.policy.target_rate)
        return np.array([delivered, sent & ~decoded, leaked, missed, sent]) @ sample.weight

    def means_of(seed: int) -> Array:
        sample = whole_sample(truth.protocol, truth.sizes.check, seed, coder.predictor)
        return mean_of(score, decided(rule, sample))

    names = ["secret_throughput_bps_hz", *SHARES]
    return when_sent(*sampled_means(means_of, names, WANTED_ERROR, SHARES, truth.sizes), WHEN_SENT)


class CodeDelivery:
    """Its margins are not yet widened, since that needs the policy."""

    def __init__(self, scenario: Scenario) -> None:
        self._setup = CodeSetup.of(scenario, scenario.frame(), PAPERS_EXCHANGE, None)
        self._coder = Coder(self._setup, checks=False)
        self.predictor = self._coder.predictor

    def __call__(self, states: States, decision: Decision) -> Array:
        """The secret throughput. Under the outage objective, the most that it could have been."""
        rng = generator(0, "code plan")  # so that every decision meets the same finite codewords
        rates, ir_capacity, er_capacity = self._coder.outcomes(self._setup, states, decision, rng)
        leaked = is_leaked(rates, er_capacity)
        scenario = self._setup.scenario
        assert scenario.code
        if scenario.policy.counts == "outage" and not scenario.code.codeword_rate:
            return np.where((rates.codeword > 0) & ~leaked, ir_capacity - rates.redundancy, 0.0)
        return secret_throughput(rates, is_decoded(rates, ir_capacity), leaked)
