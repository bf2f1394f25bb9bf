"""The loss budget: the way from the ideal protocol to the real one, on the same fading."""

from functools import partial
from typing import Any

import numpy as np

from swiptsim.policy.policy import Policy
from swiptsim.policy.states import States
from swiptsim.policy.theory import DELIVERED, METRICS, OBJECTIVE_METRIC, expected_metrics
from swiptsim.results.log import Columns
from swiptsim.run.simulate import observe, simulate
from swiptsim.scenario.schema import Scenario

HONEST_ER = {"er.pilot_offset": "0 dB", "er.key_trials": 0}
LOSS_DECIMALS = 12  # a smaller loss is rounding, from sums taken in another order


def loss_budget(scenario: Scenario, policy: Policy) -> Any:
    """Each row adds one imperfection to those above it; `loss` is what that costs the objective."""
    import pandas as pd

    ideal = scenario.replace(HONEST_ER | {"protocol.ideal": True, "code": None})
    real = scenario.replace({"protocol.ideal": False, "code": None})
    with_estimation_error = np.zeros(len(METRICS))
    with_residual_an = np.zeros(len(METRICS))

    def watch(rows: Columns) -> None:
        """Score the real run's decisions on the true gains, as if every key arrived."""
        weights = np.full(len(rows["h"]), 1 / scenario.blocks)
        states = States(rows["h"], rows["g"], weights)
        score = partial(expected_metrics, scenario, states, rows["power_w"], rows["alpha"])
        with_estimation_error[:] += score(0.0)
        with_residual_an[:] += score(rows["ir_estimate_error"])

    real_summary = observe(real.replace({"er.key_trials": 0}), policy, watch).summary
    ideal_summary = simulate(ideal, policy, keep_log=False).summary
    steps = {
        "ideal protocol": _means(ideal_summary),
        "Tx's estimation error": with_estimation_error,
        "residual AN": with_residual_an,
        "wrong keys": _means(real_summary),
    }
    if scenario.er.key_trials:
        real_summary = simulate(real, policy, keep_log=False).summary
        steps["ER's key trials"] = _means(real_summary)
    for step, length in _code_steps(scenario).items():
        coded = scenario.replace({"protocol.ideal": False, "code.length": length})
        real_summary = simulate(coded, policy, keep_log=False).summary
        steps[step] = _means(real_summary)
    steps["overhead"] = _means(real_summary, "net_")

    table = pd.DataFrame.from_dict(steps, orient="index", columns=METRICS)
    objective = scenario.policy.objective
    change = table[OBJECTIVE_METRIC[objective]].diff().fillna(0)
    loss = change if objective == "outage" else -change
    table["loss"] = loss.round(LOSS_DECIMALS) + 0.0  # + 0.0 turns −0 into 0
    return table.rename_axis("step").reset_index()


def _code_steps(scenario: Scenario) -> dict[str, str]:
    """Each step that the code adds, with its `code.length`."""
    code = scenario.code
    if not code:
        return {}
    steps = {"code's margins" if code.margins else "code without margins": "infinite"}
    if code.length == "block":
        steps["code's length"] = "block"
    return steps


def _means(summary: dict[str, Any], prefix: str = "") -> list[float]:
    """The realized metrics, each in its prefixed version if it has one."""
    realized = summary["realized"]
    names = [DELIVERED[name] if DELIVERED.get(name) in realized else name for name in METRICS]
    return [realized.get(prefix + name, realized[name])["mean"] for name in names]
