import numpy as np
import pytest

import swiptsim
from swiptsim import InputError, compare
from tests.reference import run, scenario, solved

RATE = "secrecy_rate_bps_hz"


class Steady:
    def __init__(self, alpha):
        self.alpha = alpha

    def decide(self, h, g):
        return 0.1, self.alpha


class Acting:
    def act(self, seen):
        return 0.1, 0.3


def row_of(table, metric=RATE):
    (row,) = table[table.metric == metric].itertuples()
    return row


def test_a_difference_is_that_of_two_logs_block_by_block():
    keys = {"policy__min_harvest": "7 uW", "blocks": 20_000}
    half, best = (run(policy__scheme=name, **keys).blocks for name in ("fixed-alpha", "optimal"))
    gains = best[RATE] - half[RATE]
    row = row_of(compare(scenario(**keys), {"half": "fixed-alpha:0.5", "best": None}))
    assert (row.policy, row.baseline) == ("best", "half")
    assert row.difference == pytest.approx(gains.mean())
    assert (row.mean, row.baseline_mean) == pytest.approx((best[RATE].mean(), half[RATE].mean()))
    assert row.high - row.difference == pytest.approx(1.96 * gains.sem(), rel=1e-3)
    assert row.low > 0


@pytest.mark.slow
@pytest.mark.parametrize("doppler", [None, "20 Hz"])
def test_intervals_hold_the_true_difference(doppler):
    """The truth is a Monte Carlo of the formula."""
    a, b = np.random.default_rng(0).exponential(1250, (2, 2_000_000))
    rates = [
        np.maximum(np.log2((1 + (1 - s) * a) * (1 + s * b) / (1 + b)), 0) for s in (0.5, 0.002)
    ]
    truth = np.mean(rates[1] - rates[0])
    setup = scenario(protocol__ideal=True, blocks=8000, ir__doppler=doppler, er__doppler=doppler)
    covered = 0
    for seed in range(60):
        row = row_of(compare(setup.replace({"seed": seed}), {"a": Steady(0.5), "b": Steady(0.002)}))
        covered += row.low <= truth <= row.high
    assert covered >= 52  # 57 are expected, give or take 1.7


@pytest.mark.slow
def test_it_works_with_events_stores_several_ers_and_a_policy_that_reacts():
    keys = {"blocks": 9000, "er__count": 2, "battery": {"capacity": "1 uJ", "load": "6 uW"}}
    setup = scenario(events=[{"at": "1 s", "set": {"er.distance": "3 m"}}], **keys)
    table = compare(setup, {"a": Steady(0.3), "b": Acting(), "c": "online"})
    assert (table[table.policy == "b"].difference == 0).all()
    alone = swiptsim.simulate(setup.replace({"policy.scheme": "online"})).table["mean"]
    own = table[table.policy == "c"].set_index("metric")["mean"]
    assert own.to_numpy() == pytest.approx(alone[own.index].to_numpy())


def test_a_rare_outage_is_compared_by_its_weights():
    setup = scenario("rare-outage", blocks=50_000)
    policies = {"best": solved(setup), "little AN": "fixed-alpha:0.1"}
    row = row_of(compare(setup, policies), "outage")
    assert row.difference == pytest.approx(5.695e-8 - 4.345e-9, rel=0.1)
    assert row.low > 0.8 * row.difference


def test_the_command(cli, tmp_path):
    cli("solve --set policy.scheme=no-an --out no-an.json")
    line = "compare --set blocks=2000 --schemes optimal --policy no-an.json"
    shown = cli(f"{line} --out c")
    assert "no-an.json against optimal" in shown.out
    assert "warning" not in shown.err
    assert (tmp_path / "c" / "comparison.csv").exists()
    rows = {row["metric"]: row for row in cli(f"{line} --json").json["rows"]}
    assert rows[RATE]["high"] < -5
    assert cli("compare --schemes optimal").refused("two policies")
    assert cli(f"{line} --metrics rate").refused("no metric 'rate'", RATE)


@pytest.mark.parametrize(
    ("policies", "words"),
    [
        ({"a": None}, "two policies"),
        ([None, None], "a dict"),
        ({"a": None, "b": 3}, "needs a method"),
    ],
)
def test_bad_policies_are_refused(policies, words):
    with pytest.raises(InputError, match=words):
        compare(scenario(), policies)
