"""ERs with antennas, ERs that play one part, and ERs of which the Tx knows different things."""

import numpy as np
import pytest
from scipy import linalg, special

import swiptsim
from swiptsim import InputError, load_scenario, simulate, solve
from tests.own_beams import Design
from tests.reference import broken_limits, holds, references, run, scenario, solved

RATE = "secrecy_rate_bps_hz"
IDEAL = {"protocol__ideal": True, "blocks": 20_000}
NULL_SPACE = {"tx__antennas": 4, "tx__beams": "null-space"}
PARTS = {"ers__sensor__listens": False, "ers__eve__harvests": False}
HIDDEN = PARTS | {"ers__eve__known_by": "statistics", "policy__min_harvest": "12 uW"}
CURVE = {"model": "logistic", "saturation": "20 uW", "steepness": 1e5, "midpoint": "20 uW"}


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), references("eavesdroppers", "solve"))
def test_the_reference_solves(keys, ranges):
    theory = solved(load_scenario(overrides=keys)).theory
    for metric, (low, high) in ranges.items():
        assert low <= theory[metric] <= high, metric


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, NULL_SPACE, {"harvester": CURVE}])
def test_an_er_with_antennas_is_so_many_colluding_ones(keys):
    one = solved(scenario(er__antennas=3, policy__min_harvest="9 uW", **keys)).theory
    colluding = {"er__count": 3, "er__collude": True, "policy__min_harvest": "3 uW"}
    three = solved(scenario(**colluding, **keys)).theory
    assert one[RATE] == pytest.approx(three[RATE], abs=1e-3)
    assert one["harvested_w"] == pytest.approx(3 * three["harvested_w"], rel=1e-3)


@pytest.mark.parametrize("collude", [False, True])
def test_each_er_combines_its_own_antennas_by_mmse(collude):
    """Against the formula, on the channels that the design was given."""
    message, an = np.array([0.1, 0.1j, 0]), np.array([[0.1, 0], [0, 0.05], [0.1j, 0.1]])
    seen = []
    policy = Design(lambda u, v: (seen.append(v), (message, an))[1])
    ers = {"ers__a__antennas": 2, "ers__b__antennas": 3, "er__collude": collude}
    setup = scenario(tx__antennas=3, tx__beams="shared", **ers, **IDEAL | {"blocks": 50})
    log = simulate(setup, policy).blocks

    def mmse(v):
        covariance = 1e-8 * np.eye(len(v)) + (v @ an) @ (v @ an).conj().T
        return np.vdot(v @ message, np.linalg.solve(covariance, v @ message)).real

    a, b, both = np.transpose([(mmse(v[:2]), mmse(v[2:]), mmse(v)) for v in seen[1:]])
    assert log["ers.a.er_sinr"].to_numpy() == pytest.approx(a)
    assert log["ers.b.er_sinr"].to_numpy() == pytest.approx(b)
    assert log.er_sinr.to_numpy() == pytest.approx(both if collude else np.maximum(a, b))


def test_the_best_beam_without_an_has_the_rate_of_khisti_and_wornell():
    rates = []

    def beams(u, v):
        pencil = [np.eye(3) + 1e7 * rows.conj().T @ rows for rows in (u[None], v)]
        values, vectors = linalg.eigh(*pencil)
        rates.append(np.log2(values[-1]))
        return 0.1**0.5 * vectors[:, -1] / np.linalg.norm(vectors[:, -1]), None

    setup = scenario(tx__antennas=3, tx__beams="shared", er__antennas=2, **IDEAL | {"blocks": 100})
    assert simulate(setup, Design(beams)).blocks[RATE].to_numpy() == pytest.approx(rates[1:])


def test_each_antenna_sends_a_pilot_and_its_samples_are_combined():
    result = run(er__antennas=2, waveform__every=20, blocks=2000, **NULL_SPACE)
    log = result.blocks.dropna().query("er_sinr > 0")
    pilots = result.summary["realized"]["er_pilot_w"]["mean"]
    assert pilots == pytest.approx(2 * 0.01 * 16 / 1000)
    assert np.median(log.measured_er_sinr / log.er_sinr) == pytest.approx(1, abs=0.02)


def test_with_nobody_listening_the_secrecy_rate_is_the_capacity():
    result = run(er__listens=False, policy__power="constant", ir__snr="10 dB", **IDEAL)
    capacity = special.hyperu(1, 1, 0.1) / np.log(2)
    assert result.policy.theory[RATE] == pytest.approx(capacity, abs=1e-3)
    assert result.blocks.er_sinr.max() == 0


def test_an_er_that_only_listens_leaves_the_secrecy_and_harvests_nothing():
    result = run(er__harvests=False, **IDEAL)
    assert result.policy.theory[RATE] == pytest.approx(solved(scenario()).theory[RATE])
    assert result.policy.max_harvest_w == 0
    assert result.blocks.harvested_w.max() == 0


def test_means_and_tables_count_only_those_that_play_the_part():
    result = run(battery={"capacity": "1 uJ", "load": "5 uW"}, blocks=5000, **PARTS)
    summary = result.summary
    sensor = summary["ers"]["sensor"]["realized"]
    for name in ("harvested_w", "er_balance_w", "battery_j"):
        assert summary["realized"][name]["mean"] == pytest.approx(sensor[name]["mean"]), name
    assert sensor["key_guessed"]["mean"] == 0
    assert result.blocks.er_sinr.equals(result.blocks["ers.eve.er_sinr"])
    assert not [line for line in str(result).splitlines() if line[:3] == "eve" and "W" in line]


@pytest.mark.slow
def test_power_follows_the_known_er_while_the_other_stays_hidden():
    result = run(**HIDDEN, **IDEAL)
    realized = result.summary["realized"]
    assert result.blocks["ers.eve.g_est"].nunique() == 1
    assert holds(realized["harvested_w"], 12e-6)
    assert holds(realized[RATE], result.policy.theory[RATE])


@pytest.mark.slow
@pytest.mark.parametrize("known_by", ["statistics", "nothing"])
def test_a_code_keeps_its_limits_against_a_hidden_er(known_by):
    keys = HIDDEN | {"ers__eve__known_by": known_by, "ers__eve__correlation": 0.7}
    result = run(code__margins=True, blocks=100_000, **keys)
    assert result.summary["realized"]["secret_throughput_bps_hz"]["mean"] > 5
    assert broken_limits(result) == []


@pytest.mark.slow
def test_beside_a_hidden_er_the_optimal_scheme_still_plans_for_cancelling():
    cancels = solved(scenario(**HIDDEN))
    does_not = solved(scenario(ir__cancels_an=False, **HIDDEN))
    assert does_not.rule == cancels.rule
    assert does_not.theory[RATE] < cancels.theory[RATE] / 10


def test_known_by_for_all_is_knows_er():
    own = solved(scenario(er__known_by="nothing")).theory
    assert own == solved(scenario(policy__knows_er="nothing")).theory


def test_a_policy_that_reacts_sees_what_the_log_holds():
    class Watcher:
        def __init__(self):
            self.seen = []

        def act(self, seen):
            self.seen.append(seen.last)
            return 0.1, 0.5

    watcher = Watcher()
    ers = PARTS | {"er__antennas": 2, "ers__third__antennas": 1}
    battery = {"capacity": "1 uJ", "load": "5 uW"}
    log = simulate(scenario(blocks=200, battery=battery, **ers, **NULL_SPACE), watcher).blocks
    for name in ("er_sinr", "harvested_w", "battery_j"):
        assert [last[name] for last in watcher.seen[1:]] == pytest.approx(log[name][:-1]), name


@pytest.mark.slow
def test_a_stored_run_resumes_and_reports(tmp_path):
    setup = scenario(ers__eve__antennas=2, blocks=9000, **HIDDEN)
    simulate(setup.replace({"blocks": 3000}), solved(setup), out=tmp_path / "run")
    resumed = simulate(setup, out=tmp_path / "run", resume=True)
    swiptsim.write_report(swiptsim.load_run(tmp_path / "run"), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert resumed.blocks.equals(simulate(setup, solved(setup)).blocks)
    assert "ER eve has 2 antennas and only listens and sends no pilots." in page


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"er__harvests": False, "er__listens": False}, "neither harvests nor listens"),
        ({"er__harvests": False, "policy__min_harvest": "1 uW"}, "no ER harvests"),
        ({"ers__a__harvests": False, "ers__a__min_harvest": "1 uW"}, "ers.a.min_harvest"),
        ({"er__count": 9, "er__antennas": 4}, "36 in all"),
        ({"er__antennas": 2, "er__fading": "awgn", "er__channel": ["1"]}, "for one antenna"),
        ({"events": [{"at": "1 s", "set": {"er.listens": False}}]}, "cannot change"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        scenario(**keys)


def test_a_policy_is_refused_where_it_lacks_its_pilots():
    with pytest.raises(InputError, match="decides from the ER's pilots"):
        simulate(scenario(**HIDDEN), solve(scenario(**PARTS)))
