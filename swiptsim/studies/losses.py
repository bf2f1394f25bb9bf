"""The loss budget: the way from the ideal protocol to the real one, on the same fading."""

from collections import defaultdict
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.policy import Policy
from swiptsim.policy.states import States
from swiptsim.policy.theory import METRICS, OBJECTIVE_METRIC, expected_metrics
from swiptsim.results.log import Columns
from swiptsim.run.simulate import observe, simulate
from swiptsim.scenario.schema import Scenario

HONEST_ER = {"er.pilot_offset": "0 dB", "er.key_trials": 0}


def loss_budget(scenario: Scenario, policy: Policy) -> Any:
    """Each row adds one imperfection to those above it; `loss` is what that costs the objective."""
    import pandas as pd

    def means(summary: dict[str, Any], prefix: str = "") -> list[float]:
        realized = summary["realized"]
        return [realized.get(prefix + name, realized[name])["mean"] for name in METRICS]

    def run(**changes: Any) -> dict[str, Any]:
        return simulate(scenario.replace(changes), policy, keep_log=False).summary

    totals: dict[str, Array] = defaultdict(lambda: np.zeros(len(METRICS)))

    def watch(rows: Columns) -> None:
        states = States(rows["h"], rows["g"], np.full(len(rows["h"]), 1 / scenario.blocks))
        for step, residual in (("estimation", 0.0), ("residual", rows["ir_estimate_error"])):
            decisions = rows["power_w"], rows["alpha"]
            totals[step] += expected_metrics(scenario, states, *decisions, residual)

    real = {"protocol.ideal": False}
    no_trials = observe(scenario.replace(real | {"er.key_trials": 0}), policy, watch).summary
    steps = {
        "ideal protocol": means(run(**HONEST_ER, **{"protocol.ideal": True})),
        "Tx's estimation error": totals["estimation"],
        "residual AN": totals["residual"],
        "wrong keys": means(whole := no_trials),
    }
    if scenario.er.key_trials:
        steps["ER's key trials"] = means(whole := run(**real))
    steps["overhead"] = means(whole, "net_")
    table = pd.DataFrame.from_dict(steps, orient="index", columns=METRICS)
    objective = scenario.policy.objective
    change = table[OBJECTIVE_METRIC[objective]].diff().fillna(0)
    table["loss"] = (change if objective == "outage" else 0 - change).round(12) + 0.0
    return table.rename_axis("step").reset_index()
