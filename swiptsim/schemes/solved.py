"""A solved policy as it runs. The robust and the online scheme say only how they differ."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from swiptsim.errors import InputError
from swiptsim.metric_names import flat_metrics
from swiptsim.model.plan import code_falls_short
from swiptsim.model.problem import (
    links_with_tails,
    samples_of,
    scoring_of,
    state_counts,
    with_efficiency,
)
from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.own_beams import record_of
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import Stream, uniform
from swiptsim.policy.evaluate import decided
from swiptsim.policy.rules.dual_rule import share_index
from swiptsim.policy.sampling.lattice import Lattice
from swiptsim.policy.sampling.state_counts import ROUGH
from swiptsim.policy.sampling.states import fading_states
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Estimates, Prediction, Scheme
from swiptsim.solved.policy import Policy, beamformer_of, counted_by, decision_of, heard_by, rule_of
from swiptsim.solved.setup import settled

ROBUST = 'policy.scheme = "robust"'


class Solved(Scheme):
    """It decides by its policy's rule.

    Attributes:
        stand_in: The scheme whose runs can check this one's theory, if its own cannot.
    """

    stand_in: ClassVar[str | None] = None
    solved: Policy

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        heard = heard_by(policy)
        if any(needs and not has for needs, has in zip(heard, scenario.heard, strict=False)):
            raise InputError(
                "policy.knows_er: this policy decides from the ER's pilots, which the scenario "
                "does not send; solve it for this scenario"
            )
        names = scenario.er_names
        if max(len(names), len(policy.ers)) > 1 and names != list(policy.ers):
            raise InputError(
                f"ers: this policy is for {_listed(list(policy.ers))}, but the scenario has "
                f"{_listed(names)}; solve it for this scenario"
            )
        if len(heard) != len(scenario.heard) and max(heard):
            raise InputError("er.antennas: this policy is for others; solve it for this scenario")
        _require_same_beams(policy, scenario)
        self.policy = self.solved = policy
        self.scenario = self.settled(scenario)
        self.sends_an = policy.rule.uses_an
        self._elsewhere: dict[str, Prediction] = {}  # by the text of the set-up
        self._coins = Stream(scenario.seed, "time-sharing", uniform)

    def settled(self, scenario: Scenario) -> Scenario:
        return settled(scenario, self.solved.goal)

    def decide(self, estimates: Estimates) -> Decision:
        rule = rule_of(self.solved)
        choice = share_index(rule.shares, self.toss(estimates)) if len(rule.shares) > 1 else 0
        return rule.decide(estimates.gains, choice, estimates.pilot_age)

    def toss(self, estimates: Estimates) -> Array:
        """A uniform number per block, for time-sharing."""
        return self._coins.take(estimates.start, len(estimates.gains))

    def succeeded_by(self, resolved: Scheme) -> Scheme:
        if resolved.learns and resolved.solved:  # learning cannot begin in mid-run
            return Solved(resolved.solved, self.scenario)
        return resolved

    def prediction(self, scenario: Scenario) -> Prediction:
        if not self.solved.differences(scenario):
            return prediction_of(self.solved)
        key = scenario.to_toml()
        if key not in self._elsewhere:
            theory, error = self.theory_elsewhere(self.settled(scenario))
            if theory and scenario.counts_draw:
                theory, error = with_efficiency(scenario, theory, error)
            self._elsewhere[key] = theory, error
        return self._elsewhere[key]

    def theory_elsewhere(self, scenario: Scenario) -> Prediction:
        """What the policy should give in a set-up that it was not solved for."""
        count = state_counts(scenario).first
        links = links_with_tails(scenario)
        scoring = scoring_of(scenario)
        states = fading_states(links, Lattice(count, all_tails=True))
        theory = scoring.theory(decided(rule_of(self.solved), [states]))
        return theory, scoring.lattice_error(links, rule_of(self.solved), theory, count)

    def rare_deviations(self, scenario: Scenario) -> dict[str, Array]:
        lattice = Lattice(ROUGH, all_tails=True)
        states = fading_states(links_with_tails(scenario), lattice, whole_trace=False)
        return scoring_of(scenario).rare_deviations(states, decision_of(self.solved, states.gains))

    def causes_of_gap(self, scenario: Scenario, means: Mapping[str, float]) -> Iterator[str]:
        if scenario.protocol.ideal or self.predicts_real_protocol:
            return
        if scenario.trained_links:
            yield "the surface is steered by noisy training"
        if scenario.decodes_with_estimate:
            yield "the IR decodes with its estimate, whose error is noise to it"
        is_stale = scenario.protocol.pilot_every > 1
        estimates = "stale, noisy estimates" if is_stale else "noisy estimates"
        objective = counted_by(self.solved)
        if self.learns:  # it reads the scenario as it runs
            objective = scenario.policy.counts
        if objective == "outage" and scenario.policy.power == "adaptive":
            yield (
                f"the outage policy sends just enough power for {estimates}, which leaves no "
                f"margin for their error ({ROBUST} keeps one)"
            )
            return
        yield f"the Tx decides on {estimates} ({ROBUST} allows for their error)"
        if self.sends_an and not scenario.uses_key:
            yield "some AN reaches the IR, since the null space is that of an estimate"
        elif self.sends_an:
            wrong = means["key_error"]
            keys = f", and {wrong:.2%} of the keys arrived wrong" if wrong else ""
            yield f"some AN survives cancellation{keys}"

    def budget_advice(self, scenario: Scenario) -> str:
        if scenario.protocol.ideal or self.predicts_real_protocol:
            return ""
        return f" With {ROBUST}, the budgets hold on the true channels."

    def caveats(self, scenario: Scenario) -> Iterator[str]:
        if not self.learns and (keys := self.solved.differences(scenario)):
            yield f"The policy was solved for another {', '.join(keys)}."
        if self.sends_an and scenario.counts_on_cancelling and not scenario.ir.cancels_an:
            yield "The policy counts on the IR to cancel the AN, which this IR does not."
        adapts = scenario.policy.counts == "outage" and scenario.policy.power == "adaptive"
        is_tight = adapts and code_falls_short(scenario)
        if is_tight and self.solved.solved_for["policy.scheme"] != "robust":
            yield f"The policy leaves the code no room; {ROBUST} plans for what is delivered."


def prediction_of(policy: Policy) -> Prediction:
    return flat_metrics(policy.summary, "theory"), flat_metrics(policy.summary, "numerical_error")


def _require_same_beams(policy: Policy, scenario: Scenario) -> None:
    own = policy.solved_for.get("beams")
    if own != record_of(scenario.own_beams):
        wanted = (
            f"the beams {own['name']}; pass those" if own else "built-in beams; leave yours out"
        )
        raise InputError(f"beams: this policy is for {wanted}, or solve it for these beams")
    if not own and (built_in := beamformer_of(policy)) != scenario.beamformer:
        raise InputError(
            f"tx.beams: this policy is for {built_in.word} beams, but the scenario has "
            f"{scenario.beamformer.word} ones (one antenna counts as shared); solve it again"
        )


def _listed(names: list[str]) -> str:
    return f"the ERs {', '.join(names)}" if len(names) > 1 else "one ER"


class Robust(Solved):
    """The best policy given that the estimates are noisy and old.

    With exact estimates, and no code that falls short, it is the optimal scheme.
    """

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        super().__init__(policy, scenario)
        self.predicts_real_protocol = not policy.solved_for["protocol.ideal"]

    def theory_elsewhere(self, scenario: Scenario) -> Prediction:
        if not self.predicts_real_protocol or scenario.protocol.ideal:
            return super().theory_elsewhere(scenario)
        return samples_of(scenario).theory(rule_of(self.solved), scoring_of(scenario))

    def caveats(self, scenario: Scenario) -> Iterator[str]:
        yield from super().caveats(scenario)
        if code_falls_short(scenario) and "code.margins" not in self.solved.solved_for:
            yield "The policy was solved without the code; solve it again to plan for that."
