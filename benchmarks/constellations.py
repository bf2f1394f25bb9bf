"""What a constellation costs the solver and a run."""

from collections.abc import Iterator

from benchmarks.measurement import Measurement, one_core
from benchmarks.robust import keys_of, speed_ratio
from benchmarks.solves import first_solve_seconds, import_everything, setups_of


def against_gaussian_symbols() -> Iterator[Measurement]:
    import_everything()
    setups = setups_of(["constellations"])
    with one_core():
        times = {setup: first_solve_seconds(setup) for setup in setups}
        slowest = max(times, key=times.get)
        yield Measurement("Slowest solve, constellations", times[slowest], "s", slowest)
        ratios = {setup: speed_ratio(keys_of(setup), keys_of("")) for setup in setups}
    slowest = min(ratios, key=ratios.get)
    yield Measurement("Slowest run", ratios[slowest], "x the default", slowest, at_least=0.15)
