"""The best policy for an IR that harvests too."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swiptsim import InfeasibleError, InputError, load_policy, load_scenario, region, solve
from tests.reference import (
    best_by_linear_program,
    objective_of,
    out_of_range,
    paper_rate,
    references,
    scenario,
    solved,
    write_trace,
)

RATE = "secrecy_rate_bps_hz"
KINDS = ["power-splitting", "time-switching"]
NOISE = 1e-8  # W, the default at both receivers
MEAN_GAIN = 1.25e-4
EFFICIENCY = 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), references("splitting", "solve"))
def test_the_reference_table(keys, ranges):
    theory = solved(load_scenario(overrides=keys)).theory
    assert out_of_range(theory, ranges) == {}


@pytest.mark.sampled
@pytest.mark.parametrize("objective", ["rate", "outage"])
@pytest.mark.parametrize("kind", KINDS)
def test_with_no_demand_at_the_ir_it_is_the_papers(kind, objective):
    keys = {"policy__objective": objective, "policy__min_harvest": "7 uW"}
    policy = solved(scenario(ir__receiver=kind, **keys))
    assert policy.theory == solved(scenario(**keys)).theory | {"ir_harvested_w": 0}
    assert policy.decide(MEAN_GAIN, MEAN_GAIN)[2] == 1


def rate_with(kind, antenna_noise, h, g, power, alpha, split):
    """The model, written out afresh."""
    if kind == "time-switching":
        return split * paper_rate(h / NOISE, g / NOISE, power, alpha)
    a = h * split / (antenna_noise * split + NOISE - antenna_noise)
    return paper_rate(a, g / NOISE, power, alpha)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["rate", "outage"])
@pytest.mark.parametrize(
    ("kind", "antenna_noise"), [(KINDS[0], 0.0), (KINDS[0], 0.9 * NOISE), (KINDS[1], 0.0)]
)
def test_against_a_linear_program(kind, antenna_noise, objective, tmp_path):
    states, target, budget, er_demand, ir_demand = 200, 6.5, 0.1, 8e-6, 10e-6
    h, g = np.random.default_rng(3).exponential(MEAN_GAIN, (2, states))
    setup = scenario(
        ir={"receiver": kind, "min_harvest": f"{ir_demand} W"},
        ir__antenna_noise=f"{antenna_noise} W",
        policy={"objective": objective, "min_harvest": f"{er_demand} W"},
        **write_trace(tmp_path, h, g),
    )
    theory = solve(setup).theory

    powers = np.append(0, np.geomspace(0.005, 1, 40))
    splits = np.linspace(0, 1, 26) if kind == "time-switching" else [0, *np.geomspace(3e-3, 1, 25)]
    power, split = (np.tile(axis.ravel(), (states, 1)) for axis in np.meshgrid(powers, splits))
    link = kind, antenna_noise, h[:, None], g[:, None]
    rate = np.max([rate_with(*link, power, a, split) for a in np.linspace(0, 0.7, 15)], axis=0)
    harvests = EFFICIENCY * power * np.array([g[:, None] + 0 * split, h[:, None] * (1 - split)])
    value = rate if objective == "rate" else rate >= target
    best = best_by_linear_program(value, power, harvests, budget, [er_demand, ir_demand])
    own = theory[RATE] if objective == "rate" else 1 - theory["outage"]
    grid_loss = 0.005 if objective == "rate" else 0.02  # a step of power is 15 %
    assert best - 1e-4 <= own <= best + grid_loss
    assert theory["ir_harvested_w"] >= ir_demand * (1 - 1e-6)


def test_with_nobody_listening_the_decoder_gets_a_fixed_power():
    """Liu, Zhang and Chua (2013), for a constant power and no antenna noise."""
    setup = scenario(
        ir={"receiver": "power-splitting", "min_harvest": "4 uW"},
        er__noise="60 dBm",
        tx__peak_power="20 dBm",
        policy__scheme="no-an",
    )
    h = MEAN_GAIN * np.array([0.1, 1, 2, 4, 8])
    power, _, split = solve(setup).decide(h, MEAN_GAIN)
    at_decoder = (split * h * power)[1:]
    assert split[0] == 1
    assert at_decoder == pytest.approx(at_decoder.mean(), rel=0.03)


def test_without_fading_time_switching_has_a_straight_region(tmp_path):
    """Zhou, Zhang and Ho (2013)."""
    fixed = write_trace(tmp_path, [MEAN_GAIN], [MEAN_GAIN])
    setup = scenario(ir__receiver="time-switching", tx__peak_power="20 dBm", **fixed)
    table = region(setup, points=5, demand="ir")
    most_rate = paper_rate(MEAN_GAIN / NOISE, MEAN_GAIN / NOISE, power=0.1, alpha=0.5)
    assert table.ir_min_harvest_w.iloc[-1] == pytest.approx(EFFICIENCY * MEAN_GAIN * 0.1)
    assert table[RATE].tolist() == pytest.approx(most_rate * np.linspace(1, 0, 5), abs=1e-4)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=5)
@given(st.sampled_from(KINDS), st.sampled_from(["rate", "outage"]), st.floats(0.05, 0.8))
def test_a_chosen_split_is_never_worse_than_a_fixed_one(kind, objective, split):
    keys = {"ir": {"receiver": kind, "min_harvest": "3 uW"}, "policy__objective": objective}
    chosen, fixed = solved(scenario(**keys)), solve(scenario(**keys, ir__split=split))
    sign = 1 if objective == "rate" else -1
    assert sign * objective_of(chosen) >= sign * objective_of(fixed)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["rate", "outage"])
def test_knowing_less_of_an_er_without_a_demand_costs_next_to_nothing(objective):
    """With half the power as AN, the ER's gain hardly matters."""
    keys = {"ir": {"receiver": KINDS[0], "min_harvest": "12 uW"}, "policy__objective": objective}
    knowing = solved(scenario(**keys))
    blind = solve(scenario(**keys, policy__knows_er="statistics"))
    assert objective_of(blind) == pytest.approx(objective_of(knowing), abs=0.004)
    assert blind.theory["ir_harvested_w"] == pytest.approx(12e-6, rel=0.002)


def test_demands_that_cannot_be_met_together_name_their_largest_factor():
    keys = {"ir__receiver": KINDS[0], "policy__min_harvest": "18 uW"}
    with pytest.raises(InfeasibleError, match=r"factor .* 0\.8.*the ER 15\..*the IR 15\."):
        solve(scenario(**keys, ir__min_harvest="18 uW"))
    with pytest.raises(InfeasibleError, match=r"ir\.min_harvest: 30 µW .* 20\.6"):
        solve(scenario(ir__receiver=KINDS[0], ir__min_harvest="30 uW"))


def test_a_region_holds_the_other_demand():
    setup = load_scenario("time-switching")
    table = region(setup, points=2)
    assert table.ir_harvested_w.tolist() == pytest.approx([setup.ir.min_harvest] * 2, rel=0.002)
    with pytest.raises(InfeasibleError):
        solve(setup.replace({"policy.min_harvest": f"{1.005 * table.min_harvest_w.max()} W"}))


def test_only_an_ir_that_harvests_has_a_region():
    with pytest.raises(InputError, match="does not harvest"):
        region(load_scenario(), demand="ir")


def test_a_saved_policy_keeps_its_split(tmp_path):
    policy = solved(load_scenario("power-splitting"))
    policy.save(tmp_path / "policy.json")
    h = MEAN_GAIN * np.geomspace(0.01, 10, 50)
    loaded = load_policy(tmp_path / "policy.json")
    assert np.array_equal(loaded.decide(h, MEAN_GAIN), policy.decide(h, MEAN_GAIN))
