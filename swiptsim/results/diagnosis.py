"""One line on why a run differs from its theory, where chance cannot explain it."""

from collections.abc import Iterator, Mapping
from typing import Any

from swiptsim.results.intervals import Interval
from swiptsim.scenario.schema import Scenario

HALF_WIDTHS = 2  # of a 95 % interval: about four standard errors
THEORY_ERROR = 5e-4  # relative; allowed for the numerical integration


def differs(theory: float, realized: Interval, error: float = 0.0) -> bool:
    """Whether neither chance nor the theory's own numerical `error` explains the gap."""
    mean = realized["mean"]
    reach = (realized["high"] - mean) if theory > mean else (mean - realized["low"])
    return abs(theory - mean) > HALF_WIDTHS * reach + THEORY_ERROR * theory + error


def misses_theory(summary: Mapping[str, Any], errors: Mapping[str, float]) -> bool:
    """For the summary of a run, or of one of its stretches."""
    theory, realized = summary["theory"] or {}, summary["realized"]
    return any(
        differs(value, realized[name], errors.get(name, 0)) for name, value in theory.items()
    )


def cause_of_gap(scenario: Scenario, realized: Mapping[str, Interval]) -> str:
    unexplained = "no cause is known, unless the run is too short for its channel"
    return "; ".join(_causes(scenario, realized)) or unexplained


def _causes(scenario: Scenario, realized: Mapping[str, Interval]) -> Iterator[str]:
    policy, protocol = scenario.policy, scenario.protocol
    if (cracked := realized["key_cracked"]["mean"]) >= 0.001:
        yield f"the ER found the key and cancelled the AN in {cracked:.1%} of the blocks"
    if scenario.er.pilot_offset != 1:
        yield "the ER misstates its channel, so the Tx decides on a wrong g"
    if policy.scheme == "online":
        yield "the online policy takes time to learn its optimum"
    if not protocol.ideal and policy.scheme != "robust":
        estimates = "stale, noisy estimates" if protocol.pilot_every > 1 else "noisy estimates"
        if policy.objective == "outage":
            yield (
                f"the outage policy sends just enough power for {estimates}, which leaves no "
                'margin for their error (policy.scheme = "robust" keeps one)'
            )
        else:
            yield f"the Tx decides on {estimates}"
            if policy.fixed_alpha != 0:
                wrong = realized["key_error"]["mean"]
                yield f"some AN survives cancellation, and {wrong:.2%} of the keys arrived wrong"
