"""What the paper's text says of its results, beside what swiptsim computes."""

from typing import Any

from swiptsim.policy.evaluate import OBJECTIVE_METRIC
from swiptsim.schemes.registry import solve
from swiptsim.studies.contenders import with_scheme
from swiptsim.studies.paper import figure_scenario

# The simpler schemes, the name of each in a claim, and what the paper says of its loss.
SIMPLER_SCHEMES = (
    ("alternating", "alternating", "very close"),
    ("fixed-alpha:0.5", "α = 0.5", "negligible"),
    ("fixed-alpha:0.3", "α = 0.3", "more than α = 0.5"),
    ("fixed-alpha:0.1", "α = 0.1", "more than α = 0.5"),
)


def paper_claims(figures: dict[int, Any]) -> Any:
    """A table of (figure, claim, paper, recomputed, unit), given the four figures' curves."""
    import pandas as pd

    outage_with_an = 100 * _objective_at(2, "optimal", "7 uW")
    outage_without_an = 100 * _objective_at(2, "no-an", "7 uW")
    harvest_ratio = figures[3].min_harvest_w.max() / figures[2].min_harvest_w.max()
    least_with_an = 100 * _curve(figures[3], "optimal")[0]
    least_without_an = 100 * _curve(figures[3], "no-an")[0]
    rate_gain = _objective_at(4, "optimal", "6 uW") / _objective_at(4, "no-an", "6 uW") - 1
    gain_far_er = _largest_loss(figures[4], "no-an")
    gain_near_er = _largest_loss(figures[5], "no-an")
    rows = [
        (2, "Outage at 7 µW with AN", "under 5 %", outage_with_an, "%"),
        (2, "Outage at 7 µW without AN", "over 98 %", outage_without_an, "%"),
        (3, "Largest harvest, against Figure 2", "about 10 times", harvest_ratio, "times"),
        (3, "Least outage", "almost unchanged", least_with_an, "%"),
        (3, "Least outage without AN", "almost 100 %", least_without_an, "%"),
        (4, "Rate gained by AN at 6 µW", "about 700 %", 100 * rate_gain, "%"),
        (4, "Rate gained by AN, at most", "substantial", gain_far_er, "bit/s/Hz"),
        (5, "Rate gained by AN, at most", "more than in Figure 4", gain_near_er, "bit/s/Hz"),
    ]
    for number, scale, unit in ((2, 100, "points of outage"), (4, 1, "bit/s/Hz")):
        for scheme, name, paper_says in SIMPLER_SCHEMES:
            loss = scale * _largest_loss(figures[number], scheme)
            rows.append((number, f"Largest loss of {name}", paper_says, loss, unit))
    table = pd.DataFrame(rows, columns=["figure", "claim", "paper", "recomputed", "unit"])
    return table.sort_values("figure", kind="stable", ignore_index=True)


def _objective_at(number: int, scheme: str, demand: str) -> float:
    scenario = with_scheme(figure_scenario(number), scheme)
    policy = solve(scenario.replace({"policy.min_harvest": demand}))
    return policy.theory[OBJECTIVE_METRIC[scenario.policy.objective]]


def _curve(table: Any, scheme: str) -> Any:
    metric = OBJECTIVE_METRIC[table.objective[0]]
    return table[table.scheme == scheme][metric].to_numpy()


def _largest_loss(table: Any, scheme: str) -> float:
    """The widest gap between this scheme's curve and the optimal one."""
    return float(abs(_curve(table, scheme) - _curve(table, "optimal")).max())
