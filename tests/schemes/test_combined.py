"""Schemes with the features beyond the paper's model."""

import json

import numpy as np
import pytest

from swiptsim import simulate
from swiptsim.schemes.registry import solver_for
from tests.reference import holds, run, scenario, solved

RATE = "secrecy_rate_bps_hz"
NULL_SPACE = {"tx__antennas": 3, "tx__beams": "null-space"}
NO_PILOT = {"policy__knows_er": "statistics", "er__correlation": 0.7}
FEW_STATES = 4000


@pytest.mark.slow
def test_alternating_with_several_ers_lies_between_its_start_and_the_optimum():
    keys = {"er__count": 3, "policy__min_harvest": "9 uW", "policy__alpha": 0.9}
    fixed, alternating, optimal = (
        solved(scenario(policy__scheme=scheme, **keys)).theory[RATE]
        for scheme in ("fixed-alpha", "alternating", "optimal")
    )
    assert fixed + 1 < alternating
    assert alternating == pytest.approx(optimal, abs=0.01)


def test_an_ir_that_cannot_cancel_loses_nothing_behind_null_space_an():
    no_cancel = solved(scenario(policy__scheme="no-cancel", **NULL_SPACE))
    assert no_cancel.theory == solved(scenario(**NULL_SPACE)).theory


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["rate", "outage"])
def test_a_fixed_alpha_with_the_optimal_beams(objective):
    keys = {"tx__antennas": 2, "policy__objective": objective, "policy__target_rate": 9}
    keys |= {"protocol__ideal": True, "blocks": 20_000, "policy__alpha": 0.3}
    demand = 12e-6

    def policy_of(scheme, beams):
        setup = scenario(policy__scheme=scheme, tx__beams=beams, **keys)
        return solver_for(setup, FEW_STATES).solve(demand)

    def value_of(policy):
        return policy.theory[RATE] if objective == "rate" else -policy.theory["outage"]

    fixed = policy_of("fixed-alpha", "optimal")
    assert value_of(policy_of("fixed-alpha", "shared")) < value_of(fixed)
    assert value_of(fixed) < value_of(policy_of("optimal", "optimal"))
    result = simulate(scenario(policy__scheme="fixed-alpha", **keys), fixed)
    assert np.all(result.blocks.alpha == 0.3)
    for name, theory in fixed.theory.items():
        assert holds(result.summary["realized"][name], theory, widths=3), name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "demand"),
    [
        (NULL_SPACE, 12e-6),
        (NO_PILOT, 7e-6),
        (NO_PILOT | {"policy__objective": "outage", "policy__knows_er": "nothing"}, 7e-6),
        (NO_PILOT | NULL_SPACE, 12e-6),
    ],
    ids=["null space", "no pilot", "no pilot, outage", "both"],
)
def test_online_tends_to_the_optimum(keys, demand):
    keys = keys | {"policy__min_harvest": f"{demand} W", "protocol__ideal": True}
    result = run(policy__scheme="online", blocks=100_000, **keys)
    late = result.blocks[30_000:]
    assert late.power_w.mean() < 0.1 * 1.02
    assert late.harvested_w.mean() > demand * 0.97
    assert late[RATE].mean() == pytest.approx(result.policy.theory[RATE], rel=0.01)


@pytest.mark.slow
def test_online_meets_the_true_demand_in_the_null_space_with_weak_pilots():
    keys = {"policy__min_harvest": "9 uW", "er__pilot_power": "-20 dBm", **NULL_SPACE}
    log = run(policy__scheme="online", blocks=100_000, **keys).blocks
    assert log.harvested_w.mean() == pytest.approx(9e-6, rel=0.03)


@pytest.mark.sampled
@pytest.mark.parametrize("keys", [NULL_SPACE, NO_PILOT], ids=["null space", "no pilot"])
def test_online_resumes_exactly(keys, tmp_path):
    whole = run(policy__scheme="online", policy__min_harvest="7 uW", blocks=300, **keys)
    simulate(whole.scenario.replace({"blocks": 150}), whole.policy, out=tmp_path)
    resumed = simulate(whole.scenario, out=tmp_path, resume=True)
    assert json.dumps(resumed.summary) == json.dumps(whole.summary)
