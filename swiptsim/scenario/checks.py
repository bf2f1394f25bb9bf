"""Checks that span several tables of a scenario, and the wording of schema errors."""

import math
from typing import TYPE_CHECKING, Any, get_args

from pydantic import ValidationError

from swiptsim.errors import InputError
from swiptsim.files import FORMAT_VERSION
from swiptsim.scenario.section import Section, UnknownKeyError
from swiptsim.scenario.units import show, to_db

if TYPE_CHECKING:
    from swiptsim.scenario.schema import Scenario

MAX_WAVEFORM_SYMBOLS = 10**7
MAX_KEY_TRIALS = 1024
MAX_PACKETS_PER_BLOCK = 10**4
MAX_EVENTS = 1000
DOPPLER_RANGE = (1e-9, 10)  # cycles per block


def check_scenario(scenario: "Scenario") -> None:
    if scenario.format_version > FORMAT_VERSION:
        raise InputError(f"format_version: {scenario.format_version} needs a newer swiptsim")
    if len(scenario.events) > MAX_EVENTS:
        raise InputError(f"events: more than {MAX_EVENTS}; use a SimPy process of your own")
    tx, trials, traffic = scenario.tx, scenario.er.key_trials, scenario.traffic
    if tx.average_power > tx.peak_power:
        raise InputError(
            f"tx.average_power: {show(tx.average_power, 'W')} is above tx.peak_power "
            f"({show(tx.peak_power, 'W')}); lower it or raise the peak"
        )
    if tx.average_power < 1e-6 * tx.peak_power:
        raise InputError("tx.peak_power: more than 60 dB above tx.average_power; lower it")
    if MAX_KEY_TRIALS < trials < scenario.key.possibilities:
        raise InputError(
            f"er.key_trials: at most {MAX_KEY_TRIALS}, or all {scenario.key.possibilities} keys"
        )
    if traffic and traffic.arrival_rate * scenario.protocol.block > MAX_PACKETS_PER_BLOCK:
        raise InputError(
            f"traffic.arrival_rate: over {MAX_PACKETS_PER_BLOCK} packets a block; use larger ones"
        )
    check_frame(scenario, sends_key=scenario.policy.fixed_alpha != 0)
    _check_links(scenario)


def check_frame(scenario: "Scenario", sends_key: bool) -> None:
    frame = scenario.frame(sends_key)
    if frame.pilots + frame.key + 1 > frame.symbols:
        raise InputError(
            f"protocol.block: it holds {frame.symbols:g} symbols, but the pilots take "
            f"{frame.pilots} and the key {frame.key}, which leaves none for data; lengthen the "
            "block, or lower protocol.uplink_pilot_symbols or protocol.downlink_pilot_symbols"
        )
    if scenario.waveform.every and frame.symbols > MAX_WAVEFORM_SYMBOLS:
        raise InputError(
            f"waveform.every: a block of {frame.symbols:g} samples is over the limit of "
            f"{MAX_WAVEFORM_SYMBOLS:g}; shorten protocol.block or switch the waveform off"
        )


def _check_links(scenario: "Scenario") -> None:
    path_loss, trace = scenario.path_loss, scenario.trace
    for name, link in (("ir", scenario.ir), ("er", scenario.er)):
        decades = math.log10(link.distance) - math.log10(path_loss.reference_distance)
        gain_db = to_db(path_loss.reference_gain) - 10 * path_loss.exponent * decades
        if not -300 <= gain_db <= 1e-9:
            raise InputError(
                f"{name}.distance: the path-loss gain is {gain_db:.0f} dB, outside -300 to 0 dB; "
                "change the distance or [path_loss]"
            )
        slowest, fastest = (cycles / scenario.protocol.block for cycles in DOPPLER_RANGE)
        if link.doppler and not slowest <= link.doppler <= fastest:
            raise InputError(
                f"{name}.doppler: must be between {show(slowest, 'Hz')} and {show(fastest, 'Hz')} "
                "for this block length; leave it out for independent blocks"
            )
        if trace and (link.fading != "rayleigh" or link.doppler or scenario.er.correlation):
            raise InputError(
                "trace: it brings its own fading; remove fading, doppler and correlation "
                "from [ir] and [er]"
            )
    if trace and not trace.has_phase and scenario.frame().pilot_every > 1:
        raise InputError(
            "protocol.pilot_every: a trace without phase cannot show how estimates age; "
            "set it to 1 or use a complex trace"
        )
    if scenario.er.correlation and scenario.ir.doppler != scenario.er.doppler:
        raise InputError("er.correlation: correlated links need the same ir.doppler and er.doppler")


def describe_problem(error: ValidationError, root: type[Section] | None = None) -> str:
    """The first problem, as 'dotted.key: cause'."""
    problem = error.errors()[0]
    place = [part + 1 if isinstance(part, int) else part for part in problem["loc"]]
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, UnknownKeyError):
        place.append(cause.key)
        if root and (homes := _tables_with(cause.key, root)):
            cause = ValueError(f"unknown key here; did you mean {' or '.join(homes)}?")
    return f"{'.'.join(map(str, place))}: {cause or _reword(problem)}".removeprefix(": ")


def _reword(problem: Any) -> str:
    if problem["type"] == "missing":
        return "this key is required"
    if problem["type"] in ("model_type", "dict_type"):
        return f"must be a table of keys, not {problem['input']!r:.60}"
    if problem["type"] == "tuple_type":
        return "must be a list of tables, each under [[events]]"
    bound = next((v for k, v in problem.get("ctx", {}).items() if k in ("ge", "le", "lt")), None)
    message = problem["msg"].replace("Input should", "must")
    if bound is not None:
        message = f"{message.rpartition(' ')[0]} {bound:g}"
    return f"{message}; got {problem['input']!r:.60}"


def _tables_with(key: str, root: type[Section]) -> list[str]:
    return [f"{name}.{key}" for name, table in tables_of(root).items() if key in table.model_fields]


def tables_of(root: type[Section]) -> dict[str, type[Section]]:
    return {
        name: kind
        for name, field in root.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))
        if isinstance(kind, type) and issubclass(kind, Section)
    }
