"""Pydantic's errors in words for the person who wrote the file, with what they may have meant."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from swiptsim.scenario.tables.receivers import NamedEr
from swiptsim.scenario.tables.settings import Settings
from swiptsim.scenario.values.section import UnknownKeyError, tables_of

TYPO_LIKENESS = 0.75  # below it, difflib takes "eve" for "events"
MAX_SUGGESTIONS = 3
# Alone, such a word is too common to point to a key of another table.
COMMON_WORDS = {"power", "every", "file", "bits", "model", "unit", "length"}

# The field's words for swiptsim's tables.
CHARACTERS = {"alice": "Tx", "bob": "IR", "eve": "ER"}  # of the wiretap channel
TABLE_SYNONYMS = {name: node.lower() for name, node in CHARACTERS.items()} | {
    "transmitter": "tx",
    "bs": "tx",
    "receiver": "ir",
    "rx": "ir",
    "information_receiver": "ir",
    "eavesdropper": "er",
    "energy_receiver": "er",
    "rectifier": "harvester",
    "eh": "harvester",
    "queue": "traffic",
    "ris": "surface",
    "irs": "surface",
}
# For each key, the symbols and names that papers have for it, where they share no word with it.
OTHER_NAMES = {
    "alpha": "an_share an_ratio an_fraction an_power phi power_allocation",
    "antennas": "nt n_t ne n_e",
    "average_power": "p_avg avg_power mean_power",
    "beams": "beamforming beamformer precoder precoding",
    "blocks": "samples trials realizations",
    "codeword_rate": "rb r_b",
    "collude": "colluding collusion cooperate",
    "correlation": "rho",
    "count": "number num_ers",
    "distance": "d",
    "doppler": "speed velocity",
    "efficiency": "zeta eta",
    "harvests": "energy_harvesting",
    "k_factor": "rician_k",
    "known_by": "csi csit",
    "knows_er": "csi csit",
    "listens": "trusted untrusted eavesdrops",
    "min_harvest": "q demand energy_demand harvest_demand",
    "modulation": "constellation qam alphabet",
    "noise": "sigma",
    "peak_power": "p_peak p_max max_power",
    "receiver": "architecture power_splitting time_switching swipt",
    "secret_rate": "rs r_s",
    "snr": "gamma sinr",
    "split": "rho tau ps ts ps_ratio ts_ratio splitting splitting_ratio splitting_factor "
    "power_splitting power_splitting_ratio time_switching time_switching_ratio switching_ratio",
    "target_rate": "r0 rs r_s secrecy_rate",
    "x": "position location coordinates",
    "y": "position location coordinates",
}
# By a word of an unknown key, or the whole key: what swiptsim has in its place.
NOT_MODELLED = {
    "static": "tx.circuit_power is a steady draw for the Tx, and battery.load one for the ER",
    "relay relays jammer": "there are no relays or jammers",
    "ofdm subcarriers": "fading is flat, so there is one carrier",
    "ir.antennas": "the IR has one antenna, but tx.antennas and er.antennas may be more",
    "ir.count": "there is one IR, but er.count may be more",
}


def describe_problem(error: ValidationError) -> str:
    """The first problem, as 'dotted.key: cause'."""
    problem = error.errors()[0]
    # People count the entries of a list from 1.
    place = [str(part + 1) if isinstance(part, int) else part for part in problem["loc"]]
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, UnknownKeyError):
        return describe_unknown([*place, str(cause.key)], cause.inner, cause.known)
    dotted = ".".join(place)
    message = str(cause or _reword(problem))
    return f"{dotted}: {message}" if dotted else message


def _reword(problem: Any) -> str:
    if problem["type"] == "missing":
        return "this setting is required"
    if problem["type"] in ("model_type", "dict_type"):
        if problem["loc"] == ("harvester",) and callable(problem["input"]):
            return 'a function goes under the setting "harvester.model"'
        return (
            f"must be a table of settings, not {problem['input']!r:.60}; give those within it, "
            "which `swiptsim init` lists"
        )
    if problem["type"] == "tuple_type":
        return "must be a list of tables, each under [[events]]; from Python, a list of dicts"
    message = problem["msg"].replace("Input should", "must")
    for comparison, bound in problem.get("ctx", {}).items():
        if comparison in ("ge", "le", "lt"):  # pydantic writes 1e-30 with all its zeros
            words = message.rpartition(" ")[0]
            message = f"{words} {bound:g}"
    return f"{message}; got {problem['input']!r:.60}"


def describe_unknown(place: list[str], inner: str | None, known: list[str]) -> str:
    """The message for an unknown key.

    Args:
        place: The parts of its dotted name.
        inner: If it holds a table, the first key in that.
        known: The keys of the table in which it stands.

    >>> describe_unknown(["eve"], "distance", [])
    'eve.distance: unknown setting; Eve is called the ER here; did you mean er.distance?'
    """
    *tables, name = place
    table = ".".join(tables)
    if inner and not tables:
        table = name
        name = inner
        place = [table, name]
    elif not tables and not _known_as(name, OTHER_NAMES):  # such as eve_distance
        first, _, rest = name.partition("_")
        if rest and (first in TABLE_SYNONYMS or first in tables_of(Settings)):
            table = first
            name = rest

    meant = _table_meant(table)
    if missing := _not_modelled(meant or table, name):
        return f"{'.'.join(place)}: unknown setting; {missing}"
    if not table and name in TABLE_SYNONYMS:
        table = name
        candidates = [f"the table [{TABLE_SYNONYMS[name]}]"]
    else:
        candidates = _keys_meant(meant, name)
    if tables and candidates == [f"{table}.{typo}" for typo in _misspelt(name, known)]:
        candidates = _misspelt(name, known)  # only that word has to change

    parts = ["unknown setting"]
    if table in CHARACTERS:
        parts.append(f"{table.capitalize()} is called the {CHARACTERS[table]} here")
    if candidates:
        parts.append(f"did you mean {' or '.join(candidates[:MAX_SUGGESTIONS])}?")
    elif meant and meant != table:
        parts.append(f"the settings of [{meant}] are {', '.join(_keys_of(meant))}")
    else:
        parts.append(f"the settings here are {', '.join(known)}")
    return f"{'.'.join(place)}: {'; '.join(parts)}"


def _not_modelled(table: str, name: str) -> str | None:
    typed = {table, *name.split("_"), _dotted(table, name)}
    return next((text for words, text in NOT_MODELLED.items() if typed & set(words.split())), None)


def _table_meant(table: str) -> str | None:
    """The dotted name of a table that exists: "" for the top level, and None for no idea."""
    tables = tables_of(Settings)
    if not table or table.partition(".")[0] in tables:
        return table
    if table in TABLE_SYNONYMS:
        return TABLE_SYNONYMS[table]
    return next(iter(_misspelt(table, tables)), None)


def _keys_of(table: str) -> list[str]:
    if not table:
        return list(Settings.model_fields)
    if table.startswith("ers"):
        return list(NamedEr.model_fields)
    return list(tables_of(Settings)[table.partition(".")[0]].model_fields)


def _keys_meant(table: str | None, name: str) -> list[str]:
    """Dotted keys. The table's own come first, since people get the node right most often."""
    own = {} if table is None else {_dotted(table, key): key for key in _keys_of(table)}
    tables = [other for other in ("", *tables_of(Settings)) if other not in ("ers", "events")]
    everywhere = {_dotted(other, key): key for other in tables for key in _keys_of(other)}
    if name not in COMMON_WORDS:
        everywhere = {dotted: key for dotted, key in everywhere.items() if key not in COMMON_WORDS}
    searches = [(_known_as, own), (_known_as, everywhere), (_alike, own), (_alike, everywhere)]
    for search, keys in searches:
        if found := search(name, keys.values()):
            return [dotted for dotted, key in keys.items() if key in found]
    return []


def _known_as(name: str, keys: Iterable[str]) -> list[str]:
    return [key for key in keys if name in OTHER_NAMES.get(key, "").split()]


def _alike(name: str, keys: Collection[str]) -> list[str]:
    return _sharing_words(name, keys) or _misspelt(name, keys)


def _dotted(table: str, key: str) -> str:
    return f"{table}.{key}" if table else key


def _sharing_words(name: str, keys: Iterable[str]) -> list[str]:
    """The keys that have all its words, or else whose words it has all of."""
    words = set(name.split("_"))
    longer = [key for key in keys if words <= set(key.split("_"))]
    return longer or [key for key in keys if words >= set(key.split("_"))]


def _misspelt(name: str, keys: Iterable[str]) -> list[str]:
    return get_close_matches(name, list(keys), n=1, cutoff=TYPO_LIKENESS)
