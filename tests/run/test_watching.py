"""Bursts are played ahead of the processes that watch them, and none of those can tell."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swiptsim import KeyExchange, Simulation
from swiptsim.run.network import Network
from tests.reference import BUSY, scenario, solved

pytestmark = pytest.mark.filterwarnings("ignore::swiptsim.SwiptsimWarning")

BLOCK = 1e-3
BLOCKS = 90
STORES = {name: BUSY[name] for name in ("battery", "traffic")}
EVENT = {"events": [{"at": "41.5 ms", "set": {"er.distance": "1 m"}}]}
SETUPS = [STORES | EVENT | {"waveform__every": 3}, BUSY, BUSY | EVENT, {"protocol__ideal": True}]
CHANGES = [("battery.load", "3 uW"), ("key.power", "0 dBm"), ("protocol.pilot_every", 2), None]
# In blocks: on a boundary, within a block, and so near its end that the work is just done.
moments = st.tuples(st.integers(0, BLOCKS), st.sampled_from([0, 0, 0.4, -2e-6, -4e-6])).map(sum)
scripts = st.fixed_dictionaries(
    {
        "keys": st.sampled_from(SETUPS),
        "acts_after": st.dictionaries(st.integers(0, BLOCKS), st.sampled_from(CHANGES), max_size=2),
        "acts_at": st.lists(st.tuples(moments, st.sampled_from(CHANGES)), max_size=2),
        "period": st.sampled_from([1, 2.5, 0.7, 1000]),
        "watches": st.sampled_from([True, True, False]),
    }
)


def played(max_burst, keys, acts_after, acts_at, period, watches):
    """What the processes saw, in the order in which they did, and the result."""
    setup = scenario(**keys, blocks=BLOCKS, engine__max_burst=max_burst)
    sim, seen = Simulation(setup, solved(setup)), []

    def look(who):
        signals = {name: values.tolist() for name, values in sim.last_signals.items()}
        seen.append((who, sim.env.now, str(sim.last_block), signals))

    def act(change):
        if change is None:
            sim.stop()
        elif setup.battery or not change[0].startswith("battery"):
            sim.set(*change)

    def watcher():
        while watches:
            row = yield sim.next_block()
            seen.append(str(row))
            look("watcher")
            if row["block"] in acts_after:
                act(acts_after[row["block"]])

    def sampler():
        while True:
            yield sim.env.timeout(period * BLOCK)
            look("sampler")

    def actor(moment, change):
        yield sim.env.timeout(max(moment, 0) * BLOCK)
        look("actor")
        act(change)

    for process in (watcher(), sampler(), *(actor(*each) for each in acts_at)):
        sim.env.process(process)
    result = sim.run()
    look("afterwards")
    return seen, result


def assert_same(script):
    (seen, result), (wanted, by_block) = played(8192, **script), played(1, **script)
    assert seen == wanted
    pd.testing.assert_frame_equal(result.blocks, by_block.blocks, check_exact=True)
    assert result.summary == by_block.summary


@settings(max_examples=6)
@given(scripts)
def test_nothing_outside_can_tell(script):
    assert_same(script)


@pytest.mark.slow
@settings(max_examples=80)
@given(scripts)
def test_nor_in_many_more_runs(script):
    assert_same(script)


def test_nor_when_the_learner_is_cut_short():
    changes = {20: CHANGES[0], 45: CHANGES[1]}
    assert_same(
        {"keys": BUSY, "acts_after": changes, "acts_at": [], "period": 1000, "watches": True}
    )


@pytest.fixture
def lengths(monkeypatch):
    """Of every burst that is played."""
    counts, keep = [], Network.keep
    monkeypatch.setattr(Network, "keep", lambda *a: counts.append(a[1].count) or keep(*a))
    return counts


def watch(blocks, every, policy=None, **own):
    setup = scenario(blocks=blocks)
    sim = Simulation(setup, policy or solved(setup), **own)

    def process():
        while True:
            if (yield sim.next_block())["block"] % every == every - 1:
                sim.set("key.power", "10 dBm")

    sim.env.process(process())
    sim.run()


def test_a_watcher_that_seldom_acts_gets_long_bursts(lengths):
    watch(5000, every=1000)
    assert len(lengths) < 25
    assert sum(lengths) < 1.5 * 5000


def test_one_that_always_acts_has_no_block_thrown_away(lengths):
    watch(30, every=1)
    assert lengths == [1] * 30


class Counting:
    asked = 0

    def decide(self, h, g):
        self.asked += len(h)
        return 0.1, 0.5


class Papers(KeyExchange):
    """A user's exchange that changes nothing."""

    def send(self, *arguments):
        return super().send(*arguments)

    def guess(self, *arguments):
        return super().guess(*arguments)


def test_a_users_policy_is_asked_about_no_block_that_is_thrown_away():
    watch(40, every=25, policy=(policy := Counting()))
    assert policy.asked == 40


def test_a_users_key_exchange_goes_block_by_block(lengths):
    watch(40, every=25, key_exchange=Papers())
    assert lengths == [1] * 40
