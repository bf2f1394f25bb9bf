"""Whole solves of the harder set-ups, each against a long plain Monte Carlo."""

import csv
import importlib
import multiprocessing
import pkgutil
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import swiptsim
from benchmarks.baselines import plain_numpy
from benchmarks.measurement import Measurement, one_core, seconds

REFERENCES = Path(__file__).parents[1] / "tests" / "data" / "references.csv"
TOPICS = ("no-pilot", "several-ers", "antennas", "truth")
# The multipliers of these vanish or nearly so, which makes them hard to find.
VANISHING_MULTIPLIERS = [
    "tx.antennas=2 policy.objective=outage policy.target_rate=8 policy.min_harvest=15uW",
    "tx.antennas=4 policy.objective=outage policy.target_rate=8 policy.min_harvest=5uW",
]
NULL_SPACE = "tx.antennas=2 tx.beams=null-space"
LOGISTIC = (
    "harvester.model=logistic harvester.saturation=20uW harvester.steepness=1e5 "
    "harvester.midpoint=10uW"
)
BOTH_DEMANDS = "ir.receiver=power-splitting ir.min_harvest=2uW policy.min_harvest=2uW"
# In these, a free split meets another feature that needs a search.
FREE_SPLITS = {
    "robust, 4 antennas": (
        "tx.antennas=4 tx.beams=null-space tx.peak_to_average=6dB ir.distance=3m "
        "ir.receiver=power-splitting ir.min_harvest=1uW ir.decodes_with=estimate er.count=2 "
        "er.harvests=false er.distance=3m protocol.uplink_pilot_power=-5dBm policy.scheme=robust"
    ),
    "time switching": (
        f"{NULL_SPACE} er.antennas=3 ir.receiver=time-switching ir.min_harvest=2uW "
        "policy.min_harvest=1uW policy.objective=outage policy.target_rate=5"
    ),
    "null space, rate": f"{NULL_SPACE} {BOTH_DEMANDS}",
    "null space, outage": f"{NULL_SPACE} {BOTH_DEMANDS} policy.objective=outage",
    "logistic, rate": f"{LOGISTIC} {BOTH_DEMANDS}",
    "logistic, outage": f"{LOGISTIC} {BOTH_DEMANDS} policy.objective=outage",
}
ALL_THREE = f"{NULL_SPACE} {LOGISTIC} {BOTH_DEMANDS}"
YARDSTICK_BLOCKS = 300_000_000
SLOWEST_SHOWN = 3


def setups_of(topics: Sequence[str], how: str = "solve") -> list[str]:
    """Each set-up of the reference table once, as keys and values: "er.count=4 er.distance=15m"."""
    with REFERENCES.open() as file:
        rows = [row for row in csv.DictReader(file) if row["how"] == how]
    return list(dict.fromkeys(row["set"] for row in rows if row["topic"] in topics))


def import_everything() -> None:
    """Also what a solve would import only at first use, since imports are not what is measured."""
    for module in pkgutil.walk_packages(swiptsim.__path__, "swiptsim."):
        if module.name not in ("swiptsim.__main__", "swiptsim.rl"):
            importlib.import_module(module.name)
    for name in ("integrate", "interpolate", "optimize", "special", "stats"):
        importlib.import_module(f"scipy.{name}")


def solve_seconds(setup: str) -> float:
    warnings.simplefilter("ignore", swiptsim.SwiptsimWarning)
    scenario = swiptsim.load_scenario(overrides=dict(key.split("=") for key in setup.split()))
    return seconds(lambda: swiptsim.solve(scenario))


def first_solve_seconds(setup: str) -> float:
    """In a forked child, which has the imports but none of the states of an earlier solve."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as child:
        return child.submit(solve_seconds, setup).result()


def _timed(setups: Iterable[str]) -> tuple[dict[str, float], dict[str, float]]:
    """Each solve lies between two short stretches of the yardstick, which meet the same load."""
    import_everything()
    times, ratios = {}, {}
    with one_core():
        speed_before = plain_numpy()
        for setup in setups:
            times[setup] = first_solve_seconds(setup)
            speed_after = plain_numpy()
            yardstick_seconds = YARDSTICK_BLOCKS / ((speed_before + speed_after) / 2)
            ratios[setup] = times[setup] / yardstick_seconds
            speed_before = speed_after
    return times, ratios


def with_a_free_split() -> Iterator[Measurement]:
    times, ratios = _timed([*FREE_SPLITS.values(), ALL_THREE])
    for name, setup in FREE_SPLITS.items():
        detail = f"{times[setup]:.1f} s"
        yield Measurement(f"Split: {name}", ratios[setup], "x plain_numpy", detail, at_most=1)
    detail = f"{times[ALL_THREE]:.1f} s"
    yield Measurement("Split: null space and logistic", ratios[ALL_THREE], "x plain_numpy", detail)


def against_plain_numpy() -> Iterator[Measurement]:
    times, ratios = _timed(setups_of(TOPICS) + VANISHING_MULTIPLIERS)
    unit = "x plain_numpy"
    detail = f"{median(times.values()):.1f} s; the yardstick is {YARDSTICK_BLOCKS:,} blocks"
    what = f"The median of {len(ratios)} solves"
    yield Measurement(what, median(ratios.values()), unit, detail)
    slowest = sorted(ratios, key=ratios.get, reverse=True)[:SLOWEST_SHOWN]
    for rank, setup in enumerate(slowest, start=1):
        detail = f"{times[setup]:.1f} s for {setup}"
        yield Measurement(f"Slowest solve, no. {rank}", ratios[setup], unit, detail)
