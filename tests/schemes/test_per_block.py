"""The best beams for several ERs, judged by the SINRs of the weights that they return."""

import csv

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import linalg

import swiptsim
from swiptsim import InfeasibleError, InputError, SwiptsimWarning, simulate, solve
from swiptsim.metric_names import flat_metrics
from swiptsim.model.per_block import best_beams_of
from swiptsim.physics.beams import best_beams, semidefinite
from swiptsim.physics.beams.best_beams import SERVED, UNSERVED, UNSOLVED, BestBeams
from swiptsim.physics.draws import complex_normal
from swiptsim.physics.receivers.harvester import Interpolated, Linear, Logistic, least_input
from swiptsim.schemes import per_block
from tests.own_beams import Design, JamTheFirst
from tests.own_channels import Keyhole
from tests.reference import DATA, holds, scenario, write_trace

pytestmark = pytest.mark.filterwarnings("ignore:.*of the blocks are unserved")

AMPLITUDE, NOISE, BUDGET, EFFICIENCY = 1.25e-4**0.5, 1e-8, 0.1, 0.5  # of the default set-up
RATE = "secrecy_rate_bps_hz"
FLOOR = 6
GOALS = {
    "best_rate": {},
    "least_power_w": {"policy__objective": "power", "policy__min_rate": FLOOR},
    "most_harvest_w": {"policy__objective": "harvest", "policy__min_rate": FLOOR},
}
with (DATA / "beams.csv").open() as file:
    TABLE = pd.DataFrame(csv.DictReader(file))


@pytest.fixture(autouse=True)
def small_theory(monkeypatch):
    monkeypatch.setattr(per_block, "BLOCKS_PER_BATCH", (1, 8))


def setup(**keys):
    usual = {"policy__scheme": "per-block", "tx__antennas": 2, "er__count": 2, "blocks": 60}
    return scenario(**usual | keys)


def fixed(channels, **keys):
    """With these channels, in units of the mean amplitude."""
    links = ["ir", *(f"ers__e{number}" for number in range(1, len(channels)))]
    for link, channel in zip(links, channels, strict=True):
        keys |= {f"{link}__fading": "awgn", f"{link}__channel": [str(each) for each in channel]}
    usual = {"policy__scheme": "per-block", "tx__antennas": channels.shape[1]}
    return scenario(**usual | keys, protocol__ideal=True)


def channels_in(row):
    return np.array(row.channels.split(), complex).reshape(1 + int(row.ers), -1)


def judged(channels, message, an, noise=NOISE):
    """Each block's secrecy rate, its power, and what each ER receives."""
    signal = abs(np.einsum("bka,ba->bk", channels, message)) ** 2
    jamming = np.sum(abs(channels @ an) ** 2, axis=2)
    capacity = np.log2(1 + signal / (jamming + noise))
    power = np.sum(abs(message) ** 2, axis=1) + np.sum(abs(an) ** 2, axis=(1, 2))
    rate = np.maximum(capacity[:, 0] - capacity[:, 1:].max(axis=1), 0)
    return rate, power, (signal + jamming)[:, 1:]


def unit_rule(goal, ers, need=0.0, floor=0.0):
    """With the budget 1, and noises of 1."""
    is_fed_most = goal == "harvest"
    needs = (need * (not is_fed_most),) * ers, (float(is_fed_most),) * ers
    return BestBeams(goal, floor, 1.0, (1.0,) * (1 + ers), (True,) * ers, *needs)


@pytest.mark.sampled
@pytest.mark.parametrize("column", GOALS)
def test_the_reference_table(column):
    for (antennas, ers, demand), rows in TABLE.groupby(["antennas", "ers", "min_harvest_uw"]):
        keys = {"tx__antennas": antennas, "er__count": ers, **GOALS[column]}
        if column != "most_harvest_w":
            keys["policy__min_harvest"] = f"{demand} uW"
        channels = AMPLITUDE * np.array([channels_in(row) for row in rows.itertuples()])
        designs = best_beams_of(setup(**keys)).design(channels)
        rate, power, received = judged(channels, designs.message, designs.an)
        wanted = rows[column].astype(float).to_numpy()
        has_design = ~np.isnan(wanted)
        assert designs.status.tolist() == np.where(has_design, SERVED, UNSERVED).tolist()
        assert not power[~has_design].any()
        found = {
            "best_rate": pytest.approx(rate[has_design], abs=0.002),
            "least_power_w": pytest.approx(power[has_design], rel=0.001),
            "most_harvest_w": pytest.approx(EFFICIENCY * received[has_design].min(1), rel=0.001),
        }
        assert wanted[has_design] == found[column]


@pytest.mark.parametrize(
    ("column", "metric"),
    [
        ("best_rate", RATE),
        ("least_power_w", "tx_power_w"),
        ("most_harvest_w", "least_harvested_w"),
    ],
)
def test_fixed_channels_are_one_exact_solve(column, metric):
    row = TABLE.iloc[0]
    demand = {} if column == "most_harvest_w" else {"policy__min_harvest": "7 uW"}
    result = simulate(fixed(channels_in(row), blocks=3, **GOALS[column], **demand))
    policy = result.policy
    assert policy.theory[metric] == pytest.approx(float(row[column]), rel=2e-4)
    assert not any(policy.numerical_error.values())
    assert result.summary["realized"][metric]["mean"] == pytest.approx(policy.theory[metric])


def test_a_block_without_a_design_sends_nothing_and_is_warned_of():
    channels = channels_in(TABLE.iloc[1])
    with pytest.warns(SwiptsimWarning, match="100 % of the blocks are unserved"):
        policy = solve(fixed(channels, policy__min_harvest="7 uW"))
    assert policy.theory["unserved"] == 1
    assert "secrecy_rate_when_served_bps_hz" not in policy.theory
    message, an = policy.beams(AMPLITUDE * channels[0], AMPLITUDE * channels[1:])
    assert not message.any()
    assert not an.any()


def hard_blocks(rng, count):
    """A rule, and channels at SNRs from −10 to 60 dB that may be all but parallel."""
    antennas, ers = rng.choice([1, 2, 2, 3, 4, 4, 8]), int(rng.choice([1, 2, 3, 3, 5, 6]))
    own = complex_normal(rng, (count, 1 + ers, antennas)).astype(complex)
    apart = rng.choice([1, 1, 1, 0.1, 1e-2, 1e-3, 1e-5])
    turns = np.exp(2j * np.pi * rng.random((count, 1 + ers, 1)))
    snr_db = rng.uniform(-10, 60, (count, 1, 1))
    channels = (np.sqrt(1 - apart**2) * own[:, :1] * turns + apart * own) * 10 ** (snr_db / 20)
    goal = rng.choice(["rate", "power", "harvest"])
    floor = 0.0 if goal == "rate" else rng.choice([0.1, 1, 4])
    need = 0.0
    if goal != "harvest" and (of_largest := rng.choice([0, 0.3, 0.9, 0.999, 0.9999])):
        need = 10 ** rng.uniform(-1, 5)
        reach = unit_rule("power", ers, need).design(channels).reach
        channels /= np.sqrt(reach * of_largest)[:, None, None]
    return unit_rule(goal, ers, need, floor), channels


@pytest.mark.parametrize(
    ("cases", "count"), [(8, 10), pytest.param(100, 100, marks=pytest.mark.slow)]
)
def test_no_solve_fails_and_every_constraint_holds(cases, count):
    for case in range(cases):
        rule, channels = hard_blocks(np.random.default_rng(case), count)
        designs = rule.design(channels)
        assert UNSOLVED not in designs.status, case
        is_served = designs.status == SERVED
        rate, power, received = judged(channels, designs.message, designs.an, noise=1)
        assert np.all(power <= 1 + 1e-12)
        assert np.all(received[is_served] >= rule.inputs[0] * (1 - 1e-9))
        assert np.all(rate[is_served] >= rule.floor - 1e-7)
        assert is_served.all() or rule.floor  # these demands can be met


@pytest.mark.parametrize("antennas", [1, 2, 5])
def test_one_er_without_a_demand_has_khisti_and_wornells_capacity(antennas):
    rng = np.random.default_rng(antennas)
    amplitudes = 10 ** (rng.uniform(-10, 60, (30, 2, 1)) / 20)
    channels = amplitudes * complex_normal(rng, (30, 2, antennas))
    designs = unit_rule("rate", 1).design(channels)
    rate, _, _ = judged(channels, designs.message, designs.an, noise=1)
    pencils = np.eye(antennas) + channels.conj()[..., None] * channels[:, :, None]
    largest = [linalg.eigvalsh(*pencil)[-1] for pencil in pencils]
    assert rate == pytest.approx(np.maximum(np.log2(largest), 0), abs=0.001)


def test_neither_null_space_nor_zero_forcing_beams_do_better():
    need = 300.0
    channels = 35 * complex_normal(np.random.default_rng(1), (40, 4, 4)).astype(complex)
    designs = unit_rule("rate", 3, need).design(channels)
    best, _, _ = judged(channels, designs.message, designs.an, noise=1)
    matched = channels[:, 0].conj() / np.linalg.norm(channels[:, 0], axis=1, keepdims=True)
    null_space = (np.eye(4) - matched[..., None] * matched.conj()[:, None]) / 3**0.5
    forcing = np.linalg.inv(channels)[..., 0]
    compared = 0
    for beam in (matched, forcing / np.linalg.norm(forcing, axis=1, keepdims=True)):
        for alpha in np.linspace(0, 1, 51):
            weights = (1 - alpha) ** 0.5 * beam, alpha**0.5 * null_space
            rate, _, received = judged(channels, *weights, noise=1)
            is_fed = received.min(axis=1) >= need
            compared += is_fed.sum()
            assert np.all(best[is_fed] >= rate[is_fed] - 0.001)
    assert compared > 1000


@pytest.mark.slow
def test_cvxpy_finds_the_same_rates():
    from benchmarks.per_block import BestRate

    need = 1000.0
    channels = 35 * complex_normal(np.random.default_rng(2), (12, 4, 4)).astype(complex)
    designs = unit_rule("rate", 3, need).design(channels)
    rate, _, _ = judged(channels, designs.message, designs.an, noise=1)
    script = BestRate(antennas=4, ers=3)
    assert rate == pytest.approx(
        [script.best(u, np.array(v), need) for u, *v in channels], abs=0.002
    )


def test_a_failed_solve_is_tried_another_way(monkeypatch):
    channels = 35 * complex_normal(np.random.default_rng(3), (5, 3, 2))
    stuck = 0.01, semidefinite.Care(boldness=1e-3, refinements=0, margin=1e-7)
    monkeypatch.setattr(best_beams, "MOST_CAPS", 15)
    monkeypatch.setattr(semidefinite, "MOST_STEPS", 25)
    monkeypatch.setattr(best_beams, "ATTEMPTS", (stuck, best_beams.ATTEMPTS[1]))
    assert set(unit_rule("rate", 2).design(channels).status) == {SERVED}


def test_a_solve_that_fails_every_way_is_counted_apart_and_warned_of(monkeypatch):
    policy = solve(setup())
    monkeypatch.setattr(semidefinite, "MOST_STEPS", 2)
    monkeypatch.setattr(best_beams, "MOST_CAPS", 2)
    with pytest.warns(SwiptsimWarning, match="100 % of the blocks are unsolved"):
        result = simulate(setup(blocks=7), policy)
    assert result.summary["realized"]["unserved"]["mean"] == 0
    assert result.blocks.unsolved.all()
    with pytest.warns(SwiptsimWarning, match="the solve failed"):
        policy.beams([0.01, 0.02], [[0.01, 0.0], [0.01j, 0.01]])


def test_one_antenna_leaves_the_blocks_unserved_that_rayleighs_law_says(monkeypatch):
    monkeypatch.setattr(per_block, "BLOCKS_PER_BATCH", (1, 128))
    demand = 4e-6
    one = setup(tx__antennas=1, er__count=1, policy__min_harvest=f"{demand} W")
    policy = solve(one)
    mean_harvest = EFFICIENCY * BUDGET * AMPLITUDE**2
    error = 2 * policy.numerical_error["unserved"]
    assert policy.theory["unserved"] == pytest.approx(-np.expm1(-demand / mean_harvest), abs=error)
    assert error < 0.02
    assert policy.max_harvest_w == pytest.approx(mean_harvest, rel=0.02)


def test_each_er_has_its_own_demand_noise_and_role():
    roles = {
        "ers__near": {"min_harvest": "6 uW", "efficiency": 0.8, "noise": "-70 dBm"},
        "ers__trusted": {"min_harvest": "2 uW", "listens": False},
        "ers__spy": {"harvests": False, "distance": "3 m"},
    }
    keys = {"policy__scheme": "per-block", "tx__antennas": 3, "protocol__ideal": True}
    log = simulate(scenario(**keys, **roles, blocks=60)).blocks
    served = log[~log.unserved]
    assert 0 < len(served) < len(log)
    assert served["ers.near.harvested_w"].min() == pytest.approx(6e-6, rel=1e-4)
    assert served["ers.trusted.harvested_w"].min() == pytest.approx(2e-6, rel=1e-4)
    distrusted = roles | {"ers__trusted": {"min_harvest": "2 uW"}}
    assert simulate(scenario(**keys, **distrusted, blocks=60)).blocks[RATE].sum() < log[RATE].sum()
    assert not log[log.unserved].power_w.any()


@pytest.mark.parametrize(
    "harvester",
    [Linear(0.3), Logistic(2e-5, 1e5, 3e-5), Interpolated((1e-6, 2e-5, 1e-4), (1e-7, 4e-6, 3e-5))],
)
def test_the_least_input_gives_the_demand(harvester):
    for demand in (2e-7, 5e-6, 1.9e-5):
        assert harvester(np.array(least_input(harvester, demand))) == pytest.approx(demand)


def test_the_least_input_lies_past_a_dip_of_the_curve():
    dipping = Interpolated((1.0, 2.0, 3.0, 5.0), (0.1, 0.9, 0.4, 1.4))
    assert least_input(dipping, 0.5) == pytest.approx(3.2)


LOGISTIC = {"model": "logistic", "saturation": "20 uW", "steepness": 1e5, "midpoint": "20 uW"}


def test_a_region_of_fixed_channels_ends_at_the_largest_demands():
    keys = {"ers__e1__min_harvest": "1 uW", "ers__e2__min_harvest": "2 uW", "harvester": LOGISTIC}
    curved = fixed(channels_in(TABLE.iloc[0])[:3], **keys)
    table = swiptsim.region(curved, points=3)
    assert not table.unserved.any()
    assert table[RATE].is_monotonic_decreasing
    assert table["ers.e2.harvested_w"].iloc[-1] == pytest.approx(
        4 / 3 * table.min_harvest_w.max(), rel=0.002
    )
    assert solve(curved.with_demand(1.003 * table.min_harvest_w.max())).theory["unserved"] == 1


def test_a_demand_above_the_curve_is_refused():
    with pytest.raises(InfeasibleError, match="curve ends below 30 µW"):
        solve(setup(harvester=LOGISTIC, policy__min_harvest="30 uW"))


@pytest.fixture(scope="module")
def busy():
    """Under the real protocol, with all that keeps state."""
    keys = {"ir__doppler": "20 Hz", "er__doppler": "20 Hz", "protocol__pilot_every": 3}
    keys |= {"battery": {"capacity": "1 uJ", "load": "6 uW"}, "code__margins": False}
    keys |= {"traffic": {"arrival_rate": 600, "packet_bits": 800}, "waveform__every": 4}
    busy = setup(**keys, policy__min_harvest="4 uW", blocks=18, ir__decodes_with="estimate")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(per_block, "BLOCKS_PER_BATCH", (1, 2))
        return simulate(busy)


def test_the_log_does_not_depend_on_the_bursts(busy):
    short = simulate(busy.scenario.replace({"engine.max_burst": 7}), busy.policy)
    pd.testing.assert_frame_equal(short.blocks, busy.blocks, check_exact=True)


def test_the_samples_have_the_sinrs_of_the_formulas(busy):
    sampled = busy.blocks.dropna(subset="measured_ir_sinr").query("not unserved")
    assert len(sampled)
    assert sampled.measured_ir_sinr.to_numpy() == pytest.approx(sampled.ir_sinr, rel=0.2)


def test_a_stored_run_goes_on_and_is_reported(busy, cli):
    simulate(busy.scenario.replace({"blocks": 9}), busy.policy, out="run")
    resumed = simulate(busy.scenario, out="run", resume=True)
    assert resumed.policy == busy.policy
    assert resumed.blocks.power_w.tolist() == busy.blocks.power_w.tolist()
    assert cli("report run").status == 0


def test_the_objective_when_served_leaves_out_the_other_blocks():
    result = simulate(setup(policy__min_harvest="8 uW"))
    log = result.blocks
    assert 0 < log.unserved.mean() < 1
    when_served = result.summary["realized"]["secrecy_rate_when_served_bps_hz"]["mean"]
    assert when_served == pytest.approx(log[~log.unserved][RATE].mean())
    assert any("are unserved" in note for note in result.summary["notes"])


def test_a_short_trace_is_its_own_theory(tmp_path):
    h, g = np.random.default_rng(1).exponential(1e-4, (2, 40))
    keys = {"tx__antennas": 1, "er__count": 1, "blocks": 40, "protocol__ideal": True}
    result = simulate(setup(**keys, **write_trace(tmp_path, h, g), policy__min_harvest="2 uW"))
    assert result.summary["theory"]["unserved"] == np.mean(EFFICIENCY * BUDGET * g < 2e-6)
    for name, theory in result.summary["theory"].items():
        assert result.summary["realized"][name]["mean"] == pytest.approx(theory)


def test_a_users_model_and_a_drop_have_their_theory():
    dropped = setup(er__shadowing="6 dB", protocol__ideal=True, policy__min_harvest="2 uW")
    summary = simulate(dropped.replace({"blocks": 300}), channels=Keyhole(2, 2)).summary
    realized, errors = (flat_metrics(summary, part) for part in ("realized", "numerical_error"))
    for name, theory in flat_metrics(summary, "theory").items():
        nearest = np.clip(
            realized[name]["mean"], theory - 2 * errors[name], theory + 2 * errors[name]
        )
        assert holds(realized[name], nearest), name


def test_an_event_gets_its_own_theory():
    event = {"at": "10 ms", "set": {"policy.min_harvest": "1 W"}, "resolve": True}
    before, after = simulate(setup(events=[event], blocks=20)).summary["stretches"]
    assert before["realized"]["unserved"]["mean"] == 0
    assert after["realized"]["unserved"]["mean"] == after["theory"]["unserved"] == 1


def test_a_users_design_takes_its_place():
    matched = Design(lambda u, v: (0.3 * u.conj() / np.linalg.norm(u), None))
    assert simulate(setup(), matched).blocks.power_w.to_numpy() == pytest.approx(0.09)


def test_a_comparison_has_the_metrics_that_all_share():
    table = swiptsim.compare(setup(), {"best": "per-block", "on average": "optimal"})
    assert RATE in set(table.metric)
    assert "unserved" not in set(table.metric)


def test_the_environment_plays_without_it():
    env = swiptsim.make_env(setup(tx__antennas=1, er__count=1))
    env.reset()
    assert env.step(np.array([0.1, 0.5]))[1] > 0


def test_a_least_power_is_plotted_for_the_served_blocks():
    least = setup(**GOALS["least_power_w"])
    results = swiptsim.sweep(least, {"policy.min_rate": [2, 8]}, theory_only=True, workers=1)
    label = swiptsim.plot_sweep(results, Figure().subplots()).get_ylabel()
    assert label == "Tx power in served blocks (dBm)"


def strip_of(ax):
    (strip,) = [child for child in ax.child_axes if child.lines]
    return strip


def test_figures_show_the_unserved_blocks():
    demands = {"policy.min_harvest": "0uW,8uW"}
    results = swiptsim.sweep(setup(), demands, theory_only=True, workers=1)
    share = results.theory_unserved.iloc[-1]
    assert "are unserved" in results.message.iloc[-1]
    strip = strip_of(swiptsim.plot_sweep(results, Figure().subplots()))
    assert [text.get_text() for text in strip.texts] == [f"{100 * share:.2g}%"]
    strip = strip_of(swiptsim.plot_region(swiptsim.region(setup(), 2), Figure().subplots()))
    assert [label.get_text() for label in strip.get_yticklabels()] == ["Unserved"]


def test_a_long_run_says_how_long(monkeypatch):
    monkeypatch.setattr("swiptsim.run.simulation.PROGRESS_SECONDS", 0)
    sim = swiptsim.Simulation(setup(blocks=10**6))
    with pytest.warns(SwiptsimWarning, match=r"about \d+ min"):
        sim.run(progress=lambda done: sim.stop())


@pytest.mark.slow
def test_validation_passes_for_a_goal():
    goal = setup(blocks=400, policy__min_harvest="2 uW", **GOALS["least_power_w"])
    validation = swiptsim.validate(goal.replace({"protocol.ideal": True, "code.margins": True}))
    assert validation.passed
    assert {"unserved", "tx_power_when_served_w"} <= set(validation.comparisons.figure)


@pytest.mark.slow
def test_workers_give_the_same_summary(real_workers):
    long = setup(tx__antennas=1, er__count=1, blocks=25_000, policy__min_harvest="5 uW")
    policy = solve(long)
    assert simulate(long, policy, workers=2).summary == simulate(long, policy).summary


def test_what_needs_two_gains_or_other_beams_is_refused():
    policy = solve(setup())
    with pytest.raises(InputError, match=r"use policy.beams\(u, v\)"):
        policy.decide(1e-4, [1e-4, 1e-4])
    with pytest.raises(InputError, match="more gains than a map"):
        swiptsim.plot_policy(policy, setup())
    with pytest.raises(InputError, match="beams of your own"):
        solve(setup(), beams=JamTheFirst())
    with pytest.raises(InputError, match="these beams need another"):
        swiptsim.compare(setup(), {"best": "per-block", "simple": "null-space"})
    with pytest.raises(InputError, match="to or from per-block"):
        setup(events=[{"at": "1 ms", "set": {"policy.scheme": "optimal"}, "resolve": True}])
