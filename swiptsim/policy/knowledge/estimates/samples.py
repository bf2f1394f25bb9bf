"""The samples of the protocol on which a robust rule is tuned, and those on which it is checked."""

from functools import cached_property

from swiptsim.physics.belief import Predictor
from swiptsim.policy.evaluate import FIRST_SEED, LEAST_SAMPLES, Metrics, Parts, Scoring, decided
from swiptsim.policy.knowledge.estimates.expectation import expectation_of
from swiptsim.policy.rules.base import Decides
from swiptsim.policy.rules.corrected_rule import CorrectedRule, Expectation, Planned, Planner
from swiptsim.policy.sampling.pilot_sample import whole_sample
from swiptsim.policy.sampling.protocol import Protocol
from swiptsim.policy.sampling.state_counts import SampleSizes
from swiptsim.policy.sampling.states import States

KEPT_SEEDS = range(FIRST_SEED, FIRST_SEED + LEAST_SAMPLES)


class Samples:
    """Each is drawn once. `predictor` is a code's, if the rule is to plan for one."""

    def __init__(
        self, protocol: Protocol, sizes: SampleSizes, predictor: Predictor | None = None
    ) -> None:
        self.protocol = protocol
        self.sizes = sizes
        self._predictor = predictor

    def draw(self, blocks: int, seed: int) -> States:
        return States.join(list(whole_sample(self.protocol, blocks, seed)))

    @cached_property
    def for_tuning(self) -> States:
        sample = whole_sample(self.protocol, self.sizes.tuning, 0, self._predictor)
        return States.join(list(sample))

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
