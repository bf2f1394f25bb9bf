"""The harvester that a scenario describes."""

from functools import lru_cache

from swiptsim.physics.harvester import Harvester, Linear, Logistic, Table
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tabulated.harvester import solver_inputs
from swiptsim.scenario.tabulated.keys import table_in
from swiptsim.scenario.tabulated.table import Tabulated


def harvester_of(scenario: Scenario) -> Harvester:
    """A function's table, a measured curve or the logistic model, whichever is set; else ζ·x."""
    if table := table_in(scenario.harvester.model):
        return _tabulated_harvester(table)
    curve = scenario.curve
    if curve:
        return Table(tuple(curve.input_w.tolist()), tuple(curve.output_w.tolist()))
    settings = scenario.harvester
    if settings.saturation and settings.steepness and settings.midpoint is not None:
        return Logistic(settings.saturation, settings.steepness, settings.midpoint)
    return Linear(scenario.er.efficiency)


@lru_cache(maxsize=64)
def _tabulated_harvester(table: Tabulated) -> Harvester:
    if len(table.x) == 2:  # one straight line, which the closed forms solve
        return Linear(float(table.y[1] / table.x[1]))
    corners = solver_inputs(table)
    return Table(tuple(table.x.tolist()), tuple(table.y.tolist()), tuple(corners.tolist()))
