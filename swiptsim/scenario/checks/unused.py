"""Keys that another key makes idle. They are legal, so that a sweep can vary both."""

from collections.abc import Iterable, Iterator, Mapping

from swiptsim.errors import warn
from swiptsim.scenario.tables.receivers import Receiver, as_shared_key
from swiptsim.scenario.tables.schemes import Feature
from swiptsim.scenario.tables.sections import LinkSettings
from swiptsim.scenario.tables.settings import Settings
from swiptsim.scenario.values.tabulated.keys import table_in

PLACES = ("distance", "snr", "x", "y", "radius", "shadowing")
OF_MEAN_GAINS = (*(f"{link}.{key}" for link in ("ir", "er") for key in PLACES), "path_loss.")


def idle_among(keys: Iterable[str], scenario: Settings) -> dict[str, str]:
    """Those that have no effect, each with the cause."""
    return {key: cause for key in keys if (cause := _cause(key, scenario))}


def warn_if_idle(*setups: Mapping[str, str]) -> None:
    """Warn of each key that is idle in all set-ups, given the keys and causes of each."""
    for key, cause in setups[0].items():
        if all(key in idle for idle in setups):
            warn(f"{key}: no effect with {cause}")


def _cause(key: str, scenario: Settings) -> str | None:
    for cause, prefixes in _idle(scenario):
        if as_shared_key(key).startswith(prefixes):
            return cause
    if key == "policy.min_harvest" and scenario.policy.objective == "harvest":
        return "the harvest objective, which finds the largest"
    links = _links(key, scenario)
    name = key.rpartition(".")[2]
    if name == "angle" and scenario.surface:  # it is part of a position
        return None
    if name == "angle" and not any(link.fading in ("rician", "awgn") for link in links):
        return "fading that has no line of sight"
    if name == "angle" and all(link.channel for link in links):
        return "a given channel"
    is_fixed = all(link.is_fixed for link in links) and not (
        scenario.surface and key == "tx.correlation"
    )
    if name in ("doppler", "correlation") and links and is_fixed:
        return "a link that does not fade"
    ers = [link for link in links if isinstance(link, Receiver)]
    if name == "efficiency" and ers and not any(er.harvests for er in ers):
        return "harvests = false"
    if name == "key_trials" and ers and not any(er.listens for er in ers):
        return "listens = false"
    if name.startswith(("pilot_", "csi_")) and ers and not any(er.sends_pilots for er in ers):
        return "an ER that sends no pilots"
    if key in _replaced_keys(scenario):
        return "ERs that each set their own"
    return None


def _links(key: str, scenario: Settings) -> list[LinkSettings]:
    """Those for which a key of a link may hold."""
    table, _, _ = key.rpartition(".")
    if table in ("ir", "tx"):
        return list(scenario.links) if table == "tx" else [scenario.ir]
    return [er for er in scenario.receivers if table in ("er", er.table)]


def _replaced_keys(scenario: Settings) -> set[str]:
    """The shared keys that no ER inherits."""
    if len(scenario.ers) < len(scenario.receivers):
        return set()
    names = set.intersection(*(er.model_fields_set for er in scenario.ers.values()))
    return {as_shared_key(f"ers.NAME.{name}") for name in names}


def _idle(scenario: Settings) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each setting that makes keys idle, with the beginnings of those keys."""
    policy = scenario.policy
    if not policy.kind.alpha_title:
        yield f"the {policy.scheme} scheme", ("policy.alpha",)
    if policy.kind.is_per_block:
        yield "the per-block scheme", ("tx.beams", "tx.peak_", "policy.power")
    if policy.power == "constant":
        yield "a constant power", ("tx.peak_",)
    if not scenario.ir.harvests:
        yield 'ir.receiver = "decoder"', ("ir.min_harvest", "ir.efficiency", "ir.split")
    if scenario.ir.receiver != "power-splitting":
        yield f'ir.receiver = "{scenario.ir.receiver}"', ("ir.antenna_noise",)
    own = [scenario.ers[er.name].known_by for er in scenario.receivers if er.name in scenario.ers]
    if scenario.er.known_by or (len(own) == len(scenario.receivers) and all(own)):
        yield "a known_by for every ER", ("policy.knows_er",)
    if len(scenario.receivers) == 1:
        yield "one ER", ("er.collude",)
    if scenario.tx.antennas == 1:
        angles = () if scenario.surface else ("ir.angle", "er.angle")
        yield "one antenna", ("tx.beams", "tx.correlation", *angles)
    if not scenario.uses_key:
        misses_ir = Feature.NULL_SPACE in scenario.features
        cause = "null-space beams, which need no key" if misses_ir else "AN in several streams"
        yield cause, ("key.", "er.key_trials", "ir.cancels_an")
    if not scenario.sends_an:
        yield "a scheme without AN", ("key.", "er.key_trials")
    if scenario.protocol.ideal:
        pilots = ("protocol.uplink", "protocol.downlink", "protocol.pilot")
        own_pilots = ("er.pilot_power", "er.pilot_symbols", "battery.pays_for_pilots")
        errors = ("tx.noise", "ir.decodes_with", "ir.csi_error", "er.csi_error")
        yield "protocol.ideal", (*errors, *pilots, *own_pilots)
    if scenario.protocol.ideal or not scenario.trained_links:
        yield "a surface without training", ("surface.training_symbols",)
    if scenario.carried.steering:
        yield "your own steering", ("surface.steer",)
    has_errors = all(er.csi_error for er in scenario.receivers if er.sends_pilots)
    if scenario.ir.csi_error and has_errors and not scenario.trained_links:
        yield "a csi_error for every pilot", ("protocol.uplink_pilot_power",)
    if not scenario.er_sends_pilots:
        yield (
            f'policy.knows_er = "{scenario.receivers[0].known_by}"',
            ("er.pilot_", "battery.pays_for_pilots"),
        )
    if scenario.code and not scenario.code.margins:
        yield "code.margins = false", ("code.max_",)
    if scenario.code and scenario.code.codeword_rate:
        yield "fixed rates", ("code.max_leakage",)
    elif policy.counts == "outage":
        yield "the outage objective, whose rate is the target", ("code.max_failure",)
    if scenario.harvester.model != "linear":
        kind = "function as the" if table_in(scenario.harvester.model) else "non-linear"
        yield f"a {kind} harvester", ("er.efficiency", "ir.efficiency")
    if scenario.given_gains:
        yield scenario.given_gains, OF_MEAN_GAINS
    if all(link.snr is not None for link in scenario.links):
        yield "links that are given by their SNR", ("path_loss.",)
