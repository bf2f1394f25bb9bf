"""Keys that another key makes idle. They are legal, so that a sweep can vary both."""

from collections.abc import Iterable, Iterator

from swiptsim.errors import warn
from swiptsim.scenario.dotted import flatten
from swiptsim.scenario.schema import Scenario, default_values


def warn_of_unused_keys(scenario: Scenario) -> None:
    defaults, values = default_values(), flatten(scenario.document)
    warn_if_idle([key for key in values if values[key] != defaults.get(key)], [scenario])


def warn_if_idle(keys: Iterable[str], scenarios: list[Scenario]) -> None:
    """Warn of each key that has no effect in any of the scenarios."""
    for key in keys:
        if all(_cause(key, scenario) for scenario in scenarios):
            warn(f"{key}: no effect with {_cause(key, scenarios[0])}")


def _cause(key: str, scenario: Scenario) -> str | None:
    return next((cause for cause, prefixes in _idle(scenario) if key.startswith(prefixes)), None)


def _idle(scenario: Scenario) -> Iterator[tuple[str, tuple[str, ...]]]:
    policy = scenario.policy
    if policy.scheme not in ("fixed-alpha", "alternating"):
        yield f"the {policy.scheme} scheme", ("policy.alpha",)
    if policy.fixed_alpha == 0:
        yield "a scheme without AN", ("key.", "er.key_trials")
    if scenario.protocol.ideal:
        yield (
            "protocol.ideal",
            ("tx.noise", "protocol.uplink", "protocol.downlink", "protocol.pilot"),
        )
    if scenario.harvester.model != "linear":
        yield "a non-linear harvester", ("er.efficiency",)
    if scenario.trace and not scenario.trace.normalize:
        yield "trace.normalize = false", ("ir.distance", "er.distance", "path_loss.")
