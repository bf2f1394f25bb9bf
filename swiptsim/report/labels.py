"""How each quantity is named and scaled where people read it."""

from typing import NamedTuple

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
        factor, unit = self.scaled(typical)
        return factor, f"{self.name} ({unit})" if unit else self.name


LABELS = {
    "outage": Label("Secrecy outage", "%"),
    "secrecy_rate_bps_hz": Label("Secrecy rate", "bit/s/Hz"),
    "harvested_w": Label("Harvested power", "W"),
    "tx_power_w": Label("Tx power", "W"),
    "net_secrecy_rate_bps_hz": Label("Net secrecy rate", "bit/s/Hz"),
    "net_harvested_w": Label("Net harvested power", "W"),
    "net_tx_power_w": Label("Net Tx power", "W"),
    "key_error": Label("Wrong keys at the IR", "%"),
    "key_guessed": Label("Keys guessed by the ER", "%"),
    "key_cracked": Label("AN cancelled by the ER", "%"),
    "battery_j": Label("Battery level", "J"),
    "load_powered": Label("Load powered", "%"),
    "overflow_w": Label("Battery overflow", "W"),
    "throughput_bps": Label("Throughput", "bit/s"),
    "queue_packets": Label("Queue", "packets"),
    "min_harvest_w": Label("Harvest demand", "W"),
    "power_w": Label("Tx power", "W"),
    "alpha": Label("Share of AN, α"),
}


def label_of(name: str) -> Label:
    return LABELS.get(name, Label(name))
