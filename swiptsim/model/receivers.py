"""The receivers that a scenario describes, as `physics` takes them."""

from swiptsim.model.harvester import harvester_of
from swiptsim.model.links import listeners_of, mean_gains
from swiptsim.model.plan import prices_ir
from swiptsim.physics.key.exchange import KeyPlan
from swiptsim.physics.outcome import Receivers
from swiptsim.physics.receivers.splitter import Splitter
from swiptsim.scenario.schema import Scenario


def receivers_of(scenario: Scenario) -> Receivers:
    noises = scenario.ir.noise, scenario.er.noise
    ers = listeners_of(scenario), harvester_of(scenario)
    only_listen = tuple(number for number, er in enumerate(scenario.receivers) if not er.harvests)
    ir = scenario.cancels_an, splitter_of(scenario)
    return Receivers(*noises, *ers, *ir, only_listen, scenario.modulation)


def splitter_of(scenario: Scenario) -> Splitter | None:
    ir = scenario.ir
    if not ir.harvests:
        return None
    return Splitter(
        switches_time=ir.receiver == "time-switching",
        harvester=harvester_of(scenario, ir),
        antenna_share=ir.antenna_noise / ir.noise,
        fixed=ir.split,
        is_priced=prices_ir(scenario),
    )


def key_settings(scenario: Scenario, row: int = 0) -> KeyPlan:
    """With the ER of this row. The Tx and the IR are told of the first."""
    key = scenario.key
    mean_h, *mean_g = mean_gains(scenario)
    er_noise = scenario.er_antennas[row].noise
    return KeyPlan(key.psk_order, key.power, mean_h, mean_g[row], scenario.ir.noise, er_noise)
