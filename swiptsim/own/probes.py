"""The fixed blocks on which each kind of user's object fills in its answer sheet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from swiptsim.metering.catalogue import logged
from swiptsim.metering.metric import Metric
from swiptsim.model.answer_sheet import (
    AnswerSheet,
    answer_sheet,
    ask_beams,
    fixed,
    fixed_fading,
    gain_aside,
)
from swiptsim.model.links import mean_gains
from swiptsim.model.receivers import key_settings
from swiptsim.own.channels import tried
from swiptsim.own.design import checked_design, is_design
from swiptsim.own.metrics import dtype_of, table_of, terms_of
from swiptsim.own.objects import Own, has_method, metric_title
from swiptsim.own.surface import tried_turns
from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.beams.beamformers import LEAST_NORM
from swiptsim.physics.key.exchange import KeyExchange, per_symbol
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.names import ByEr
from swiptsim.schemes.seen import Outcome, Seen, SeenEr

BLOCKS = 256
COSTLY_BLOCKS = 16  # for an object that may solve a problem in each
LOG_ROWS = 4096
LEAST, MOST = 1e-12, 1e4  # a logged number may be of any size between these


def answer_sheets(
    scenarios: Sequence[Scenario], policies: Mapping[str, Any], own: Own, metrics: Sequence[Metric]
) -> dict[str, AnswerSheet]:
    """Of the user's objects in these set-ups, by the words that name each in a message."""
    kinds = {metric_title(each.name): _kind_of(each) for each in metrics}

    def ask(field: str, twin: Any) -> list[Array]:
        return [row for scenario in scenarios for row in PROBES[field](twin, scenario)]

    objects = [("policy", title, policy) for title, policy in policies.items()]
    objects += own.with_those_of(scenarios[0]).each()
    return {
        title: answer_sheet(given, partial(ask, field), kinds.get(title, ""))
        for field, title, given in objects
    }


def _kind_of(metric: Metric) -> str:
    if metric.is_ratio:
        return "a ratio"
    return "a share" if metric.counts else "a mean"


def _ask_policy(policy: Any, scenario: Scenario) -> list[Array]:
    if is_design(policy):
        return _ask_design(policy, scenario)
    if hasattr(policy, "decide"):
        power, *shares = _decisions(policy, scenario)
    elif has_method(policy, "aim") and not hasattr(policy, "act"):
        return _ask_beams(policy, scenario)  # a sweep takes beams among its policies
    else:
        power, *shares = np.transpose([policy.act(seen) for seen in _sights(scenario)])
    return [power / scenario.tx.average_power, *shares]


def _channels(scenario: Scenario, columns: int, blocks: int) -> Array:
    """The IR's, and then those of the ERs' antennas."""
    means = np.array(mean_gains(scenario))[:, None, None]
    return np.sqrt(means) * fixed_fading("channels", len(means), columns, blocks)


def _gains(scenario: Scenario) -> Array:
    return gain_of(_channels(scenario, 1, BLOCKS)[:2, 0])


def _decisions(policy: Any, scenario: Scenario) -> list[Array]:
    try:
        return [np.broadcast_to(row, BLOCKS) for row in policy.decide(*_gains(scenario))]
    except (TypeError, ValueError):
        return list(np.transpose([policy.decide(h, g) for h, g in _gains(scenario).T.tolist()]))


def _sights(scenario: Scenario) -> list[Seen]:
    types = {field.name: field.type for field in fields(Outcome)}
    past = {name: _column(name, kind, BLOCKS).tolist() for name, kind in types.items()}
    sights = []
    for block, (h, g) in enumerate(_gains(scenario).T.tolist()):
        last = Outcome(**{name: values[block] for name, values in past.items()})
        own = {"g": last.g, "harvested_w": last.harvested_w}
        last.ers = ByEr(dict.fromkeys(scenario.er_names, own)) or None
        battery = scenario.battery.capacity * block / BLOCKS if scenario.battery else None
        queue = scenario.traffic.packet_bits * (block % 37) if scenario.traffic else None
        time_s = block * scenario.protocol.block
        age = block % scenario.frame().pilot_every
        seen = Seen(block, time_s, h, g, age, battery, queue, last if block else None)
        if scenario.er_names:
            seen.ers = ByEr(dict.fromkeys(scenario.er_names, SeenEr(g, battery)))
        sights.append(seen)
    return sights


def _ask_design(policy: Any, scenario: Scenario) -> list[Array]:
    blocks = _channels(scenario, scenario.tx.antennas, COSTLY_BLOCKS).transpose(2, 0, 1)
    designs = [checked_design(policy, scenario, each[0], each[1:], "") for each in blocks]
    unit = np.sqrt(scenario.tx.average_power)
    rows = [
        [*gain_aside(message[None, :, None] / unit), *gain_aside(an.T[..., None] / unit), *split]
        for message, an, split in designs
    ]
    return list(np.transpose(rows))


def _ask_beams(beams: Any, scenario: Scenario) -> list[Array]:
    return ask_beams(beams, scenario.tx.antennas, scenario.heard)


def _ask_channels(model: Any, scenario: Scenario) -> list[Array]:
    channels = tried(model, 0, BLOCKS, len(scenario.links), scenario.tx.antennas)
    return [np.log(gain_aside(link[None]) + LEAST_NORM) for link in channels]


def _ask_exchange(exchange: KeyExchange, scenario: Scenario) -> list[Array]:
    settings = key_settings(scenario)
    shape = scenario.key.symbols, BLOCKS
    u, v, *_ = _channels(scenario, scenario.key.tones, BLOCKS)
    key = (settings.order * fixed("key", *shape)).astype(int)
    sent = exchange.send(key, u.copy(), settings)
    noisy = sent + np.sqrt(settings.power) * fixed_fading("noise", *shape)  # so that errors show
    received, overheard = np.array([per_symbol(h, len(key)) * noisy for h in (u, v)], np.complex64)
    known = overheard, v, fixed_fading("hint", *v.shape), settings
    answers = [gain_of(noisy) / settings.power, exchange.decode(received, u[:1], settings)]
    answers.append(exchange.guess(*known))
    if any(er.key_trials for er in scenario.er_antennas):
        answers.append(exchange.rank(*known, 2))
    return answers


def _ask_metric(function: Any, scenario: Scenario) -> list[Array]:
    columns = logged(scenario, learns=True)
    log = table_of((each.name, _column(each.name, dtype_of(each), LOG_ROWS)) for each in columns)
    return [term / LEAST for term in terms_of("", function, log)]


def _column(name: str, kind: Any, rows: int) -> Array:
    ranks = fixed(name, rows)
    if kind in (bool, bool | None):
        return ranks < 0.5
    return (MOST**ranks).astype(int) - 1 if kind is int else LEAST * (MOST / LEAST) ** ranks


# For a policy, and for each field of `Own`.
PROBES: dict[str, Callable[[Any, Scenario], list[Array]]] = {
    "policy": _ask_policy,
    "beams": _ask_beams,
    "channels": _ask_channels,
    "surface": lambda reflector, scenario: [tried_turns(reflector, scenario).real.T],
    "key_exchange": _ask_exchange,
    "metrics": _ask_metric,
}
