"""One run on two workers. Needs two idle cores, and Linux or macOS."""

import resource
from collections.abc import Iterator
from functools import partial
from statistics import median

import swiptsim
from benchmarks.measurement import Measurement, peak_megabytes, seconds
from swiptsim.tuning import tune_process

REPEATS = 3
RUN_SECONDS = 25  # on one worker; starting a worker takes one or two
CASES = {
    "Default": {"blocks": 1_000_000},
    "Ideal": {"blocks": 4_000_000, "protocol.ideal": True},
    "Waveform": {"blocks": 10_000, "waveform.every": 1},
}


def two_against_one() -> Iterator[Measurement]:
    """The time includes starting and stopping the workers."""
    tune_process()  # as workers are, so that they gain nothing from that
    yield from _memory()
    for what, keys in CASES.items():
        short = swiptsim.load_scenario(overrides=keys | {"policy.min_harvest": "7 uW"})
        policy = swiptsim.solve(short)
        trial = partial(swiptsim.simulate, short, policy, keep_log=False)
        speed = short.blocks / min(seconds(trial) for _ in range(REPEATS))
        scenario = short.replace({"blocks": round(RUN_SECONDS * speed)})
        run = partial(swiptsim.simulate, scenario, policy, keep_log=False)
        pairs = [(seconds(run), seconds(partial(run, workers=2))) for _ in range(REPEATS)]
        one, two = (median(times) for times in zip(*pairs, strict=True))
        ratio = median(alone / shared for alone, shared in pairs)
        detail = f"{two:.1f} s against {one:.1f} s"
        yield Measurement(f"{what}, two workers", ratio, "x one", detail, at_least=1.6)


def _memory() -> Iterator[Measurement]:
    """The system keeps only the highest peak of any child so far, so the short run is first."""
    peaks = []
    for blocks in (2_000_000, 20_000_000):
        scenario = swiptsim.load_scenario(overrides={"blocks": blocks})
        swiptsim.simulate(scenario, keep_log=False, workers=2)
        peaks.append(peak_megabytes(resource.getrusage(resource.RUSAGE_CHILDREN)))
    short, long = peaks
    detail = f"{long:.0f} MB against {short:.0f} MB"
    yield Measurement("A worker's memory, 10 x the blocks", long / short, "x", detail, at_most=1.1)
