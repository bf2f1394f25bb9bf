"""What the paper's text says of its results, beside what swiptsim computes."""

from typing import Any

from swiptsim.policy.schemes.registry import solve
from swiptsim.policy.theory import OBJECTIVE_METRIC
from swiptsim.studies.paper import figure_scenario
from swiptsim.studies.region import with_scheme


def paper_claims(figures: dict[int, Any]) -> Any:
    """A table of (figure, claim, paper, recomputed, unit), given the four figures' curves."""
    import pandas as pd

    def at(number: int, scheme: str, demand: str) -> float:
        _, scenario = with_scheme(figure_scenario(number), scheme)
        policy = solve(scenario.replace({"policy.min_harvest": demand}))
        return policy.theory[OBJECTIVE_METRIC[scenario.policy.objective]]

    def curve(number: int, scheme: str) -> Any:
        table = figures[number]
        return table[table.scheme == scheme][OBJECTIVE_METRIC[table.objective[0]]].to_numpy()

    def gap(number: int, scheme: str, other: str = "optimal") -> float:
        return float(abs(curve(number, scheme) - curve(number, other)).max())

    reach = figures[3].min_harvest_w.max() / figures[2].min_harvest_w.max()
    gain = at(4, "optimal", "6 uW") / at(4, "no-an", "6 uW") - 1
    rows = [
        (2, "Outage at 7 µW with AN", "under 5 %", 100 * at(2, "optimal", "7 uW"), "%"),
        (2, "Outage at 7 µW without AN", "over 98 %", 100 * at(2, "no-an", "7 uW"), "%"),
        (3, "Largest harvest, against Figure 2", "about 10 times", reach, "times"),
        (3, "Least outage", "almost unchanged", 100 * curve(3, "optimal")[0], "%"),
        (3, "Least outage without AN", "almost 100 %", 100 * curve(3, "no-an")[0], "%"),
        (4, "Rate gained by AN at 6 µW", "about 700 %", 100 * gain, "%"),
        (4, "Rate gained by AN, at most", "substantial", gap(4, "no-an"), "bit/s/Hz"),
        (5, "Rate gained by AN, at most", "more than in Figure 4", gap(5, "no-an"), "bit/s/Hz"),
    ]
    for number, scale, unit in ((2, 100, "points of outage"), (4, 1, "bit/s/Hz")):
        for scheme, name, says in (
            ("alternating", "alternating", "very close"),
            ("fixed-alpha:0.5", "α = 0.5", "negligible"),
            ("fixed-alpha:0.3", "α = 0.3", "more than α = 0.5"),
            ("fixed-alpha:0.1", "α = 0.1", "more than α = 0.5"),
        ):
            rows.append(
                (number, f"Largest loss of {name}", says, scale * gap(number, scheme), unit)
            )
    table = pd.DataFrame(rows, columns=["figure", "claim", "paper", "recomputed", "unit"])
    return table.sort_values("figure", kind="stable", ignore_index=True)
