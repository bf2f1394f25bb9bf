import pytest

from swiptsim import load_scenario, solve, validate
from swiptsim.scenario.shipped_files import shipped_scenarios
from swiptsim.schemes.registry import solver_for
from swiptsim.studies import validation
from tests.reference import realized, scenario


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_scenarios())
def test_shipped_scenarios_pass(name):
    checked = validate(load_scenario(name))
    assert checked.passed
    assert len(checked.comparisons) >= 16


@pytest.mark.slow
def test_at_least_95_of_100_seeds_pass(monkeypatch):
    """Policies do not depend on the seed, so they are solved once; the loss budget has no vote."""
    setup = scenario("figure2", blocks=10_000)
    solver, solved = solver_for(setup), {}

    class Remembering:
        max_harvest = solver.max_harvest

        def solve(self, demand):
            return solved.get(demand) or solved.setdefault(demand, solver.solve(demand))

    monkeypatch.setattr(validation, "solver_for", lambda _: Remembering())
    monkeypatch.setattr(validation, "solve", lambda _: Remembering().solve(7e-6))
    monkeypatch.setattr(validation, "loss_budget", lambda *_: None)
    assert sum(validate(setup.replace({"seed": seed})).passed for seed in range(100)) >= 95


@pytest.mark.slow
@pytest.mark.parametrize("source", ["figure2", "demo", "trace"])
@pytest.mark.parametrize("key", ["ir__distance", "er__distance"])
def test_a_policy_for_another_distance_fails(source, key):
    setup = scenario(source)
    assert validate(setup, solve(setup)).passed
    assert not validate(setup, solve(scenario(source, **{key: "2.2 m"}))).passed


def test_the_loss_budget_leads_from_the_ideal_run_to_the_real_one():
    losses = validate(scenario("stolen-ensemble")).losses.set_index("step")
    ideal = realized("stolen-ensemble", protocol__ideal=True, er__key_trials=0)[
        "secrecy_rate_bps_hz"
    ]
    net = realized("stolen-ensemble")["net_secrecy_rate_bps_hz"]
    assert losses.loss.sum() == pytest.approx(ideal["mean"] - net["mean"])
    assert losses.loss.idxmax() == "ER's key trials"


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("perfect", "step"),
    [
        ({"protocol__uplink_pilot_power": "90 dBm"}, "Tx's estimation error"),
        ({"protocol__downlink_pilot_power": "90 dBm"}, "residual AN"),
        ({"protocol__uplink_pilot_power": "90 dBm", "key__power": "90 dBm"}, "wrong keys"),
    ],
)
def test_each_loss_vanishes_with_its_cause(perfect, step):
    weak = {"protocol__uplink_pilot_power": "-10 dBm", "blocks": 20_000}
    before, after = (
        validate(scenario(**weak | keys)).losses.set_index("step").loss[step]
        for keys in ({}, perfect)
    )
    assert before > 0.005
    assert abs(after) < 1e-5


@pytest.mark.sampled
@pytest.mark.parametrize("seed", [5, 6, 9])
def test_a_harvest_from_rare_peaks_is_no_mismatch(seed):
    assert validate(scenario("figure2", tx__peak_power="50 dBm", seed=seed, blocks=20_000)).passed


@pytest.mark.slow
def test_a_robust_policy_is_checked_against_the_real_protocol():
    real = validate(scenario("robust")).comparisons.query(
        "protocol == 'real' and figure == 'outage'"
    )
    assert real.theory.item() == pytest.approx(0.053, abs=0.002)
    assert real.agrees.item()
