"""The tables of a scenario file. Values are SI and linear once read."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from swiptsim.physics.beams.beamformers import BEAMFORMERS
from swiptsim.physics.signals.modulation import MODULATIONS
from swiptsim.scenario.tables.schemes import SCHEMES, SchemeKind
from swiptsim.scenario.values.data_keys import (
    Axis,
    File,
    InputUnit,
    Label,
    LastLine,
    OutputUnit,
    RowFilter,
)
from swiptsim.scenario.values.dotted import flatten
from swiptsim.scenario.values.section import Channel, Count, Number, Section, key
from swiptsim.scenario.values.tabulated.harvester import read_harvester
from swiptsim.scenario.values.tabulated.keys import AS_TEXT, or_table, table_in
from swiptsim.scenario.values.tabulated.law import read_law
from swiptsim.scenario.values.units import (
    DIGITS,
    POWER,
    Angle,
    Energy,
    Frequency,
    Gain,
    Length,
    PerPower,
    PerSecond,
    Power,
    Ratio,
    Time,
)

if TYPE_CHECKING:
    Scheme = str
    BeamKind = str
    ModulationName = str
else:
    Scheme = Literal[*SCHEMES]
    BeamKind = Literal[*BEAMFORMERS]
    ModulationName = Literal[*MODULATIONS]
GOALS = ("power", "harvest", "efficiency")  # each is a search over ordinary solves
Objective = Literal["rate", "outage", "power", "harvest", "efficiency"]
# The keys of [harvester] that say how to read its file.
CURVE_KEYS = (
    "sheet",
    "input_column",
    "input_unit",
    "output_column",
    "output_unit",
    "where",
    "input_axis",
    "last_line",
)
# From Python these two also take an object, and then hold its table.
Fading = Annotated[Literal["rayleigh", "rician", "nakagami", "awgn"], or_table(read_law), AS_TEXT]
Model = Annotated[Literal["linear", "logistic", "table"], or_table(read_harvester), AS_TEXT]
# The keys that belong to one choice alone.
LAW_KEYS = {"rician": ["k_factor"], "nakagami": ["m"], "awgn": ["channel"]}
OPTIONAL_KEYS = ("channel", *CURVE_KEYS)
# The ways to say where a receiver is. The keys of each exclude those of the others.
PLACEMENTS = (("distance",), ("snr",), ("x", "y"))
PILOT_KEYS = ("pilot_power", "csi_error")  # either takes the place of the other
MODEL_KEYS = {"logistic": ["saturation", "steepness", "midpoint"], "table": ["file", *CURVE_KEYS]}
NO_FADING = 'a link without fading has fading = "awgn"'
# In W. The limits are far beyond any radio's, and keep products of powers and gains finite.
PositivePower = Annotated[Power, Field(ge=1e-30, le=1e9)]
# A code's margins come from a sample of blocks, which cannot resolve a rarer event.
Chance = Annotated[Number, Field(ge=1e-4, le=0.5)]


def require_exactly(section: Section, selector: str, needs: dict[str, list[str]]) -> None:
    """Each choice has its own keys: none may be missing, and none of another's be ignored."""
    chosen = getattr(section, selector)
    for choice, names in needs.items():
        for name in names:
            if choice == chosen and getattr(section, name) is None and name not in OPTIONAL_KEYS:
                raise ValueError(f'{selector} = "{choice}" needs the setting {name}')
            if choice != chosen and getattr(section, name) is not None:
                raise ValueError(f'{name} applies only with {selector} = "{choice}"')


def replaced_by(name: str) -> list[str]:
    """The keys of a link whose place this one takes.

    >>> replaced_by("x"), replaced_by("angle"), replaced_by("noise")
    (['distance', 'snr', 'angle'], ['x', 'y'], [])
    """
    if name == "angle":
        return ["x", "y"]
    if name in PILOT_KEYS:
        return [other for other in PILOT_KEYS if other != name]
    others = [key for keys in PLACEMENTS if name not in keys for key in keys]
    if not any(name in keys for keys in PLACEMENTS):
        return []
    return [*others, "angle"] if name in ("x", "y") else others


def place_from(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The distance and the angle that follow from a link's other keys. An SNR gives no distance."""
    if keys["snr"] is not None:
        return {"distance": None}
    if keys["x"] is None and keys["y"] is None:
        return {}
    x, y = keys["x"] or 0.0, keys["y"] or 0.0
    return {"distance": float(f"{math.hypot(x, y):.{DIGITS}g}"), "angle": math.atan2(y, x)}


class Tx(Section):
    """`[tx]`: the transmitter's power budgets, its noise, its antennas and its symbols."""

    average_power: PositivePower = key("20 dBm", "budget for the mean power of the data phase")
    peak_power: PositivePower = key("30 dBm", "most power in any one block")
    peak_to_average: Gain | None = key(None, "in place of peak_power", "10 dB", ge=1, le=1e6)
    noise: PositivePower = key("-50 dBm", "noise on the pilots that the Tx hears, over the band")
    antennas: Count = key(1, "in a line, half a wavelength apart", ge=1, le=64)
    correlation: Number = key(0.0, "of the scatter at neighbouring antennas", ge=-1, le=1)
    beams: BeamKind = key("optimal", "by default the best that serves")
    modulation: ModulationName = key("gaussian", "of the message")
    circuit_power: Power = key("0 W", "drawn in every block, besides what it sends", ge=0, le=1e9)
    amplifier_efficiency: Number = key(1.0, "it draws what it sends over this", ge=1e-6, le=1)

    def draw(self, power: Any) -> Any:
        """What the Tx takes from its supply while it sends this power, in W."""
        return power / self.amplifier_efficiency + self.circuit_power

    @field_validator("modulation", mode="before")
    @classmethod
    def _as_papers_write_it(cls, name: Any) -> Any:
        """Such as "16-QAM"."""
        if not isinstance(name, str):
            return name
        plain = name.lower().replace("-", "").replace(" ", "")
        return "qpsk" if plain == "4qam" else plain if plain in MODULATIONS else name

    @model_validator(mode="after")
    def _peak_follows_ratio(self) -> Self:
        if self.peak_to_average:
            if "peak_power" in self.model_fields_set:
                raise ValueError("peak_to_average takes the place of peak_power; remove one")
            peak = POWER.read(f"{self.average_power * self.peak_to_average!r} W")
            vars(self)["peak_power"] = peak
        return self

    @model_serializer(mode="wrap")
    def _without_derived(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        keys = dump(self)
        if "beams" not in self.model_fields_set:
            keys.pop("beams", None)
        if self.peak_to_average:
            keys.pop("peak_power", None)
        return dict(keys)


class LinkSettings(Section):
    """What `[ir]` and `[er]` share: a receiver's distance, noise and fading."""

    shadow: ClassVar[float] = 1.0  # the factor on its mean gain; a drop's copy has its own

    distance: Length = key("2 m", "from the Tx", gt=0)
    snr: Gain | None = key(None, "mean, at the average power; in place of distance", "20 dB")
    x: Length | None = key(None, "with y, in place of distance and angle; the Tx is at 0, 0", "2 m")
    y: Length | None = key(None, "across the antennas' broadside, which is along x", "0 m")
    noise: PositivePower = key("-50 dBm", "noise power over the whole band")
    fading: Fading = key("rayleigh", "fading law")
    k_factor: Ratio | None = key(None, 'Rician K: linear, or as "4.8 dB"', 3, ge=0, le=1e4)
    m: Number | None = key(None, "Nakagami m", 2, ge=0.5, le=1e4)
    channel: Channel | None = key(None, "awgn: each antenna's, times the mean amplitude", ["1+1j"])
    doppler: Frequency | None = key(None, "without it, blocks fade independently", "20 Hz", gt=0)
    angle: Angle = key("0 deg", "of a line of sight, from the antennas' broadside")
    radius: Length | None = key(
        None, "each seed puts it somewhere in this disc", "3 m", ge=0, le=1e9
    )
    shadowing: Gain = key("0 dB", "the spread of a gain that each seed draws", ge=1, le=1e4)
    csi_error: Number | None = key(None, "ε, in place of its pilot's power", 0.01, ge=1e-12, lt=1)

    @model_validator(mode="after")
    def _shape_fits_law(self) -> Self:
        require_exactly(self, "fading", LAW_KEYS)
        return self

    @field_validator("fading", mode="before")
    @classmethod
    def _no_fading_has_a_name(cls, law: Any) -> Any:
        if law is None or (isinstance(law, str) and law.lower() in ("none", "no", "off")):
            raise ValueError(NO_FADING)
        return law

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        for name in sorted(given):
            if clashes := given & set(replaced_by(name)):
                raise ValueError(f"{name} and {min(clashes)} take each other's place; remove one")
        vars(self).update(place_from(vars(self)))
        return self

    @model_serializer(mode="wrap")
    def _only_one_place(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        given = [name for name in ("snr", "x", "y") if getattr(self, name) is not None]
        derived = {other for name in given for other in replaced_by(name)}
        return {name: value for name, value in dump(self).items() if name not in derived}

    @property
    def is_fixed(self) -> bool:
        return self.fading == "awgn"

    @property
    def has_drops(self) -> bool:
        return bool(self.radius) or self.shadowing > 1


class Ir(LinkSettings):
    """`[ir]`: the information receiver."""

    cancels_an: bool = key(True, "whether the IR subtracts the AN")
    decodes_with: Literal["channel", "estimate"] = key(
        "channel", "its true channel, as in the paper, or its pilot's estimate"
    )
    receiver: Literal["decoder", "power-splitting", "time-switching"] = key(
        "decoder", "the last two harvest as well"
    )
    min_harvest: Power = key("0 W", "least mean power that it harvests", ge=0)
    efficiency: Number = key(0.5, "of its linear harvester", gt=0, le=1)
    antenna_noise: Power = key("0 W", "the part of its noise that enters before the splitter", ge=0)
    split: Number | None = key(
        None, "the decoder's share of power or time; else chosen in each block", 0.5, gt=0, le=1
    )

    @model_validator(mode="after")
    def _antenna_noise_is_a_part(self) -> Self:
        if self.antenna_noise > self.noise:
            raise ValueError("antenna_noise is a part of noise, and so cannot be above it")
        return self

    @property
    def harvests(self) -> bool:
        return self.receiver != "decoder"

    @property
    def demand(self) -> float:
        """In W."""
        return self.min_harvest if self.harvests else 0.0

    @property
    def chooses_split(self) -> bool:
        return self.harvests and self.split is None


class PathLoss(Section):
    """`[path_loss]`: how a link's mean gain falls with distance."""

    reference_gain: Gain = key("-30 dB", "mean power gain at the reference distance")
    reference_distance: Length = key("1 m", "where the reference gain holds", gt=0)
    exponent: Number = key(3, "gain falls as distance to this power", ge=0, le=10)

    def gain(self, distance: float) -> float:
        """The mean power gain A₀·(d₀/d)^exponent, linear, at a distance d in m."""
        return self.reference_gain * (self.reference_distance / distance) ** self.exponent


class Surface(Section):
    """`[surface]`: a reflecting surface, whose phases the Tx sets in each block."""

    elements: Count = key(32, "in a line along x, half a wavelength apart", ge=1, le=1024)
    x: Length = key("1.5 m", "with y, its position")
    y: Length = key("1 m", "the Tx is at 0, 0")
    steer: Literal["ir", "er", "secrecy", "random"] = key("ir", "what its phases serve")
    phase_bits: Count | None = key(None, "of each element; else any phase", 2, ge=1, le=16)
    exponent: Number = key(2.0, "of its two hops, each with path_loss's reference", ge=0, le=10)
    k_factor: Ratio = key(0, "Rician K of those hops; 0 is Rayleigh", ge=0, le=1e4)
    direct_loss: Gain = key("0 dB", "added to the direct links, as by a wall", ge=1, le=1e20)
    training_symbols: Count = key(1, "for each of its patterns", ge=1)

    @property
    def symbols(self) -> int:
        """Of one receiver's training, which has a pattern for each path."""
        return self.training_symbols * (1 + self.elements)


KnownBy = Literal["pilots", "statistics", "nothing"]


class PolicySettings(Section):
    """`[policy]`: the problem that the Tx solves, and the scheme that solves it."""

    objective: Objective = key("rate", "what to make best")
    scheme: Scheme = key("optimal", "how power and α are chosen")
    alpha: Number = key(0.5, "for fixed-alpha, and where alternating starts", ge=0, le=1)
    target_rate: Number = key(6.5, "bit/s/Hz; a block below it is an outage", ge=1e-6, le=60)
    min_harvest: Power = key("0 W", "least mean harvested power", ge=0)
    min_rate: Number | None = key(None, "a goal's floor: the least secrecy rate", 6, gt=0, le=60)
    max_outage: Number | None = key(None, "or else the most outage", 0.1, gt=0, lt=1)
    power: Literal["adaptive", "constant"] = key("adaptive", "or the average power in every block")
    knows_er: KnownBy = key("pilots", "what the Tx has of the ER")
    solver: Literal["default", "paper"] = key("default", "closed forms, or the paper's searches")

    @property
    def kind(self) -> SchemeKind:
        return SCHEMES[self.scheme]

    @property
    def is_goal(self) -> bool:
        return self.objective in GOALS

    @property
    def counts(self) -> str:
        """What each ordinary solve serves: "rate" or "outage"."""
        return "outage" if self.objective == "outage" or self.max_outage else "rate"


class ProtocolSettings(Section):
    """`[protocol]`: the block and its pilots."""

    ideal: bool = key(False, "the paper's model: exact estimates, sure keys, no overhead")
    block: Time = key("1 ms", "length of a fading block", ge=1e-12, le=1e6)
    bandwidth: Frequency = key("1 MHz", "symbols per second", gt=0, le=1e12)
    uplink_pilot_power: PositivePower = key("10 dBm", "of the IR's and the ER's pilots")
    uplink_pilot_symbols: Count = key(16, "in each of those pilots", ge=1)
    downlink_pilot_power: PositivePower = key("20 dBm", "of the Tx's pilot")
    downlink_pilot_symbols: Count = key(16, "in the Tx's pilot", ge=1)
    pilot_every: Count = key(1, "send pilots in every k-th block only", ge=1, le=10**6)


class KeySettings(Section):
    """`[key]`: the secret key that tells the IR which AN was sent."""

    bits: Count = key(16, "rounded up to whole symbols", ge=1, le=256)
    psk_order: Count = key(4, "phases per symbol, a power of two", ge=2, le=256)
    power: PositivePower = key("20 dBm", "of a key symbol")
    tones: Count = key(1, "independently fading tones that carry the symbols", ge=1)

    @model_validator(mode="after")
    def _symbols_fit(self) -> Self:
        if self.psk_order.bit_count() != 1:
            raise ValueError(f"psk_order = {self.psk_order} is not a power of two, such as 4 or 8")
        if self.tones > self.symbols:
            raise ValueError(
                f"{self.symbols} symbols cannot fill {self.tones} tones; lower tones or raise bits"
            )
        return self

    @property
    def symbols(self) -> int:
        """PSK symbols per key: ⌈bits / log₂(psk_order)⌉."""
        return math.ceil(self.bits / math.log2(self.psk_order))

    @property
    def possibilities(self) -> int:
        """How many different keys there are."""
        return self.psk_order**self.symbols


class Code(Section):
    """`[code]`: the rates that the Tx commits to in each block."""

    max_failure: Chance = key(0.01, "chance that the IR cannot decode a secret")
    max_leakage: Chance = key(0.001, "chance that a secret leaks to the ER")
    margins: bool = key(True, "false: code at the estimated rates")
    length: Literal["infinite", "block"] = key("infinite", "of a codeword")
    codeword_rate: Number | None = key(None, "with secret_rate: fixed, in bit/s/Hz", 3, gt=0, le=60)
    secret_rate: Number | None = key(None, "the part of that which is secret", 1, gt=0)

    @model_validator(mode="after")
    def _rates_fit(self) -> Self:
        if (self.codeword_rate is None) != (self.secret_rate is None):
            raise ValueError("fixed rates need both codeword_rate and secret_rate")
        if self.codeword_rate and self.secret_rate and self.secret_rate > self.codeword_rate:
            raise ValueError("secret_rate is a part of codeword_rate, and so cannot be above it")
        return self


class HarvesterSettings(Section):
    """`[harvester]`: how the ER turns received power into harvested power."""

    model: Model = key("linear", "output against input power")
    saturation: PositivePower | None = key(None, "logistic: the greatest output", "1.61 mW")
    steepness: PerPower | None = key(None, "logistic: in 1/W", 1014, gt=0, le=1e30)
    midpoint: Power | None = key(
        None, "logistic: the input where it rises fastest", "0.4306 mW", ge=0
    )
    file: File | None = key(
        None, "table: input power against output power or efficiency", "curve.csv"
    )
    sheet: Label | None = key(None, "table: of a workbook, by name or number", 1)
    input_column: Label | None = key(None, "table: its name, number or slice", "level_dbm")
    input_unit: InputUnit | None = key(None, "table: dBm, dBW, W, mW, uW, nW, pW", "dBm")
    output_column: Label | None = key(None, "table: the output or efficiency", "efficiency")
    output_unit: OutputUnit | None = key(None, "table: as for the input, or %, fraction", "%")
    where: RowFilter = key(None, "table: use only the rows with these values", {"freq_mhz": 915})
    input_axis: Axis | None = key(None, "table: the way that inputs run: down, across", "down")
    last_line: LastLine | None = key(None, "table: if it has no line break: keep, drop", "keep")

    @property
    def is_linear(self) -> bool:
        """Whether the output is proportional to the input, by name or as a function."""
        table = table_in(self.model)
        return len(table.x) == 2 if table else self.model == "linear"

    @model_validator(mode="after")
    def _keys_fit_model(self) -> Self:
        require_exactly(self, "model", MODEL_KEYS)
        return self


class BatterySettings(Section):
    """`[battery]`: the ER's store of energy, and the load that drains it."""

    capacity: Energy = key(..., "most energy that the ER can store", "1 mJ", gt=0)
    initial: Energy = key("0 J", "energy at the start", ge=0)
    load: PositivePower = key(..., "constant draw", "5 uW")
    pays_for_pilots: bool = key(False, "whether the ER's pilots drain it too")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.initial > self.capacity:
            raise ValueError("initial is above capacity; lower it")
        return self


class Traffic(Section):
    """`[traffic]`: the packets that queue at the Tx for the IR."""

    arrival_rate: PerSecond = key(..., 'Poisson packets per second: 500, or "500 Hz"', 500, ge=1e-9)
    packet_bits: Count = key(..., "size of a packet", 8000, ge=1, le=10**12)


class Waveform(Section):
    """`[waveform]`: which data phases are simulated sample by sample."""

    every: Count = key(0, "send every k-th data phase as samples; 0 is off", ge=0, le=10**12)


class Log(Section):
    """`[log]`: which blocks get a row in the log."""

    every: Count = key(1, "log every k-th block; the summary counts all", ge=1, le=10**12)


class Engine(Section):
    """`[engine]`: how the simulation is carried out."""

    max_burst: Count = key(8192, "most blocks per round; it changes only the speed", ge=1)
    importance: bool = key(False, "draw rare channels more often, and weight the blocks")


class Event(Section):
    """`[[events]]`: one change of the set-up during a run."""

    at: Time = key(
        ..., "holds from the first block that starts at or after this", "30 s", ge=0, le=1e18
    )
    set: dict[str, Any] = key({}, "dotted names and their new values", {"er.distance": "2.4 m"})
    resolve: bool = key(False, "solve the policy again for the new set-up")

    @field_validator("set")
    @classmethod
    def _dotted(cls, changes: dict[str, Any]) -> dict[str, Any]:
        return flatten(changes)

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.set and not self.resolve:
            raise ValueError('an event needs set = { "er.distance" = "3 m" } or resolve = true')
        return self
