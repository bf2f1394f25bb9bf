"""The receivers and the harvesters that a scenario describes, as `physics` takes them."""

from functools import lru_cache

from swiptsim.model.links import listeners_of, mean_gains
from swiptsim.model.plan import prices_ir
from swiptsim.physics.key.exchange import KeyPlan
from swiptsim.physics.outcome import Receivers
from swiptsim.physics.receivers.harvester import Harvester, Interpolated, Linear, Logistic, Splitter
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.receivers import Receiver
from swiptsim.scenario.tables.sections import Ir
from swiptsim.scenario.values.tabulated.harvester import solver_inputs
from swiptsim.scenario.values.tabulated.keys import table_in
from swiptsim.scenario.values.tabulated.table import Tabulated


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
