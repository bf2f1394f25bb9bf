"""A run that several processes share gives what it gives in one."""

import os
import runpy
import signal
import warnings

import numpy as np
import pandas as pd
import pytest

from swiptsim import InputError, Interrupted, Simulation, SwiptsimWarning, load_run, simulate
from swiptsim.physics.draws import PAGE
from swiptsim.run import sharing
from swiptsim.workers.tasks import packed, unpacked_once
from tests.own_beams import BestAntenna
from tests.reference import scenario, solved, write_trace

pytestmark = pytest.mark.usefixtures("real_workers")

BLOCKS = 5 * PAGE + 100
DRIFT = {"ir__doppler": "20 Hz", "er__doppler": "5 Hz", "protocol__pilot_every": 7}
EVENTS = [
    {"at": "9 s", "set": {"er.distance": "3 m", "ir.doppler": "50 Hz"}},
    {"at": "16.383 s", "set": {"ir.distance": "3 m"}},  # between a pilot and the start of a page
    {"at": "24.576 s", "set": {"protocol.pilot_every": 5000}, "resolve": True},  # at such a start
    {"at": "41 s", "set": {"er.distance": "2 m"}},
]
SETUPS = {
    "default": {},
    "events": DRIFT | {"events": EVENTS},
    "importance": {"engine__importance": True, "protocol__ideal": True},
    "code": {"code": {"length": "block", "max_leakage": 0.01}, "log__every": 3},
    "bits": {"tx__modulation": "qpsk", "waveform__every": 100, "er__count": 2},
    "thin log": {"log__every": 3 * PAGE},
}


class Backwards:
    """Workers without processes. Each task gets a copy of its own or the last one, and they finish
    in reverse."""

    count = 2

    def __init__(self, workers):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def results(self, function, tasks, is_stopped):
        player = unpacked_once(packed(function))
        tasks = iter(tasks)
        while pair := list(filter(None, [next(tasks, None), next(tasks, None)])):
            yield from [(name, player(*arguments)) for name, arguments in pair[::-1]]


@pytest.fixture
def in_this_process(monkeypatch):
    monkeypatch.setattr(sharing, "Processes", Backwards)


def assert_same(shared, alone):
    assert shared.summary == alone.summary
    pd.testing.assert_frame_equal(shared.blocks, alone.blocks, check_exact=True)
    pd.testing.assert_frame_equal(shared.events, alone.events)


def both(setup, policy=None, **options):
    policy = policy or solved(setup)
    return [simulate(setup, policy, workers=workers, **options) for workers in (2, 1)]


@pytest.mark.sampled
@pytest.mark.parametrize("name", SETUPS)
def test_the_summary_and_the_log_are_the_same(name, in_this_process):
    assert_same(*both(scenario(blocks=BLOCKS, **SETUPS[name])))


def test_so_they_are_on_a_trace(tmp_path, in_this_process):
    h, g = 1e-4 * np.random.default_rng(1).exponential(size=(2, 3001))
    assert_same(*both(scenario(blocks=BLOCKS, **write_trace(tmp_path, h, g))))


def test_the_precision_stops_the_run_at_the_same_page(in_this_process):
    shared, alone = both(scenario(blocks=40 * PAGE), precision=0.003)
    assert 2 * PAGE < shared.summary["blocks"] < 40 * PAGE
    assert_same(shared, alone)


def test_a_run_is_lengthened_from_within_a_page(tmp_path, in_this_process):
    setup = scenario(blocks=BLOCKS, **DRIFT)
    simulate(setup.replace({"blocks": 3 * PAGE + 11}), out=tmp_path, workers=2)
    assert_same(simulate(setup, out=tmp_path, resume=True, workers=2), simulate(setup))


class OnOff:
    def decide(self, h, g):
        return np.where(h > 1e-5, 0.1, 0.0), 0.5


@pytest.mark.slow
def test_real_processes_with_objects_of_the_users(tmp_path):
    def power(log):
        (tmp_path / str(os.getpid())).touch()
        return log.power_w

    setup = scenario(blocks=BLOCKS, tx__antennas=2, tx__beams="shared", **DRIFT)
    assert_same(*both(setup, OnOff(), beams=BestAntenna(), metrics={"own": power}))
    assert len(list(tmp_path.iterdir())) == 3  # this process and two workers


@pytest.mark.slow
def test_code_from_a_module_that_workers_cannot_import(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import swiptsim\n"
        "def loud(log):\n"
        "    return log.power_w > 0.1\n"
        "setup = swiptsim.load_scenario(overrides={'blocks': 10})\n"
        "rows = swiptsim.sweep(setup, {'seed': [1]}, metrics={'loud': loud}, workers=2)\n"
    )
    with warnings.catch_warnings(action="error", category=SwiptsimWarning):
        assert runpy.run_path(str(script))["rows"].status.tolist() == ["ok"]


def test_ctrl_c_and_resume(tmp_path, in_this_process):
    setup = scenario(blocks=BLOCKS, **DRIFT)

    def press(block):
        if block == 3 * PAGE:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(Interrupted):
        simulate(setup, out=tmp_path, workers=2, progress=press)
    assert load_run(tmp_path).summary["blocks"] == 3 * PAGE
    assert_same(simulate(setup, out=tmp_path, resume=True), simulate(setup))


def killing(marker):
    """A metric that kills any worker, or only the first if there is a place to note that."""
    parent = os.getpid()

    def metric(log):
        if os.getpid() != parent and not (marker and marker.exists()):
            if marker:
                marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return log.power_w

    return {"own": metric}


@pytest.mark.slow
def test_a_lost_worker_is_replaced(tmp_path):
    assert_same(*both(scenario(blocks=BLOCKS), metrics=killing(tmp_path / "killed")))
    assert (tmp_path / "killed").exists()


@pytest.mark.slow
def test_the_run_goes_on_by_itself_if_every_worker_dies():
    with pytest.warns(SwiptsimWarning, match="goes on in this process"):
        assert_same(*both(scenario(blocks=BLOCKS), metrics=killing(None)))


@pytest.mark.slow
def test_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    setup = scenario(blocks=BLOCKS, **DRIFT)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        assert_same(simulate(setup, scheduler=cluster.scheduler_address), simulate(setup))


class Counting:
    calls = 0

    def decide(self, h, g):
        self.calls += 1
        return 0.1 / self.calls, 0.5


class Acting:
    def act(self, seen):
        return 0.1, 0.5


@pytest.mark.parametrize(
    ("keys", "policy", "reason"),
    [
        ({"battery": {"capacity": "1 uJ", "load": "6 uW"}}, None, "the battery"),
        ({"traffic": {"arrival_rate": 600, "packet_bits": 8000}}, None, "the queue"),
        ({"policy__scheme": "online"}, None, "learns"),
        ({}, Acting(), "learns"),
        ({}, Counting(), "changes from block to block"),
    ],
)
def test_what_carries_state_stays_in_one_process(keys, policy, reason, monkeypatch):
    monkeypatch.setattr(sharing, "Processes", None)
    with pytest.warns(SwiptsimWarning, match=reason):
        result = simulate(scenario(blocks=2 * PAGE + 1, **keys), policy, workers=2)
    assert reason in result.summary["notes"][-1]


def test_so_does_a_users_process():
    sim = Simulation(scenario(blocks=10))
    sim.env.timeout(0.005)
    with pytest.warns(SwiptsimWarning, match="SimPy processes"):
        sim.run(workers=2)


@pytest.mark.parametrize(("seconds", "is_shared"), [(1e9, False), (1e-9, True)])
def test_the_command_shares_a_run_that_is_long_enough(cli, monkeypatch, seconds, is_shared):
    pools = []
    monkeypatch.setattr(sharing, "Processes", lambda count: pools.append(count) or Backwards(count))
    monkeypatch.setattr(sharing, "SECONDS_PER_WORKER", seconds)
    monkeypatch.setattr(sharing, "worker_count", lambda workers: 2)
    assert cli(f"run --set blocks={BLOCKS} --json").json["blocks"] == BLOCKS
    assert bool(pools) == is_shared


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"workers": "two"}, {"workers": 2, "scheduler": "tcp://x"}]
)
def test_refusals(options):
    with pytest.raises(InputError, match="workers"):
        simulate(scenario(blocks=10), **options)
