"""How each quantity is named and scaled where people read it."""

import re
from typing import NamedTuple

from swiptsim.metering.catalogue import BY_NAME, metric_named
from swiptsim.metric_names import split_metric
from swiptsim.scenario.tables.schemes import SCHEMES
from swiptsim.scenario.values.units import si_prefix

LEAST_PERCENTAGE = 1e-5  # a smaller share is a plain probability: 4e-07 % would be misread
EXACT = "exact estimates"  # what an idealized theory is for


class Label(NamedTuple):
    name: str
    unit: str = ""

    def scaled(self, typical: float) -> tuple[float, str]:
        """The factor and the unit that show a typical value well."""
        if self.unit in ("W", "J", "s", "bit/s"):
            prefix, size = si_prefix(typical)
            return 1 / size, prefix + self.unit
        if self.unit == "%" and 0 < abs(typical) < LEAST_PERCENTAGE:
            return 1.0, ""
        return (100.0 if self.unit == "%" else 1.0), self.unit

    def axis(self, typical: float) -> tuple[float, str]:
        """The same factor, and an axis label with its unit."""
        factor, unit = self.scaled(typical)
        return factor, f"{self.name} ({unit})" if unit else self.name


LABELS = {name: Label(metric.label, metric.unit) for name, metric in BY_NAME.items()}
LABELS["min_harvest_w"] = Label("Harvest demand", "W")
LABELS["ir_min_harvest_w"] = Label("IR's harvest demand", "W")


# The scenario's keys that are often swept. Any other stands for itself.
KEY_NAMES = {
    "tx.average_power": "Average Tx power",
    "tx.peak_power": "Peak Tx power",
    "tx.peak_to_average": "Peak over average power",
    "tx.antennas": "Tx antennas",
    "tx.modulation": "Modulation",
    "ir.distance": "IR's distance",
    "er.distance": "ER's distance",
    "ir.snr": "IR's mean SNR",
    "er.snr": "ER's mean SNR",
    "ir.x": "IR's x",
    "ir.y": "IR's y",
    "er.x": "ER's x",
    "er.y": "ER's y",
    "code.codeword_rate": "Codeword rate",
    "code.secret_rate": "Secret rate",
    "ir.noise": "IR's noise",
    "er.noise": "ER's noise",
    "ir.doppler": "IR's Doppler frequency",
    "er.doppler": "ER's Doppler frequency",
    "ir.k_factor": "IR's Rician K",
    "er.k_factor": "ER's Rician K",
    "ir.m": "IR's Nakagami m",
    "er.m": "ER's Nakagami m",
    "ir.angle": "IR's angle",
    "er.angle": "ER's angle",
    "ir.min_harvest": "IR's harvest demand",
    "ir.split": "Decoder's share, x",
    "er.count": "Number of ERs",
    "er.correlation": "Correlation of the links",
    "er.pilot_power": "ER's pilot power",
    "policy.alpha": "Share of AN, α",
    "policy.min_harvest": "Harvest demand",
    "policy.target_rate": "Target rate",
    "policy.scheme": "Scheme",
    "protocol.uplink_pilot_power": "Uplink pilot power",
    "protocol.uplink_pilot_symbols": "Uplink pilot symbols",
    "protocol.downlink_pilot_power": "Downlink pilot power",
    "protocol.downlink_pilot_symbols": "Downlink pilot symbols",
    "protocol.pilot_every": "Blocks between pilots",
    "protocol.block": "Block length",
    "ir.fading": "IR's fading",
    "er.fading": "ER's fading",
    "harvester.model": "Harvester",
    "setup": "Set-up",
    "key.power": "Key power",
    "key.bits": "Key bits",
    "key.tones": "Key tones",
}
# The metrics whose axis is a plain probability, on a log scale.
PROBABILITIES = {
    "outage": "Secrecy outage probability",
    "delivery_outage": "Delivery outage probability",
    "decoding_failure": "Probability of decoding failure",
    "leakage": "Leakage probability",
    "failure_when_sent": "Failures per secret sent",
    "leakage_when_sent": "Leaks per secret sent",
    "outage_when_sent": "Outage given transmission",
    "key_error": "Probability of a wrong key",
    "ir_ber": "IR's bit error rate",
    "er_ber": "ER's bit error rate",
}


def is_scheme(text: str) -> bool:
    """Whether this is a scheme's name, with an α only if the scheme takes one."""
    name, colon, alpha = text.partition(":")
    if name not in SCHEMES or not colon:
        return name in SCHEMES
    return bool(SCHEMES[name].alpha_title and re.fullmatch(r"[\d.]+(e-\d+)?", alpha))


def scheme_title(scheme: str) -> str:
    """From a name such as "fixed-alpha:0.3". A name of the user's stays as it is."""
    if not is_scheme(scheme):
        return scheme
    name, _, alpha = scheme.partition(":")
    known = SCHEMES[name]
    return known.alpha_title.format(alpha) if alpha and known.alpha_title else known.title


def label_of(name: str) -> Label:
    """A name that is no known metric stands for itself, with no unit."""
    er, _ = split_metric(name)
    if er and (metric := metric_named(name)):
        return Label(f"{metric.label}, ER {er}", metric.unit)
    return LABELS.get(name, Label(name))
