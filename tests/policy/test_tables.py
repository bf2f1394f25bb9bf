"""The recipes of docs/architecture.md: a variable and constraints that are only rows of tables."""

from dataclasses import replace

import numpy as np
import pytest

from swiptsim import InfeasibleError, InputError, load_policy, simulate, solve
from swiptsim.physics.decision import VARIABLES, Variable
from swiptsim.physics.outcome import AT_LEAST, AT_MOST, FLOWS, Flow
from tests.reference import best_by_linear_program, holds, paper_rate, scenario, write_trace

RATE = "secrecy_rate_bps_hz"
POWER = 0.1  # W, the default
NOISE = 1e-8
H, G = np.random.default_rng(5).exponential(1.25e-4, (2, 20))
A, B = H[:, None] / NOISE, G[:, None] / NOISE
SHARES = np.linspace(0, 1, 2001)
SEARCH_ERROR = 2e-3  # bit/s/Hz

# A screen takes up to 90 % off the ER's gain, and draws up to 1 W.
SCREEN = Variable(
    "screen",
    "Share of the screen that is closed",
    effect=lambda gains, closed: replace(gains, g=gains.g * (1 - 0.9 * closed)),
)
SCREEN_BUDGET = 0.3  # W
SCREEN_POWER = Flow(
    "screen_w",
    "Power of the screen",
    "W",
    of=lambda outcomes: outcomes.decision.value("screen") ** 2,
    sense=AT_MOST,
    level=lambda scenario: SCREEN_BUDGET,
)


def an_power(sense, level):
    def of(outcomes):
        return outcomes.power * outcomes.decision.alpha

    return Flow("an_power_w", "Power of the AN", "W", of, sense, lambda scenario: level)


@pytest.fixture
def on_trace(tmp_path):
    keys = {"policy__power": "constant", "protocol__ideal": True, "blocks": 100 * len(H)}
    return write_trace(tmp_path, H, G) | keys


@pytest.fixture
def with_screen(monkeypatch):
    monkeypatch.setitem(VARIABLES, "screen", SCREEN)
    monkeypatch.setitem(FLOWS, "screen", SCREEN_POWER)


def best_rate(rates, flow, level):
    """Over a grid of decisions with this flow, whose mean may be at most `level`."""
    flow = np.broadcast_to(flow, rates.shape)
    return best_by_linear_program(rates, flow, np.ones(rates.shape)[None], level, [0.0])


def test_a_variable_with_a_budget_is_solved_stored_and_run(with_screen, on_trace, tmp_path):
    setup = scenario(policy__scheme="no-an", policy__min_harvest="0 W", **on_trace)
    solved = solve(setup)
    rates = paper_rate(A, B * (1 - 0.9 * SHARES), POWER, 0.0)
    best = best_rate(rates, SHARES**2, SCREEN_BUDGET)
    assert solved.theory[RATE] == pytest.approx(best, abs=SEARCH_ERROR)
    assert solved.theory["screen_w"] == pytest.approx(SCREEN_BUDGET)

    solved.save(tmp_path / "policy.json")
    loaded = load_policy(tmp_path / "policy.json")
    assert loaded == solved

    result = simulate(setup, loaded)
    for metric in (RATE, "screen_w", "harvested_w"):
        assert holds(result.summary["realized"][metric], solved.theory[metric]), metric
    log = result.blocks
    assert log.er_sinr.tolist() == pytest.approx(log.g * POWER / NOISE)
    assert log.g[: len(G)].tolist() == pytest.approx(G * (1 - 0.9 * log.screen[: len(G)]))


def test_a_users_policy_gives_the_variable_last(with_screen, on_trace):
    class HalfClosed:
        def decide(self, h, g):
            return POWER, 0.0, 0.5

    realized = simulate(scenario(**on_trace), HalfClosed()).summary["realized"]
    expected = paper_rate(A, 0.55 * B, POWER, 0.0).mean()
    assert realized[RATE]["mean"] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"policy__scheme": "robust"}, {"policy__knows_er": "statistics"}])
def test_corrections_keep_a_further_limit(monkeypatch, keys):
    monkeypatch.setitem(FLOWS, "an", an_power(AT_MOST, level := 0.02))
    setup = scenario(policy__power="constant", **keys)
    assert holds(simulate(setup, keep_log=False).summary["realized"]["an_power_w"], level)


@pytest.mark.sampled
@pytest.mark.parametrize(("sense", "level"), [(AT_MOST, 0.01), (AT_LEAST, 0.09)])
def test_a_constraint_of_either_sense_against_a_linear_program(monkeypatch, on_trace, sense, level):
    monkeypatch.setitem(FLOWS, "an", an_power(sense, level))
    theory = solve(scenario(**on_trace)).theory
    bounded, most = (SHARES, level / POWER) if sense == AT_MOST else (1 - SHARES, 1 - level / POWER)
    best = best_rate(paper_rate(A, B, POWER, SHARES), bounded, most)
    assert theory[RATE] == pytest.approx(best, abs=SEARCH_ERROR)


def test_a_floor_out_of_reach_is_refused(monkeypatch, on_trace):
    monkeypatch.setitem(FLOWS, "an", an_power(AT_LEAST, 2 * POWER))
    with pytest.raises(InfeasibleError, match=f"at most {POWER}"):
        solve(scenario(**on_trace))


@pytest.mark.parametrize(
    "keys",
    [{"policy__scheme": "online"}, {"policy__scheme": "alternating"}, {"code__margins": False}],
)
def test_what_would_ignore_a_further_variable_is_refused(with_screen, keys):
    with pytest.raises(InputError, match="that you added"):
        scenario(**keys)
