"""What a robust rule should give under the real protocol."""

from swiptsim.physics.arrays import Array
from swiptsim.policy.decision import Decision
from swiptsim.policy.pilot_sample import PilotSample
from swiptsim.policy.sampled_theory import sampled_theory
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import OBJECTIVE_METRIC, Metrics, expected_metrics, metric_names
from swiptsim.scenario.schema import Scenario

# More samples are taken until the errors are below these shares of the metrics.
OBJECTIVE_ERROR = 0.008
BUDGET_ERROR = 0.0016


def real_protocol_theory(scenario: Scenario, rule: TableRule) -> tuple[Metrics, Metrics]:
    """A rule's metrics under the real protocol, on blocks that it was not fitted to.

    Returns:
        The metrics, and a bound on each one's numerical error in the metric's own unit: the
        half-width of a 95 % interval, which is about two standard errors.
    """
    objective = OBJECTIVE_METRIC[scenario.policy.objective]
    wanted = {objective: OBJECTIVE_ERROR, "tx_power_w": BUDGET_ERROR, "harvested_w": BUDGET_ERROR}

    def score(sample: PilotSample, decision: Decision) -> Array:
        error = sample.message_error()
        return expected_metrics(scenario, sample.states, decision, sample.residual, error)

    return sampled_theory(
        scenario, rule, score, metric_names(scenario), wanted, proportions=["outage"]
    )
