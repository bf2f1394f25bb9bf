"""The paper's optimal scheme. The other solved schemes say only how they differ from it."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from swiptsim.errors import InputError
from swiptsim.model.er_metrics import flat_metrics
from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import Stream, uniform
from swiptsim.policy.code.setup import CodeSetup
from swiptsim.policy.code.theory import code_theory
from swiptsim.policy.decision import Decision
from swiptsim.policy.dual_solver import DualSolver
from swiptsim.policy.lattice import Lattice
from swiptsim.policy.no_pilot.solver import NoPilotSolver
from swiptsim.policy.policy import Policy, beams_of, decision_of
from swiptsim.policy.rule import DualRule, share_index
from swiptsim.policy.schemes.base import Estimates, Scheme
from swiptsim.policy.solver import Solver
from swiptsim.policy.state_counts import ROUGH, state_count
from swiptsim.policy.states import fading_states
from swiptsim.policy.theory import Metrics, rare_deviations, rule_metrics
from swiptsim.scenario.schema import Scenario


class Optimal(Scheme):
    """The best p and α, for a Tx that takes its estimates as exact.

    Attributes:
        name: As in a scenario's `policy.scheme`.
        title: As in a figure's legend.
        alpha_title: The same with its α, for a scheme that takes one.
        stand_in: The scheme whose runs can check this one's theory, if its own cannot.
        more_tables: The scenario's tables that its solver reads, beyond the paper's model.
        predicts_real_protocol: Whether its theory is for the real protocol, not the ideal one.
    """

    name: ClassVar[str] = "optimal"
    title: ClassVar[str] = "Optimal"
    alpha_title: ClassVar[str | None] = None
    stand_in: ClassVar[str | None] = None
    more_tables: ClassVar[tuple[str, ...]] = ()
    predicts_real_protocol = False
    solved: Policy

    @classmethod
    def rule(cls, scenario: Scenario) -> DualRule:
        """How it decides in each fading state, given prices."""
        searches_alpha = scenario.policy.solver == "paper"
        return DualRule.unpriced(scenario, "search" if searches_alpha else "best")

    @classmethod
    def solver(cls, scenario: Scenario, states: int | None = None) -> Solver:
        solver_type = DualSolver if scenario.er_sends_pilots else NoPilotSolver
        return solver_type(scenario, cls.rule(scenario), states)

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        needs_g = policy.solved_for.get("policy.knows_er", "pilots") == "pilots"
        if needs_g and not scenario.er_sends_pilots:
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
        if beams_of(policy) != scenario.beams:
            raise InputError(
                f"tx.beams: this policy is for {beams_of(policy)} beams, but the scenario has "
                f"{scenario.beams} ones (one antenna counts as shared); solve it for this scenario"
            )
        self.policy = self.solved = policy
        self.scenario = scenario
        self.sends_an = policy.rule.uses_an
        self._coins = Stream(scenario.seed, "time-sharing", uniform)

    def decide(self, estimates: Estimates) -> Decision:
        rule = self.solved.rule
        choice = share_index(rule.shares, self.toss(estimates)) if len(rule.shares) > 1 else 0
        return rule.decide(estimates.gains, choice, estimates.pilot_age)

    def toss(self, estimates: Estimates) -> Array:
        """A uniform number per block, for time-sharing."""
        return self._coins.take(estimates.start, len(estimates.gains))

    def succeeded_by(self, resolved: Scheme) -> Scheme:
        if resolved.learns and resolved.solved:  # learning cannot begin in mid-run
            return Optimal(resolved.solved, self.scenario)
        return resolved

    def theory(self, scenario: Scenario) -> Metrics | None:
        if self.solved.differences(scenario):
            return self.theory_elsewhere(scenario)
        return flat_metrics(self.solved.summary, "theory")

    def theory_elsewhere(self, scenario: Scenario) -> Metrics | None:
        """What the policy should give in a set-up that it was not solved for."""
        lattice = Lattice(state_count(scenario), all_tails=True)
        return rule_metrics(scenario, self.solved.rule, fading_states(scenario, lattice))

    def code_theory(self, scenario: Scenario, code: CodeSetup) -> tuple[Metrics, Metrics]:
        if self.learns:
            return {}, {}
        return code_theory(code, CodeSetup.of(scenario, code.frame, code.exchange, self.solved))

    def rare_deviations(self, scenario: Scenario) -> dict[str, Array]:
        states = fading_states(scenario, Lattice(ROUGH, all_tails=True), whole_trace=False)
        return rare_deviations(scenario, states, decision_of(self.solved, states.gains))

    def causes_of_gap(self, scenario: Scenario, means: Mapping[str, float]) -> Iterator[str]:
        if scenario.protocol.ideal or self.predicts_real_protocol:
            return
        if scenario.decodes_with_estimate:
            yield "the IR decodes with its estimate, whose error is noise to it"
        is_stale = scenario.protocol.pilot_every > 1
        estimates = "stale, noisy estimates" if is_stale else "noisy estimates"
        objective = self.solved.solved_for["policy.objective"]
        if self.learns:  # it reads the scenario as it runs
            objective = scenario.policy.objective
        if objective == "outage":
            has_robust = scenario.beams == "shared" and len(scenario.receivers) == 1
            limit = ")" if has_robust else ", for one ER and a shared beam)"
            yield (
                f"the outage policy sends just enough power for {estimates}, which leaves no "
                'margin for their error (policy.scheme = "robust" keeps one' + limit
            )
            return
        yield f"the Tx decides on {estimates}"
        if self.sends_an and not scenario.uses_key:
            yield "some AN reaches the IR, since the null space is that of an estimate"
        elif self.sends_an:
            wrong = means["key_error"]
            keys = f", and {wrong:.2%} of the keys arrived wrong" if wrong else ""
            yield f"some AN survives cancellation{keys}"

    def caveats(self, scenario: Scenario) -> Iterator[str]:
        if not self.learns and (keys := self.solved.differences(scenario)):
            yield f"The policy was solved for another {', '.join(keys)}."
        counts_on_ir = self.sends_an and scenario.uses_key and not self.predicts_real_protocol
        if counts_on_ir and not scenario.ir.cancels_an:
            yield "The policy counts on the IR to cancel the AN, which this IR does not."


def _listed(names: list[str]) -> str:
    return f"the ERs {', '.join(names)}" if len(names) > 1 else "one ER"
