"""The harvester that a scenario describes."""

from swiptsim.physics.harvester import Harvester, Linear, Logistic, Table
from swiptsim.scenario.schema import Scenario


def harvester_of(scenario: Scenario) -> Harvester:
    """The measured curve if there is one, else the logistic model if it is set, else ζ·x."""
    curve = scenario.curve
    if curve:
        return Table(tuple(curve.input_w.tolist()), tuple(curve.output_w.tolist()))
    settings = scenario.harvester
    if settings.saturation and settings.steepness and settings.midpoint is not None:
        return Logistic(settings.saturation, settings.steepness, settings.midpoint)
    return Linear(scenario.er.efficiency)
