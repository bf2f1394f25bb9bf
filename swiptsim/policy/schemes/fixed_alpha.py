"""The paper's benchmark schemes, which choose only the power (its Section VI)."""

from swiptsim.policy.rule import DualRule
from swiptsim.policy.schemes.optimal import Optimal
from swiptsim.scenario.schema import Scenario


class FixedAlpha(Optimal):
    """The best power for one α in all blocks."""

    name = "fixed-alpha"
    title = "Fixed α"
    alpha_title = "Fixed α = {}"

    @classmethod
    def rule(cls, scenario: Scenario) -> DualRule:
        return DualRule.unpriced(scenario, "fixed")


class NoAn(Optimal):
    """The best power without AN."""

    name = "no-an"
    title = "NoAN"

    @classmethod
    def rule(cls, scenario: Scenario) -> DualRule:
        return DualRule.unpriced(scenario, "fixed", alpha=0.0)


class NoCancel(NoAn):
    """The best for an IR that cannot cancel the AN, which the paper shows is to send none."""

    name = "no-cancel"
    title = "NoCancel"
