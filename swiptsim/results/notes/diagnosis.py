"""Whether a run differs from its theory by more than chance can explain."""

from collections.abc import Mapping
from typing import Any

from swiptsim.metric_names import flat_metrics
from swiptsim.results.statistics.intervals import Interval

HALF_WIDTHS = 2  # of a 95 % interval: about four standard errors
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
