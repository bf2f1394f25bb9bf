"""How each quantity is named, scaled and written where people read it."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from swiptsim.metering.catalogue import BY_NAME, metric_named
from swiptsim.metric_names import split_metric
from swiptsim.scenario.tables.schemes import SCHEMES
from swiptsim.scenario.values.units import rounded, si_prefix

LEAST_PERCENTAGE = 1e-5  # a smaller share is a plain probability: 4e-07 % would be misread
EXACT = "exact estimates"  # what an idealized theory is for
DECIMALS = 5  # a number that starts further behind the point gets a unit of its own
UNSURE_SHARE = 0.25  # of a theory; with a larger numerical error, not one digit of it is sure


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
OF_A_LINK = {
    "distance": "distance",
    "snr": "mean SNR",
    "x": "x",
    "y": "y",
    "noise": "noise",
    "doppler": "Doppler frequency",
    "k_factor": "Rician K",
    "m": "Nakagami m",
    "angle": "angle",
    "fading": "fading",
    "radius": "radius",
    "shadowing": "shadowing",
    "csi_error": "CSI error, ε",
}
KEY_NAMES = {
    **{f"ir.{key}": f"IR's {name}" for key, name in OF_A_LINK.items()},
    **{f"er.{key}": f"ER's {name}" for key, name in OF_A_LINK.items()},
    "tx.average_power": "Average Tx power",
    "tx.peak_power": "Peak Tx power",
    "tx.peak_to_average": "Peak over average power",
    "tx.antennas": "Tx antennas",
    "tx.correlation": "Correlation of the Tx's antennas",
    "tx.modulation": "Modulation",
    "code.codeword_rate": "Codeword rate",
    "code.secret_rate": "Secret rate",
    "ir.min_harvest": "IR's harvest demand",
    "ir.split": "Decoder's share, x",
    "er.count": "Number of ERs",
    "er.correlation": "Correlation of the links",
    "er.pilot_power": "ER's pilot power",
    "policy.alpha": "Share of AN, α",
    "policy.min_harvest": "Harvest demand",
    "policy.target_rate": "Target rate",
    "policy.min_rate": "Required secrecy rate",
    "policy.max_outage": "Allowed outage",
    "tx.circuit_power": "Circuit power",
    "tx.amplifier_efficiency": "Amplifier efficiency",
    "policy.scheme": "Scheme",
    "protocol.uplink_pilot_power": "Uplink pilot power",
    "protocol.uplink_pilot_symbols": "Uplink pilot symbols",
    "protocol.downlink_pilot_power": "Downlink pilot power",
    "protocol.downlink_pilot_symbols": "Downlink pilot symbols",
    "protocol.pilot_every": "Blocks between pilots",
    "protocol.block": "Block length",
    "harvester.model": "Harvester",
    "surface.elements": "Elements of the surface",
    "surface.x": "Surface's x",
    "surface.y": "Surface's y",
    "surface.steer": "Steering",
    "surface.phase_bits": "Bits of each phase",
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


def value_text(name: str, *values: float | None, like: float | None = None) -> str:
    """One value, or the two ends of an interval, in the unit that suits them or `like`."""
    known = [value for value in values if value is not None and not math.isnan(value)]
    if not known:
        return ""
    return _in_one_unit(name, " to ", [(value, 4) for value in known], like)


def theory_title(summary: Mapping[str, Any]) -> str:
    """Of a run's theory."""
    return f"Theory ({EXACT})" if summary.get("idealized") else "Theory"


def is_unsure(theory: Any, error: Any) -> Any:
    return error > UNSURE_SHARE * theory


def theory_text(
    name: str, theory: float | None, error: float | None, like: float | None = None
) -> str:
    """As `value_text`, with a mark if its numerical error swamps it.

    >>> theory_text("outage", 8.1e-5, 5e-5)
    '0.0081 ± 0.005 % (unsure)'
    """
    if theory is None or error is None or not is_unsure(theory, error):
        return value_text(name, theory, like=like)
    return _in_one_unit(name, " ± ", [(theory, 2), (error, 1)], like) + " (unsure)"


def error_text(name: str, error: float, like: float) -> str:
    return "± " + _in_one_unit(name, "", [(error, 1)], like)


def _in_one_unit(name: str, joint: str, values: list[tuple[float, int]], like: float | None) -> str:
    """Values, each with its digits, in the unit of `like` if they are readable in that."""
    largest = max(abs(value) for value, _ in values)
    factor, unit = label_of(name).scaled(like or largest)
    if largest and (factor == 1 or not 10**-DECIMALS <= largest * factor < 1e4):
        factor, unit = label_of(name).scaled(largest)
    numbers = [rounded(value * factor, digits) for value, digits in values]
    if factor != 1:  # no exponent beside a prefix or a percent sign
        numbers = [f"{float(each):.{DECIMALS + 3}f}".rstrip("0").rstrip(".") for each in numbers]
    return f"{joint.join(numbers)} {unit}".strip()
