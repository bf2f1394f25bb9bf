"""Whether a run kept to its theory, its power budget, its demands and its floor, but for chance."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

from swiptsim.metric_names import IR_HARVEST, flat_metrics, split_metric
from swiptsim.model.plan import demands_by_metric, floor_of, objective_metric
from swiptsim.results.statistics.intervals import Interval
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.units import show

HALF_WIDTHS = 2  # of a 95 % interval: about four standard errors
FLOOR = "floor"
THEORY_ERROR = 5e-4  # relative; allowed for the numerical integration


def differs(theory: float, realized: Interval, error: float = 0.0) -> bool:
    """Whether neither chance nor the theory's own numerical `error` explains the gap."""
    mean = realized["mean"]
    reach = (realized["high"] - mean) if theory > mean else (mean - realized["low"])
    return abs(theory - mean) > HALF_WIDTHS * reach + THEORY_ERROR * theory + error


def misses_theory(summary: Mapping[str, Any], errors: Mapping[str, float]) -> bool:
    """Whether any metric `differs`, in the summary of a run or of one of its stretches."""
    theory = flat_metrics(summary, "theory")
    realized = flat_metrics(summary, "realized")
    both = theory.keys() & realized.keys()  # either may lack a ratio, if no secret is sent
    return any(differs(theory[name], realized[name], errors.get(name, 0)) for name in both)


def budgets_of(scenario: Scenario) -> dict[str, float]:
    """The power budget and each harvest demand in W, by the metric that has to keep to it."""
    budgets = {"tx_power_w": scenario.tx.average_power, **demands_by_metric(scenario)}
    return budgets | {FLOOR: floor.level} if (floor := floor_of(scenario)) else budgets


def check_budgets(
    scenario: Scenario, budgets: Mapping[str, float], realized: Mapping[str, Interval]
) -> dict[str, Any]:
    """The summary's `budgets`. One counts as broken only where chance cannot explain it."""
    power = budgets["tx_power_w"]
    spent = realized["tx_power_w"]
    ers = {}
    ir = {}
    for metric, demand in budgets.items():
        if metric not in ("tx_power_w", FLOOR):
            is_short = realized[metric]["mean"] < demand and differs(demand, realized[metric])
            verdict = {"min_harvest_w": demand, "harvest_met": not is_short}
            if metric == IR_HARVEST:
                ir = {"ir": verdict}
            else:
                ers[split_metric(metric)[0]] = verdict
    counted = [None, *(er.name for er in scenario.harvesters)]
    whole: dict[str, Any] = {
        "average_power_w": power,
        "min_harvest_w": fmean(er["min_harvest_w"] for name, er in ers.items() if name in counted),
        "power_kept": not (spent["mean"] > power and differs(power, spent)),
        "harvest_met": all(er["harvest_met"] for er in ers.values()),
    }
    if floor := budgets.get(FLOOR):
        metric = objective_metric(scenario)
        is_short = (realized[metric]["mean"] < floor) == (scenario.policy.counts == "rate")
        is_met = not (is_short and differs(floor, realized[metric]))
        whole[FLOOR] = {"metric": metric, "level": floor, "met": is_met}
    return whole | ({} if None in ers else {"ers": ers}) | ir


def budget_note(summary: Mapping[str, Any]) -> str:
    """A sentence on the run's broken budgets, or else on the first stretch that broke its own."""
    if faults := _breach(summary):
        return f"The run {faults}, by more than chance."
    for stretch in summary.get("stretches", []):
        if faults := _breach(stretch):
            return f"The stretch from {stretch['start_s']:g} s {faults}, by more than chance."
    return ""


def _breach(summary: Mapping[str, Any]) -> str:
    budgets = summary["budgets"]
    realized = summary["realized"]
    faults = []
    if not budgets["power_kept"]:
        spent = realized["tx_power_w"]["mean"]
        power = budgets["average_power_w"]
        faults.append(f"overspends the power budget ({show(spent, 'W')} of {show(power, 'W')})")
    for name, own in budgets.get("ers", {None: budgets}).items():
        if not own["harvest_met"]:
            harvested = (summary["ers"][name] if name else summary)["realized"]["harvested_w"]
            whose = f"the harvest demand of ER {name}" if name else "the harvest demand"
            amounts = f"{show(harvested['mean'], 'W')} of {show(own['min_harvest_w'], 'W')}"
            faults.append(f"misses {whose} ({amounts})")
    if "ir" in budgets and not budgets["ir"]["harvest_met"]:
        harvested, demand = realized[IR_HARVEST]["mean"], budgets["ir"]["min_harvest_w"]
        faults.append(f"misses the IR's demand ({show(harvested, 'W')} of {show(demand, 'W')})")
    if (floor := budgets.get(FLOOR)) and not floor["met"]:
        amounts = f"{realized[floor['metric']]['mean']:.4g} against {floor['level']:.4g}"
        faults.append(f"misses the floor on {floor['metric']} ({amounts})")
    return " and ".join(faults)
