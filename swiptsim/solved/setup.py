"""The keys of a scenario that a solved policy depends on."""

from collections.abc import Iterable
from typing import Any

from swiptsim.physics.beams.own_beams import record_of
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.receivers import as_shared_key
from swiptsim.scenario.values.dotted import flatten
from swiptsim.scenario.values.units import POWER

MODEL_TABLES = ("tx", "ir", "er", "ers", "path_loss", "policy", "harvester", "trace")
UNKNOWN_TO_SOLVER = ("er.pilot_offset", "er.key_trials")  # the ER's attacks, in those tables
# These count only if [protocol] does.
PROTOCOL_KEYS = ("er.pilot_power", "er.pilot_symbols", "ir.decodes_with")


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
    return setup | ({"data files": scenario.data_fingerprint} if scenario.checksums else {})
