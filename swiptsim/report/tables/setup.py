"""Tables of what is known before a run: the data files, the link budget and the policy."""

from collections.abc import Mapping
from typing import Any

from swiptsim.mistakes import counted
from swiptsim.physics.beams.beamformers import PER_BLOCK
from swiptsim.report.labels import error_text, label_of, theory_text
from swiptsim.report.tables import Table
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.receivers import FIRST
from swiptsim.scenario.values.dotted import flatten
from swiptsim.scenario.values.tabulated.table import brief
from swiptsim.scenario.values.units import rounded, show, to_db
from swiptsim.solved.policy import Policy, beamformer_of, key_of_er


def data_tables(data: Mapping[str, Any] | None) -> list[Table]:
    """A table for each entry of `Scenario.data_sources`."""
    tables = []
    for role, usage in (data or {}).items():
        title = f"{role.capitalize()} data: {counted(usage['rows_used'], 'row')} used"
        title += f", {usage['rows_skipped']:,} skipped"
        if usage["where"]:
            title += f", where {usage['where']}"
        rows = [
            [name, usage["files"][name], column, usage["units"][name]]
            for name, column in usage["columns"].items()
        ]
        tables.append(Table(title, ["For", "File", "Column", "Read as"], rows))
    return tables


def keys_table(document: Mapping[str, Any]) -> Table:
    """Every dotted key of a scenario's document, with its value."""
    rows = [[key, brief(value)] for key, value in flatten(document).items()]
    return Table("", ["Setting", "Value"], rows)


def link_budget_table(scenario: Scenario, budget: Mapping[str, Any]) -> Table:
    """A row per link, from the means that `link_budget` gives."""
    ers = budget.get("ers", {"": budget["er"]})
    by_name = {"IR": budget["ir"]} | {f"ER {name}".strip(): er for name, er in ers.items()}
    links = scenario.links[0], *scenario.receivers
    source = "trace" if scenario.trace else scenario.own_channels and scenario.own_channels.name
    rows = []
    for (name, means), link in zip(by_name.items(), links, strict=True):
        distance = f"{link.distance:.4g} m" if link.snr is None else "by its SNR"
        if scenario.given_gains:
            distance = "as measured" if scenario.trace else "by the model"
        fading = source or str(link.fading) + " + surface" * bool(scenario.surface)
        gain, snr = (f"{to_db(means[ratio]):.1f} dB" for ratio in ("gain", "snr"))
        received, noise = _dbm_text(means["received_w"]), _dbm_text(link.noise)
        rows.append([name, distance, fading, gain, received, noise, snr])
    power = budget["ir"]["received_w"] / budget["ir"]["gain"]  # a goal may have found a lower one
    title = f"Link budget at the average power of {_dbm_text(power)}"
    if scenario.tx.antennas > 1:
        title += f", for one of {scenario.tx.antennas} antennas"
    header = ["Link", "Distance", "Fading", "Mean gain", "Received", "Noise", "Mean SNR"]
    return Table(title, header, rows)


def policy_tables(policy: Policy) -> list[Table]:
    """A solved policy's theory, its multipliers and how the search ended; then each ER's part."""
    rows = []
    for name, er in policy.ers.items():
        if key_of_er(policy, name, "harvests", True):
            demand = show(er["min_harvest_w"], "W")
            rows.append([name, demand, *_theory_cells(er, "harvested_w"), _mu_text(er["mu"])])
    header = ["ER", "Demand", "Harvested power", "Numerical error", "μ"]
    if beamformer_of(policy) is PER_BLOCK:  # which has no prices
        header, rows = header[:-1], [row[:-1] for row in rows]
    each_er = [Table("Each ER", header, rows)] if rows else []
    return [_policy_table(policy), *each_er, *found_tables(policy.summary)]


def found_tables(summary: Mapping[str, Any]) -> list[Table]:
    """What a policy or a run holds for, though no key gives it: its drop, and a goal's budgets."""
    kinds = {"drop": _drop_table, "goal": _goal_table}
    return [table(summary[name]) for name, table in kinds.items() if name in summary]


def _drop_table(drop: Mapping[str, Mapping[str, float]]) -> Table:
    units = {"x_m": "m", "y_m": "m", "shadowing_db": "dB"}
    rows = [
        [name, *(f"{own[key]:.2f} {unit}" if key in own else "" for key, unit in units.items())]
        for name, own in drop.items()
    ]
    title = "This is one drop of many; sweep --replications N gives their mean"
    return Table(title, ["Receiver", "x", "y", "Shadowing"], rows)


def _goal_table(goal: Mapping[str, Any]) -> Table:
    power = goal["average_power_w"]
    row = [f"{show(power, 'W')} ({_dbm_text(power)})", show(goal["min_harvest_w"], "W")]
    header = ["Power budget", "Harvest demand", "What binds"]
    return Table("What the search found", header, [[*row, ", ".join(goal["binds"]) or "nothing"]])


def _policy_table(policy: Policy) -> Table:
    harvests = any(key_of_er(policy, name, "harvests", True) for name in policy.ers or [FIRST])
    names = [name for name in policy.theory if name != "harvested_w" or harvests]
    rows = [[label_of(name).name, *_theory_cells(policy.summary, name)] for name in names]
    largest = show(policy.max_harvest_w, "W")
    prices = [["μ, the price of harvest", _mu_text(policy.mu), ""]] if harvests else []
    if policy.ir.get("max_harvest_w"):
        of_ir = f"IR {show(policy.ir['max_harvest_w'], 'W')}"
        largest = f"ER {largest} with {of_ir}" if policy.max_harvest_w else of_ir
        prices.append(["The price of the IR's harvest", _mu_text(policy.ir["mu"]), ""])
    is_per_block = beamformer_of(policy) is PER_BLOCK
    if prices:
        reach = "Mean of the largest harvests" if is_per_block else "Largest feasible harvest"
        rows.append([reach, largest, ""])
    if not is_per_block:
        rows += [["λ, the price of power", f"{rounded(policy.lam)} per W", ""], *prices]
    rows.append(["Duality gap", f"{policy.duality_gap:.1e}", ""])
    for number, value in enumerate(policy.rounds, 1):
        rows.append([f"After round {number}", f"{value:.6g}", ""])
    scheme = policy.solved_for["policy.scheme"]
    objective = policy.solved_for["policy.objective"]
    title = f"The {scheme} policy for the {objective} objective"
    if own := policy.solved_for.get("beams"):
        title += f", with the beams {own['name']}"
    elif policy.solved_for.get("tx.antennas", 1) > 1 and not is_per_block:
        title += f", with {beamformer_of(policy).word} beams"
    if len(policy.ers) > 1 and harvests:
        title += ", with the means over the ERs"
    return Table(title, ["Metric", "Theory", "Numerical error"], rows)


def _mu_text(per_watt: float) -> str:
    return f"{rounded(per_watt * 1e-6)} per µW"


def _dbm_text(watts: float) -> str:
    return f"{to_db(watts * 1e3):.1f} dBm"


def _theory_cells(summary: Mapping[str, Any], name: str) -> tuple[str, str]:
    """The theory and its numerical error."""
    theory = summary["theory"][name]
    error = summary["numerical_error"].get(name)  # the oldest policy files have none
    spread = "" if error is None else error_text(name, error, like=theory or error)
    return theory_text(name, theory, error), spread
