"""The receivers that a scenario describes, as `physics` takes them."""

from swiptsim.model.harvester import harvester_of
from swiptsim.model.links import listeners_of, mean_gains
from swiptsim.physics.key_exchange import KeySettings
from swiptsim.physics.outcome import Receivers
from swiptsim.scenario.schema import Scenario


def receivers_of(scenario: Scenario) -> Receivers:
    noises = scenario.ir.noise, scenario.er.noise
    return Receivers(*noises, listeners_of(scenario), harvester_of(scenario), scenario.cancels_an)


def key_settings(scenario: Scenario, row: int = 0) -> KeySettings:
    """With the ER of this row. The Tx and the IR are told of the first."""
    key = scenario.key
    mean_h, *mean_g = mean_gains(scenario)
    er_noise = scenario.receivers[row].noise
    return KeySettings(key.psk_order, key.power, mean_h, mean_g[row], scenario.ir.noise, er_noise)
