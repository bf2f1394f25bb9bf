"""Quantities as people type them, to SI and back."""

import math
import numbers
import re
from collections.abc import Iterator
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
radian = [angle] = rad
degree = 0.017453292519943295 * radian = deg
hertz = 1 / second = Hz
joule = watt * second = J
watthour = watt * hour = Wh
decibel = 1; logbase: 10; logfactor: 10 = dB
decibelmilliwatt = 1e-3 watt; logbase: 10; logfactor: 10 = dBm
decibelwatt = watt; logbase: 10; logfactor: 10 = dBW
"""
_SPELT_OUT = {"/s": "1/s", "°": "deg"}
LEAST_PREFIXED = 1e-15  # an exponent beside a prefix, as in 7e-24 pW, would be misread
_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "µ": 1e-6, "n": 1e-9, "p": 1e-12}
_QUANTITY = re.compile(
    r"([+-]?(?:\d[\d_]*[.,]?\d*|\.\d+)(?:[eE][+-]?\d+)?) *(.*)"
)  # a number, a unit
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")  # such as 1,500
_BARE_PER_WATT = re.compile(r"(?<! 1) ?/(?=[muµμ]?W)")  # the slash of "3/mW", but not "3 1/mW"

MAX_NUMBER = 1e300  # just short of where floats overflow
MAX_CHARACTERS = 100  # of a quantity
MAX_DECIBELS = 400
DECIBEL_RANGE = (1e-40, 1e36)  # linear values within MAX_DECIBELS, both in dB and in dBm
MILLIWATTS_PER_WATT = 1e3
# Rounding away a conversion's last bits makes "7 uW" and "7e-6 W" the same float.
DIGITS = 13
PREFIX_TOLERANCE = 1e-9  # so that a value which rounding left just below 1 mW is not 1000 µW


def read_number(value: Any) -> float:
    """A finite number without a unit. Whole numbers stay exact."""
    if isinstance(value, str):
        number, unit = split_quantity(value)
        if unit:
            example = f", such as {number / 100:g}" if unit == "%" else ""
            raise ValueError(f"{value!r} must be a plain number, without a unit{example}")
        return number
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{value!r} is not a number")
    if not abs(cast(float, value)) < MAX_NUMBER:
        raise ValueError(f"{value!r} is not a finite number")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit, which is "" if there is none.

    >>> split_quantity("2,5 mW")
    (2.5, 'mW')
    """
    match = _QUANTITY.fullmatch(plain_text(text)) if len(text) < MAX_CHARACTERS else None
    if not match:
        raise ValueError(f"{text[:MAX_CHARACTERS]!r} does not start with a finite number")
    digits, unit = match.groups()
    if _THOUSANDS_OR_DECIMAL.fullmatch(digits):
        raise ValueError(
            f"the comma in {text!r} is ambiguous; write {digits.replace(',', '')} "
            f"or {digits.replace(',', '.')}"
        )
    digits = digits.replace(",", ".").replace("_", "")
    is_whole = digits.lstrip("+-").isdigit()
    number = int(digits) if is_whole else float(digits)
    return read_number(number), unit


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.splitlines())


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity. `units` are the spellings whose letter case does not matter."""

    name: str  # as messages call it
    base: str  # the SI unit; "" for a ratio
    example: str
    units: tuple[str, ...]

    def read(self, value: Any) -> float:
        """Text such as "20 dBm" as a number in the base unit. A bare number is a ValueError."""
        if isinstance(value, str):
            number, unit = split_quantity(value)
        else:
            number = read_number(value)
            unit = ""
        if not unit:
            raise ValueError(f'{value!r} has no unit; write {self.name} such as "{self.example}"')
        return float(f"{self._convert(number, unit):.{DIGITS}g}")

    @lru_cache(maxsize=4096)  # noqa: B019 (dimensions are module constants)
    def write(self, value: float) -> str:
        """The most readable text that reads back as exactly this value."""
        for text in self._readable_texts(value):
            _, unit = split_quantity(text)
            if unit in self.units and self.read(text) == value:
                return text.replace(" u", " µ")
        if self.base:
            return f"{value:.{DIGITS}g} {self.base}"
        return f"{to_db(value)!r} dB"

    def _readable_texts(self, value: float) -> Iterator[str]:
        """Short ways to write a value, the best first. They may have lost digits."""
        lowest, highest = DECIBEL_RANGE
        if lowest < value < highest:
            if "dB" in self.units:
                yield f"{to_db(value):.6g} dB"
            if "dBm" in self.units:
                yield f"{to_dbm(value):.6g} dBm"
        if "deg" in self.units:
            yield f"{math.degrees(value):.9g} deg"
        if self.base in ("W", "J", "Hz", "s"):
            yield show(value, self.base, DIGITS - 1)

    @lru_cache(maxsize=4096)  # noqa: B019 (dimensions are module constants)
    def _convert(self, number: float, unit: str) -> float:
        spellings = {known.lower(): known for known in self.units}
        spelled = spellings.get(unit.lower().replace(" ", ""))
        if spelled is None:
            raise ValueError(
                f"{unit!r} is not a unit for {self.name}; use one of {', '.join(self.units)}, "
                f'as in "{self.example}"'
            )
        # Milli and mega differ by case alone. Forgive it only where the rest is off too (mhz).
        has_m_prefix = len(spelled) > 1 and spelled[0] in "mM"
        if has_m_prefix and spelled != unit and spelled[1:] == unit[1:]:
            raise ValueError(f"{unit!r} is ambiguous (m is milli, M is mega); write {spelled}")
        if spelled.startswith("dB") and abs(number) > MAX_DECIBELS:
            raise ValueError(f"{number:g} {spelled} is beyond ±{MAX_DECIBELS} {spelled}")
        if spelled == self.base:
            return number
        quantity = _registry().Quantity(float(number), _SPELT_OUT.get(spelled, spelled))
        return read_number(quantity.to(self.base).magnitude)


def to_db(ratio: float) -> float:
    """A ratio of powers in dB."""
    return 10 * math.log10(ratio)


def to_dbm(watts: float) -> float:
    """A power in dB above 1 mW."""
    return to_db(watts * MILLIWATTS_PER_WATT)


def si_prefix(value: float) -> tuple[str, float]:
    """The prefix that shows this value between 1 and 1000, and its factor. Tiny ones get none."""
    if not abs(value) >= LEAST_PREFIXED:
        return "", 1.0
    for prefix, factor in _PREFIXES.items():
        if abs(value) >= factor * (1 - PREFIX_TOLERANCE):
            return prefix, factor
    return "p", _PREFIXES["p"]


def show(value: float, unit: str, digits: int = 4) -> str:
    """A value in an SI unit as text, with the prefix that suits it.

    >>> show(0.0025, "W")
    '2.5 mW'
    """
    if unit == "s" and value >= 1:  # nobody counts in kiloseconds
        return f"{rounded(value, digits)} s"
    prefix, factor = si_prefix(value)
    return f"{rounded(value / factor, digits)} {prefix}{unit}"


def rounded(value: float, digits: int = 4) -> str:
    """With so many digits, and 100 in place of 1e+02."""
    return format(float(f"{value:.{digits}g}"), ".9g")


POWER = Dimension("a power", "W", "20 dBm", ("dBm", "dBW", "kW", "W", "mW", "uW", "nW", "pW", "fW"))
LENGTH = Dimension("a length", "m", "2 m", ("m", "cm", "mm", "km"))
TIME = Dimension("a time", "s", "1 ms", ("s", "ms", "us", "ns", "min", "h"))
FREQUENCY = Dimension("a frequency", "Hz", "20 Hz", ("Hz", "kHz", "MHz", "GHz", "1/s", "/s"))
ENERGY = Dimension("an energy", "J", "5 mJ", ("kJ", "J", "mJ", "uJ", "nJ", "Wh", "mWh", "uWh"))
ANGLE = Dimension("an angle", "rad", "30 deg", ("deg", "°", "rad"))
GAIN = Dimension("a gain", "", "-30 dB", ("dB",))
PER_POWER = Dimension("an inverse power", "1/W", "1014 1/W", ("1/W", "1/mW", "1/uW"))


def _number_or(dimension: Dimension) -> BeforeValidator:
    """For keys where a bare number has only one meaning."""

    def read(value: Any) -> float:
        if isinstance(value, str) and split_quantity(value)[1]:
            return dimension.read(_BARE_PER_WATT.sub(" 1/", value))
        return read_number(value)

    return BeforeValidator(read)


Power = Annotated[float, POWER, BeforeValidator(POWER.read), PlainSerializer(POWER.write)]
Length = Annotated[float, LENGTH, BeforeValidator(LENGTH.read), PlainSerializer(LENGTH.write)]
Time = Annotated[float, TIME, BeforeValidator(TIME.read), PlainSerializer(TIME.write)]
Frequency = Annotated[
    float, FREQUENCY, BeforeValidator(FREQUENCY.read), PlainSerializer(FREQUENCY.write)
]
Energy = Annotated[float, ENERGY, BeforeValidator(ENERGY.read), PlainSerializer(ENERGY.write)]
Angle = Annotated[float, ANGLE, BeforeValidator(ANGLE.read), PlainSerializer(ANGLE.write)]
Gain = Annotated[float, GAIN, BeforeValidator(GAIN.read), PlainSerializer(GAIN.write)]
Ratio = Annotated[float, _number_or(GAIN)]
PerPower = Annotated[float, _number_or(PER_POWER)]
PerSecond = Annotated[float, _number_or(FREQUENCY)]
