"""What a metric is: a function of finished blocks that gives one value for each."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from swiptsim.metering.battery import BatteryFlows
from swiptsim.metering.observations import Observations
from swiptsim.metering.traffic import QueueFlows
from swiptsim.metric_names import er_metric
from swiptsim.physics.arrays import Array
from swiptsim.physics.outcome import Outcomes
from swiptsim.protocol.burst import Burst
from swiptsim.results.statistics.tally import Kind

EACH = "each_"  # starts the name of a metric with a row per ER


@dataclass
class Blocks:
    """Consecutive finished blocks with one set-up."""

    span: Burst  # their numbers, their frame and their scenario
    seen: Observations
    stretch: int  # changes of the set-up so far
    battery: BatteryFlows = field(init=False)  # only in a scenario that has one
    queue: QueueFlows = field(init=False)
    outcomes: Outcomes | None = field(init=False, default=None)  # once a metric has asked
    values: dict[str, Array] = field(default_factory=dict)  # of the metrics computed so far


@dataclass(frozen=True)
class Metric:
    """Call it with `Blocks`. It is computed once for them, and only if someone asks.

    Attributes:
        name: In the log and the summary.
        label, unit: As people read it. A unit of "%" stands for a share between 0 and 1.
        kind: How its confidence interval is made.
        is_ratio: It gives two rows, and its value is the first one's mean over the second one's.
        counts: Whether a user's function gives only true and false.
    """

    name: str
    compute: Callable[[Blocks], Array]
    label: str
    unit: str = ""
    kind: Kind = Kind.MEAN
    is_ratio: bool = False
    counts: bool = False

    def __call__(self, blocks: Blocks) -> Array:
        if self.name not in blocks.values:
            blocks.values[self.name] = self.compute(blocks)
        return blocks.values[self.name]

    def over_harvesters(self, label: str | None = None) -> "Metric":
        """The mean over the ERs that harvest, of a metric that has a row per ER."""

        def mean(blocks: Blocks) -> Array:
            return blocks.span.setup.receivers.mean_over_harvesters(self(blocks))

        name = self.name.removeprefix(EACH)
        return replace(self, name=name, compute=mean, label=label or self.label)

    def of_er(self, name: str, row: int) -> "Metric":
        """One row of a metric that has a row per ER."""
        own_name = er_metric(name, self.name.removeprefix(EACH))
        return replace(self, name=own_name, compute=lambda blocks: self(blocks)[row])


def metric(
    label: str, unit: str = "", kind: Kind = Kind.MEAN, is_ratio: bool = False
) -> Callable[[Callable[[Blocks], Array]], Metric]:
    """Makes a function a `Metric` of the same name."""

    def decorate(compute: Callable[[Blocks], Array]) -> Metric:
        return Metric(compute.__name__, compute, label, unit, kind, is_ratio)

    return decorate


def observed(name: str, label: str, unit: str = "", field: str | None = None) -> Metric:
    """A field of `Observations` as it is. By default it has the metric's name."""

    def read(blocks: Blocks) -> Array:
        values = getattr(blocks.seen, field or name)
        assert values is not None  # the catalogue asks for it only where it exists
        return values

    return Metric(name, read, label, unit)
