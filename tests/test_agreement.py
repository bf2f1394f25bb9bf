"""Theory and budgets against runs, on random set-ups. `make agreement` tries a few hundred."""

import os
import random
import warnings

import pytest

from swiptsim import simulate, solve
from swiptsim.metric_names import EFFICIENCY, flat_metrics
from swiptsim.model.plan import demands_by_metric, plans_for_code
from swiptsim.model.problem import subproblem_of
from swiptsim.policy.choices.shortcuts import is_searched
from swiptsim.policy.evaluate import BIT_ERRORS
from swiptsim.results.notes.summary import LEAST_OUTAGE
from swiptsim.scenario.tables.sections import GOALS
from swiptsim.schemes.registry import solver_for
from swiptsim.solved.setup import settled
from tests.random_setups import random_setup, setup_of, solved_goal, with_goal
from tests.reference import broken_limits, reach

# Set-ups per scheme, in CI. SETUP_FACTOR multiplies them.
SETUPS = {
    "optimal": 8,
    "fixed-alpha": 3,
    "no-an": 3,
    "no-cancel": 1,
    "alternating": 1,
    "robust": 3,
    "online": 2,
    "per-block": 2,
}
FACTOR = int(os.environ.get("SETUP_FACTOR", "1"))
# What each scheme promises beyond chance, as shares of the power budget and of the demand.
SLACK = {"robust": (0.01, 0.01), "online": (0.02, 0.03)}
DEFAULT_SLACK = (0.002, 0.002)
GOAL_EVERY = 5  # set-ups
SEARCHING_LEARNERS_BLOCKS = 20_000  # each of its updates is a solve of many seconds


def check(keys, draw, has_goal):
    """Solve for a share of the largest harvest, and perhaps then for a goal. Run, and compare."""
    print(keys)  # shown if the test fails
    setup = setup_of(keys)
    if setup.policy.kind.learns and is_searched(subproblem_of(setup)):
        setup = setup.replace({"blocks": SEARCHING_LEARNERS_BLOCKS})
    solver = solver_for(setup)
    demand = draw.choice([0, 0.3, 0.6, 0.8, 0.95]) * solver.max_harvest
    setup = setup.with_demand(demand)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        policy = solver.solve(demand)
        if has_goal and not plans_for_code(setup):
            setup = with_goal(draw, setup, policy, GOALS)
            print(setup.policy)
            setup, policy = solved_goal(setup, solve)
    # A theory may be off by more only if it said so.
    warned = any("numerical error" in str(warning.message) for warning in caught)
    errors = flat_metrics(policy.summary, "numerical_error")
    admitted = errors if warned else dict.fromkeys(errors, 0)
    # A solve is refined only for its objective, so other metrics have the errors that it states.
    other = "outage" if setup.policy.counts == "rate" else "secrecy_rate_bps_hz"
    admitted |= {name: errors[name] for name in (other, EFFICIENCY, *BIT_ERRORS) if name in errors}
    is_per_block = setup.policy.kind.is_per_block
    if setup.own_channels or setup.surface or is_per_block:  # errors are then 95 % intervals
        admitted = {name: 2 * error for name, error in errors.items()}
    result = simulate(setup, policy, keep_log=bool(setup.code))
    summary = result.summary
    setup = settled(setup, policy.goal)
    realized = flat_metrics(summary, "realized")
    if setup.code and setup.code.margins:
        assert broken_limits(result) == []

    knows_its_protocol = setup.protocol.ideal or setup.policy.scheme == "robust"
    power_slack, harvest_slack = SLACK.get(setup.policy.scheme, DEFAULT_SLACK)
    if knows_its_protocol:
        spent, _ = reach(realized["tx_power_w"])
        assert spent <= setup.tx.average_power * (1 + power_slack) + admitted["tx_power_w"]
        served = 1 - realized["unserved"]["mean"] if is_per_block else 1
        for name, own in demands_by_metric(setup).items():
            _, harvested = reach(realized[name])
            assert harvested >= served * own * (1 - harvest_slack) - admitted[name], name
    if setup.policy.scheme == "online":
        return  # its theory is the optimum, which it only tends to
    for name, theory in flat_metrics(summary, "theory").items():
        is_of_code = name not in admitted
        if name in realized and (knows_its_protocol or is_of_code):
            low, high = reach(realized[name])
            # A code's theory comes from a sample, and states its 95 % interval.
            error = 2 * summary["numerical_error"][name] if is_of_code else admitted[name]
            allowed = power_slack * theory + error + LEAST_OUTAGE * (name == "outage")
            assert low - allowed <= theory <= high + allowed, name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "number"),
    [(scheme, number) for scheme, count in SETUPS.items() for number in range(count * FACTOR)],
)
def test_theory_and_budgets_hold_in_runs(scheme, number, tmp_path):
    draw = random.Random(f"{scheme} {number}")
    check(random_setup(draw, scheme, tmp_path), draw, (number + 1) % GOAL_EVERY == 0)
