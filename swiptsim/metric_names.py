"""Names for the metrics of single ERs: flat in logs and tables, and nested in JSON."""

from collections.abc import Mapping
from typing import Any

PREFIX = "ers."
IR_HARVEST = "ir_harvested_w"
EFFICIENCY = "energy_efficiency_bit_j_hz"
# What each objective makes best.
METRIC_OF = {
    "rate": "secrecy_rate_bps_hz",
    "outage": "outage",
    "power": "tx_power_w",
    "harvest": "harvested_w",
    "efficiency": EFFICIENCY,
}
# Of the per-block scheme: the harvest that it makes best, and each objective in the served blocks.
LEAST_HARVEST = "least_harvested_w"
WHEN_SERVED = {
    "rate": "secrecy_rate_when_served_bps_hz",
    "outage": "outage_when_served",
    "power": "tx_power_when_served_w",
    "harvest": "least_harvested_when_served_w",
}
PARTS = ("theory", "numerical_error", "realized")  # those of a summary that hold metrics


def er_metric(name: str, metric: str) -> str:
    """The flat name.

    >>> er_metric("desk", "harvested_w")
    'ers.desk.harvested_w'
    """
    return f"{PREFIX}{name}.{metric}"


def split_metric(flat: str) -> tuple[str | None, str]:
    """The ER's name, or None for a metric of the whole link, and the metric's own name."""
    if not flat.startswith(PREFIX):
        return None, flat
    name, _, metric = flat.removeprefix(PREFIX).partition(".")
    return name, metric


def nested(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The summary with each ER's metrics moved under `ers`, by its name."""
    whole = dict(summary)
    ers = {name: dict(own) for name, own in summary.get("ers", {}).items()}
    for part in PARTS:
        if metrics := summary.get(part):
            whole[part] = {}
            for flat, value in metrics.items():
                name, metric = split_metric(flat)
                owner = ers.setdefault(name, {}) if name else whole
                owner.setdefault(part, {})[metric] = value
    if "theory" in summary and not summary["theory"]:  # a user's policy has none
        ers = {name: {"theory": None} | own for name, own in ers.items()}
    return whole | {"ers": ers} if ers else whole


def flat_metrics(summary: Mapping[str, Any], part: str) -> dict[str, Any]:
    """One part of a nested summary, with each ER's metrics under their flat names."""
    metrics = dict(summary.get(part) or {})
    for name, own in summary.get("ers", {}).items():
        metrics |= {er_metric(name, metric): v for metric, v in (own.get(part) or {}).items()}
    return metrics
