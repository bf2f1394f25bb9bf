"""The user's objects give the same numbers on any number of workers, and their own exceptions."""

import importlib
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from swiptsim import InputError, KeyExchange, Simulation, SwiptsimWarning, simulate, sweep
from swiptsim.own.fingerprint import Fingerprint
from swiptsim.physics.draws import PAGE
from swiptsim.run import sharing
from swiptsim.workers import processes
from swiptsim.workers.tasks import packed
from tests.reference import scenario
from tests.run.test_workers import Backwards

BLOCKS = 4 * PAGE
SEEDS = {"seed": [1, 2, 3]}
MODULE = """
import numpy as np

LEVEL = 0.1
CALLS = []

class Global:
    def decide(self, h, g):
        return LEVEL, 0.5

class Attribute:
    level = 0.1
    def decide(self, h, g):
        return self.level, 0.5

class Hidden:
    def decide(self, h, g):
        return globals()["LEVEL"], 0.5

class Drawing:
    def decide(self, h, g):
        return np.random.uniform(0, 0.1, len(h)), 0.5

class Remembering:
    def decide(self, h, g):
        CALLS.extend(h[h > 5e-4])
        return 0.1 / (1 + len(CALLS)), 0.5

class Beams:
    def aim(self, u, v):
        return u.conj() + LEVEL, None

def metric(log):
    return log.power_w * LEVEL
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A module that workers can import."""
    (tmp_path / "mine.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("mine")
    del sys.modules["mine"]


@pytest.mark.slow
@pytest.mark.usefixtures("real_workers")
@pytest.mark.parametrize(
    "name",
    ["Global", *(pytest.param(name, marks=pytest.mark.slow) for name in ("Attribute", "Hidden"))],
)
def test_a_value_that_the_script_has_set_holds_in_a_run(mine, name):
    mine.LEVEL = mine.Attribute.level = 0.02
    with pytest.warns(SwiptsimWarning, match="one process.*differs in a worker"):
        run = simulate(scenario(blocks=BLOCKS), getattr(mine, name)(), workers=2)
    assert run.blocks.power_w.tolist() == [0.02] * BLOCKS


@pytest.mark.sampled
@pytest.mark.usefixtures("real_workers")
@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["Global", "Attribute", "Hidden"])
def test_and_in_a_sweep(mine, name, workers):
    mine.LEVEL = mine.Attribute.level = 0.02
    policies = {"mine": getattr(mine, name)()}
    table = sweep(scenario(blocks=50), SEEDS, policies=policies, workers=workers)
    assert table[table.policy == "mine"].tx_power_w_mean.tolist() == pytest.approx([0.02] * 3)


@pytest.mark.usefixtures("real_workers")
@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_and_for_a_sweeps_beams_and_metrics(mine, workers):
    mine.LEVEL = 0.02
    setup = scenario(blocks=50, tx__antennas=2, policy__scheme="no-an")
    own = {"beams": mine.Beams(), "metrics": {"own": mine.metric}}
    row = sweep(setup, {}, replications=2, workers=workers, **own).iloc[0]
    realized = simulate(setup, **own).summary["realized"]
    assert row.own_mean == pytest.approx(0.02 * row.tx_power_w_mean)
    assert row.harvested_w_mean == realized["harvested_w"]["mean"]


class Startled:
    """It halves its power for good after the block with this gain."""

    def __init__(self, gain):
        self.gain, self.power = gain, 0.1

    def decide(self, h, g):
        is_later = np.cumsum(h == self.gain) > 0
        power = np.where(is_later, 0.05, self.power)
        self.power = float(power[-1])
        return power, 0.5


def test_a_policy_that_first_changes_late(monkeypatch):
    monkeypatch.setattr(sharing, "Processes", Backwards)
    setup, late = scenario(blocks=BLOCKS), PAGE + 100
    gain = simulate(setup).blocks.h_est[late]
    with pytest.warns(SwiptsimWarning, match="changes from block to block"):
        run = simulate(setup, Startled(gain), workers=2)
    assert run.blocks.power_w.tolist() == [0.1] * late + [0.05] * (BLOCKS - late)


@pytest.mark.parametrize("what", ["policy", "set-up"])
def test_a_change_by_the_progress_function(monkeypatch, what):
    def log(workers):
        def progress(block):
            if block == 2 * PAGE and what == "policy":
                policy.power = 0.02
            elif block == 2 * PAGE:
                sim.set("er.distance", "3 m")

        policy = Startled(gain=-1)
        sim = Simulation(scenario(blocks=BLOCKS), policy)
        return sim.run(workers=workers, progress=progress).blocks

    monkeypatch.setattr(sharing, "Processes", Backwards)
    with pytest.warns(SwiptsimWarning, match=f"one process from block {2 * PAGE}"):
        pd.testing.assert_frame_equal(log(2), log(1), check_exact=True)


@pytest.mark.parametrize("name", ["Drawing", "Remembering"])
@pytest.mark.parametrize("study", ["run", pytest.param("sweep", marks=pytest.mark.slow)])
@pytest.mark.usefixtures("real_workers")
def test_state_outside_the_object(mine, name, study):
    def table(workers):
        np.random.seed(1)  # noqa: NPY002
        mine.CALLS.clear()
        policy = getattr(mine, name)()
        if study == "run":
            return simulate(scenario(blocks=BLOCKS), policy, workers=workers).blocks
        return sweep(scenario(blocks=2000), SEEDS, policies={"mine": policy}, workers=workers)

    with pytest.warns(SwiptsimWarning, match="one process.*changes"):
        shared = table(2)
    pd.testing.assert_frame_equal(shared, table(1), check_exact=True)


@pytest.mark.slow
@pytest.mark.usefixtures("real_workers")
def test_an_object_that_a_worker_cannot_load(mine, tmp_path):
    policy = mine.Global()
    packed(policy)  # while it can still be imported
    (tmp_path / "mine.py").unlink()
    with pytest.warns(SwiptsimWarning, match="one process.*No module named 'mine'"):
        run = simulate(scenario(blocks=BLOCKS), policy, workers=2)
    assert len(run.blocks) == BLOCKS


ORDINARY = """
import abc, dataclasses, enum, functools, logging, threading, typing
import numpy as np, pandas as pd, scipy.interpolate, scipy.stats
import swiptsim

LOG = logging.getLogger("mine")
NAMES = {"a", "b", "c", "d"}

class Mode(enum.Enum):
    ON = 1

class Pair(typing.NamedTuple):
    power: float

class Base(abc.ABC):
    @abc.abstractmethod
    def decide(self, h, g): ...

@functools.cache
def half():
    return 0.5

@dataclasses.dataclass
class Policy(Base):
    pair: Pair = Pair(0.1)

    def __post_init__(self):
        self.column = np.ones((4, 4))[:, 1]
        self.curve = scipy.interpolate.PchipInterpolator([0, 1], [1, 1])
        self.table = pd.DataFrame({"x": [1.0]})
        self.law = scipy.stats.gamma(2)
        self.policy, self.module = self, np

    @property
    def power(self):
        return self.pair.power * self.column[0] * self.table.x[0]

    def decide(self, h, g):
        LOG.debug("%s %s", "a" in NAMES, self.policy.law.mean())
        return self.power * self.curve(h), half() * Mode.ON.value
"""
SCRIPT = """
import warnings, swiptsim
warnings.simplefilter("error", swiptsim.SwiptsimWarning)
policy = Policy()
setup = swiptsim.load_scenario(overrides={"blocks": 40_000})
swiptsim.simulate(setup, policy, workers=2)
swiptsim.sweep(setup, {"seed": [1, 2]}, policies={"mine": policy}, workers=2)
"""


@pytest.mark.slow
@pytest.mark.parametrize("start", ["from ordinary import Policy", "in the script"])
def test_an_ordinary_object_is_still_shared(tmp_path, start):
    (tmp_path / "ordinary.py").write_text(ORDINARY)
    if start == "in the script":  # where a cached function cannot travel
        start = ORDINARY.replace("@functools.cache", "")
    (tmp_path / "script.py").write_text(start + SCRIPT)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_fingerprint_reaches_a_variable_through_its_module(mine):
    fingerprint = Fingerprint([lambda: mine.LEVEL])
    mine.CALLS.append("not read")
    assert fingerprint.fault() is None
    mine.LEVEL = 0.02
    assert "changes" in fingerprint.fault()


class TwoPartError(Exception):
    def __init__(self, what, where):
        super().__init__(f"{what} in {where}")
        self.where = where


def faulty(kind, make_error):
    """Arguments of `simulate`, with an object that raises once it gets a whole page."""

    def check(blocks):
        if blocks == PAGE:
            raise make_error()

    class Faulty(KeyExchange):
        def decide(self, h, g):
            check(len(h))
            return 0.1, 0.5

        def aim(self, u, v):
            check(len(u))
            return u.conj(), u.conj()

        def decode(self, received, u, settings):
            check(PAGE)

    def metric(log):
        check(len(log))
        return log.power_w

    return {kind: {"own": metric} if kind == "metrics" else Faulty()}


ERRORS = {
    TwoPartError: lambda: TwoPartError("a slip", "my code"),
    FileNotFoundError: lambda: FileNotFoundError(2, "no table", "table.csv"),
    KeyError: lambda: KeyError("not in my table"),
    np.linalg.LinAlgError: lambda: np.linalg.LinAlgError("Singular matrix"),
}


@pytest.mark.sampled
@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("kind", ["policy", "beams", "key_exchange", "metrics"])
def test_an_exception_arrives_as_it_was(kind, error, tmp_path):
    mine = ERRORS[error]()
    with pytest.raises(error) as raised:
        simulate(scenario(blocks=BLOCKS), **faulty(kind, lambda: mine), out=tmp_path)
    assert raised.value is mine


def test_so_does_that_of_a_simpy_process():
    def process():
        yield sim.env.timeout(0.002)
        raise ERRORS[TwoPartError]()

    sim = Simulation(scenario(blocks=10))
    sim.env.process(process())
    with pytest.raises(TwoPartError, match="a slip in my code"):
        sim.run()


@pytest.mark.slow
@pytest.mark.usefixtures("real_workers")
@pytest.mark.parametrize("where", ["processes", "dask"])
def test_and_from_a_worker(where, request):
    options = {"workers": 2}
    if where == "dask":
        distributed = pytest.importorskip("distributed")
        local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
        cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local)
        request.addfinalizer(cluster.close)
        options = {"scheduler": cluster.scheduler_address}
    setup = scenario(blocks=BLOCKS)
    for error, make_error in ERRORS.items():

        def late(log, make_error=make_error):
            if (log.block == 2 * PAGE).any():
                raise make_error()
            return log.power_w

        with pytest.raises(error):
            simulate(setup, metrics={"late": late}, **options)
        with pytest.raises(error):
            sweep(setup, SEEDS, metrics={"late": late}, **options)


def singular(values):
    return np.linalg.inv(np.zeros((len(values), 2, 2)))


def test_the_retry_on_single_numbers_hides_no_error():
    with pytest.raises(np.linalg.LinAlgError):
        simulate(scenario(blocks=10), SimpleNamespace(decide=lambda h, g: singular(h)))
    with pytest.raises(InputError, match="Singular matrix") as raised:
        scenario(harvester__model=singular)
    assert isinstance(raised.value.__cause__, np.linalg.LinAlgError)


def test_nor_does_the_try_on_arrays():
    def decide(h, g):
        return (0.1 if h > g else 0.0) / (0 if isinstance(h, float) else 1), 0.5

    with pytest.raises(ZeroDivisionError):
        simulate(scenario(blocks=100), SimpleNamespace(decide=decide))


def test_a_worker_on_windows_ends_with_its_parent(monkeypatch):
    """There an orphan's parent keeps its number."""
    parent_ended, exited = threading.Event(), threading.Event()
    windows = SimpleNamespace(name="nt", getppid=lambda: 7, _exit=lambda _: exited.set())
    parent = SimpleNamespace(join=parent_ended.wait)
    monkeypatch.setattr(processes, "os", windows)
    monkeypatch.setattr(processes.multiprocessing, "parent_process", lambda: parent)
    threading.Thread(target=processes._end_with, args=(7,), daemon=True).start()
    assert not exited.wait(0.05)
    parent_ended.set()
    assert exited.wait(30)
