"""Keys that another key makes idle. They are legal, so that a sweep can vary both."""

from collections.abc import Iterable, Iterator

from swiptsim.errors import warn
from swiptsim.scenario.dotted import flatten
from swiptsim.scenario.receivers import as_shared_key
from swiptsim.scenario.schema import Scenario, default_values
from swiptsim.scenario.sections import Link
from swiptsim.scenario.tabulated.harvester import LEAST_INPUT, MOST_INPUT
from swiptsim.scenario.tabulated.keys import table_in
from swiptsim.scenario.units import to_dbm

FEW_ROWS = 64  # as many as a Tx may have antennas
FADING_HEADROOM = 0.1  # strong blocks bring ten times the mean


def warn_of_unused_keys(scenario: Scenario) -> None:
    """Warn of each key that differs from its default, yet has no effect."""
    warn_if_idle(given_keys(scenario), [scenario])


def given_keys(scenario: Scenario) -> list[str]:
    defaults = default_values()
    return [key for key, value in flatten(scenario.document).items() if value != defaults.get(key)]


def warn_if_idle(keys: Iterable[str], scenarios: list[Scenario]) -> None:
    """Warn of each key that has no effect in any of the scenarios."""
    for key in dict.fromkeys(keys):
        if all(_cause(key, scenario) for scenario in scenarios):
            warn(f"{key}: no effect with {_cause(key, scenarios[0])}")


def warn_if_curve_misses(scenario: Scenario) -> None:
    """Warn if an ER's mean input lies outside the harvester table, which then says little."""
    function = None if scenario.harvester.is_linear else table_in(scenario.harvester.model)
    if scenario.curve is None and function is None:
        return
    for er in scenario.receivers:
        gain = scenario.path_loss.gain(er.distance)
        if scenario.recording and scenario.trace and not scenario.trace.normalize:
            gain = float((abs(scenario.recording.links[er.label]) ** 2).mean())
        name = f"the ER {er.name}" if er.name in scenario.ers else "the ER"
        _warn_if_outside(scenario, name, scenario.tx.average_power * gain)


def warn_if_trace_is_short(scenario: Scenario) -> None:
    if scenario.tx.antennas > 1 and scenario.recording and len(scenario.recording.ir) <= FEW_ROWS:
        warn(
            f"trace: it has only {len(scenario.recording.ir)} rows; if time runs along a slice's "
            'second colon, set time_axis = "across"'
        )


def _warn_if_outside(scenario: Scenario, er: str, received: float) -> None:
    if scenario.curve is None:
        if not LEAST_INPUT <= received <= MOST_INPUT * FADING_HEADROOM:
            warn(
                f"harvester.model: the function's table covers {_in_dbm(LEAST_INPUT)} to "
                f"{_in_dbm(MOST_INPUT)}, but {er} receives {_in_dbm(received)} on average"
            )
        return
    lowest = scenario.curve.input_w[0]
    highest = scenario.curve.input_w[-1]
    if received < lowest:
        edge = f"starts at {_in_dbm(lowest)}, above"
        effect = "weaker blocks harvest nothing"
    elif received > highest:
        edge = f"ends at {_in_dbm(highest)}, below"
        effect = "stronger blocks harvest no more than its last row"
    else:
        return
    warn(
        f"{scenario.harvester.file}: the table {edge} the {_in_dbm(received)} that {er} receives "
        f"on average, and {effect}; check harvester.input_unit, er.distance and tx.average_power"
    )


def _in_dbm(watts: float) -> str:
    return f"{to_dbm(watts):.1f} dBm"


def _cause(key: str, scenario: Scenario) -> str | None:
    for cause, prefixes in _idle(scenario):
        if as_shared_key(key).startswith(prefixes):
            return cause
    if key.endswith(".angle") and not any(
        link.fading == "rician" for link in _links(key, scenario)
    ):
        return "fading that has no line of sight"
    if key in _replaced_keys(scenario):
        return "ERs that each set their own"
    return None


def _links(key: str, scenario: Scenario) -> list[Link]:
    """Those for which a key of a link may hold."""
    table, _, _ = key.rpartition(".")
    if table == "ir":
        return [scenario.ir]
    return [er for er in scenario.receivers if table in ("er", er.table)]


def _replaced_keys(scenario: Scenario) -> set[str]:
    """The shared keys that no ER inherits."""
    if len(scenario.ers) < len(scenario.receivers):
        return set()
    names = set.intersection(*(er.model_fields_set for er in scenario.ers.values()))
    return {as_shared_key(f"ers.NAME.{name}") for name in names}


def _idle(scenario: Scenario) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each setting that makes keys idle, with the beginnings of those keys."""
    policy = scenario.policy
    if policy.scheme not in ("fixed-alpha", "alternating"):
        yield f"the {policy.scheme} scheme", ("policy.alpha",)
    if len(scenario.receivers) == 1:
        yield "one ER", ("er.collude",)
    if scenario.tx.antennas == 1:
        yield "one antenna", ("tx.beams", "ir.angle", "er.angle")
    if not scenario.uses_key:
        yield "null-space beams, which need no key", ("key.", "er.key_trials", "ir.cancels_an")
    if policy.fixed_alpha == 0:
        yield "a scheme without AN", ("key.", "er.key_trials")
    if scenario.protocol.ideal:
        pilots = ("protocol.uplink", "protocol.downlink", "protocol.pilot")
        own_pilots = ("er.pilot_power", "er.pilot_symbols", "battery.pays_for_pilots")
        yield "protocol.ideal", ("tx.noise", *pilots, *own_pilots)
    if not scenario.er_sends_pilots:
        yield f'policy.knows_er = "{policy.knows_er}"', ("er.pilot_", "battery.pays_for_pilots")
    if scenario.code and not scenario.code.margins:
        yield "code.margins = false", ("code.max_",)
    if policy.objective == "outage":
        yield "the outage objective, whose rate is the target", ("code.max_failure",)
    if scenario.harvester.model != "linear":
        kind = "function as the" if table_in(scenario.harvester.model) else "non-linear"
        yield f"a {kind} harvester", ("er.efficiency",)
    if scenario.trace and not scenario.trace.normalize:
        yield "trace.normalize = false", ("ir.distance", "er.distance", "path_loss.")
