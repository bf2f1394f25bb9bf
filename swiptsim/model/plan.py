"""What the Tx of a scenario plans for: the demands, the AN, the listeners and the code."""

from typing import NamedTuple

from swiptsim.metric_names import IR_HARVEST, er_metric
from swiptsim.policy.evaluate import DELIVERED, OBJECTIVE_METRIC
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.sections import KnownBy

# The keys of an ER that the theory does not read. ERs that differ in no others are alike.
UNREAD = {"name", "label", "suffix", "table", "key_trials", "pilot_offset"}
# These count only for a scheme that plans for noisy and old estimates.
OF_THE_ESTIMATES = {"doppler", "pilot_power", "pilot_symbols", "csi_error"}


def alike_ers(scenario: Scenario) -> list[list[int]]:
    """The ERs by number, in groups that harvest the same on average, and so share a price."""
    plans_for_noise = scenario.policy.kind.knows_noise and not scenario.protocol.ideal
    unread = UNREAD if plans_for_noise else UNREAD | OF_THE_ESTIMATES
    groups: dict[object, list[int]] = {}
    # A trace's, a model's or a surface's ERs all differ, and a user's beams may favour any.
    all_differ = scenario.trace or scenario.own_channels or scenario.surface or scenario.own_beams
    for row, er in enumerate(scenario.receivers):
        keys = tuple(value for name, value in er if name not in unread)
        groups.setdefault(row if all_differ else keys, []).append(row)
    return list(groups.values())


def demands_by_metric(scenario: Scenario) -> dict[str, float]:
    """Each ER's demand in W, and then a harvesting IR's, by the metric that has to reach it."""
    demands = {er_metric(er.name, "harvested_w"): er.min_harvest for er in scenario.receivers}
    if not scenario.er_names:
        demands = {"harvested_w": scenario.er_demand}
    return demands | {IR_HARVEST: scenario.ir.demand} if scenario.ir.harvests else demands


def demand_shares(scenario: Scenario) -> list[float]:
    """Each ER's share of the whole demand, and then a priced IR's."""
    ir_share = scenario.ir.demand / (scenario.demand or 1)
    return [*scenario.er_shares, ir_share] if prices_ir(scenario) else scenario.er_shares


def fixed_alpha(scenario: Scenario) -> float | None:
    """The α of every block, in the schemes that have one."""
    if not scenario.sends_an:
        return 0.0
    return scenario.policy.alpha if scenario.policy.kind.alpha == "fixed" else None


def code_limits(scenario: Scenario) -> list[str]:
    """The keys of the limits that the code's margins keep."""
    if not scenario.code or not scenario.code.margins:
        return []
    if scenario.code.codeword_rate:
        return ["max_failure"]
    return ["max_leakage", "max_failure"] if scenario.policy.counts == "rate" else ["max_leakage"]


def code_falls_short(scenario: Scenario) -> bool:
    """Whether there is a code that cannot deliver all of the secrecy rate."""
    code = scenario.code
    return bool(
        code and (code.length == "block" or code.codeword_rate or not scenario.knows_channels)
    )


def plans_for_code(scenario: Scenario) -> bool:
    return scenario.policy.kind.knows_noise and code_falls_short(scenario)


def objective_metric(scenario: Scenario) -> str:
    """What its scheme's ordinary solves serve."""
    bound = OBJECTIVE_METRIC[scenario.policy.counts]
    return DELIVERED[bound] if plans_for_code(scenario) else bound


class Floor(NamedTuple):
    key: str
    level: float


def floor_of(scenario: Scenario) -> Floor | None:
    """What a goal must keep of the `objective_metric`."""
    policy = scenario.policy
    if policy.max_outage:
        return Floor("policy.max_outage", policy.max_outage)
    return Floor("policy.min_rate", policy.min_rate) if policy.min_rate else None


def prices_ir(scenario: Scenario) -> bool:
    """Whether the IR's harvest has a price. A learner must be ready for a later demand."""
    return scenario.ir.demand > 0 or (scenario.ir.harvests and scenario.policy.kind.learns)


def plans_for_split(scenario: Scenario) -> bool:
    """Else the decoder is best given everything, as in the paper."""
    return prices_ir(scenario) or (scenario.ir.harvests and scenario.ir.split is not None)


def listeners_known_by(scenario: Scenario) -> set[KnownBy]:
    return {er.known_by for er in scenario.receivers if er.listens}


def assumes_worst(scenario: Scenario) -> bool:
    """Whether the Tx plans for a listener without noise."""
    return "nothing" in listeners_known_by(scenario)
