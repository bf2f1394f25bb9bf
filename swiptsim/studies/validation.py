"""Theory beside runs of the ideal protocol, with a verdict."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

from swiptsim.errors import InputError, SwiptsimWarning
from swiptsim.metering.catalogue import statistics_of
from swiptsim.model.links import link_budget
from swiptsim.policy.policy import Policy
from swiptsim.policy.schemes.registry import scheme_type, solve, solved_scheme, solver_for
from swiptsim.policy.theory import METRICS
from swiptsim.results.diagnosis import THEORY_ERROR
from swiptsim.results.tally import ENOUGH_FADES, Dependence, Tally
from swiptsim.run.simulate import observe
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.scenario.units import POWER
from swiptsim.studies.losses import HONEST_ER, loss_budget

SHARES = (0, 0.3, 0.6, 0.9)  # of the largest harvest; the scenario's own demand is added
FALSE_ALARMS = 0.01  # the chance that a correct model fails, over all comparisons together
# What has no bearing on the theory, or none that holds for a whole run.
STATIC = {"events": (), "battery": None, "traffic": None, "waveform.every": 0, "log.every": 1}


@dataclass(frozen=True, eq=False)
class Validation:
    """`comparisons` and `losses` are DataFrames; `level` is each interval's confidence."""

    passed: bool
    objective: str
    level: float
    comparisons: Any
    losses: Any
    notes: list[str]

    @property
    def summary(self) -> dict[str, Any]:
        """What `swiptsim validate --json` prints."""
        tables = {
            name: getattr(self, name).to_dict("records") for name in ("comparisons", "losses")
        }
        return vars(self) | tables

    def _repr_html_(self) -> str:
        lines = ["Passed." if self.passed else "Failed.", *self.notes]
        tables = (
            t.to_html(index=False, float_format="{:.4g}".format)
            for t in (self.comparisons, self.losses)
        )
        return "".join([*(f"<p>{escape(line)}</p>" for line in lines), *tables])


def validate(scenario: Scenario, policy: Policy | None = None) -> Validation:
    """Check the theory at several demands, or a given policy's own theory, against runs."""
    import pandas as pd

    require_scenario(scenario)
    if policy is not None and not isinstance(policy, Policy):
        raise InputError("only a solved policy has a theory to validate")
    scenario, notes = _static(scenario)
    ideal = scenario.replace(HONEST_ER | {"protocol.ideal": True})
    checks: list[tuple[Scenario, Policy]] = []
    if policy is None:
        policy, solver = solve(scenario), solver_for(ideal)
        demands = {scenario.policy.min_harvest, *(share * solver.max_harvest for share in SHARES)}
        checks = [(ideal, solver.solve(demand)) for demand in sorted(demands)]
    elif keys := policy.differences(scenario):
        notes.append(f"The policy was solved for another {', '.join(keys)}.")
    if solved_scheme(policy, scenario).predicts_real_protocol:
        checks.append((scenario.replace(HONEST_ER), policy))
        notes.append(
            "The robust policy is checked under the real protocol, and the loss budget is its own. "
            "Under the ideal protocol the robust scheme is the optimal one."
        )
    checks = checks or [(ideal, policy)]
    level = 1 - FALSE_ALARMS / (len(checks) * len(METRICS))  # Bonferroni
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SwiptsimWarning)  # these set-ups differ on purpose
        rows = [row for check in checks for row in _compare(*check, level)]
        losses = loss_budget(scenario, policy)
    if (fades := Dependence.of(scenario).fades(scenario.blocks)) < ENOUGH_FADES:
        notes.append(f"Each run is worth only {fades:.0f} independent fades, which proves little.")
    passed = all(row["agrees"] for row in rows)
    return Validation(passed, scenario.policy.objective, level, pd.DataFrame(rows), losses, notes)


def _static(scenario: Scenario) -> tuple[Scenario, list[str]]:
    changes: dict[str, Any] = dict(STATIC)
    notes = ["The set-up was checked as it is before its events."] if scenario.events else []
    scheme = scheme_type(scenario)
    if scheme.stand_in:
        changes["policy.scheme"] = scheme.stand_in
        notes.append(
            f"The {scheme.stand_in} scheme stood in for the {scheme.name} one, whose theory it is."
        )
    if scenario.recording:
        rows = len(scenario.recording.ir)
        changes["blocks"] = -(-scenario.blocks // rows) * rows
        notes.append("Each run replayed the trace a whole number of times.")
    return scenario.replace(changes), notes


def _compare(scenario: Scenario, policy: Policy, level: float) -> Iterator[dict[str, Any]]:
    tally = Tally(statistics_of(METRICS, scenario, link_budget(scenario)))
    tally.jumps = solved_scheme(policy, scenario).rare_deviations(scenario)
    observe(scenario, policy, lambda rows: tally.add(rows | {"tx_power_w": rows["power_w"]}))
    # Here the trace itself is the truth, so its repeats do count.
    for name, interval in tally.intervals(Dependence().including(scenario), level).items():
        theory = policy.theory[name]
        error = THEORY_ERROR * theory + policy.numerical_error.get(name, 0)
        yield {
            "protocol": "ideal" if scenario.protocol.ideal else "real",
            "min_harvest_w": POWER.read(policy.solved_for["policy.min_harvest"]),
            "figure": name,
            "theory": theory,
            **interval,
            "agrees": interval["low"] - error <= theory <= interval["high"] + error,
        }
