"""Theory beside runs of the ideal protocol, with a verdict."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from swiptsim.display import ShownAsTables
from swiptsim.errors import InputError, SwiptsimWarning
from swiptsim.metering.catalogue import averaged, statistics_of
from swiptsim.metering.metric import Blocks
from swiptsim.metric_names import EFFICIENCY, flat_metrics
from swiptsim.model.links import link_budget
from swiptsim.model.per_block import per_block_metrics
from swiptsim.model.problem import scoring_of
from swiptsim.own.objects import Own
from swiptsim.physics.key.exchange import KeyExchange
from swiptsim.results.notes.budgets import THEORY_ERROR
from swiptsim.results.statistics.tally import ENOUGH_FADES, Dependence
from swiptsim.results.statistics.weighted_tally import tally_for
from swiptsim.run.simulation import observe
from swiptsim.run.solve import solve
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.scenario.values.units import POWER
from swiptsim.schemes.registry import scheme_type, solved_policy, solved_scheme, solver_for
from swiptsim.solved.policy import Policy
from swiptsim.solved.setup import settled
from swiptsim.studies.losses import HONEST, loss_budget

SHARES = (0, 0.3, 0.6, 0.9)  # of the largest harvest; the scenario's own demand is added
FALSE_ALARMS = 0.01  # the chance that a correct model fails, over all comparisons together
MOST_SLOW_BLOCKS = 2000
# What has no bearing on the theory, or none that holds for a whole run.
STATIC = {"events": (), "battery": None, "traffic": None, "waveform.every": 0, "log.every": 1}


@dataclass(frozen=True, eq=False, repr=False)
class Validation(ShownAsTables):
    """What `validate` found. In a notebook it shows as its verdict and two tables.

    Attributes:
        passed: Whether every comparison agrees.
        objective: "outage" or "rate": the scenario's, or that of its goal's floor.
        level: The confidence of each interval. It is so high that a correct model fails the
            whole validation at most about once in 100.
        comparisons: A DataFrame with a row per run and metric: `protocol`, the demand
            `min_harvest_w`, the metric's name under `figure`, its `theory`, the run's `mean`,
            `low` and `high`, `agrees`, and the theory's `numerical_error`. With several ERs the
            demand is their mean, and each one's harvest has rows of its own, as
            "ers.NAME.harvested_w". An IR that harvests adds its demand as `ir_min_harvest_w`.
        losses: The loss budget, a DataFrame. Each `step` adds one imperfection of the real
            protocol, and has the metrics with it and the `loss` that it causes the objective:
            outage added, as a probability, or rate lost, in bit/s/Hz.
        notes: Sentences on how the check differed from the scenario, or why it proves little.

    >>> import swiptsim
    >>> validation = swiptsim.validate(swiptsim.load_scenario("figure2", {"blocks": 2000}))
    >>> validation.losses.step.tolist()
    ['ideal protocol', "Tx's estimation error", 'residual AN', 'wrong keys', 'overhead']
    """

    passed: bool
    objective: str
    level: float
    comparisons: Any
    losses: Any
    notes: list[str]

    @property
    def summary(self) -> dict[str, Any]:
        """The attributes as plain data, which `swiptsim validate --json` prints."""
        return vars(self) | {
            "comparisons": self.comparisons.to_dict("records"),
            "losses": self.losses.to_dict("records"),
        }


def validate(
    scenario: Scenario,
    policy: Policy | None = None,
    *,
    beams: Any = None,
    channels: Any = None,
    surface: Any = None,
    key_exchange: KeyExchange | None = None,
) -> Validation:
    """Check the theory against runs of the ideal protocol, and find what the real one loses.

    A metric agrees if its theory lies in the run's confidence interval, give or take the theory's
    numerical error. A robust policy is checked under the real protocol, which its theory predicts.

    Args:
        scenario: From `load_scenario`. Each run has its number of blocks. Its events, battery
            and traffic are left out.
        policy: From `solve` or `load_policy`, to check that policy's own theory. By default the
            scenario is solved at its own demand and at 0, 30, 60 and 90 % of the largest.
        beams, channels, surface: Your own, as for `simulate`.
        key_exchange: Your own, for the loss budget. The theory assumes the paper's.

    Returns:
        The `Validation`. A disagreement shows in its `passed`, and raises nothing.

    Raises:
        InputError: If the policy is an object of the user's own, which has no theory.
        InfeasibleError: If no policy is given, and none meets the scenario's harvest demand.

    >>> import swiptsim
    >>> swiptsim.validate(swiptsim.load_scenario("figure2", {"blocks": 2000})).passed
    True
    """
    import pandas as pd

    require_scenario(scenario)
    if policy is not None and solved_policy(policy) is None:
        raise InputError("only a solved policy has a theory to validate")
    own = Own(beams, key_exchange, channels=channels, surface=surface).with_those_of(scenario)
    scenario, notes = _static(own.into(scenario))
    is_given = policy is not None
    policy = policy or solve(scenario)
    scenario = settled(scenario, policy.goal)
    honest = scenario.with_all_ers(HONEST).replace({"code": None})  # the loss budget has the code
    ideal = honest.replace({"protocol.ideal": True})
    checks: list[tuple[Scenario, Policy]] = []
    if not is_given:
        plain = ideal.without_goal()
        solver = solver_for(plain)
        most = solver.max_harvest if scenario.demand or scenario.harvesters[0].harvests else 0.0
        demands = {scenario.demand, *(share * most for share in SHARES)}
        checks = [(plain, solver.solve(demand)) for demand in sorted(demands)]
        checks += [(ideal, policy)] * (scenario.policy.is_goal and not policy.goal)  # per block
    elif keys := policy.differences(scenario):
        notes.append(f"The policy was solved for another {', '.join(keys)}.")
    scheme = solved_scheme(policy, scenario)
    if name := own.names["key_exchange"]:
        used = f"The loss budget has the keys of {name}, and the checks have the paper's."
        has_key = scenario.uses_key and scheme.sends_an
        notes.append(used if has_key else own.idle_exchange_note(scenario, scheme.sends_an))
    if scheme.predicts_real_protocol:
        checks.append((honest, policy))
        notes.append(
            "The robust policy is checked under the real protocol, and the loss budget is its own. "
            "Under the ideal protocol the robust scheme is the optimal one."
        )
    checks = checks or [(ideal, policy)]
    level = 1 - FALSE_ALARMS / (len(checks) * len(_compared(scenario)))  # Bonferroni
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SwiptsimWarning)  # these set-ups differ on purpose
        rows = [row for check in checks for row in _compare(*check, level)]
        losses = loss_budget(scenario, policy, own.rest)
    fades = Dependence.of(scenario).fades(scenario.blocks)
    if fades < ENOUGH_FADES:
        notes.append(f"Each run is worth only {fades:.0f} independent fades, which proves little.")
    passed = all(row["agrees"] for row in rows)
    return Validation(passed, scenario.policy.counts, level, pd.DataFrame(rows), losses, notes)


def _static(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The scenario with one theory for its whole run, and notes on what that changed."""
    changes: dict[str, Any] = dict(STATIC)
    notes = ["The set-up was checked as it is before its events."] if scenario.events else []
    scheme = scheme_type(scenario.policy.kind)
    if scheme.stand_in:
        changes["policy.scheme"] = scheme.stand_in
        notes.append(
            f"The {scheme.stand_in} scheme stood in for the {scenario.policy.scheme} one, "
            "whose theory it is."
        )
    if scheme.is_slow and scenario.blocks > MOST_SLOW_BLOCKS:
        changes["blocks"] = MOST_SLOW_BLOCKS
        notes.append(f"The runs were cut to {MOST_SLOW_BLOCKS:,} blocks, since each takes a solve.")
    if scenario.recording:
        rows = len(scenario.recording.ir)
        changes["blocks"] = math.ceil(changes.get("blocks", scenario.blocks) / rows) * rows
        notes.append("Each run replayed the trace a whole number of times.")
    return scenario.replace(changes), notes


def _compared(scenario: Scenario) -> list[str]:
    return scoring_of(scenario).names + per_block_metrics(scenario)


def _compare(scenario: Scenario, policy: Policy, level: float) -> Iterator[dict[str, Any]]:
    has_efficiency = scenario.counts_draw and EFFICIENCY in policy.theory
    names = _compared(scenario) + [EFFICIENCY] * has_efficiency
    compared = [metric for metric in averaged(scenario) if metric.name in names]
    tally = tally_for(scenario, statistics_of(names, scenario, link_budget(scenario)))
    tally.jumps = solved_scheme(policy, scenario).rare_deviations(scenario)

    def watch(blocks: Blocks) -> None:
        tally.add({metric.name: metric(blocks) for metric in compared}, blocks.seen.weight)

    observe(scenario, policy, watch, Own())
    theories = flat_metrics(policy.summary, "theory")
    errors = flat_metrics(policy.summary, "numerical_error")
    demands = [er["min_harvest_w"] for er in policy.ers.values()]
    demand = fmean(demands or [POWER.read(policy.solved_for["policy.min_harvest"])])
    # Here the trace itself is the truth, so its repeats do count.
    dependence = Dependence().including(scenario)
    for name, interval in tally.intervals(dependence, level).items():
        theory = theories.get(name, 0.0)  # it has no bit errors if it sends no message
        error = THEORY_ERROR * theory + errors.get(name, 0)
        yield {
            "protocol": "ideal" if scenario.protocol.ideal else "real",
            "min_harvest_w": demand,
            **({"ir_min_harvest_w": policy.ir["min_harvest_w"]} if policy.ir else {}),
            "figure": name,
            "theory": theory,
            **interval,
            "agrees": interval["low"] - error <= theory <= interval["high"] + error,
            "numerical_error": errors.get(name),
        }
