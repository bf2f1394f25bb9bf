"""The keys of a scenario that a solved policy depends on."""

from collections.abc import Iterable, Mapping
from typing import Any

from swiptsim.physics.beams.own_beams import record_of
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.receivers import as_shared_key
from swiptsim.scenario.values.dotted import flatten
from swiptsim.scenario.values.units import POWER, to_db

MODEL_TABLES = ("tx", "ir", "er", "ers", "path_loss", "policy", "harvester", "trace", "surface")
UNKNOWN_TO_SOLVER = ("er.pilot_offset", "er.key_trials")  # the ER's attacks, in those tables
# These count only if [protocol] does.
PROTOCOL_KEYS = (
    "er.pilot_power",
    "er.pilot_symbols",
    "er.csi_error",
    "ir.csi_error",
    "ir.decodes_with",
    "surface.training_symbols",
)


def solved_setup(scenario: Scenario) -> dict[str, Any]:
    """What a policy that is solved for this scenario depends on."""
    if not scenario.policy.kind.knows_noise:
        return setup_of(scenario)
    return setup_of(scenario, ("protocol", "key", "code"))


def setup_of(scenario: Scenario, more_tables: Iterable[str] = ()) -> dict[str, Any]:
    """The keys that a policy and its theory depend on. Data files count by content, not name."""
    tables = {*MODEL_TABLES, *more_tables}
    unread = UNKNOWN_TO_SOLVER + (() if "protocol" in tables else PROTOCOL_KEYS)
    setup = {
        key: value
        for key, value in flatten(scenario.document).items()
        if key.partition(".")[0] in tables
        and as_shared_key(key) not in unread
        and not key.endswith("file")
    }
    if setup.pop("tx.peak_to_average", None):
        setup["tx.peak_power"] = POWER.write(scenario.tx.peak_power)
    setup["tx.beams"] = scenario.tx.beams
    if scenario.own_beams:
        setup["beams"] = record_of(scenario.own_beams)
        del setup["tx.beams"]
    if scenario.own_channels:
        setup["channels"] = scenario.own_channels.record
    if scenario.surface:  # its keys may all have their defaults
        steering = scenario.carried.steering
        setup["steering"] = steering.record if steering else scenario.surface.steer
    if scenario.drop:
        setup["drop"] = scenario.drop
    return setup | ({"data files": scenario.data_fingerprint} if scenario.checksums else {})


def with_budgets(scenario: Scenario, power: float, demand: float) -> Scenario:
    """With this average power and `policy.min_harvest`, in W. Its gains and its peak stay."""
    changes: dict[str, Any] = {}
    if demand != scenario.policy.min_harvest:
        changes["policy.min_harvest"] = f"{demand} W"
    if (factor := power / scenario.tx.average_power) != 1:
        changes["tx.average_power"] = f"{power} W"
        if scenario.surface and not scenario.carried.steering_power:
            scenario = scenario.carrying(steering_power=scenario.tx.average_power)
        if scenario.policy.power != "constant":
            changes["tx.peak_power"] = f"{scenario.tx.peak_power} W"
        tables = {"ir": scenario.ir, "er": scenario.er}
        tables |= {f"ers.{name}": keys for name, keys in scenario.ers.items()}
        changes |= {
            f"{table}.snr": f"{to_db(link.snr * factor)} dB"
            for table, link in tables.items()
            if link.snr
        }
    return scenario.replace(changes) if changes else scenario


def settled(scenario: Scenario, goal: Mapping[str, Any]) -> Scenario:
    """The set-up in which a goal's policy is an ordinary one: with the budgets that it found."""
    if not (goal and scenario.policy.is_goal):
        return scenario
    if scenario.policy.objective == "harvest":
        return with_budgets(scenario, scenario.tx.average_power, goal["min_harvest_w"])
    power = min(goal["average_power_w"], scenario.tx.average_power)
    return with_budgets(scenario, power, scenario.policy.min_harvest)
