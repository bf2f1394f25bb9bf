"""Quantities as people type them, to SI and back."""

import math
import numbers
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Annotated, Any, cast

from pydantic import BeforeValidator, PlainSerializer

from swiptsim.datafiles.text import plain_text

# Only what scenarios need: pint's full registry takes half a second to load.
_DEFINITIONS = """
femto- = 1e-15 = f-
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = u-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
kilo- = 1e3 = k-
mega- = 1e6 = M-
giga- = 1e9 = G-
meter = [length] = m = metre
second = [time] = s
watt = [power] = W
minute = 60 * second = min
hour = 3600 * second = h
hertz = 1 / second = Hz
joule = watt * second = J
watthour = watt * hour = Wh
decibel = 1; logbase: 10; logfactor: 10 = dB
decibelmilliwatt = 1e-3 watt; logbase: 10; logfactor: 10 = dBm
decibelwatt = watt; logbase: 10; logfactor: 10 = dBW
"""
_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "µ": 1e-6, "n": 1e-9, "p": 1e-12}
_QUANTITY = re.compile(r"([+-]?(?:\d[\d_]*[.,]?\d*|\.\d+)(?:[eE][+-]?\d+)?) *(.*)")


def read_number(value: Any) -> float:
    """A finite number without a unit. Whole numbers stay exact."""
    if isinstance(value, str):
        number, unit = split_quantity(value)
        if unit:
            raise ValueError(f"{value!r} must be a plain number, without a unit")
        return number
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{value!r} is not a number")
    if not abs(cast(float, value)) < 1e300:
        raise ValueError(f"{value!r} is not a finite number")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def split_quantity(text: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(plain_text(text)) if len(text) < 100 else None
    if not match:
        raise ValueError(f"{text[:100]!r} does not start with a finite number")
    digits, unit = match.groups()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(
            f"the comma in {text!r} is ambiguous; write {digits.replace(',', '')} "
            f"or {digits.replace(',', '.')}"
        )
    digits = digits.replace(",", ".").replace("_", "")
    return read_number(int(digits) if digits.lstrip("+-").isdigit() else float(digits)), unit


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.splitlines())


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity. `units` are the spellings whose letter case does not matter."""

    name: str
    base: str
    example: str
    units: tuple[str, ...]

    def read(self, value: Any) -> float:
        number, unit = split_quantity(value) if isinstance(value, str) else (read_number(value), "")
        if not unit:
            raise ValueError(f'{value!r} has no unit; write {self.name} such as "{self.example}"')
        # Rounding away the conversion's last bits makes "7 uW" and "7e-6 W" the same float.
        return float(f"{self._convert(number, unit):.13g}")

    def write(self, value: float) -> str:
        """The most readable text that reads back as exactly this value."""
        decibels = (
            [unit for unit in self.units if unit in ("dB", "dBm")] if 1e-40 < value < 1e36 else []
        )
        texts = [f"{to_db(value * (1e3 if u == 'dBm' else 1)):.6g} {u}" for u in decibels]
        texts += [show(value, self.base, 12)] if self.base in ("W", "J", "Hz", "s") else []
        for text in texts:
            if split_quantity(text)[1] in self.units and self.read(text) == value:
                return text.replace(" u", " µ")
        return f"{value:.13g} {self.base}" if self.base else f"{to_db(value)!r} dB"

    @lru_cache(maxsize=4096)  # noqa: B019 (dimensions are module constants)
    def _convert(self, number: float, unit: str) -> float:
        spelled = next((u for u in self.units if u.lower() == unit.lower().replace(" ", "")), None)
        if spelled is None:
            raise ValueError(
                f"{unit!r} is not a unit for {self.name}; use one of {', '.join(self.units)}, "
                f'as in "{self.example}"'
            )
        # Milli and mega differ by case alone. Forgive it only where the rest is off too (mhz).
        if spelled[0] in "mM" and spelled[1:] == unit[1:] != "" and spelled != unit:
            raise ValueError(f"{unit!r} is ambiguous (m is milli, M is mega); write {spelled}")
        if spelled.startswith("dB") and abs(number) > 400:
            raise ValueError(f"{number:g} {spelled} is beyond ±400 {spelled}")
        quantity = _registry().Quantity(float(number), "1/s" if spelled == "/s" else spelled)
        return read_number(quantity.to(self.base).magnitude)


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio)


def si_prefix(value: float) -> tuple[str, float]:
    """The prefix that shows this value between 1 and 1000, and its factor."""
    fitting = (item for item in _PREFIXES.items() if abs(value) >= item[1] * (1 - 1e-9))
    return next(fitting, ("p", 1e-12)) if value else ("", 1.0)


def show(value: float, unit: str, digits: int = 4) -> str:
    prefix, factor = si_prefix(value) if unit != "s" or value < 1 else ("", 1.0)
    return f"{value / factor:.{digits}g} {prefix}{unit}"


POWER = Dimension("a power", "W", "20 dBm", ("dBm", "dBW", "kW", "W", "mW", "uW", "nW", "pW", "fW"))
LENGTH = Dimension("a length", "m", "2 m", ("m", "cm", "mm", "km"))
TIME = Dimension("a time", "s", "1 ms", ("s", "ms", "us", "ns", "min", "h"))
FREQUENCY = Dimension("a frequency", "Hz", "20 Hz", ("Hz", "kHz", "MHz", "GHz", "1/s", "/s"))
ENERGY = Dimension("an energy", "J", "5 mJ", ("kJ", "J", "mJ", "uJ", "nJ", "Wh", "mWh", "uWh"))
GAIN = Dimension("a gain", "", "-30 dB", ("dB",))
PER_POWER = Dimension("an inverse power", "1/W", "1014 1/W", ("1/W", "1/mW", "1/uW"))


def _number_or(dimension: Dimension) -> BeforeValidator:
    """For keys where a bare number has only one meaning."""

    def read(value: Any) -> float:
        if isinstance(value, str) and split_quantity(value)[1]:
            return dimension.read(re.sub(r"(?<! 1) ?/(?=[muµμ]?W)", " 1/", value))
        return read_number(value)

    return BeforeValidator(read)


Power = Annotated[float, POWER, BeforeValidator(POWER.read), PlainSerializer(POWER.write)]
Length = Annotated[float, LENGTH, BeforeValidator(LENGTH.read), PlainSerializer(LENGTH.write)]
Time = Annotated[float, TIME, BeforeValidator(TIME.read), PlainSerializer(TIME.write)]
Frequency = Annotated[
    float, FREQUENCY, BeforeValidator(FREQUENCY.read), PlainSerializer(FREQUENCY.write)
]
Energy = Annotated[float, ENERGY, BeforeValidator(ENERGY.read), PlainSerializer(ENERGY.write)]
Gain = Annotated[float, GAIN, BeforeValidator(GAIN.read), PlainSerializer(GAIN.write)]
Ratio = Annotated[float, _number_or(GAIN)]
PerPower = Annotated[float, _number_or(PER_POWER)]
PerSecond = Annotated[float, _number_or(FREQUENCY)]
