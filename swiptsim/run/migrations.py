"""Checkpoints of earlier releases, brought to the form that a run restores.

Each step recognises the old form by itself, and leaves a later one as it is.
"""

from typing import Any

import numpy as np

from swiptsim.metering.catalogue import averaged
from swiptsim.model.rare_ers import draws_rare_ers
from swiptsim.physics.arrays import Array, gain_of
from swiptsim.results.folder.checkpoint import pack, unpack
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.online.learner import Learner

State = dict[str, Any]
PLAIN_TALLY_FIELDS = 5  # and a weighted one had 2, before tallies named their rows


def migrated(state: State, scenario: Scenario) -> State:
    """`scenario` is the set-up at the checkpoint's block."""
    state = dict(state)
    state["ledger"] = _ledger(state["ledger"], scenario)
    if state.get("waiting") and "v" in state["waiting"]:
        state["waiting"] = _waiting_blocks(state["waiting"])
    if isinstance(state.get("battery"), dict):  # of 0.2.0, with its one ER
        state["battery"] = [state["battery"]]
    if state.get("feedback"):
        levels, *rest = state["feedback"]
        state["feedback"] = [[] if levels is None else np.atleast_1d(levels).tolist(), *rest]
    rows = {"tx ir channel": scenario.key.tones, "tx er channel": len(scenario.er_antennas)}
    for name, count in rows.items():
        if np.size(state[name]):  # 0.2.0 had no axis for the antennas
            state[name] = np.reshape(state[name], (2, count, scenario.tx.antennas, 1)).tolist()
    learner = state.get("learner")
    if learner and "prices" in learner:
        state["learner"] = learner_state(learner, scenario)
    return state


def _ledger(ledger: list[Any], scenario: Scenario) -> list[Any]:
    """Up to 0.3.0, tallies held only means, by position, and importance sampling moved no ER."""
    first = ledger[0]
    if len(first) not in (2, PLAIN_TALLY_FIELDS):
        return ledger
    rows = len(first[-1])
    names = [metric.name for metric in averaged(scenario) if not metric.is_ratio][:rows]
    named = [[*tally, names] for tally in ledger]
    return [*named, {"began_without_ers": True}] if draws_rare_ers(scenario) else named


def _waiting_blocks(packed: State) -> State:
    """0.2.0 held one ER's values without their row, and channels in place of gains."""
    columns = unpack(packed)
    for name in ("v", "g_est", "harvested", "key_guessed", "key_cracked"):
        columns[name] = np.atleast_2d(columns[name])
    columns["gains.h"] = gain_of(columns["u"])
    columns["gains.g"] = gain_of(columns.pop("v"))
    columns["estimates.h"] = columns.pop("h_est")
    columns["estimates.g"] = columns.pop("g_est")
    return pack(columns)


def learner_state(state: State, scenario: Scenario) -> State:
    """Of the online scheme."""
    state = dict(state)
    if "seen" in state:
        state = _learner_with_debts(state, scenario)
    if "harvest_debt" in state:  # of 0.2.0, with its one ER
        state["harvest_debts"] = [state.pop("harvest_debt")]
    if "window" in state:  # up to 0.3.0, as rows of h, each g, the pilots' age and lately p
        window = np.array(state.pop("window"))
        recent = np.array(state.pop("recent"))
        state["learned_from"] = [_history(window, np.zeros(window.shape[1]))] if window.size else []
        state["since"] = [_history(recent[:-1], recent[-1])]
    return state


def _learner_with_debts(state: State, scenario: Scenario) -> State:
    """0.1.0 held only prices and a ring of the estimates. It carries on with no debts."""
    count = state["count"]
    ring = np.array(state["seen"])
    blocks = np.arange(max(count - ring.shape[1], 0), count)
    h, g = ring[:, blocks % ring.shape[1]]
    return Learner(scenario).state() | {
        "count": count,
        "prices": state["prices"],
        "window": [h, g, blocks % scenario.frame().pilot_every],
        "recent": np.empty((4, 0)),
        "power_debt": {"budget": scenario.tx.average_power, "blocks": count},
        "harvest_debt": {"demand": scenario.er_demand, "blocks": count},
    }


def _history(rows: Array, power: Array) -> State:
    """On one beam, α plays no part in what is learned."""
    h, *g, age = rows
    decision = {"power": power, "alpha": np.zeros(len(power))}
    return {"estimates": {"h": h, "g": g}, "decision": decision, "age": age}
