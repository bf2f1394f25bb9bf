"""Work for one core, written against the public interface so that earlier commits can do it too.

As a script, it times the case that each line of its input names, with the swiptsim on its path.
"""

import itertools
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from tempfile import TemporaryDirectory
from typing import Any

import swiptsim

Work = Callable[[], object]
DEMAND = {"policy.min_harvest": "7 uW"}
SHARED = {"tx.antennas": 4, "tx.beams": "shared"}
ROBUST = {"policy.scheme": "robust", "policy.objective": "outage"}


def run(blocks: int, keys: dict[str, Any], source: str | None = None, policy: Any = None) -> Work:
    scenario = swiptsim.load_scenario(source, keys | {"blocks": blocks})
    return partial(swiptsim.simulate, scenario, policy or swiptsim.solve(scenario), keep_log=False)


def logged_run() -> Work:
    scenario = swiptsim.load_scenario(overrides=DEMAND | {"blocks": 300_000})
    policy = swiptsim.solve(scenario)

    def work() -> None:
        with TemporaryDirectory() as folder:
            swiptsim.simulate(scenario, policy, out=folder)

    return work


def watched_run() -> Work:
    scenario = swiptsim.load_scenario(overrides=DEMAND | {"blocks": 1000})
    policy = swiptsim.solve(scenario)

    def watch(sim: swiptsim.Simulation) -> Any:
        while True:
            yield sim.next_block()

    def work() -> None:
        sim = swiptsim.Simulation(scenario, policy)
        sim.env.process(watch(sim))
        sim.run(keep_log=False)

    return work


class Thrifty:
    def act(self, seen: Any) -> tuple[float, float]:
        return (0.3 if seen.battery_j < 0.5e-6 else 0.05), 0.5


def solve(keys: dict[str, Any], source: str | None = None) -> Work:
    """Each time for a slightly different ER, so that no stored answer serves."""
    scenario = swiptsim.load_scenario(source, keys)
    noises = (f"{-50 + step / 1000} dBm" for step in itertools.count())
    return lambda: swiptsim.solve(scenario.replace({"er.noise": next(noises)}))


CASES: dict[str, Callable[[], Work]] = {
    "Default protocol": partial(run, 400_000, DEMAND),
    "Logging to Parquet": logged_run,
    "Ideal protocol": partial(run, 2_000_000, DEMAND | {"protocol.ideal": True}),
    "Waveform": partial(run, 4000, DEMAND | {"waveform.every": 1}),
    "Bursts of one": partial(run, 1000, DEMAND | {"engine.max_burst": 1}),
    "A process on every block": watched_run,
    "A code": partial(run, 400_000, DEMAND | {"code.margins": True}),
    "A logistic harvester": partial(run, 200_000, {}, "rectifier"),
    "The online scheme": partial(run, 150_000, DEMAND | {"policy.scheme": "online"}),
    "The robust scheme": partial(run, 400_000, DEMAND | ROBUST),
    "Doppler": partial(run, 300_000, {"ir.doppler": "20 Hz", "er.doppler": "20 Hz"}),
    "Importance sampling": partial(run, 300_000, {}, "rare-outage"),
    "act with a battery": partial(run, 30_000, {}, "battery", Thrifty()),
    "Four ERs": partial(run, 200_000, {"er.count": 4}),
    "A shared beam": partial(run, 200_000, SHARED),
    "Null-space beams": partial(run, 50_000, {}, "null-space"),
    "Optimal beams": partial(run, 50_000, {}, "antennas"),
    "Solve for the rate": partial(solve, DEMAND),
    "Solve for outage": partial(solve, DEMAND | {"policy.objective": "outage"}),
    "Solve, logistic harvester": partial(solve, {}, "rectifier"),
    "Solve, several ERs": partial(solve, {}, "several-ers"),
    "Solve, null-space beams": partial(solve, {}, "null-space"),
    "Solve, optimal beams": partial(solve, {}, "antennas"),
    "Solve, robust": partial(solve, DEMAND | ROBUST),
}


@cache
def prepared(name: str) -> Work:
    """The first time pays for imports and tables."""
    work = CASES[name]()
    work()
    return work


def serve() -> None:
    warnings.simplefilter("ignore", swiptsim.SwiptsimWarning)
    for line in sys.stdin:
        try:
            work = prepared(line.strip())
        except swiptsim.InputError:  # this commit lacks the feature
            print("nan", flush=True)
            continue
        start = time.process_time()
        work()
        print(time.process_time() - start, flush=True)


if __name__ == "__main__":
    serve()
