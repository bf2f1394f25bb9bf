"""The robust scheme on the reference table's set-ups, beside the plain optimal policy."""

import warnings
from collections.abc import Iterator
from statistics import median

import swiptsim
from benchmarks.measurement import Measurement, one_core, seconds
from benchmarks.solves import first_solve_seconds, import_everything, setups_of

BLOCKS = 200_000
REPEATS = 3


def keys_of(setup: str) -> dict[str, object]:
    return dict(key.split("=") for key in setup.split()) | {"blocks": BLOCKS}


def speed_ratio(keys: dict[str, object], other_keys: dict[str, object]) -> float:
    """Of the runs of two set-ups, which take turns once their policies and tables are made."""
    runs = []
    for each in (other_keys, keys):
        scenario = swiptsim.load_scenario(overrides=each)
        runs.append(_run(scenario, swiptsim.solve(scenario)))
    other, own = runs
    return median(seconds(other) / seconds(own) for _ in range(REPEATS))


def _run(scenario: swiptsim.Scenario, policy: swiptsim.Policy):
    def run() -> object:
        return swiptsim.simulate(scenario, policy, keep_log=False)

    run()
    return run


def against_the_plain_policy() -> Iterator[Measurement]:
    warnings.simplefilter("ignore", swiptsim.SwiptsimWarning)
    import_everything()
    setups = setups_of(["robust"], "run")
    with one_core():
        for number, setup in enumerate(setups, start=1):
            yield Measurement(f"Robust solve {number}", first_solve_seconds(setup), "s")
        for number, setup in enumerate(setups, start=1):
            ratio = speed_ratio(keys_of(setup), keys_of(setup) | {"policy.scheme": "optimal"})
            yield Measurement(f"Robust run {number}", ratio, "x optimal", setup, at_least=0.5)
