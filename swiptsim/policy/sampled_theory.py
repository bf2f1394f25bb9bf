"""What a rule gives under the scenario's own protocol, on blocks that nothing was fitted to."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.special import stdtrit

from swiptsim.physics.arrays import Array
from swiptsim.physics.key_exchange import PAPERS_EXCHANGE, KeyExchange
from swiptsim.policy.decision import Decision
from swiptsim.policy.pilot_ages import LEAST_SHARE, age_groups, share_of
from swiptsim.policy.pilot_sample import PilotSample, pilot_sample
from swiptsim.policy.policy import Rule
from swiptsim.policy.theory import Metrics
from swiptsim.scenario.schema import Scenario

# The theory is the mean of independent samples, whose scatter gives its error.
SAMPLE_BLOCKS = 2**16
FIRST_SEED = 1000  # tables are fitted on seeds near 0
LEAST_SAMPLES = 8
MOST_SAMPLES = 48
UPPER_QUANTILE = 0.975  # of a two-sided 95 % interval
UNSEEN_EVENTS = 3  # the 95 % bound on the expected count of an event that never showed

# From a sample and each block's decision to the weighted mean of each metric.
Score = Callable[[PilotSample, Decision], Array]


def sampled_theory(
    scenario: Scenario,
    rule: Rule,
    score: Score,
    names: Sequence[str],
    wanted: Mapping[str, float],
    proportions: Sequence[str],
    exchange: KeyExchange = PAPERS_EXCHANGE,
) -> tuple[Metrics, Metrics]:
    """The metrics that `score` gives, and the half-width of each one's 95 % interval.

    Args:
        names: Of those metrics, in order.
        wanted: More samples are taken until these metrics' errors are below these shares of them.
        proportions: The metrics that are shares of the blocks.
    """
    samples: list[Array] = []
    while len(samples) < MOST_SAMPLES:
        for _ in range(LEAST_SAMPLES):
            seed = FIRST_SEED + len(samples)
            samples.append(_one_sample(scenario, rule, score, seed, exchange))
        count = len(samples)
        quantile = stdtrit(count - 1, UPPER_QUANTILE)
        half_width = quantile * np.std(samples, axis=0, ddof=1) / math.sqrt(count)
        metrics = dict(zip(names, np.mean(samples, axis=0).tolist(), strict=True))
        errors = dict(zip(names, half_width.tolist(), strict=True))
        if all(errors[name] <= share * metrics[name] for name, share in wanted.items()):
            break
    for name in proportions:
        metrics[name] = min(metrics[name], 1.0)
        if not metrics[name]:
            errors[name] = UNSEEN_EVENTS / (count * SAMPLE_BLOCKS)
    return metrics, errors


def _one_sample(
    scenario: Scenario, rule: Rule, score: Score, seed: int, exchange: KeyExchange
) -> Array:
    metrics = np.zeros(())
    for ages in age_groups(scenario):
        age_share = share_of(ages, scenario)
        blocks = round(SAMPLE_BLOCKS * max(age_share, LEAST_SHARE))
        sample = pilot_sample(scenario, ages, blocks, seed, exchange)
        for choice, share in enumerate(rule.shares):
            decision = rule.decide(sample.estimates, choice, sample.age)
            metrics = metrics + age_share * share * score(sample, decision)
    return metrics
