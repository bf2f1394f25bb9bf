"""What the Tx decided, and the prices at which it did."""

from swiptsim.metering.metric import Metric, observed
from swiptsim.metering.metrics.data import outcomes_of
from swiptsim.physics.decision import BUILT_IN, VARIABLES
from swiptsim.physics.outcome import FLOWS
from swiptsim.results.statistics.tally import Kind


def of_variable(name: str) -> Metric:
    row = VARIABLES[name]
    kind = Kind.SIGNED if name == "tilt" else Kind.MEAN
    return Metric(
        row.column, lambda blocks: blocks.seen.decision.value(name), row.label, row.unit, kind
    )


def of_flow(name: str) -> Metric:
    row = FLOWS[name]
    return Metric(row.metric, lambda blocks: row.of(outcomes_of(blocks)), row.label, row.unit)


power_w, alpha, tilt_rad, split = map(of_variable, BUILT_IN)
tx_power_w = of_flow("power")
lambda_ = observed("lambda", "Price of power, λ", "per W", field="lam")
mu = observed("mu", "Price of harvest, μ", "per W")
