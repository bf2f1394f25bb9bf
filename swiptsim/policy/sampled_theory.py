"""What a rule gives under the scenario's own protocol, on blocks that nothing was fitted to."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np
from scipy.special import stdtrit

from swiptsim.physics.arrays import Array
from swiptsim.physics.gains import Gains
from swiptsim.physics.key_exchange import PAPERS_EXCHANGE, KeyExchange
from swiptsim.policy.belief import Predictor
from swiptsim.policy.decision import Decision
from swiptsim.policy.pilot_ages import LEAST_SHARE, age_groups, share_of
from swiptsim.policy.pilot_sample import PilotSample, pilot_sample
from swiptsim.policy.states import CHUNK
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


class Decides(Protocol):
    @property
    def shares(self) -> list[float]: ...

    def decide(self, gains: Gains, choice: Array | int, pilot_age: Array | int = 0) -> Decision: ...


def sampled_theory(
    scenario: Scenario,
    rule: Decides,
    score: Score,
    names: Sequence[str],
    wanted: Mapping[str, float],
    proportions: Sequence[str],
    exchange: KeyExchange = PAPERS_EXCHANGE,
    predictor: Predictor | None = None,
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
            parts = decided_samples(scenario, rule, SAMPLE_BLOCKS, seed, exchange, predictor)
            samples.append(
                np.sum(
                    [share * score(blocks, decision) for share, blocks, decision in parts], axis=0
                )
            )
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


def decided_samples(
    scenario: Scenario,
    rule: Decides,
    blocks: int,
    seed: int,
    exchange: KeyExchange,
    predictor: Predictor | None,
) -> Iterator[tuple[float, PilotSample, Decision]]:
    """For each group of ages and each time-shared choice: its share, its blocks, and decisions."""
    for ages in age_groups(scenario):
        age_share = share_of(ages, scenario)
        count = round(blocks * max(age_share, LEAST_SHARE))
        sample = pilot_sample(scenario, ages, count, seed, exchange, predictor)
        for choice, share in enumerate(rule.shares):
            yield age_share * share, sample, decisions_in(sample, rule, choice)


def decisions_in(sample: PilotSample, rule: Decides, choice: int) -> Decision:
    """A chunk at a time, which is quicker."""
    starts = range(0, len(sample.states), CHUNK)
    beliefs = [sample.belief[start : start + CHUNK] for start in starts]
    parts = [rule.decide(belief.estimates, choice, belief.age) for belief in beliefs]
    power = np.concatenate([part.power for part in parts])
    alpha = np.concatenate([part.alpha for part in parts])
    tilts = [part.tilt for part in parts if part.tilt is not None]
    return Decision(power, alpha, np.concatenate(tilts) if tilts else None)
