"""The problem that the per-block scheme solves in each block, and the metrics that only it has."""

import numpy as np

from swiptsim.errors import InfeasibleError
from swiptsim.metric_names import LEAST_HARVEST, WHEN_SERVED
from swiptsim.model.receivers import harvester_of
from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.best_beams import SERVED, UNSERVED, UNSOLVED, BestBeams
from swiptsim.physics.outcome import Outcomes
from swiptsim.physics.receivers.harvester import least_input
from swiptsim.physics.signals.secrecy import is_outage
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.receivers import Receiver
from swiptsim.scenario.values.units import show


def best_beams_of(scenario: Scenario) -> BestBeams:
    goal = scenario.policy.objective if scenario.policy.is_goal else "rate"
    fed_most = scenario.common_demanders if goal == "harvest" else []
    ers = scenario.receivers
    # A curve is the same for all ERs, so the most input is the most harvest.
    is_linear = scenario.harvester.model == "linear"
    return BestBeams(
        goal=goal,
        floor=scenario.policy.min_rate or 0.0,
        power=scenario.tx.average_power,
        noises=tuple(link.noise for link in scenario.links),
        listens=tuple(er.listens for er in ers),
        inputs=tuple(0.0 if er in fed_most else _input_of(scenario, er) for er in ers),
        harvest_inputs=tuple((er in fed_most) / (er.efficiency if is_linear else 1) for er in ers),
    )


def _input_of(scenario: Scenario, er: Receiver) -> float:
    needed = least_input(harvester_of(scenario, er), er.min_harvest)
    if needed == np.inf:
        raise InfeasibleError(
            f"min_harvest: the harvester's curve ends below {show(er.min_harvest, 'W')}, so no "
            "block can be served; lower the demand"
        )
    return needed


def per_block_values(scenario: Scenario, outcomes: Outcomes, status: Array) -> dict[str, Array]:
    """By metric, its value in each block. Those `when_served` have a ratio's two rows."""
    each = outcomes.link.receivers.each_harvest(outcomes.er_harvest)
    common = [er in scenario.common_demanders for er in scenario.receivers]
    objectives = {
        "rate": outcomes.secrecy_rate,
        "outage": is_outage(outcomes.secrecy_rate, scenario.policy.target_rate),
        "power": outcomes.power,
        "harvest": each[common if any(common) else slice(None)].min(axis=0),
    }
    is_served = status == SERVED
    ratios = {WHEN_SERVED[name]: [own * is_served, is_served] for name, own in objectives.items()}
    shares = {"unserved": status == UNSERVED, "unsolved": status == UNSOLVED}
    values = shares | {LEAST_HARVEST: objectives["harvest"]} | ratios
    return {name: np.asarray(own) for name, own in values.items()}


def per_block_metrics(scenario: Scenario) -> list[str]:
    """Those of them that this scenario's results have."""
    if not scenario.policy.kind.is_per_block:
        return []
    objective = scenario.policy.objective
    of_goal = [LEAST_HARVEST] * (objective == "harvest")
    return ["unserved", "unsolved", *of_goal, WHEN_SERVED[objective]]
