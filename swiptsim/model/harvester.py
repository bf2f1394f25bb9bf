"""The harvester that a scenario describes."""

from functools import lru_cache

from swiptsim.physics.receivers.harvester import Harvester, Interpolated, Linear, Logistic
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.receivers import Receiver
from swiptsim.scenario.tables.sections import Ir
from swiptsim.scenario.values.tabulated.harvester import solver_inputs
from swiptsim.scenario.values.tabulated.keys import table_in
from swiptsim.scenario.values.tabulated.table import Tabulated


def harvester_of(scenario: Scenario, er: Receiver | Ir | None = None) -> Harvester:
    """A function's table, a measured curve or the logistic model, whichever is set; else ζ·x.

    Without `er` it serves all ERs at once, on inputs with a row for each.
    """
    if table := table_in(scenario.harvester.model):
        return _tabulated_harvester(table)
    curve = scenario.curve
    if curve:
        return Interpolated(tuple(curve.input_w.tolist()), tuple(curve.output_w.tolist()))
    settings = scenario.harvester
    if settings.saturation and settings.steepness and settings.midpoint is not None:
        return Logistic(settings.saturation, settings.steepness, settings.midpoint)
    efficiencies = tuple(each.efficiency for each in ([er] if er else scenario.er_antennas))
    return Linear(efficiencies if len(set(efficiencies)) > 1 else efficiencies[0])


@lru_cache(maxsize=64)
def _tabulated_harvester(table: Tabulated) -> Harvester:
    if len(table.x) == 2:  # one straight line, which the closed forms solve
        return Linear(float(table.y[1] / table.x[1]))
    corners = solver_inputs(table)
    return Interpolated(tuple(table.x.tolist()), tuple(table.y.tolist()), tuple(corners.tolist()))
