"""Of the per-block scheme: the blocks that it serves, and its objective in those alone."""

from swiptsim.metering.metric import Blocks, Metric
from swiptsim.metering.metrics.data import outcomes_of
from swiptsim.metric_names import LEAST_HARVEST, WHEN_SERVED
from swiptsim.model.per_block import per_block_values
from swiptsim.physics.arrays import Array
from swiptsim.results.statistics.tally import Kind


def _metric(name: str, label: str, unit: str) -> Metric:
    def compute(blocks: Blocks) -> Array:
        assert blocks.seen.status is not None
        return per_block_values(blocks.span.scenario, outcomes_of(blocks), blocks.seen.status)[name]

    kind = Kind.PROPORTION if unit == "%" else Kind.MEAN
    return Metric(name, compute, label, unit, kind, is_ratio=name in WHEN_SERVED.values())


unserved = _metric("unserved", "Unserved blocks", "%")
unsolved = _metric("unsolved", "Blocks whose solve failed", "%")
least_harvest = _metric(LEAST_HARVEST, "Least-fed ER's harvest", "W")
rate = _metric(WHEN_SERVED["rate"], "Secrecy rate in served blocks", "bit/s/Hz")
outage = _metric(WHEN_SERVED["outage"], "Outage in served blocks", "%")
power = _metric(WHEN_SERVED["power"], "Tx power in served blocks", "W")
harvest = _metric(WHEN_SERVED["harvest"], "Least harvest in served blocks", "W")
