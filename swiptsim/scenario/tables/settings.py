"""The top level of a scenario file: its own keys, and the list of its tables."""

import cmath
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

from swiptsim.files import FORMAT_VERSION
from swiptsim.physics.beams.beamformers import BEAMFORMERS, PER_BLOCK, Beamformer
from swiptsim.physics.beams.own_beams import OwnBeams
from swiptsim.physics.channels.rows import OwnChannels
from swiptsim.physics.channels.steering import OwnSteering
from swiptsim.physics.decision import chosen_in, further_of
from swiptsim.physics.outcome import further_levels
from swiptsim.physics.signals.modulation import MODULATIONS, Constellation, Modulation
from swiptsim.scenario.tables import sections
from swiptsim.scenario.tables.drops import AnyLink, dropped, record_of_drop
from swiptsim.scenario.tables.frame import Frame
from swiptsim.scenario.tables.receivers import Er, NamedErs, Receiver, resolve
from swiptsim.scenario.tables.schemes import Feature
from swiptsim.scenario.tables.trace import LinkSource, Trace
from swiptsim.scenario.values.section import Count, Section, key

SYMBOL_DECIMALS = 6  # so that a product of floats such as 999.9999999999999 counts as 1,000
LEAST_HOP = 1e-9  # in m; it keeps the gain of a shorter one finite
CARRIED = "_carried"


class Carried(NamedTuple):
    """What travels with a scenario. It is no key, and so in no file."""

    beams: OwnBeams | None = None
    channels: OwnChannels | None = None
    steering: OwnSteering | None = None
    steering_power: float | None = None  # for secrecy; it outlasts a goal's search for the budget
    is_trained_exactly: bool = False  # the surface, whatever the protocol
    drop_seed: int | None = None  # in place of the seed, so that the drop outlasts a change of that


def _defaults() -> Any:
    """A table that may be left out, which gives each of its keys its default."""
    return key({}, "")


class Settings(Section):
    """Every table, each valid alone. A `Scenario` is settings that are also valid together."""

    format_version: Count = key(FORMAT_VERSION, "version of this file format", ge=1)
    seed: Count = key(1, "root of every random draw", ge=0, lt=2**63)
    blocks: Count = key(100_000, "length of the run", ge=1, le=10**12)
    tx: sections.Tx = _defaults()
    ir: sections.Ir = _defaults()
    er: Er = _defaults()
    ers: NamedErs = _defaults()
    path_loss: sections.PathLoss = _defaults()
    policy: sections.PolicySettings = _defaults()
    protocol: sections.ProtocolSettings = _defaults()
    key: sections.KeySettings = _defaults()
    code: sections.Code | None = None
    harvester: sections.HarvesterSettings = _defaults()
    surface: sections.Surface | None = None
    trace: Trace | None = None
    battery: sections.BatterySettings | None = None
    traffic: sections.Traffic | None = None
    waveform: sections.Waveform = _defaults()
    log: sections.Log = _defaults()
    engine: sections.Engine = _defaults()
    events: tuple[sections.Event, ...] = ()

    def frame(self, sends_key: bool = True) -> Frame:
        """How many of a block's symbols each phase takes, with or without the key exchange."""
        protocol = self.protocol
        symbols = round(protocol.block * protocol.bandwidth, SYMBOL_DECIMALS)
        if protocol.ideal:
            return Frame(symbols, er_pilots=(0,) * len(self.er_antennas))
        sends_key = sends_key and self.uses_key
        ir_tones = self.key.tones if sends_key else 1  # a key needs the IR's pilot on every tone
        return Frame(
            symbols,
            ir_pilot=protocol.uplink_pilot_symbols * ir_tones,
            er_pilots=tuple(er.pilot_symbols * er.sends_pilots for er in self.er_antennas),
            tx_pilot=protocol.downlink_pilot_symbols * self.tx_pilots,
            key=self.key.symbols if sends_key else 0,
            pilot_every=protocol.pilot_every,
            training=self.surface.symbols * len(self.trained_links) if self.surface else 0,
        )

    @cached_property
    def trained_links(self) -> tuple[int, ...]:
        """Those whose paths by way of the surface the Tx learns, by their place in `links`."""
        if not self.surface:
            return ()
        ers = list(enumerate(self.er_antennas, start=1))
        if self.carried.steering:
            return 0, *(link for link, er in ers if er.sends_pilots)
        return {
            "ir": (0,),
            "er": tuple(link for link, er in ers if er.harvests)[:1],
            "secrecy": (0, *(link for link, er in ers if er.listens and er.sends_pilots)),
            "random": (),
        }[self.surface.steer]

    @property
    def hops(self) -> list[complex]:
        """From the surface to the Tx, and then to each of the `links`, as x + jy in m."""
        assert self.surface
        places = [0, *(cmath.rect(link.distance, link.angle) for link in self.links)]
        return [place - complex(self.surface.x, self.surface.y) for place in places]

    def hop_gain(self, hop: complex) -> float:
        assert self.surface
        path_loss = self.path_loss.model_copy(update={"exponent": self.surface.exponent})
        return path_loss.gain(max(abs(hop), LEAST_HOP))

    @property
    def decodes_with_estimate(self) -> bool:
        """Whether the IR's estimation error spoils the message. The ideal protocol has none."""
        return self.ir.decodes_with == "estimate" and not self.protocol.ideal

    @property
    def peak_power(self) -> float:
        """The most in any block, in W. A constant power is its own peak."""
        return self.tx.average_power if self.policy.power == "constant" else self.tx.peak_power

    def mean_gain(self, link: sections.LinkSettings) -> float:
        """Of one of the `links`, per antenna: from its SNR or the path loss, and its shadow."""
        if link.snr is None:
            gain = self.path_loss.gain(link.distance)
        else:
            gain = link.snr * link.noise / self.tx.average_power
        gain *= link.shadow
        return gain * fmean(abs(each) ** 2 for each in link.channel) if link.channel else gain

    @property
    def tx_pilots(self) -> int:
        """How many pilots the Tx sends. A message that leaves the AN's beam may need a second."""
        has_two_beams = self.uses_key and not self.beamformer.is_shared
        return 2 if self.decodes_with_estimate and has_two_beams else 1

    @property
    def beams(self) -> sections.BeamKind:
        """The kind in force. One antenna has but one beam, which message and AN share."""
        if self.policy.kind.is_per_block:
            return PER_BLOCK.name
        return self.tx.beams if self.tx.antennas > 1 else "shared"

    @property
    def beamformer(self) -> Beamformer:
        return self.own_beams or BEAMFORMERS.get(self.beams, PER_BLOCK)

    @property
    def own_beams(self) -> OwnBeams | None:
        """The user's, which take the place of `tx.beams`."""
        return self.carried.beams

    @property
    def own_channels(self) -> OwnChannels | None:
        return self.carried.channels

    @property
    def carried(self) -> Carried:
        return vars(self).get(CARRIED, Carried())

    @property
    def given_gains(self) -> str | None:
        """What brings its own mean gains, so that the links' places play no part."""
        if self.own_channels and self.own_channels.includes_path_loss:
            return "a channel model that includes the path loss"
        return "trace.normalize = false" if self.trace and not self.trace.normalize else None

    @property
    def is_fixed(self) -> bool:
        """Whether no link fades."""
        return all(link.is_fixed for link in self.links) and not self.surface

    @property
    def modulation(self) -> Modulation:
        return MODULATIONS[self.tx.modulation]

    @property
    def constellation(self) -> Constellation | None:
        return self.modulation if isinstance(self.modulation, Constellation) else None

    @property
    def most_rate(self) -> float:
        """What the symbols carry, in bit/s/Hz of the data phase. No secrecy rate reaches it."""
        listening = self.ir.split if self.ir.receiver == "time-switching" else None
        return self.modulation.bits * (listening or 1.0)

    @property
    def uses_key(self) -> bool:
        """Whether AN comes with a key. In the null space it misses the IR, which needs none."""
        return self.beamformer.has_key

    @property
    def counts_on_cancelling(self) -> bool:
        """Whether the Tx plans for an IR that cancels the AN. Only `robust` asks if it does."""
        kind = self.policy.kind
        return (
            self.uses_key and kind.lets_ir_cancel and (self.ir.cancels_an or not kind.knows_noise)
        )

    @property
    def sends_an(self) -> bool:
        """Whether its scheme may send any."""
        kind = self.policy.kind
        if kind.alpha == "none" or (kind.alpha == "fixed" and not self.policy.alpha):
            return False
        # The paper shows that AN is of no use if it reaches an IR that does not cancel it.
        # With a constellation it is of use: it keeps the ER from saturating at a high power.
        reaches_ir = self.beamformer.is_shared and not self.counts_on_cancelling
        return self.beamformer.has_an and (not reaches_ir or bool(self.constellation))

    @property
    def features(self) -> set[Feature]:
        """What it has beyond the paper's model."""
        has = {
            Feature.SEVERAL_ERS: len(self.er_antennas) > 1,
            Feature.NO_ER_PILOT: not all(self.heard),
            Feature.SOME_PILOTS: any(self.heard) and not all(self.heard),
            Feature.OWN_BEAMS: bool(self.own_beams),
            Feature.OWN_AN_BEAMS: bool(self.own_beams) and not self.beamformer.is_shared,
            Feature.NULL_SPACE: not self.own_beams and self.beams == "null-space",
            Feature.TILTING_BEAMS: self.beamformer.tilts,
            Feature.HARVESTING_IR: self.ir.harvests,
            Feature.CONSTANT_POWER: self.policy.power == "constant",
            Feature.CONSTELLATION: bool(self.constellation),
            Feature.FURTHER_ROWS: bool(further_of(chosen_in(self)) or further_levels(self)),
        }
        return {feature for feature in Feature if has[feature]}

    @cached_property
    def receivers(self) -> tuple[Receiver, ...]:
        """Every ER, in the order of the file, where this seed's drop puts it."""
        return tuple(self._dropped(er, er.table, er.source) for er in self.stated_receivers)

    def _dropped(self, link: AnyLink, table: str, source: str) -> AnyLink:
        seed = self.seed if self.carried.drop_seed is None else self.carried.drop_seed
        return dropped(link, table, source, seed, self.path_loss.reference_distance)

    @property
    def drop(self) -> dict[str, dict[str, float]]:
        """What the seed drew for "ir", and "er" or each "ers.NAME". It is empty without drops."""
        names = ["ir", *([f"ers.{name}" for name in self.er_names] or ["er"])]
        links = zip(names, (self.links[0], *self.receivers), strict=True)
        return {name: record_of_drop(link) for name, link in links if link.has_drops}

    @cached_property
    def stated_receivers(self) -> tuple[Receiver, ...]:
        defaults = {
            "min_harvest": self.policy.min_harvest,
            "pilot_power": self.protocol.uplink_pilot_power,
            "pilot_symbols": self.protocol.uplink_pilot_symbols,
            "known_by": self.policy.knows_er,
        }
        return resolve(self.er, self.ers, defaults)

    @cached_property
    def er_antennas(self) -> tuple[Receiver, ...]:
        """Every antenna of every ER. Channels and gains have a row for each in this order."""
        return tuple(antenna for er in self.receivers for antenna in er.each_antenna())

    @cached_property
    def links(self) -> tuple[sections.LinkSettings, ...]:
        """The IR's link, and then that of each ER's antenna, in this seed's drop."""
        return self._dropped(self.ir, "ir", "ir"), *self.er_antennas

    @property
    def harvesters(self) -> tuple[Receiver, ...]:
        """The ERs over which harvests and demands are averaged. If none harvests, they all are."""
        return tuple(er for er in self.receivers if er.harvests) or self.receivers

    @property
    def common_demanders(self) -> list[Receiver]:
        """The ERs whose demand is `policy.min_harvest`."""
        own = [name for name, keys in self.ers.items() if keys.min_harvest is not None]
        return [er for er in self.receivers if er.harvests and er.name not in own]

    @property
    def counts_draw(self) -> bool:
        """Whether its results have the bits per joule."""
        return self.policy.objective == "efficiency" or self.tx.draw(1.0) != 1

    @property
    def er_names(self) -> list[str]:
        """The ERs that results show one by one: none in the paper's case, whose ER has no name."""
        return [er.name for er in self.receivers if er.label != "er"]

    @property
    def er_demand(self) -> float:
        """The ERs' mean harvest demand, in W."""
        demands = [er.min_harvest for er in self.harvesters]
        return demands[0] if len(set(demands)) == 1 else sum(demands) / len(demands)

    @property
    def demand(self) -> float:
        """That and the IR's together, in W: the scale on which all demands grow and shrink."""
        return self.er_demand + self.ir.demand

    @cached_property
    def trace_links(self) -> dict[str, LinkSource]:
        """Where each link of `[trace]` is; empty without a trace."""
        columns = {er.label: er.column for er in self.er_antennas}
        return self.trace.links(columns, self.tx.antennas) if self.trace else {}

    @cached_property
    def heard(self) -> tuple[bool, ...]:
        """For each ER's antenna, whether the Tx has its pilots."""
        return tuple(er.sends_pilots for er in self.er_antennas)

    @property
    def knows_channels(self) -> bool:
        """Whether the Tx has every channel exactly."""
        return self.protocol.ideal and all(self.heard)

    @property
    def er_sends_pilots(self) -> bool:
        """Whether any does."""
        return any(self.heard)
