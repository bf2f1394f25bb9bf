"""How each quantity is named and scaled where people read it."""

from typing import NamedTuple

from swiptsim.metering.catalogue import BY_NAME, metric_named
from swiptsim.model.er_metrics import split_metric
from swiptsim.scenario.units import si_prefix


class Label(NamedTuple):
    name: str
    unit: str = ""

    def scaled(self, typical: float) -> tuple[float, str]:
        """The factor and the unit that show a typical value well."""
        if self.unit in ("W", "J", "s", "bit/s"):
            prefix, size = si_prefix(typical)
            return 1 / size, prefix + self.unit
        return (100.0 if self.unit == "%" else 1.0), self.unit

    def axis(self, typical: float) -> tuple[float, str]:
        """The same factor, and an axis label with its unit."""
        factor, unit = self.scaled(typical)
        return factor, f"{self.name} ({unit})" if unit else self.name


LABELS = {name: Label(metric.label, metric.unit) for name, metric in BY_NAME.items()}
LABELS["min_harvest_w"] = Label("Harvest demand", "W")


def label_of(name: str) -> Label:
    """A name that is no known metric stands for itself, with no unit."""
    er, _ = split_metric(name)
    if er and (metric := metric_named(name)):
        return Label(f"{metric.label}, ER {er}", metric.unit)
    return LABELS.get(name, Label(name))
