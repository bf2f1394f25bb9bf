"""Random positions and shadowing, and their means over many seeds."""

import numpy as np
import pytest
from scipy import stats

import swiptsim
from swiptsim import InputError, SwiptsimWarning, over_drops, simulate, solve, sweep
from swiptsim.report.over_drops import skewed_interval
from tests.reference import broken_limits, holds, scenario

RATE = "secrecy_rate_bps_hz"
STEADY = {"policy__power": "constant", "policy__scheme": "no-an"}
AROUND_THE_TX = {"er__x": "0 m", "er__radius": "6 m"}
SHADOWED = {"er__distance": "4 m", "er__shadowing": "8 dB", "ir__shadowing": "8 dB"}
LEAST_P_VALUE = 1e-3


def drops_of(setup, count):
    return [setup.replace({"seed": seed}) for seed in range(count)]


def test_positions_are_uniform_over_the_disc_beyond_the_reference_distance():
    ers = [each.receivers[0] for each in drops_of(scenario(**AROUND_THE_TX), 500)]
    areas = [(er.distance**2 - 1) / (6**2 - 1) for er in ers]
    turns = [er.angle / (2 * np.pi) + 0.5 for er in ers]
    assert stats.kstest(areas, "uniform").pvalue > LEAST_P_VALUE
    assert stats.kstest(turns, "uniform").pvalue > LEAST_P_VALUE


def test_shadowing_is_log_normal_and_all_antennas_share_it():
    setup = scenario(**SHADOWED, tx__antennas=8, tx__beams="shared", er__antennas=2)
    gains = np.array([list(map(each.mean_gain, each.links)) for each in drops_of(setup, 500)])
    ir, er, second_antenna = 10 * np.log10(gains / [1e-3 / 2**3, 1e-3 / 4**3, 1e-3 / 4**3]).T
    assert stats.kstest(ir, stats.norm(0, 8).cdf).pvalue > LEAST_P_VALUE
    assert stats.pearsonr(ir, er).pvalue > LEAST_P_VALUE
    assert (er == second_antenna).all()


def test_a_drop_is_an_ordinary_scenario():
    setup = scenario(er__count=4, er__radius="1 m", policy__min_harvest="1 uW", blocks=1000)
    places = {
        f"{name}.{axis}": own[f"{axis}_m"] for name, own in setup.drop.items() for axis in "xy"
    }
    by_hand = setup.replace(places | {"er.radius": None})
    assert len({er.distance for er in setup.receivers}) == 4
    assert simulate(setup).table.to_numpy() == pytest.approx(
        simulate(by_hand).table.to_numpy(), rel=1e-3, abs=1e-9, nan_ok=True
    )


def test_solve_and_run_show_their_drop(cli):
    for command in ("solve", "run --set blocks=100"):
        assert "one drop of many" in cli(f"{command} --set er.radius=1m").out
        drop = cli(f"{command} --set er.radius=1m --json").json["drop"]
        assert drop == scenario(er__radius="1 m").drop


def test_a_policy_for_another_drop_warns():
    setup = scenario(**SHADOWED, blocks=100)
    with pytest.warns(SwiptsimWarning, match="solved for another drop"):
        simulate(setup.replace({"seed": 2}), solve(setup))


def test_an_environment_stays_in_its_drop():
    env = swiptsim.make_env(scenario(**SHADOWED, er__fading="awgn"), reward=lambda block: block.g)
    gains = set()
    for seed in (1, 2):
        env.reset(seed=seed)
        gains.add(env.step((0.1, 0.5))[1])
    assert len(gains) == 1


@pytest.mark.slow
def test_a_code_plans_for_the_drop_of_its_own_seed():
    keys = {"policy__knows_er": "statistics", "code__margins": True}
    result = simulate(scenario(**SHADOWED, **keys, seed=5))
    delivered = "secret_throughput_bps_hz"
    assert broken_limits(result) == []
    assert holds(result.summary["realized"][delivered], result.summary["theory"][delivered], 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "mean", "spread"), [(AROUND_THE_TX, 3.06, 1.22), (SHADOWED, 3.52, 2.75)]
)
def test_the_mean_and_the_spread_over_drops(keys, mean, spread):
    count = 400
    table = sweep(scenario(**STEADY, **keys), {}, replications=count, theory_only=True)
    assert over_drops(table)[f"theory_{RATE}"].item() == pytest.approx(
        mean, abs=3 * spread / count**0.5
    )
    assert table[f"theory_{RATE}"].std() == pytest.approx(spread, rel=0.12)


@pytest.mark.parametrize(
    ("law", "least"), [(stats.norm(), 93), (stats.expon(), 93), (stats.lognorm(0.92), 91)]
)
def test_the_interval_covers_in_about_95_of_100(law, least):
    """The last law is the harvest under 4 dB of shadowing."""
    samples = law.rvs((1000, 50), random_state=1)
    covers = [low <= law.mean() <= high for _, low, high in map(skewed_interval, samples)]
    assert least <= 100 * np.mean(covers) <= 98


@pytest.fixture(scope="module")
def demanding(tmp_path_factory):
    """With constant power, the harvest is 6.25 µW times the ER's shadow."""
    out = tmp_path_factory.mktemp("drops")
    setup = scenario(**STEADY, er__shadowing="8 dB", blocks=500)
    with pytest.warns(SwiptsimWarning, match="drops were infeasible"):
        return sweep(setup, {"policy.min_harvest": "0uW,6.25uW"}, replications=6, out=out), out


def test_points_share_their_drops_and_count_the_infeasible(demanding):
    table, out = demanding
    free, held = (rows["drop.er.shadowing_db"].to_numpy() for _, rows in table.groupby("point"))
    assert (free == held).all()
    assert len(set(free)) == 6
    assert over_drops(table).infeasible_share.tolist() == [0, np.mean(held < 0)]
    assert {"drops.csv", "drops.png"} <= {path.name for path in out.iterdir()}


def test_a_runs_interval_over_drops_comes_from_their_spread(demanding):
    table, _ = demanding
    means = table[table.point == 0][f"{RATE}_mean"]
    first = over_drops(table).iloc[0]
    student = stats.t.interval(0.95, len(means) - 1, means.mean(), stats.sem(means))
    assert first[f"{RATE}_mean"] == pytest.approx(means.mean())
    assert first[f"{RATE}_high"] >= student[1] - 1e-9


def test_the_distribution_falls_short_by_the_infeasible_drops(demanding):
    table, _ = demanding
    free, held, *_ = swiptsim.plot_drops(table).lines
    assert free.get_ydata()[-1] == 1
    assert held.get_ydata()[-1] == pytest.approx(1 - over_drops(table).infeasible_share[1])


def test_the_command_needs_no_varied_key(cli):
    done = cli("sweep --set er.radius=1m --replications 3 --theory-only --out drops")
    assert "mean over the feasible drops" in done.out
    assert "0 of 3" in done.out


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ir__snr": "10 dB", "ir__radius": "1 m"}, "ir.radius: a link with an snr"),
        ({"er__x": "0 m", "er__radius": "0.5 m"}, "er.radius: the disc lies within"),
        ({"er__shadowing": "-3 dB"}, "er.shadowing"),
    ],
)
def test_a_drop_that_cannot_be_drawn_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        scenario(**keys)
