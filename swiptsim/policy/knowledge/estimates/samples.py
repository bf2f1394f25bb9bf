"""The samples of the protocol on which a robust rule is tuned, and those on which it is checked.

What the Tx can expect of the true gains is fitted on the first. For Gaussian scatter without a line
of sight, a gain's mean is a straight line in its estimate. For other laws that line is only near
the mean, and the corrections make up for the rest.
"""

from functools import cached_property

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.estimates.belief import Predictor
from swiptsim.policy.evaluate import FIRST_SEED, LEAST_SAMPLES, Metrics, Parts, Scoring, decided
from swiptsim.policy.rules.base import Decides
from swiptsim.policy.rules.corrected_rule import CorrectedRule, Expectation, Planned, Planner
from swiptsim.policy.sampling.pilot_sample import whole_sample
from swiptsim.policy.sampling.protocol import Protocol
from swiptsim.policy.sampling.state_counts import SampleSizes
from swiptsim.policy.sampling.states import States

KEPT_SEEDS = range(FIRST_SEED, FIRST_SEED + LEAST_SAMPLES)
LEAST_DEVIATIONS = 4  # a correlation of fewer standard errors may be the sample's luck
ROUNDING = 1e-12  # a term that varies by this share of the true gain is a constant


class Samples:
    """Each is drawn once. `predictor` is a code's, if the rule is to plan for one."""

    def __init__(
        self, protocol: Protocol, sizes: SampleSizes, predictor: Predictor | None = None
    ) -> None:
        self.protocol = protocol
        self.sizes = sizes
        self._predictor = predictor

    def draw(self, blocks: int, seed: int, predictor: Predictor | None = None) -> States:
        return States.join(list(whole_sample(self.protocol, blocks, seed, predictor)))

    @cached_property
    def for_tuning(self) -> States:
        return self.draw(self.sizes.tuning, 0, self._predictor)

    @cached_property
    def expectation(self) -> Expectation:
        return expectation_of(self.protocol, self.for_tuning)

    @cached_property
    def for_checks(self) -> dict[int, States]:
        return {seed: self.draw(self.sizes.check, seed) for seed in KEPT_SEEDS}

    def parts(self, rule: Decides, seed: int) -> Parts:
        """A rule's decisions on a sample that it was not fitted to."""
        return decided(rule, [self.draw(self.sizes.check, seed)])

    def theory(self, rule: Decides, scoring: Scoring) -> tuple[Metrics, Metrics]:
        """Its metrics, and their 95 % half-widths."""
        return scoring.sampled(lambda seed: self.parts(rule, seed), self.sizes)


class Check(Samples):
    """The same samples with one planner's plans, which then serve any corrections."""

    def __init__(self, samples: Samples, planner: Planner) -> None:
        super().__init__(samples.protocol, samples.sizes)
        kept = samples.for_checks.items()
        self._kept = {seed: (sample, plans_in(sample, planner)) for seed, sample in kept}

    def parts(self, rule: Decides, seed: int) -> Parts:
        assert isinstance(rule, CorrectedRule)
        if seed not in self._kept:
            yield from super().parts(rule, seed)
            return
        sample, plans = self._kept[seed]
        for chunk, planned in zip(sample.chunks(), plans, strict=True):
            for share, decision in rule.each_correction(planned):
                yield share, chunk, decision


def plans_in(sample: States, planner: Planner) -> list[Planned]:
    """For each of the sample's chunks."""
    return [planner(chunk.known.estimates, chunk.known.age) for chunk in sample.chunks()]


def expectation_of(protocol: Protocol, sample: States) -> Expectation:
    groups = protocol.age_groups()
    age = sample.known.age
    parts = [sample[np.flatnonzero((age >= ages.start) & (age < ages.stop))] for ages in groups]
    lines = {}
    for name in sample.gains.arrays:
        heeds_h = protocol.links.are_related and name != "h"
        lines[name] = np.stack([_lines(part, name, heeds_h) for part in parts], axis=-1).tolist()
    return Expectation(tuple(ages.start for ages in groups), lines)


def _lines(sample: States, name: str, heeds_h: bool) -> Array:
    """The offset and the two slopes, each with the rows of that field of the gains."""
    true = getattr(sample.gains, name)
    estimates = sample.known.estimates
    own = getattr(estimates, name)
    lines = np.zeros((3, *true.shape[:-1]))
    for row in np.ndindex(true.shape[:-1]):
        terms = np.broadcast_arrays(0.0 if own is None else own[row], estimates.h * heeds_h)
        lines[:, *row] = _least_squares(np.array(terms), true[row], sample.normalised().weight)
    return lines


def _least_squares(terms: Array, values: Array, weight: Array) -> Array:
    """The offset, and each term's slope. That is 0 for a term that tells nothing."""
    rows = np.vstack([terms, values])
    means = rows @ weight
    covariance = np.cov(rows, aweights=weight, bias=True)
    deviation = np.sqrt(covariance.diagonal())
    varies = deviation > ROUNDING * np.maximum(means, means[-1])
    deviation[~varies] = np.inf
    correlation = covariance / np.outer(deviation, deviation)
    tells = np.flatnonzero(np.abs(correlation[:-1, -1]) > LEAST_DEVIATIONS * np.linalg.norm(weight))
    slopes = np.zeros(len(terms))
    scaled = np.linalg.pinv(correlation[np.ix_(tells, tells)]) @ correlation[tells, -1]
    slopes[tells] = scaled * deviation[-1] / deviation[tells]
    return np.append(means[-1] - slopes @ means[:-1], slopes)
