"""A run says when it broke a budget, whatever its policy."""

from types import SimpleNamespace

import pytest

from swiptsim import SwiptsimWarning, compare, simulate, sweep
from tests.reference import run, scenario, solved


def constant(power):
    return SimpleNamespace(decide=lambda h, g: (power, 0.5))


def test_a_policy_that_beats_the_optimum_by_overspending_is_told_so():
    with pytest.warns(SwiptsimWarning, match=r"overspends the power budget \(1 W of 100 mW\)"):
        summary = simulate(scenario(blocks=2000), constant(1.0)).summary
    assert "overspends" in summary["notes"][0]
    assert (summary["budgets"]["power_kept"], summary["budgets"]["harvest_met"]) == (False, True)


def test_a_missed_demand_is_told_and_a_kept_budget_is_not():
    setup = scenario(policy__min_harvest="7 uW", protocol__ideal=True)
    (note,) = simulate(setup, constant(0.1)).summary["notes"]
    assert "misses the harvest demand" in note
    assert "overspends" not in note
    assert not simulate(setup.replace({"policy.min_harvest": "6.25 uW"}), constant(0.1)).summary[
        "notes"
    ]


def test_chance_alone_breaks_no_budget():
    for seed in range(40):
        budgets = run("figure4", blocks=300, seed=seed, keep_log=False).summary["budgets"]
        assert budgets["power_kept"]
        assert budgets["harvest_met"]


def test_budgets_that_change_are_averaged_and_each_stretch_has_its_own():
    more = [{"at": "5 s", "set": {"tx.average_power": "300 mW"}, "resolve": True}]
    summary = run("figure4", blocks=20_000, events=more).summary
    assert summary["budgets"]["average_power_w"] == pytest.approx(0.25)
    assert not any("budget" in note for note in summary["notes"])

    events = [
        {"at": "1 s", "set": {"er.distance": "3 m"}},
        {"at": "2 s", "set": {"er.distance": "1 m"}},
    ]
    summary = run("figure4", blocks=3000, events=events).summary
    assert summary["budgets"]["harvest_met"]
    assert any("stretch from 1 s misses the harvest" in note for note in summary["notes"])


def test_a_sweep_marks_the_runs_that_broke_a_budget():
    with pytest.warns(SwiptsimWarning, match="1 of the runs came with a caveat"):
        table = sweep(scenario(), {"ir.distance": "2m,20m"}, workers=1)
    assert table["budgets.power_kept"].tolist() == [True, False]
    assert "overspends" in table.message[1]


def test_a_comparison_names_the_policy_that_wins_by_overspending():
    with pytest.warns(SwiptsimWarning, match="greedy .*200 mW of 100 mW") as caught:
        compare(scenario(blocks=500), {"fair": constant(0.1), "greedy": constant(0.2)})
    assert len(caught) == 1


def test_the_notes_follow_the_policy_that_ran_and_not_the_scenarios():
    policy = solved(scenario(policy__objective="outage"))
    with pytest.warns(SwiptsimWarning, match="solved for another"):
        notes = " ".join(simulate(scenario(blocks=2000), policy).summary["notes"])
    assert "solved for another policy.objective" in notes
    assert "no margin" in notes


@pytest.mark.parametrize("doppler", [None, "5 Hz"])
def test_fewer_pilots_are_advised_only_where_old_ones_tell_something(doppler):
    keys = {"ir__doppler": doppler, "er__doppler": doppler, "protocol__pilot_every": 2}
    notes = " ".join(run(blocks=2000, **keys).summary["notes"])
    assert ("send fewer" in notes) == bool(doppler)
    assert ("old pilots tell nothing" in notes) != bool(doppler)
