"""One row of a sweep's table: which run it is, and what came of it."""

import cmath
from dataclasses import replace
from typing import Any

from swiptsim.errors import InfeasibleError
from swiptsim.metering.catalogue import EFFICIENCIES, averaged
from swiptsim.metric_names import EFFICIENCY, flat_metrics
from swiptsim.model.problem import excess_errors, with_efficiency
from swiptsim.own.objects import NO_KEY, Own
from swiptsim.own.schemes import scheme_for
from swiptsim.physics.draws import generator
from swiptsim.policy.evaluate import METRICS
from swiptsim.results.notes.budgets import budget_note, budgets_of, check_budgets
from swiptsim.results.notes.summary import OF_THE_BLOCKS, OVER_LIMIT, serving_notes
from swiptsim.results.statistics.intervals import NO_DENOMINATOR
from swiptsim.run.simulation import simulate
from swiptsim.run.solve import solve
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.frame import Frame
from swiptsim.scenario.values.dotted import flatten
from swiptsim.schemes.base import Decider
from swiptsim.schemes.registry import solved_policy
from swiptsim.solved.policy import Policy
from swiptsim.studies.contenders import NOT_STORED
from swiptsim.studies.grid import Point

POSITION = "position."  # starts the names of the columns that a map marks
POSITION_DECIMALS = 9
DROP = "drop."  # and of those that say what a replication's seed drew
SEED_LIMIT = 2**48  # a seed below it stays exact in a spreadsheet or a column of floats
# Their net versions count only the data's share of the time.
NET_METRICS = ("secrecy_rate_bps_hz", "harvested_w", "ir_harvested_w", "secret_throughput_bps_hz")
NO_VALUE = dict.fromkeys(["mean", "low", "high"])  # of a ratio whose denominator is zero
# Words of the notes that a row keeps.
CAVEATS = (OVER_LIMIT, NO_DENOMINATOR, NO_KEY, OF_THE_BLOCKS, "assume the paper's key errors")
Row = dict[str, Any]


def identity(point: Point, number: int, replication: int) -> Row:
    """The columns that say which run a row is."""
    scenario = point.scenario
    row = {
        "point": number,
        **point.values,
        "replication": replication,
        **point.moved,
        "seed": _seed(point, replication),
        "label": point.label,
        "objective": scenario.policy.objective,
        "policy": point.policy_name,
    }
    if scenario.tx.antennas > 1 and point.policy is not NOT_STORED:  # which may bring its own
        row["beams"] = scenario.own_beams.title if scenario.own_beams else scenario.beams
    if any(key.endswith((".x", ".y")) for key in point.values | point.moved):
        row |= _positions(scenario)
    if scenario.drop:
        row |= flatten({"drop": scenario.replace({"seed": row["seed"]}).drop})
    # Readers of a CSV take a bare name such as NA for a gap.
    return row | {"policy_label": f"policy={point.policy_name}"} if point.is_further else row


def _positions(scenario: Scenario) -> Row:
    """In m, of each receiver that has a place."""
    ers = {
        er.table if er.label == "er" else f"ers.{er.name}": er for er in scenario.stated_receivers
    }
    row = {}
    for name, link in {"ir": scenario.ir, **ers}.items():
        if link.snr is None:
            place = cmath.rect(link.distance, link.angle)
            row[f"{POSITION}{name}.x"] = round(place.real, POSITION_DECIMALS)
            row[f"{POSITION}{name}.y"] = round(place.imag, POSITION_DECIMALS)
    if surface := scenario.surface:
        row |= {f"{POSITION}surface.x": surface.x, f"{POSITION}surface.y": surface.y}
    return row


def restored(stored: Row, point: Point) -> Row:
    """A stored row, with what an earlier release left out and can be worked out without a run."""
    # A value may be typed in another way than before, and a figure needs one label for it.
    row = identity(point, stored["point"], stored["replication"])
    row |= {name: value for name, value in stored.items() if name not in row}
    if "theory_outage" in row:
        row.setdefault("idealized", is_idealized(point.scenario, point.policy))
    if row["status"] != "ok" or point.policy is NOT_STORED:
        return row
    scenario = point.scenario
    if "data_share" not in row:
        sender = scenario if point.policy is None else scheme_for(point.policy, scenario)
        row["data_share"] = scenario.frame(sender.sends_an).data_share
    for name in NET_METRICS:
        if f"theory_{name}" in row:
            row.setdefault(f"theory_net_{name}", row["data_share"] * row[f"theory_{name}"])
    if "blocks" in row and "budgets.power_kept" not in row and not scenario.events:
        realized = {name: {end: row[f"{name}_{end}"] for end in NO_VALUE} for name in METRICS}
        budgets = {"budgets": check_budgets(point.scenario, budgets_of(scenario), realized)}
        row |= flatten(budgets)
        row["message"] = row["message"] or budget_note(budgets | {"realized": realized})
    return row


def is_idealized(scenario: Scenario, policy: Decider | None) -> bool:
    """Whether the policy's theory is for exact estimates, although the protocol's are noisy."""
    solved = solved_policy(policy)
    plans_for_ideal = solved is not None and solved.solved_for.get("protocol.ideal", True)
    return not scenario.protocol.ideal and (plans_for_ideal or not scenario.policy.kind.knows_noise)


def solved_if_feasible(point: Point) -> Policy | None:
    try:
        return solve(point.scenario)
    except InfeasibleError:
        return None


def outcome(
    point: Point, replication: int, precision: float | None, theory_only: bool, own: Own
) -> Row:
    """The columns that say what came of a run."""
    if point.refusal:
        return {"status": "infeasible", "message": point.refusal}
    scenario = point.scenario.replace({"seed": _seed(point, replication)})
    if point.counts_draw:
        own = replace(own, metrics=own.metrics | dict.fromkeys(m.name for m in EFFICIENCIES))
    try:
        policy = solve(scenario) if point.policy is None else point.policy
        if theory_only:
            theory, errors = scheme_for(policy, scenario).prediction(scenario)
            return _row(scenario, policy, {"theory": theory, "numerical_error": errors}, point)
        run = simulate(scenario, policy, **vars(own), keep_log=False, precision=precision)
        summary = run.summary
    except InfeasibleError as error:
        return {"status": "infeasible", "message": str(error)}
    row = _row(scenario, policy, summary, point) | {"blocks": summary["blocks"]}
    realized = flat_metrics(summary, "realized")
    for name in [*(metric.name for metric in averaged(scenario)), *own.metrics]:
        row |= {f"{name}_{end}": value for end, value in realized.get(name, NO_VALUE).items()}
    sections = ("budgets", "battery", "traffic", "precision")
    return row | flatten({name: summary[name] for name in sections if name in summary})


def _seed(point: Point, replication: int) -> int:
    """Points share a replication's seed, and so its fading. The first uses the scenario's own."""
    if not replication:
        return point.scenario.seed
    rng = generator(point.scenario.seed, "replication", replication)
    return int(rng.integers(SEED_LIMIT))


def _row(scenario: Scenario, policy: Decider, summary: dict[str, Any], point: Point) -> Row:
    """The status, the caveats and the theory."""
    scheme = scheme_for(policy, scenario)
    scenario = scheme.settled(scenario)
    theory = flat_metrics(summary, "theory")
    caveats = [budget_note(summary)] if "budgets" in summary else []
    notes = summary.get("notes", list(serving_notes(theory)))
    caveats += [note for note in notes if any(words in note for words in CAVEATS)]
    errors = flat_metrics(summary, "numerical_error")
    if theory and (excess := excess_errors(scenario, theory, errors)):
        caveats.append(f"The theory's numerical error is about {' and '.join(excess)}.")
    if "precision" in summary and not summary["precision"]["reached"]:
        caveats.append("The precision was not reached; raise blocks.")
    frame = scenario.frame(scheme.sends_an)
    share = frame.data_share
    row = {"status": "ok", "message": " ".join(caveats).strip(), "data_share": share}
    row["idealized"] = bool(theory) and is_idealized(scenario, policy)
    if scheme.solved and scheme.solved.goal:
        goal = scheme.solved.goal
        row |= flatten({"goal": goal | {"binds": " ".join(goal["binds"])}})
    if theory and (scenario.counts_draw or point.counts_draw):
        theory, errors = with_efficiency(scenario, theory, errors)
        sent = share * theory["tx_power_w"] + _overhead_power(scenario, frame)
        if draw := scenario.tx.draw(sent):
            theory[f"net_{EFFICIENCY}"] = share * theory["secrecy_rate_bps_hz"] / draw
    for part, metrics in (("theory", theory), ("numerical_error", errors)):
        net = {f"net_{name}": share * metrics[name] for name in NET_METRICS if name in metrics}
        row |= {f"{part}_{name}": value for name, value in (metrics | net).items()}
    return row


def _overhead_power(scenario: Scenario, frame: Frame) -> float:
    """Of the Tx's pilots and its key, as a mean over many blocks in W."""
    pilots = frame.tx_pilot * scenario.protocol.downlink_pilot_power / frame.pilot_every
    return (pilots + frame.key * scenario.key.power) / frame.symbols
