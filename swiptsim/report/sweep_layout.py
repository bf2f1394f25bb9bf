"""How a sweep's table is read as a figure: its x axis, its curves, and its default metrics."""

import re
from collections import Counter
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np

from swiptsim.coding.theory import SHARES, WANTED_ERROR, WHEN_SENT
from swiptsim.errors import InputError, warn
from swiptsim.metering.catalogue import OPTIONAL, averaged
from swiptsim.metric_names import METRIC_OF, WHEN_SERVED
from swiptsim.mistakes import require_table
from swiptsim.physics.signals.modulation import MODULATIONS
from swiptsim.policy.evaluate import DELIVERED
from swiptsim.report.labels import KEY_NAMES, Label, is_scheme, label_of, scheme_title
from swiptsim.scenario.changes import unit_of
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.units import split_quantity
from swiptsim.studies.axes import SETUP, split_keys, split_values

SCHEME = "policy.scheme"
LEAST_SHADES = 4
CHECKSUM = re.compile(r" #[0-9a-f]{8}\b")  # of a tabulated object
OF_THE_CODE = {*SHARES, *WANTED_ERROR, *WHEN_SENT}  # their theory is for the protocol as it is
NEEDS_TWO = "a map needs two varied settings that are numbers, such as er.x and er.y"
# How a legend words a key's value, where "name = value" would be clumsy.
PHRASES: dict[str, dict[str | None, str]] = {
    SETUP: {None: "{}"},
    "tx.antennas": {"1": "1 antenna", None: "{} antennas"},
    "er.count": {"1": "1 ER", None: "{} ERs"},
    "er.collude": {"true": "Colluding ERs", "false": "ERs alone"},
    "protocol.ideal": {"true": "Ideal protocol", "false": "Real protocol"},
    "tx.modulation": {name: each.title for name, each in MODULATIONS.items()},
    "policy.alpha": {None: "α = {}"},
    "tx.beams": {"shared": "Shared beam", "null-space": "Null-space AN", None: "Tilting beams"},
}


class SweepLayout(NamedTuple):
    """`x` and `curve` have an entry for each row of the table."""

    x: Any  # in the unit that was typed, or text if no varied key is a number
    x_label: str
    is_numeric: bool
    curve: Any  # the name of the row's curve


def shades_of(results: Any) -> tuple[str, Any, str] | None:
    """Of the varied numbers but x, the one with the most values, if it has enough for a scale."""
    keys = [key for key in _numeric_keys(results)[1:] if results[key].notna().all()]
    key = max(keys, key=lambda key: results[key].nunique(), default=None)
    if key is None or results[key].nunique() < LEAST_SHADES:
        return None
    return _as_typed(results, key, _typed_values(results))


def layout_of(results: Any, unnamed: str | None = None) -> SweepLayout:
    """x is the first varied key that is a number. The curves' names leave out the key `unnamed`."""
    keys = _varied_keys(results)
    typed = _typed_values(results)
    policies = _policy_titles(results, with_alpha="policy.alpha" not in keys)
    numeric = _numeric_keys(results)
    x_key = next(iter(numeric or keys), "replication")
    has_policies = len(set(policies)) > 1 and x_key != SCHEME
    names = [
        _curve_name(values, (x_key, SCHEME, unnamed), policy if has_policies else None)
        for values, policy in zip(typed, policies, strict=True)
    ]
    curve = _like(results.label, names)
    if keys and not numeric:
        texts = policies if x_key == SCHEME else [values[x_key] for values in typed]
        return SweepLayout(_like(curve, texts), _name_of(split_keys(x_key)), False, curve)
    _, x, x_label = _as_typed(results, x_key, typed)
    return SweepLayout(x, x_label, True, curve)


def point_names(results: Any) -> list[str]:
    """For each row, the words for all that is varied."""
    policies = _policy_titles(results, with_alpha=True)
    has_policies = len(set(policies)) > 1
    return [
        _curve_name(values, [SCHEME], policy if has_policies else None)
        for values, policy in zip(_typed_values(results), policies, strict=True)
    ]


def _varied_keys(results: Any) -> list[str]:
    return list(results.columns[1 : results.columns.get_loc("replication")])


def map_axes(results: Any) -> list[tuple[str, Any, str]]:
    """For each of two varied numbers: its key, its values in the typed unit, and its label."""
    numeric = _numeric_keys(results)
    # A third may be left from a larger sweep, of which these are some rows.
    numeric = [key for key in numeric if len(numeric) == 2 or results[key].nunique() > 1]
    if len(numeric) != 2:
        raise InputError(f"{NEEDS_TWO}; this sweep has {', '.join(numeric) or 'none'}")
    return [_as_typed(results, key, _typed_values(results)) for key in numeric]


def _numeric_keys(results: Any) -> list[str]:
    from pandas.api.types import is_bool_dtype, is_numeric_dtype

    columns = results[_varied_keys(results)].items()
    return [
        key for key, column in columns if is_numeric_dtype(column) and not is_bool_dtype(column)
    ]


def default_metrics(results: Any) -> list[str]:
    """The objective, and what a code delivers of it; net of the overhead, if that varies."""
    from pandas import to_numeric

    bounds = dict.fromkeys(_metric_of(objective, results) for objective in results.objective)
    known = metrics_in(results)
    names = [*bounds, *(DELIVERED[name] for name in bounds if DELIVERED.get(name) in known)]
    if "data_share" in results and to_numeric(results.data_share).nunique() > 1:
        nets = {f"net_{name}" for name in names if name != "tx_power_w"} & {*known}
        return [f"net_{name}" if f"net_{name}" in nets else name for name in names]
    return names


def metrics_in(results: Any) -> list[str]:
    """Those with a theory, or with a run."""
    theories = [name.removeprefix("theory_") for name in results if name.startswith("theory_")]
    means = [name.removesuffix("_mean") for name in results if name.endswith("_mean")]
    return list(dict.fromkeys([*means, *theories]))


def possible_metrics(scenario: Scenario) -> list[str]:
    return list(dict.fromkeys([*(metric.name for metric in averaged(scenario)), *OPTIONAL]))


def require_metrics(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """Returns them as they are spelt in `known`."""
    spellings = {name.lower(): name for name in known}
    for name in names:
        if str(name).lower() not in spellings:
            raise InputError(f"there is no metric {name!r} here; choose from {', '.join(known)}")
    return [name if name in known else spellings[name.lower()] for name in names]


def shown_metrics(results: Any, chosen: Sequence[str]) -> list[str]:
    """Those that were chosen, if any were and some point has results."""
    if chosen and (results.status == "ok").any():
        return list(dict.fromkeys(require_metrics(chosen, metrics_in(results))))
    return default_metrics(results)


def _metric_of(objective: str, results: Any) -> str:
    """A goal's mean over all blocks would make an unserved one look like a saving."""
    is_per_block = values_of(results, "unserved").notna().any(axis=1)[results.status == "ok"]
    is_goal = objective in ("power", "harvest") and WHEN_SERVED[objective] in metrics_in(results)
    return (WHEN_SERVED if is_goal and is_per_block.all() else METRIC_OF)[objective]


def as_shown(results: Any, metric: str, values: Any, typical: float) -> tuple[Any, str]:
    """A metric's values in the unit of its axis, and that one's label. A least power is in dBm."""
    label = label_of(metric)
    if metric in (METRIC_OF["power"], WHEN_SERVED["power"]) and "power" in set(results.objective):
        return 10 * np.log10(1e3 * values.where(values > 0)), f"{label.name} (dBm)"
    factor, text = label.axis(typical)
    return values * factor, text


def plotted_metric(results: Any, chosen: str | None, function: str) -> str:
    """The one that a plot shows, once the arguments of that `function` are checked."""
    require_table(results, "label", "a sweep's table", f"{function}(sweep(scenario, vary))")
    return require_metrics([chosen or default_metrics(results)[0]], metrics_in(results))[0]


def idealized(table: Any, metric: str = "") -> Any:
    """For each row, whether this metric's theory is for exact estimates that the protocol lacks."""
    flags = table.reindex(columns=["idealized"]).idealized.astype(str).str.lower() == "true"
    return flags & (metric.removeprefix("net_") not in OF_THE_CODE)


def idealized_beside_real(region: Any) -> Any:
    """The rows of a region to mark: all of it is theory, so only a mixture could mislead."""
    flags = idealized(region)
    return flags & (not flags.all())


def values_of(results: Any, metric: str) -> Any:
    """A metric's `mean`, `low`, `high`, `theory` and its `error` in each row, with NaN for none."""
    columns = {f"{metric}_{end}": end for end in ("mean", "low", "high")}
    columns |= {f"theory_{metric}": "theory", f"numerical_error_{metric}": "error"}
    columns |= {f"{end}_theory_{metric}": f"theory_{end}" for end in ("low", "high")}  # over drops
    table = results.reindex(columns=list(columns)).rename(columns=columns)
    return table.where(table != "").astype(float)  # a CSV's gaps may have been read as text


def unserved(results: Any) -> Any:
    """In each row, the share of the blocks that a run or else its theory left unserved."""
    values = values_of(results, "unserved")
    return values["mean"].fillna(values.theory).fillna(0)


def _policy_titles(results: Any, with_alpha: bool) -> list[str]:
    """For each row its scheme's title, or the user's name for its policy. No two share one."""
    names = _policy_names(results)
    own = {name for name, is_own in names if is_own}
    titles = []
    for name, is_own in names:
        title = name
        if not is_own:
            title = scheme_title(name if with_alpha else name.partition(":")[0])
            while title in own:
                title += " (built in)"
        titles.append(title)
    return titles


def _policy_names(results: Any) -> list[tuple[str, bool]]:
    """Each row's policy, and whether the user named it, also after the way through a CSV."""
    blank = [""] * len(results)
    cells = results.get("policy", results.get(SCHEME, blank))
    runs = zip(results.label.fillna(""), results.replication, strict=True)
    unnamed = Counter[tuple[str, int]]()
    names = []
    for cell, label, run in zip(cells, results.get("policy_label", blank), runs, strict=True):
        if isinstance(label, str) and label:
            name = label.removeprefix("policy=")
            is_renamed = isinstance(cell, str) and cell != f"'{name}"
            names.append((cell if is_renamed else name, True))
        elif isinstance(cell, str):
            names.append((cell, not is_scheme(cell)))
        else:
            unnamed[run] += 1
            names.append((f"Unnamed policy {unnamed[run]}", True))
    if unnamed:
        warn("a policy's name, such as NA, was read as a gap; pass keep_default_na=False to pandas")
    return names


def _like(column: Any, values: Any) -> Any:
    return type(column)(list(values), index=column.index)


def _typed_values(results: Any) -> list[dict[str, str]]:
    """From each label, such as "er.distance=1m, tx.antennas=2". A value may hold commas itself."""
    keys = "|".join(map(re.escape, _varied_keys(results)))
    rows = [re.split(rf"(?:^|, )({keys})=", label)[1:] for label in results.label.fillna("")]
    return _without_checksums([dict(zip(row[::2], row[1::2], strict=True)) for row in rows])


def _without_checksums(typed: list[dict[str, str]]) -> list[dict[str, str]]:
    """Values that differ in nothing else are numbered."""
    twins: dict[tuple[str, str], dict[str, int]] = {}
    for key, text in dict.fromkeys(item for values in typed for item in values.items()):
        numbers = twins.setdefault((key, CHECKSUM.sub("", text)), {})
        numbers[text] = len(numbers) + 1
    plain = {
        (key, text): name if len(numbers) == 1 else f"{name} ({number})"
        for (key, name), numbers in twins.items()
        for text, number in numbers.items()
    }
    return [{key: plain[key, text] for key, text in values.items()} for values in typed]


def _members(axis: str, text: str) -> dict[str, str]:
    """The typed value of each key that moves along this axis."""
    keys, values = split_keys(axis), split_values(text)
    is_paired = len(keys) == len(values) > 1
    return dict(zip(keys, values, strict=True)) if is_paired else dict.fromkeys(keys, text)


def _name_of(keys: list[str]) -> str:
    return " and ".join(KEY_NAMES.get(key, key) for key in keys)


def _curve_name(values: dict[str, str], left_out: Container[str | None], policy: str | None) -> str:
    parts = [policy] if policy else []
    for axis, text in values.items():
        for key, value in _members(axis, text).items():
            if axis not in left_out and key not in left_out:
                phrases = PHRASES.get(key, {})
                phrase = phrases.get(value.lower()) or phrases.get(None)
                spaced = re.sub(r"^([-+\d.]+)(?![eE][-+\d])(?=[A-Za-zµ])", r"\1 ", value)
                parts.append(phrase.format(value) if phrase else f"{_name_of([key])}: {spaced}")
    return ", ".join(parts)


def _as_typed(results: Any, axis: str, typed: list[dict[str, str]]) -> tuple[str, Any, str]:
    """The axis, its first key's values in the typed unit, and its label. Mixed units give SI."""
    column = results[axis]
    key, *others = split_keys(axis)
    rows = [_members(axis, values.get(axis, "")) for values in typed]
    texts = [row[key] for row in rows]
    name = _name_of([key, *(other for other in others if [row[other] for row in rows] == texts)])
    try:
        numbers, units = zip(*map(split_quantity, texts), strict=True)
    except ValueError:  # such as "none"
        units = ("",)
    if len(set(units)) == 1 and units[0]:
        return axis, _like(column, numbers), f"{name} ({re.sub('^u', 'µ', units[0])})"
    is_rate = key.endswith(("target_rate", "min_rate", "codeword_rate", "secret_rate"))
    factor, label = Label(name, "bit/s/Hz" if is_rate else unit_of(key)).axis(column.abs().max())
    return axis, column * factor, label
