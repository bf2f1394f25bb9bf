"""A theory that its numerical error swamps is marked wherever it is shown."""

import math

import pytest

import swiptsim
from swiptsim.model.problem import excess_errors
from swiptsim.report.labels import theory_text
from swiptsim.report.tables.study import region_table, sweep_table
from tests.reference import scenario, solved

# The rate is the objective, and outages are too rare for the solver's states.
RARE_OUTAGE = scenario(
    tx__antennas=4,
    tx__beams="null-space",
    er__count=2,
    policy__power="constant",
    policy__scheme="fixed-alpha",
    policy__target_rate=3,
    blocks=2000,
)
MARK = "(unsure)"


def marked_lines(shown):
    return [line for line in repr(shown).splitlines() if MARK in line]


@pytest.mark.parametrize(
    ("name", "theory", "error", "text"),
    [
        ("outage", 0.12345, 0.001, "12.35 %"),
        ("outage", 0.12345, None, "12.35 %"),
        ("outage", 0.12345, math.nan, "12.35 %"),
        ("outage", 0.0, 0.0, "0 %"),
        ("outage", 0.0, 3e-7, "0 ± 3e-07 (unsure)"),
        ("harvested_w", 123e-6, 96e-6, "120 ± 100 µW (unsure)"),
        ("outage", None, 0.1, ""),
        ("outage", math.nan, 0.1, ""),
    ],
)
def test_only_a_swamped_figure_is_marked(name, theory, error, text):
    assert theory_text(name, theory, error) == text


def test_a_policy_marks_its_outage_alone():
    (line,) = marked_lines(solved(RARE_OUTAGE))
    assert "outage" in line.lower()


def test_a_run_marks_it_for_the_whole_and_for_each_stretch():
    setup = RARE_OUTAGE.replace({"events": [{"at": "1 s", "set": {"key.power": "19 dBm"}}]})
    result = swiptsim.simulate(setup, solved(RARE_OUTAGE))
    assert len(marked_lines(result)) == 3
    assert result._repr_html_().count(MARK) == 3


def test_a_validation_marks_it():
    assert marked_lines(swiptsim.validate(RARE_OUTAGE, policy=solved(RARE_OUTAGE)))


def test_a_region_marks_it():
    table = region_table(swiptsim.region(RARE_OUTAGE, points=2))
    assert [
        name for name, cell in zip(table.header, table.rows[0], strict=True) if MARK in cell
    ] == ["Outage"]


@pytest.mark.parametrize("theory_only", [True, False])
def test_a_sweep_marks_the_points_where_it_is_rare(theory_only):
    vary = {"policy.target_rate": [3, 9]}
    results = swiptsim.sweep(RARE_OUTAGE, vary, theory_only=theory_only, workers=1)
    assert [MARK in row[1] for row in sweep_table(results, "outage").rows] == [True, False]


@pytest.mark.parametrize(
    ("outage", "power_error", "words"),
    [
        (1e-3, 0, ["3 % of the objective"]),
        (0.0, 0, ["3e-05, against 0 of the objective itself"]),
        (2e-5, 0, ["3e-05, against 2e-05 of the objective itself"]),
        (0.5, 0.2, ["0.2 W, against 0.1 W of the power budget itself"]),
    ],
)
def test_an_error_as_large_as_its_figure_is_no_percentage(outage, power_error, words):
    theory = {"outage": outage, "tx_power_w": 0.1}
    error = {"outage": 3e-5, "tx_power_w": power_error}
    assert excess_errors(scenario(policy__objective="outage"), theory, error) == words


@pytest.mark.parametrize(("solved_at", "run_at", "is_marked"), [(3, 9, False), (9, 3, True)])
def test_elsewhere_a_theory_has_the_error_of_that_set_up(solved_at, run_at, is_marked):
    policy = solved(RARE_OUTAGE.replace({"policy.target_rate": solved_at}))
    there = RARE_OUTAGE.replace({"policy.target_rate": run_at})
    result = swiptsim.simulate(there, policy)
    assert bool(marked_lines(result)) == is_marked
    errors = [each.numerical_error["outage"] for each in (solved(there), policy)]
    distances = [abs(math.log(result.summary["numerical_error"]["outage"] / e)) for e in errors]
    assert distances[0] < distances[1]
