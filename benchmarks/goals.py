"""What a goal's search costs, in ordinary solves of the same set-up."""

from collections.abc import Iterator
from statistics import median

from benchmarks.measurement import Measurement, one_core
from benchmarks.solves import first_solve_seconds, import_everything, setups_of

REPEATS = 3
MOST_SOLVES = 6
FOR_A_RATE = "policy.objective=power policy.min_rate=4 policy.min_harvest=2uW"
# Without prices for slopes, with costly states, and with several prices.
HARDER = [
    f"{FOR_A_RATE} policy.power=constant",
    f"{FOR_A_RATE} tx.antennas=4",
    f"{FOR_A_RATE} er.count=3",
    "policy.objective=efficiency tx.circuit_power=0.1W policy.power=constant",
    "policy.objective=harvest policy.min_rate=3 tx.modulation=16qam",
]


def ordinary(setup: str) -> str:
    of_the_goal = ("policy.objective", "policy.min_rate", "policy.max_outage")
    kept = [key for key in setup.split() if not key.startswith(of_the_goal)]
    return " ".join([*kept, f"policy.objective={'outage' if 'max_outage' in setup else 'rate'}"])


def against_ordinary_solves() -> Iterator[Measurement]:
    import_everything()
    setups = [*setups_of(["goals"]), *setups_of(["goals"], "run"), *HARDER]
    with one_core():
        for number, setup in enumerate(setups, start=1):
            ratio = median(
                first_solve_seconds(setup) / first_solve_seconds(ordinary(setup))
                for _ in range(REPEATS)
            )
            yield Measurement(f"Goal {number}", ratio, "solves", setup, at_most=MOST_SOLVES)
