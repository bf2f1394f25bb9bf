"""The loss budget: the way from the ideal protocol to the real one, on the same fading."""

from dataclasses import replace
from typing import Any

import numpy as np

from swiptsim.metering.metric import Blocks
from swiptsim.metering.metrics import channels, data, decisions
from swiptsim.metric_names import IR_HARVEST
from swiptsim.own.objects import Own
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.signals.secrecy import is_outage
from swiptsim.policy.evaluate import DELIVERED, METRICS, OBJECTIVE_METRIC
from swiptsim.run.simulation import observe, simulate
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.schemes import Feature
from swiptsim.solved.policy import Policy

HONEST = {"pilot_offset": "0 dB", "key_trials": 0}  # an ER's keys
ROUNDING = 1e-12  # a smaller share of the objective comes from sums taken in another order


def loss_budget(scenario: Scenario, policy: Policy, own: Own) -> Any:
    """Each row adds one imperfection to those above it; `loss` is what that costs the objective."""
    import pandas as pd

    ideal = scenario.with_all_ers(HONEST).replace({"protocol.ideal": True, "code": None})
    real = scenario.replace({"protocol.ideal": False, "code": None})
    names = [*METRICS, IR_HARVEST] if scenario.ir.harvests else list(METRICS)
    sums = np.zeros((3, 1 + len(names)))

    def watch(blocks: Blocks) -> None:
        """Score the real run's decisions on the true gains, for an IR that knows its channel."""
        sums[:] += [_sums(blocks, residual) for residual in _residuals(blocks)]

    untried = real.with_all_ers({"key_trials": 0})
    exactly_trained = untried.carrying(is_trained_exactly=bool(real.surface))
    real_summary = observe(exactly_trained, policy, watch, own).summary
    with_estimation_error, with_residual_an, with_wrong_keys = sums[:, 1:] / sums[:, :1]
    ideal_summary = simulate(ideal, policy, keep_log=False).summary
    steps = {
        "ideal protocol": _means(ideal_summary),
        "Tx's estimation error": with_estimation_error,
        "residual AN": with_residual_an,
        "wrong keys": with_wrong_keys,
    }
    if real.decodes_with_estimate:
        steps["decoding with the estimate"] = _means(real_summary)
    if real.trained_links:
        real_summary = simulate(untried, policy, **vars(own), keep_log=False).summary
        steps["surface's training noise"] = _means(real_summary)
    if any(er.key_trials for er in scenario.receivers):
        real_summary = simulate(real, policy, **vars(own), keep_log=False).summary
        steps["ER's key trials"] = _means(real_summary)
    lengths = {}  # of the code, in each step that it adds
    if scenario.code and scenario.policy.kind.is_per_block:  # which has none for noisy pilots
        scenario = scenario.replace({"code.margins": False})
    if code := scenario.code:
        lengths["code's margins" if code.margins else "code without margins"] = "infinite"
        if code.length == "block":
            lengths["code's length"] = "block"
    for step, length in lengths.items():
        coded = scenario.replace({"protocol.ideal": False, "code.length": length})
        real_summary = simulate(coded, policy, **vars(own), keep_log=False).summary
        steps[step] = _means(real_summary)
    if training := real.frame().training / real.frame().symbols:
        left = [1 if name == "outage" else 1 - training for name in names]
        steps["surface's training time"] = np.multiply(left, _means(real_summary))
    steps["overhead"] = _means(real_summary, "net_")

    table = pd.DataFrame.from_dict(steps, orient="index", columns=names)
    objective = scenario.policy.counts
    change = table[OBJECTIVE_METRIC[objective]].diff().fillna(0)
    loss = change if objective == "outage" else -change
    size = table[OBJECTIVE_METRIC[objective]].max()
    table["loss"] = loss.where(loss.abs() > ROUNDING * size, 0.0)
    return table.rename_axis("step").reset_index()


def _residuals(blocks: Blocks) -> tuple[Values, Array, Array]:
    """What ρ would be if the IR's channel were known, and if every key arrived; and what it is."""
    scenario = blocks.span.scenario
    if scenario.cancels_an:
        return 0.0, channels.ir_estimate_error(blocks), data.residual(blocks)
    whole = channels.h_an(blocks)
    is_estimation_error = Feature.NULL_SPACE in scenario.features
    return 0.0 if is_estimation_error else whole, whole, whole


def _sums(blocks: Blocks, residual: Values) -> Array:
    """The blocks' weight, and their sum of each of METRICS if the AN had this gain at the IR."""
    receivers = replace(blocks.span.setup.receivers, cancels_an=True)
    rate = data.rate_if(blocks, receivers=receivers, residual=residual, error=None)
    outage = is_outage(rate, blocks.span.scenario.policy.target_rate)
    ones = np.ones(len(rate))
    values = [ones, outage, rate, data.harvested_w(blocks), decisions.power_w(blocks)]
    if blocks.span.scenario.ir.harvests:
        values.append(data.ir_harvested_w(blocks))
    return np.array(values) @ (ones if blocks.seen.weight is None else blocks.seen.weight)


def _means(summary: dict[str, Any], prefix: str = "") -> list[float]:
    """The realized metrics, each in its prefixed version if it has one."""
    realized = summary["realized"]
    names = [DELIVERED[name] if DELIVERED.get(name) in realized else name for name in METRICS]
    names += [IR_HARVEST] * (IR_HARVEST in realized)
    return [realized.get(prefix + name, realized[name])["mean"] for name in names]
