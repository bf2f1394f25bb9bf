"""One line on why a run differs from its theory, where chance cannot explain it."""

from collections.abc import Mapping
from typing import Any

from swiptsim.metric_names import flat_metrics
from swiptsim.physics.key.exchange import KeyExchange
from swiptsim.physics.key.own_exchange import name_of
from swiptsim.results.statistics.intervals import Interval
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Scheme

HALF_WIDTHS = 2  # of a 95 % interval: about four standard errors
THEORY_ERROR = 5e-4  # relative; allowed for the numerical integration
NOTABLE_SHARE = 0.001  # of the blocks; fewer cracked keys explain nothing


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


def cause_of_gap(
    scenario: Scenario, scheme: Scheme, realized: Mapping[str, Interval], exchange: KeyExchange
) -> str:
    """The likely causes, as a clause: what the run has that its theory leaves out."""
    means = {name: interval["mean"] for name, interval in realized.items()}
    causes = []
    if (cracked := means["key_cracked"]) >= NOTABLE_SHARE:
        causes.append(f"the ER found the key and cancelled the AN in {cracked:.1%} of the blocks")
    if any(er.pilot_offset != 1 for er in scenario.receivers):
        causes.append("the ER misstates its channel, so the Tx decides on a wrong g")
    own = name_of(exchange)
    if own and scenario.protocol.ideal and (wrong := means["key_error"]):
        causes.append(f"{own} got {wrong:.2%} of the keys wrong even without noise")
    elif own and scheme.predicts_real_protocol:
        causes.append(f"the key is sent by {own}, not as in the paper")
    causes += scheme.causes_of_gap(scenario, means)
    return "; ".join(causes) or "no cause is known, unless the run is too short for its channel"
