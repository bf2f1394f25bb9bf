"""A user's beams: directions that swiptsim solves for, and whole designs."""

import numpy as np
import pytest
from scipy import integrate, stats

import swiptsim
from swiptsim import InputError, simulate, solve
from tests.own_beams import (
    BestAntenna,
    Design,
    Everywhere,
    JamTheFirst,
    NullSpace,
    Shared,
    ZeroForcing,
)
from tests.reference import broken_limits, holds, scenario, solved

RATE = "secrecy_rate_bps_hz"
MEAN_SNR = 1250  # by default, from one antenna
ARRAY = {"tx__antennas": 4, "tx__beams": "shared", "blocks": 10_000}
PLAIN = ARRAY | {"er__count": 2, "policy__power": "constant", "policy__scheme": "no-an"}


def mean_capacity(law):
    return integrate.quad(lambda x: np.log2(1 + MEAN_SNR * x) * law.pdf(x), 0, np.inf)[0]


def test_zero_forcing_in_theory_and_with_noisy_pilots():
    summary = simulate(scenario(**PLAIN | {"blocks": 50_000}), beams=ZeroForcing()).summary
    assert summary["theory"][RATE] == pytest.approx(mean_capacity(stats.gamma(4 - 2)), abs=0.005)
    assert summary["realized"][RATE]["mean"] == pytest.approx(10.02, abs=0.03)


def test_the_best_antenna_has_the_capacity_of_selection():
    setup = scenario(er__listens=False, **PLAIN | {"er__count": 1})
    strongest_of_four = stats.exponweib(4, 1)
    rate = solve(setup, beams=BestAntenna()).theory[RATE]
    assert rate == pytest.approx(mean_capacity(strongest_of_four), abs=0.005)


@pytest.mark.sampled
@pytest.mark.parametrize(("kind", "copy"), [("shared", Shared), ("null-space", NullSpace)])
def test_a_copy_of_built_in_directions_gives_their_results(kind, copy):
    setup = scenario(policy__min_harvest="8 uW", **ARRAY | {"tx__beams": kind})
    built_in, own = simulate(setup, solved(setup)).summary, simulate(setup, beams=copy()).summary
    assert own["theory"][RATE] == pytest.approx(built_in["theory"][RATE], abs=1e-3)
    assert own["realized"][RATE] == pytest.approx(built_in["realized"][RATE], abs=0.01)


@pytest.mark.sampled
@pytest.mark.parametrize("kind", ["shared", "null-space", "optimal"])
def test_a_design_that_copies_a_solved_policy_gives_its_results(kind):
    setup = scenario(**ARRAY | {"tx__beams": kind, "blocks": 40, "protocol__ideal": True})
    policy = solved(setup)
    built_in, own = simulate(setup, policy).blocks, simulate(setup, Design(policy.beams)).blocks
    for column in (RATE, "harvested_w", "power_w", "alpha"):
        assert own[column].to_numpy() == pytest.approx(built_in[column], rel=1e-3), column


@pytest.mark.slow
@pytest.mark.parametrize("beams", [JamTheFirst(), Everywhere()])
def test_no_fixed_alpha_beats_the_one_that_is_found(beams):
    setup = scenario(er__antennas=2, policy__power="constant", **ARRAY)
    fixed = [setup.replace({"policy.scheme": "fixed-alpha", "policy.alpha": a}) for a in (0.1, 0.5)]
    best = solve(setup, beams=beams).theory[RATE]
    assert all(best >= solve(each, beams=beams).theory[RATE] for each in fixed)


@pytest.mark.parametrize("beams", [JamTheFirst(), Everywhere()])
def test_power_and_alpha_are_the_best_by_brute_force(beams):
    """On a fixed channel, where the best power is the average."""
    u, v = np.array([1, 1j, 0.5]), np.array([1, 0.3, -1j])
    channels = {"ir__channel": list(map(str, u)), "er__channel": list(map(str, v))}
    fixed = {"ir__fading": "awgn", "er__fading": "awgn", "ir__snr": "10 dB", "er__snr": "20 dB"}
    setup = scenario(**ARRAY | {"tx__antennas": 3}, **channels, **fixed)
    message, an = (each[0] / np.linalg.norm(each) for each in beams.aim(u[None], v[None, None]))
    alpha = np.linspace(0, 1, 10_001)

    def capacity(channel, snr, hears_an):
        jamming = hears_an * alpha * snr * np.sum(abs(channel @ an) ** 2)
        return np.log2(1 + (1 - alpha) * snr * abs(channel @ message) ** 2 / (1 + jamming))

    best = np.max(capacity(u, 10, hears_an=an.shape[1] > 1) - capacity(v, 100, hears_an=True))
    assert solve(setup, beams=beams).theory[RATE] == pytest.approx(best, abs=2e-3)


@pytest.mark.parametrize("beams", [JamTheFirst(), Everywhere()])
def test_samples_have_the_sinrs_of_the_formulas(beams):
    real = {"ir__decodes_with": "estimate", "waveform__every": 10, "er__antennas": 2}
    fixed = {"policy__scheme": "fixed-alpha", "policy__power": "constant", "blocks": 2000}
    log = simulate(scenario(**ARRAY | real | fixed), beams=beams).blocks.dropna()
    assert np.median(log.measured_ir_sinr / log.ir_sinr) == pytest.approx(1, abs=0.02)
    assert np.median(log.measured_er_sinr / log.er_sinr) == pytest.approx(1, abs=0.02)


@pytest.mark.slow
def test_robust_with_a_code_keeps_its_limits_and_its_theory():
    keys = ARRAY | {"er__count": 2, "policy__scheme": "robust", "code__margins": True}
    result = simulate(scenario(**keys | {"blocks": 100_000}), beams=ZeroForcing())
    throughput = "secret_throughput_bps_hz"
    summary = result.summary
    assert holds(summary["realized"][throughput], summary["theory"][throughput], widths=4)
    assert broken_limits(result) == []


def test_a_users_decide_takes_any_directions_even_in_place_of_the_optimal_beams():
    class Steady:
        def decide(self, h, g):
            return 0.1, 0.0

    setup = scenario(tx__antennas=2, protocol__ideal=True, blocks=100)
    assert simulate(setup, Steady(), beams=ZeroForcing()).blocks.er_sinr.max() < 1e-20


@pytest.mark.slow
@pytest.mark.usefixtures("real_workers")
def test_both_kinds_stand_beside_the_built_in_ones():
    def matched(u, v):
        return 0.1**0.5 * u.conj() / np.linalg.norm(u), None

    setup = scenario(**PLAIN | {"blocks": 500, "protocol__ideal": True})
    policies = {"zf": ZeroForcing(), "matched": Design(matched), "null": "null-space"}
    table = swiptsim.compare(setup, {"shared": None} | policies).set_index(["metric", "policy"])
    swept = swiptsim.sweep(setup, {"tx.antennas": [3, 4]}, policies=policies, workers=2)
    at_four = swept[swept["tx.antennas"] == 4].set_index("policy")[f"{RATE}_mean"]
    assert table.difference[RATE, "matched"] == pytest.approx(0, abs=1e-9)
    assert table.low[RATE, "zf"] > 5
    assert at_four["matched"] == pytest.approx(at_four["no-an"])
    assert at_four["zf"] > at_four["null"] + 5


@pytest.mark.slow
def test_a_swept_design_has_its_own_frame_even_in_place_of_the_optimal_beams():
    without_an = Design(lambda u, v: (np.full(2, 0.1), None))
    setup = scenario(tx__antennas=2, blocks=20)
    swept = swiptsim.sweep(setup, {"seed": [1]}, policies={"mine": without_an}, workers=1)
    key_share = 8 / 1000
    assert swept.data_share.diff().iloc[-1] == pytest.approx(key_share)


@pytest.mark.slow
def test_a_sweep_a_region_and_a_validation_take_them():
    setup = scenario(**ARRAY | {"tx__antennas": 2, "blocks": 3000})
    beams = BestAntenna()
    rate = solve(setup, beams=beams).theory[RATE]
    swept = swiptsim.sweep(setup, {"tx.antennas": [1, 2]}, beams=beams, theory_only=True, workers=1)
    one_antenna = solved(scenario()).theory[RATE]
    assert swept[f"theory_{RATE}"].tolist() == pytest.approx([one_antenna, rate])
    assert swiptsim.region(setup, 2, beams=beams)[RATE][0] == pytest.approx(rate)
    assert swiptsim.validate(setup, beams=beams).passed


@pytest.mark.slow
def test_they_are_stored_by_name_and_needed_again(tmp_path):
    setup = scenario(**PLAIN | {"blocks": 2000})
    folder = tmp_path / "run"
    simulate(setup.replace({"blocks": 500}), beams=ZeroForcing(), out=folder)
    stored = swiptsim.load_run(folder)
    swiptsim.write_report(stored, tmp_path / "report.html")
    assert "ZeroForcing" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="for the beams ZeroForcing"):
        simulate(setup, out=folder, resume=True)
    with pytest.raises(InputError, match="not stored"):
        simulate(stored.scenario)
    resumed = simulate(setup, beams=ZeroForcing(), out=folder, resume=True)
    assert resumed.blocks.equals(simulate(setup, beams=ZeroForcing()).blocks)


def test_beams_that_were_changed_are_not_served_from_a_cache():
    beams = Shared()
    setup = scenario(**PLAIN)
    before = solve(setup, beams=beams).theory[RATE]
    beams.aim = BestAntenna().aim
    assert solve(setup, beams=beams).theory[RATE] < before - 0.1


class Aim:
    def __init__(self, function):
        self.aim = function


@pytest.mark.parametrize(
    ("beams", "words"),
    [
        (ZeroForcing, "is a class"),
        (Design(print), "pass it as the policy"),
        (Aim(lambda u, v: u), "must return"),
        (Aim(lambda u, v: (u.T, None)), r"gave the shapes \(4, 256\)"),
        (Aim(lambda u, v: (u * np.nan, None)), "message whose weights are not finite"),
        (Aim(lambda u, v: (u, 0 * u)), "AN whose weights are all 0"),
    ],
)
def test_bad_directions_are_refused(beams, words):
    with pytest.raises(InputError, match=words):
        solve(scenario(**ARRAY), beams=beams)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((np.ones(3), None), r"shapes \(3,\)"),
        ((np.full(4, np.inf), None), "not finite"),
        ((np.ones(4), None), "4 W, above the peak of 1 W,"),
        ((np.zeros(4), np.zeros((4, 2))), "2 streams of AN"),
        (None, "did not return"),
    ],
)
def test_a_bad_design_is_refused_with_its_block(answer, words):
    good = np.full(4, 0.1), np.full(4, 0.1)
    answers = iter([good] * 8 + [answer])  # one is asked for before the run
    with pytest.raises(InputError, match=f"{words}.* in block 7"):
        simulate(scenario(**ARRAY), Design(lambda u, v: next(answers)))


def test_a_design_is_refused_where_a_code_needs_margins():
    with pytest.raises(InputError, match="give its directions as beams="):
        simulate(scenario(code__margins=True, **ARRAY), Design(print))
