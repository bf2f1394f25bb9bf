"""What a code should deliver with a solved policy."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.coding import block_capacity, is_decoded, is_leaked, secret_throughput
from swiptsim.physics.draws import generator
from swiptsim.physics.secrecy import is_outage
from swiptsim.policy.code.coder import CodeSetup, coder_for
from swiptsim.policy.decision import Decision
from swiptsim.policy.pilot_sample import PilotSample
from swiptsim.policy.policy import Policy
from swiptsim.policy.sampled_theory import sampled_theory
from swiptsim.policy.theory import Metrics, true_sinrs
from swiptsim.scenario.schema import Scenario

CODE_METRICS = ("secret_throughput_bps_hz", "decoding_failure", "leakage", "delivery_outage")
WANTED_ERROR = {"secret_throughput_bps_hz": 0.01}


@dataclass(frozen=True)
class _Case:
    """A key for the cache. A policy is known by what it was solved for and what that gave."""

    code: CodeSetup  # what the Tx assumes
    truth: CodeSetup
    policy_text: str
    policy: Policy = field(compare=False)


def code_theory(policy: Policy, scenario: Scenario, code: CodeSetup) -> tuple[Metrics, Metrics]:
    """Each of CODE_METRICS under the scenario's protocol with an honest ER, and its error."""
    truth = CodeSetup.of(scenario, code.frame, code.exchange, policy)
    return _theory(_Case(code, truth, repr((policy.solved_for, policy.theory)), policy))


@lru_cache(maxsize=16)
def _theory(case: _Case) -> tuple[Metrics, Metrics]:
    scenario = case.truth.scenario
    frame = case.truth.frame
    coder = coder_for(case.code)
    rng = generator(0, "code theory")
    assert scenario.code
    is_finite = scenario.code.length == "block"

    def score(sample: PilotSample, decision: Decision) -> Array:
        power = np.minimum(decision.power, scenario.tx.peak_power)
        symbols = np.where(sample.age, frame.data_symbols(False), frame.data_symbols(True))
        rates = coder.rates(sample.estimates, sample.age, decision._replace(power=power), symbols)
        gains = sample.states.tilted(decision.tilt)
        ir_sinr, er_sinr = true_sinrs(scenario, gains, power, decision.alpha, sample.residual)
        ir_z, er_z = rng.standard_normal((2, len(power))) if is_finite else (None, None)
        decoded = is_decoded(rates, block_capacity(ir_sinr, symbols, ir_z))
        leaked = is_leaked(rates, block_capacity(er_sinr, symbols, er_z))
        delivered = secret_throughput(rates, decoded, leaked)
        failed = (rates.codeword > 0) & ~decoded
        missed = is_outage(delivered, scenario.policy.target_rate)
        return np.array([delivered, failed, leaked, missed]) @ sample.states.weight

    rule = case.policy.rule
    return sampled_theory(
        scenario, rule, score, CODE_METRICS, WANTED_ERROR, CODE_METRICS[1:], case.truth.exchange
    )
