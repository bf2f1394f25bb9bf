"""What a code should deliver with a solved policy."""

from functools import lru_cache

import numpy as np

from swiptsim.coding.coder import coder_for
from swiptsim.coding.setup import CodeSetup
from swiptsim.physics.arrays import Array
from swiptsim.physics.coding import is_decoded, is_leaked, secret_throughput
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import generator
from swiptsim.physics.secrecy import is_outage
from swiptsim.policy.evaluate import SENT, Metrics, decided, mean_of, sampled_means, when_sent
from swiptsim.policy.sampling.pilot_sample import whole_sample
from swiptsim.policy.sampling.states import States

SHARES = ("decoding_failure", "leakage", "delivery_outage", SENT)
WANTED_ERROR = {"secret_throughput_bps_hz": 0.01}
WHEN_SENT = {"failure_when_sent": "decoding_failure", "leakage_when_sent": "leakage"}


@lru_cache(maxsize=16)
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
