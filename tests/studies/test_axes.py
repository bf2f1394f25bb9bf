"""Keys that move together, named set-ups, and axes that would mislead."""

import warnings

import pytest
from matplotlib.figure import Figure

import swiptsim
from swiptsim import InputError, SwiptsimWarning, sweep
from swiptsim.studies.axes import axes_of
from tests.reference import scenario

QUICK = scenario(policy__power="constant")
BOTH = "ir.distance+er.distance"
COMMAND = "sweep --set policy.power=constant --theory-only --workers 1"


def theory(vary, setup=QUICK, **options):
    return sweep(setup, vary, theory_only=True, workers=1, **options)


def plotted(results):
    return swiptsim.plot_sweep(results, Figure().subplots())


def legend(results):
    return [text.get_text() for text in plotted(results).get_legend().texts]


@pytest.mark.parametrize(
    ("values", "pairs", "label"),
    [
        ("1m:2m:1m", [(1, 1), (2, 2)], "IR's distance and ER's distance (m)"),
        ("1m+3m, 2m + 4m", [(1, 3), (2, 4)], "IR's distance (m)"),
        ("1m:2m:1m+3m:6m:x2", [(1, 3), (2, 6)], "IR's distance (m)"),
        ([(1, 3), ("2 m", 4)], [(1, 3), (2, 4)], "IR's distance (m)"),
        ("1e+0m+2m,1m+3m", [(1, 2), (1, 3)], "IR's distance (m)"),
    ],
)
def test_each_point_is_that_of_its_pair(values, pairs, label):
    results = theory({BOTH: values})
    assert list(zip(results["ir.distance"], results["er.distance"], strict=True)) == pairs
    for (ir, er), found in zip(pairs, results.theory_secrecy_rate_bps_hz, strict=True):
        alone = swiptsim.solve(QUICK.replace({"ir.distance": ir, "er.distance": er}))
        assert found == alone.theory["secrecy_rate_bps_hz"]
    if pairs[0][0] != pairs[1][0]:
        assert plotted(results).get_xlabel() == label


def test_pairs_with_one_first_value_stay_apart():
    ticks = plotted(theory({BOTH: "1m+2m,1m+3m"})).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["1m+2m", "1m+3m"]


def test_a_legend_names_each_key_of_a_pair():
    results = theory({"seed": [1], "policy.scheme+er.distance": "no-an+1m,optimal+2m"})
    assert legend(results) == ["NoAN, ER's distance: 1 m", "Optimal, ER's distance: 2 m"]


def test_a_plus_in_a_sign_or_a_name_joins_nothing():
    (step,) = axes_of({"ir.snr+er.snr": "+3dB++4dB"})["ir.snr+er.snr"]
    assert step.changes == {"ir.snr": "+3dB", "er.snr": "+4dB"}
    (step,) = axes_of({"trace.where.a+b": "x+y"})["trace.where.a+b"]
    assert step.changes == {"trace.where.a+b": "x+y"}


def test_each_named_setup_has_only_its_own_changes(cli):
    setups = 'setup={Near={er.distance="1m"}, "Far IR"={ir.distance="5m"}}'
    rows = cli(f"{COMMAND} --json --out s --vary seed=1 --vary", setups).json["rows"]
    found = [(row["setup"], row["er.distance"], row["ir.distance"]) for row in rows]
    assert found == [("Near", 1, 2), ("Far IR", 2, 5)]
    named = {"Near": {"er.distance": 1}, "Far IR": {"ir": {"distance": 5}}}
    results = theory({"seed": [1], "setup": named}, out="s", resume=True)
    assert legend(results) == ["Near", "Far IR"]
    with pytest.raises(InputError, match="the points changed"):
        theory({"seed": [1], "setup": named | {"Near": {"er.distance": 3}}}, out="s", resume=True)


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({BOTH: "1m+2m+3m"}, "one for each setting"),
        ({BOTH: "1m+"}, "a value is missing"),
        ({BOTH: "1m:3m:1m+1m:2m:1m"}, "equally many steps"),
        ({BOTH: "1m", "er.distance": "2m"}, "er.distance is varied twice"),
        ({"er.distance+ER.distance": "1m"}, "er.distance is varied twice"),
        ({"setup": {"A": {"seed": 1}}, "seed": [2]}, "seed is varied twice"),
        ({"setup": ["A", "B"]}, "takes names, each with its changes"),
        ({"setup": {"A": {"er.distanse": 1}}}, "at setup=A: er.distanse"),
    ],
)
def test_a_bad_axis_is_refused(vary, cause):
    with pytest.raises(InputError, match=cause):
        theory(vary)


@pytest.mark.parametrize(
    ("key", "values", "advice"),
    [("tx.average_power", "0dBm,9dBm", "ir.snr+er.snr"), ("ir.noise", "-60dBm,-50dBm", "ir.snr")],
)
def test_an_axis_that_a_given_snr_undoes_warns_with_advice_that_works(key, values, advice):
    by_snr = QUICK.replace({"ir.snr": "20 dB", "er.snr": "10 dB"})
    with pytest.warns(SwiptsimWarning) as caught:
        flat = theory({key: values}, by_snr).theory_secrecy_rate_bps_hz
    assert f"vary {advice} instead" in str(caught[0].message)
    assert flat[0] == pytest.approx(flat[1])
    with warnings.catch_warnings(action="error", category=SwiptsimWarning):
        rising = theory({advice: "10dB,20dB"}, by_snr).theory_secrecy_rate_bps_hz
        theory({key: values})
    assert rising[1] > rising[0] + 1
