"""The least power, the most harvest and the most bits per joule."""

import math
import os
import random
from contextlib import suppress

import numpy as np
import pytest
from scipy import optimize, special

import swiptsim
from swiptsim import InfeasibleError, InputError, load_scenario, simulate, solve, sweep
from swiptsim.schemes.goals import Search
from swiptsim.schemes.registry import solver_for
from swiptsim.schemes.solver import PolicySolver
from tests.random_setups import random_setup, setup_of, solved_goal, with_goal
from tests.reference import holds, out_of_range, references, run_means, scenario, solved

RATE, EFFICIENCY = "secrecy_rate_bps_hz", "energy_efficiency_bit_j_hz"
FOR_A_RATE = {"policy__objective": "power", "policy__min_rate": 5}
FACTOR = int(os.environ.get("SETUP_FACTOR", "1"))
NO_EAVESDROPPER = {"er__listens": False, "policy__power": "constant", "policy__scheme": "no-an"}
SNR_PER_WATT = 12_500  # of the default IR


def rayleigh_rate(power):
    """E[log2(1 + SNR)] in closed form."""
    inverse_snr = 1 / (SNR_PER_WATT * power)
    return math.exp(inverse_snr) * special.exp1(inverse_snr) / math.log(2)


@pytest.mark.sampled
@pytest.mark.parametrize(("keys", "ranges"), references("goals", "solve"))
def test_the_reference_rows(keys, ranges):
    theory = solve(load_scenario(overrides=keys)).theory
    assert out_of_range(theory, ranges) == {}


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), references("goals", "run"))
def test_a_robust_floor_holds_under_the_real_protocol(keys, ranges):
    assert out_of_range(run_means(keys), ranges) == {}


@pytest.mark.slow
def test_with_a_code_the_robust_floor_is_on_what_is_delivered():
    setup = scenario(**FOR_A_RATE, policy__scheme="robust", code__margins=True)
    summary = simulate(setup, keep_log=False).summary
    delivered = summary["realized"]["secret_throughput_bps_hz"]["mean"]
    assert delivered == pytest.approx(setup.policy.min_rate, rel=0.005)
    assert summary["budgets"]["floor"]["metric"] == "secret_throughput_bps_hz"


def test_the_least_constant_power_is_that_of_the_closed_form():
    least = optimize.brentq(lambda power: rayleigh_rate(power) - 5, 1e-4, 0.1)
    policy = solve(scenario(**FOR_A_RATE, **NO_EAVESDROPPER))
    assert policy.theory["tx_power_w"] == pytest.approx(least, rel=1e-3)


def test_the_most_bits_per_joule_are_those_of_the_closed_form():
    circuit, amplifier = 0.05, 0.4
    powers = np.geomspace(1e-3, 0.1, 500)
    most = max(rayleigh_rate(power) / (power / amplifier + circuit) for power in powers)
    draw = {"tx__circuit_power": f"{circuit} W", "tx__amplifier_efficiency": amplifier}
    policy = solve(scenario(policy__objective="efficiency", **draw, **NO_EAVESDROPPER))
    assert policy.theory[EFFICIENCY] == pytest.approx(most, rel=1e-3)


def test_a_floor_may_lie_below_the_power_at_which_a_constellation_peaks():
    """At the whole budget both receivers decode everything, and the secrecy rate is near 0."""
    keys = {"tx__modulation": "qpsk", "policy__power": "constant", "policy__scheme": "no-an"}
    floor = 0.3
    assert solve(scenario(**keys)).theory[RATE] < floor
    policy = solve(scenario(**keys, policy__objective="power", policy__min_rate=floor))
    assert policy.theory[RATE] == pytest.approx(floor, rel=1e-3)


def test_a_receivers_own_demand_stands_beside_the_largest_harvest():
    ers = {"ers__own__min_harvest": "8 uW", "ers__common__distance": "2 m"}
    policy = solve(scenario(policy__objective="harvest", **ers))
    assert policy.ers["own"]["theory"]["harvested_w"] == pytest.approx(8e-6, rel=0.01)
    assert policy.ers["common"]["min_harvest_w"] == policy.goal["min_harvest_w"]
    assert policy.goal["min_harvest_w"] > 2 * policy.ers["own"]["min_harvest_w"]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("keys", "binds"),
    [
        (FOR_A_RATE, ["policy.min_rate"]),
        (FOR_A_RATE | {"policy__min_harvest": "7 uW"}, ["min_harvest", "policy.min_rate"]),
        ({"policy__objective": "harvest"}, ["tx.average_power"]),
        ({"policy__objective": "efficiency", "tx__circuit_power": "10 W"}, ["tx.average_power"]),
    ],
)
def test_the_summary_says_what_binds(keys, binds):
    assert solved(scenario(**keys)).summary["goal"]["binds"] == binds


def test_a_stored_goal_runs_at_the_budget_that_was_found(tmp_path):
    setup = scenario(**FOR_A_RATE, ir__snr="31 dB", protocol__ideal=True, blocks=20_000)
    solved(setup).save(tmp_path / "policy.json")
    policy = swiptsim.load_policy(tmp_path / "policy.json")
    summary = simulate(setup, policy, out=tmp_path / "run").summary
    assert policy.differences(setup) == []
    assert holds(summary["realized"][RATE], setup.policy.min_rate)
    assert summary["budgets"]["average_power_w"] == policy.goal["average_power_w"]
    assert swiptsim.load_run(tmp_path / "run").scenario == setup


def test_online_keeps_the_budget_that_was_found():
    setup = scenario(**FOR_A_RATE, policy__scheme="online", protocol__ideal=True, blocks=30_000)
    result = simulate(setup, keep_log=False)
    spent = result.summary["realized"]["tx_power_w"]["mean"]
    assert spent == pytest.approx(result.policy.goal["average_power_w"], rel=0.03)


def test_an_event_solves_the_goal_again():
    event = {"at": "10 s", "set": {"policy.min_rate": 6}, "resolve": True}
    setup = scenario(**FOR_A_RATE, protocol__ideal=True, blocks=20_000, events=[event])
    before, after = simulate(setup, keep_log=False).summary["stretches"]
    assert holds(before["realized"][RATE], 5)
    assert holds(after["realized"][RATE], 6)


def test_a_run_that_misses_its_floor_says_so():
    setup = scenario(policy__objective="power", policy__max_outage=0.1, blocks=5000)
    summary = simulate(setup, keep_log=False).summary
    assert not summary["budgets"]["floor"]["met"]
    assert any("misses the floor on outage" in note for note in summary["notes"])


def test_a_runs_efficiency_follows_from_its_log():
    circuit, amplifier = 0.1, 0.5
    draw = {"tx__circuit_power": f"{circuit} W", "tx__amplifier_efficiency": amplifier}
    result = simulate(scenario(**draw, blocks=5000))
    rate, power = result.blocks[RATE].mean(), result.blocks.power_w.mean()
    data_share, pilot_and_key_w = 0.944, 0.1 * (16 + 8) / 1000
    net_draw = (data_share * power + pilot_and_key_w) / amplifier + circuit
    realized = result.summary["realized"]
    assert realized[EFFICIENCY]["mean"] == pytest.approx(rate / (power / amplifier + circuit))
    assert realized[f"net_{EFFICIENCY}"]["mean"] == pytest.approx(data_share * rate / net_draw)


@pytest.mark.slow
def test_a_goal_without_a_floor_takes_a_code_and_is_validated_at_every_demand():
    keys = {"policy__min_harvest": "7 uW", "protocol__ideal": True, "code__margins": False}
    assert swiptsim.validate(scenario(policy__objective="power", blocks=10_000, **keys)).passed


def test_a_goal_is_validated_and_compared():
    setup = scenario(policy__objective="efficiency", tx__circuit_power="0.1 W", blocks=10_000)
    checked = swiptsim.validate(setup, solved(setup))
    assert checked.passed
    assert EFFICIENCY in set(checked.comparisons.figure)
    table = swiptsim.compare(setup, {"best": solved(setup), "plain": "no-an"})
    assert table.set_index("metric").high[EFFICIENCY] < 0


def test_a_sweep_draws_the_least_power_in_dbm_and_marks_what_is_out_of_reach():
    table = sweep(scenario(**FOR_A_RATE), {"policy.min_rate": [5, 9]}, theory_only=True)
    ax = swiptsim.plot_sweep(table)
    assert table.status.tolist() == ["ok", "infeasible"]
    assert ax.get_xlabel() == "Required secrecy rate (bit/s/Hz)"
    assert ax.get_ylabel().endswith("(dBm)")
    assert ax.lines[0].get_ydata()[0] == pytest.approx(10 * math.log10(16.5), abs=0.01)


def test_a_floor_out_of_reach_gives_the_best_within_reach():
    best = solved(scenario()).theory[RATE]
    with pytest.raises(InfeasibleError, match=f"policy.min_rate: 9 is out of reach.* {best:.5g} "):
        solve(scenario(policy__objective="power", policy__min_rate=9))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (FOR_A_RATE | {"policy__max_outage": 0.1}, "one floor"),
        ({"policy__min_rate": 5}, "takes no floor"),
        ({"policy__objective": "outage", "policy__max_outage": 0.1}, "takes no floor"),
        ({"policy__objective": "efficiency"}, "has no maximum"),
        ({"policy__objective": "power"}, "none at all"),
        ({"policy__objective": "harvest", "er__harvests": False}, "needs an ER that harvests"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        scenario(**keys)


def ordinary(goal, power, demand):
    """The plain problem of a goal's set-up, on the same links and with the same peak."""
    keys = {"policy.min_rate": None, "policy.max_outage": None, "tx.average_power": f"{power} W"}
    keys |= {"policy.objective": goal.policy.counts, "policy.min_harvest": f"{demand} W"}
    if goal.policy.power == "adaptive":
        keys["tx.peak_power"] = f"{goal.tx.peak_power} W"
    for table, link in (("ir", goal.ir), ("er", goal.er)):
        if link.snr:
            keys[f"{table}.snr"] = f"{10 * math.log10(link.snr * power / goal.tx.average_power)} dB"
    return goal.replace(keys)


def surplus(goal, power, demand):
    """By what share an ordinary solve with these budgets is better than the floor."""
    plain = ordinary(goal, power, demand)
    theory = PolicySolver(plain, like=solver_for(goal, STATES)).solve(plain.demand).theory
    if goal.policy.max_outage:
        return 1 - theory["outage"] / goal.policy.max_outage
    return theory[RATE] / goal.policy.min_rate - 1


SCHEMES = ["optimal"] * 7 + ["fixed-alpha"] * 3 + ["no-an"] * 2
STATES = 610  # the same in every solve, so that their luck cancels
ROUNDING = 1e-4
# Of the power or the demand; a goal must not be beaten by so much.
STEP, STEP_IF_TUNED = 0.003, 0.03


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(SCHEMES) * FACTOR))
def test_an_ordinary_solve_meets_the_floor_at_what_was_found_and_not_beyond(number, tmp_path):
    draw = random.Random(f"goal {number}")
    goal = load_scenario()
    while not goal.policy.is_goal:  # a set-up that keeps no secret has no floor to set
        keys = random_setup(draw, SCHEMES[number % len(SCHEMES)], tmp_path)
        solver = solver_for(setup := setup_of(keys), STATES)
        demand = draw.choice([0, 0.1, 0.5]) * solver.max_harvest
        policy = solver.solve(demand)
        goal = with_goal(draw, setup.with_demand(demand), policy, ["power", "harvest"])
    print(keys, goal.policy)  # shown if the test fails
    goal, policy = solved_goal(goal, lambda each: (s := Search(each, STATES)).policy(s.start)[0])
    found = policy.goal
    power, demand = found["average_power_w"], found["min_harvest_w"]
    assert surplus(goal, power, demand) >= -ROUNDING

    step = STEP_IF_TUNED if solver.is_tuned else STEP
    harder = power * (1 - step), demand
    if goal.policy.objective == "harvest":
        harder = power, demand * (1 + step)
    with suppress(InfeasibleError):
        assert surplus(goal, *harder) < 0
