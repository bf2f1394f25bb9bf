"""What would fill the memory is refused at once, and nothing piles up during a run."""

import tracemalloc

import pytest

from swiptsim import InputError, Simulation, make_env, simulate
from swiptsim.run import memory
from tests.reference import scenario

LONG_BLOCKS = {"waveform__every": 1, "protocol__block": "10 s"}
RARE_LEAKS = {"code.max_leakage": 1e-4}


class Steady:
    def decide(self, h, g):
        return 0.05, 0.5


def peak_bytes(setup):
    tracemalloc.start()
    simulate(setup, Steady(), keep_log=False)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def test_long_waveforms_are_refused_only_for_many_ers():
    scenario(er__count=4, **LONG_BLOCKS)
    with pytest.raises(InputError, match=r"waveform.every.*each ER \(32\).*GB"):
        scenario(er__count=32, **LONG_BLOCKS)


@pytest.mark.parametrize("start", [simulate, make_env])
def test_a_codes_sample_counts_for_each_er(start):
    with pytest.raises(InputError, match=r"code\.max_leakage"):
        start(scenario(er__count=32).replace(RARE_LEAKS))


def test_a_change_during_the_run_is_held_to_the_limit():
    simulation = Simulation(scenario(er__count=32, code__max_leakage=0.01), Steady())
    with pytest.raises(InputError, match="GB of memory"):
        simulation.set(*next(iter(RARE_LEAKS.items())))


@pytest.mark.sampled
@pytest.mark.parametrize(
    "keys",
    [
        {"er__count": 6, "er__collude": True, "er__key_trials": 2**16},
        {"tx__antennas": 4, "tx__beams": "null-space"},
    ],
)
def test_the_estimate_is_near_what_a_run_of_many_waveforms_takes(keys, monkeypatch):
    setup = scenario(blocks=12, waveform__every=1, protocol__block="0.1 s", **keys)
    measured = peak_bytes(setup)
    leeway = 1.5
    monkeypatch.setattr(memory, "MAX_BYTES", measured * leeway)
    memory.check_memory(setup)
    monkeypatch.setattr(memory, "MAX_BYTES", measured / leeway)
    with pytest.raises(InputError, match="GB of memory"):
        memory.check_memory(setup)
