"""Checks that span several tables of a scenario."""

import math

from swiptsim.errors import InputError
from swiptsim.files import FORMAT_VERSION
from swiptsim.scenario.checks.combinations import check_combinations
from swiptsim.scenario.tables.receivers import MAX_ERS
from swiptsim.scenario.tables.sections import LinkSettings, PolicySettings, Surface
from swiptsim.scenario.tables.settings import Settings
from swiptsim.scenario.values.tabulated.table import MARK
from swiptsim.scenario.values.units import show, to_db

# These bound the memory and the time that a block or a run can take.
MAX_WAVEFORM_SYMBOLS = 10**7
MAX_CHANNELS = 10_000  # each keeps 200 kB of draws
MAX_KEY_TRIALS = 1024
MAX_PACKETS_PER_BLOCK = 10**4
MAX_EVENTS = 1000
MAX_EVENT_TABLE_CHARACTERS = 400_000  # so that a saved scenario stays within the limit on files

DOPPLER_RANGE = (1e-9, 10)  # cycles per block
MIN_AVERAGE_TO_PEAK = 1e-6  # −60 dB
MIN_GAIN_DB = -300
MAX_GAIN_DB = 1e-9  # 0 dB, with room for rounding: a passive channel cannot amplify


class TooNearError(InputError):
    """A position at the Tx. A grid of positions may hold one, so it keeps the refused set-up."""

    def __init__(self, message: str, settings: Settings | None = None) -> None:
        super().__init__(message)
        self.settings = settings


def check_scenario(scenario: Settings) -> None:
    """Raise an InputError for the first set of keys that cannot hold together."""
    if scenario.format_version > FORMAT_VERSION:
        raise InputError(f"format_version: {scenario.format_version} needs a newer swiptsim")
    _check_ers(scenario)
    check_combinations(scenario)
    _check_columns(scenario)
    model = scenario.own_channels
    if model and (len(model.powers), model.antennas) != (len(scenario.links), scenario.tx.antennas):
        raise InputError(f"channels: this scenario's {model.name} is for other antennas or ERs")
    _check_powers(scenario)
    _check_rates(scenario)
    _check_goal(scenario)
    _check_workload(scenario)
    check_frame(scenario, sends_key=scenario.sends_an)
    _check_link(scenario, "ir", scenario.links[0])
    for er in scenario.receivers:
        _check_link(scenario, er.table, er)
    if scenario.surface:
        _check_surface(scenario, scenario.surface)


def _check_ers(scenario: Settings) -> None:
    if (antennas := sum(er.antennas for er in scenario.receivers)) > MAX_ERS:
        raise InputError(
            f"er.antennas: the ERs have {antennas} in all, over the limit of {MAX_ERS}"
        )
    for er in scenario.receivers:
        if not er.harvests and not er.listens:
            raise InputError(f"{er.table}: it neither harvests nor listens; remove one of those")
        own_demand = er.name in scenario.ers and scenario.ers[er.name].min_harvest
        if own_demand and not er.harvests:
            raise InputError(f"{er.table}.min_harvest: this ER has harvests = false")
        for key in ("channel", "column"):
            if er.antennas > 1 and getattr(er, key):
                raise InputError(
                    f"{er.table}.{key}: it is for one antenna, and this ER has {er.antennas}; "
                    "give each antenna as an ER of its own, and set er.collude = true"
                )
    if scenario.policy.min_harvest and not any(er.harvests for er in scenario.receivers):
        raise InputError("policy.min_harvest: no ER harvests")


def _check_columns(scenario: Settings) -> None:
    for er in scenario.receivers:
        if not scenario.trace_links and er.column:
            raise InputError(f"{er.table}.column: there is no [trace] to take it from")


def _check_powers(scenario: Settings) -> None:
    tx = scenario.tx
    if tx.average_power > scenario.peak_power:
        raise InputError(
            f"tx.average_power: {show(tx.average_power, 'W')} is above tx.peak_power "
            f"({show(tx.peak_power, 'W')}); lower it, raise the peak, or set "
            "tx.peak_to_average"
        )
    if tx.average_power < MIN_AVERAGE_TO_PEAK * scenario.peak_power:
        raise InputError("tx.peak_power: more than 60 dB above tx.average_power; lower it")


def _check_rates(scenario: Settings) -> None:
    """Under the rate objective the default target only defines the outage, and a note says so."""
    policy = scenario.policy
    is_default = policy.target_rate == PolicySettings.model_fields["target_rate"].default
    rates = {}
    if policy.counts == "outage" or not is_default:
        rates["policy.target_rate"] = policy.target_rate
    if scenario.code and scenario.code.codeword_rate:
        rates["code.codeword_rate"] = scenario.code.codeword_rate
    for key, rate in rates.items():
        if rate >= scenario.most_rate:
            listening = " in the IR's share of the time" * (
                scenario.most_rate < scenario.modulation.bits
            )
            raise InputError(
                f"{key}: {scenario.tx.modulation} cannot carry {rate:g} bit/s/Hz{listening}, only "
                f"less than {scenario.most_rate:g}; lower it, or choose a larger tx.modulation"
            )


def _check_goal(scenario: Settings) -> None:
    policy = scenario.policy
    floors = [f"policy.{key}" for key in ("min_rate", "max_outage") if getattr(policy, key)]
    if len(floors) > 1:
        raise InputError("policy.min_rate and policy.max_outage: a goal has one floor; remove one")
    if floors and not policy.is_goal:
        raise InputError(
            f"{floors[0]}: the {policy.objective} objective takes no floor; remove it, or set "
            'policy.objective = "power" or "harvest"'
        )
    if policy.objective == "efficiency" and policy.max_outage:
        raise InputError("policy.max_outage: bits per joule count the mean rate; use min_rate")
    if policy.objective == "harvest" and not scenario.common_demanders:
        raise InputError(
            'policy.objective: "harvest" needs an ER that harvests, without its own min_harvest'
        )
    if floors or scenario.demand:
        return
    if policy.objective == "power":
        raise InputError(
            "policy.objective: the least power is none at all; set policy.min_rate, "
            "policy.max_outage or policy.min_harvest"
        )
    if policy.objective == "efficiency" and not scenario.tx.circuit_power:
        raise InputError(
            "policy.objective: the efficiency has no maximum, since it grows as the power falls "
            "to 0; set tx.circuit_power, policy.min_harvest or policy.min_rate"
        )


def _check_workload(scenario: Settings) -> None:
    if len(scenario.events) > MAX_EVENTS:
        raise InputError(f"events: more than {MAX_EVENTS}; use a SimPy process of your own")
    values = [str(value) for event in scenario.events for value in event.set.values()]
    if sum(len(value) for value in values if MARK in value) > MAX_EVENT_TABLE_CHARACTERS:
        raise InputError("events: too many distributions and functions to save; use sim.set")
    channels = scenario.tx.antennas * scenario.key.tones * len(scenario.links)
    if channels > MAX_CHANNELS:
        raise InputError(
            f"tx.antennas: times key.tones and the receivers, that makes {channels:,} channels, "
            f"over the limit of {MAX_CHANNELS:,}; lower one of them"
        )
    keys = scenario.key.possibilities
    for er in scenario.receivers:
        if MAX_KEY_TRIALS < er.key_trials < keys:
            raise InputError(f"{er.table}.key_trials: at most {MAX_KEY_TRIALS}, or all {keys} keys")
    traffic = scenario.traffic
    if traffic and traffic.arrival_rate * scenario.protocol.block > MAX_PACKETS_PER_BLOCK:
        raise InputError(
            f"traffic.arrival_rate: over {MAX_PACKETS_PER_BLOCK} packets a block; use larger ones"
        )


def check_frame(scenario: Settings, sends_key: bool) -> None:
    """Refuse a block with no room for data, or with more samples than the waveform can hold."""
    frame = scenario.frame(sends_key)
    room = frame.symbols - (frame.pilots - frame.training) - frame.key - 1
    if frame.training > room >= 0:
        raise InputError(
            f"surface.elements: the training takes {frame.training:,} symbols, but the block has "
            f"room for {room:,.0f}; lower surface.elements or surface.training_symbols, or raise "
            "protocol.block or protocol.bandwidth"
        )
    if room < 0:
        raise InputError(
            f"protocol.block: it holds {frame.symbols:g} symbols, but the pilots take "
            f"{frame.pilots} and the key {frame.key}, which leaves none for data; lengthen the "
            "block, or lower protocol.uplink_pilot_symbols, protocol.downlink_pilot_symbols or "
            "er.pilot_symbols"
        )
    samples = frame.symbols * scenario.tx.antennas
    if scenario.waveform.every and samples > MAX_WAVEFORM_SYMBOLS:
        raise InputError(
            f"waveform.every: a block of {samples:g} samples is over the limit of "
            f"{MAX_WAVEFORM_SYMBOLS:g}; shorten protocol.block or switch the waveform off"
        )


def _check_link(scenario: Settings, name: str, link: LinkSettings) -> None:
    if link.channel and len(link.channel) != scenario.tx.antennas:
        raise InputError(
            f"{name}.channel: it has {len(link.channel)} entries, but tx.antennas is "
            f"{scenario.tx.antennas}; give one for each antenna"
        )
    _check_gain(scenario, name, link)
    slowest = DOPPLER_RANGE[0] / scenario.protocol.block
    fastest = DOPPLER_RANGE[1] / scenario.protocol.block
    if link.doppler and not slowest <= link.doppler <= fastest:
        raise InputError(
            f"{name}.doppler: must be between {show(slowest, 'Hz')} and {show(fastest, 'Hz')} "
            "for this block length; leave it out for independent blocks"
        )


def _check_surface(scenario: Settings, surface: Surface) -> None:
    tables = ["ir", *(er.table for er in scenario.er_antennas)]
    for table, link in zip(tables, scenario.links, strict=True):
        if link.snr is not None:
            raise InputError(f"{table}.snr: a surface needs each receiver's position; give x and y")
    if surface.steer == "er" and not scenario.carried.steering:
        fed = [scenario.er_antennas[link - 1] for link in scenario.trained_links]
        if not (fed and fed[0].sends_pilots):
            raise InputError(
                'surface.steer: "er" needs the pilots of the first ER that harvests; let it send '
                'them, or use "ir" or "random"'
            )
    gains = list(map(scenario.hop_gain, scenario.hops))
    if max(*gains, surface.elements**2 * gains[0] * max(gains[1:])) > 1:
        message = "that is so near the Tx or a receiver that the reflection would be a gain"
        raise TooNearError(f"surface.x, surface.y: {message}", scenario)


def _check_gain(scenario: Settings, name: str, link: LinkSettings) -> None:
    """In dB, since the linear gain of an absurd distance would overflow."""
    path_loss = scenario.path_loss
    limits = f"outside {MIN_GAIN_DB} to 0 dB"
    if link.snr is not None:
        gain_db = to_db(link.snr) + to_db(link.noise / scenario.tx.average_power)
        if not MIN_GAIN_DB <= gain_db <= MAX_GAIN_DB:
            raise InputError(
                f"{name}.snr: it takes a gain of {gain_db:.0f} dB, {limits}; change {name}.noise"
            )
        return
    has_position = link.x is not None or link.y is not None
    gain_db = math.inf
    if link.distance:
        decades = math.log10(link.distance) - math.log10(path_loss.reference_distance)
        gain_db = to_db(path_loss.reference_gain) - 10 * path_loss.exponent * decades
    if has_position and gain_db > MAX_GAIN_DB:
        message = f"{name}.x, {name}.y: that is so near the Tx that the path loss would be a gain"
        raise TooNearError(message, scenario)
    if not MIN_GAIN_DB <= gain_db <= MAX_GAIN_DB:
        raise InputError(
            f"{name}.distance: the path-loss gain is {gain_db:.0f} dB, {limits}; change the "
            "distance or [path_loss]"
        )
