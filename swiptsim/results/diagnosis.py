"""One line on why a run differs from its theory, where chance cannot explain it."""

from collections.abc import Mapping
from typing import Any

from swiptsim.results.intervals import Interval
from swiptsim.scenario.schema import Scenario

HALF_WIDTHS = 2  # of a 95 % interval: about four standard errors
THEORY_ERROR = 5e-4  # relative; allowed for the numerical integration


def differs(theory: float, realized: Interval) -> bool:
    mean = realized["mean"]
    reach = (realized["high"] - mean) if theory > mean else (mean - realized["low"])
    return abs(theory - mean) > HALF_WIDTHS * reach + THEORY_ERROR * theory


def misses_theory(summary: Mapping[str, Any]) -> bool:
    """For the summary of a run, or of one of its stretches."""
    theory, realized = summary["theory"] or {}, summary["realized"]
    return any(differs(value, realized[name]) for name, value in theory.items())


def cause_of_gap(scenario: Scenario, realized: Mapping[str, Interval]) -> str:
    er, policy = scenario.er, scenario.policy
    if realized["key_cracked"]["mean"] > realized["key_error"]["mean"]:
        share = realized["key_cracked"]["mean"]
        return f"the ER found the key and cancelled the AN in {share:.1%} of the blocks"
    if er.pilot_offset != 1:
        return "the ER misstates its channel, so the Tx decides on a wrong g"
    if scenario.protocol.ideal:
        if policy.scheme == "online":
            return "the online policy was still learning; theory is the optimum that it tends to"
        return "with the ideal protocol it should not, unless the run is too short for its channel"
    wrong_keys = f"{realized['key_error']['mean']:.2%} of the keys arrived wrong"
    if policy.scheme == "robust":
        return "the robust policy's prediction comes from a finite sample of the protocol"
    if scenario.protocol.pilot_every > 1:
        return f"the estimates go stale between pilots, and {wrong_keys}"
    if policy.objective == "outage":
        return (
            "the outage policy sends just enough power for the estimated channel, which leaves no "
            'margin for estimation error; policy.scheme = "robust" keeps one'
        )
    return f"theory assumes exact estimates, but noisy pilots leave residual AN, and {wrong_keys}"
