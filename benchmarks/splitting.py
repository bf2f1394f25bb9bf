"""What an IR that harvests costs the solver and a run."""

from collections.abc import Iterator

from benchmarks.measurement import Measurement, one_core
from benchmarks.robust import keys_of, speed_ratio
from benchmarks.solves import first_solve_seconds, import_everything, setups_of


def harvesting_ir() -> Iterator[Measurement]:
    import_everything()
    with one_core():
        times = {setup: first_solve_seconds(setup) for setup in setups_of(["splitting"])}
        slowest = max(times, key=times.get)
        yield Measurement("Slowest solve with a split", times[slowest], "s", slowest)
        for kind in ("power-splitting", "time-switching"):
            for objective in ("rate", "outage"):
                demands = "ir.min_harvest=12uW policy.min_harvest=7uW"
                keys = keys_of(f"ir.receiver={kind} policy.objective={objective} {demands}")
                ratio = speed_ratio(keys, keys_of(""))
                yield Measurement(f"{kind}, {objective}", ratio, "x the default", at_least=0.15)
