"""`make bench`: swiptsim beside its yardsticks, as ratios within one run.

Name parts to run only those, as in `python -m benchmarks speed solver`. The part `earlier` times
the working tree against the commit that `--against` names.
"""

import argparse
import os
import subprocess
import sys
from functools import partial

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[name] = "1"  # before NumPy loads


def main() -> int:
    from benchmarks import (
        antennas,
        channels,
        commands,
        constellations,
        earlier,
        goals,
        per_block,
        receivers,
        robust,
        solver,
        solves,
        speed,
        splitting,
        workers,
    )

    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--against", metavar="COMMIT", default="HEAD")
    arguments = parser.parse_args()

    parts = {
        "speed": speed.against_yardsticks,
        "features": speed.against_the_default,
        "feedback": speed.with_feedback,
        "watching": speed.watching,
        "bursts": speed.burst_lengths,
        "solver": solver.against_the_papers_method,
        "solves": solves.against_plain_numpy,
        "free-splits": solves.with_a_free_split,
        "goals": goals.against_ordinary_solves,
        "drops": channels.drops,
        "own-channels": channels.own_model,
        "surface": channels.surface,
        "robust": robust.against_the_plain_policy,
        "splitting": splitting.harvesting_ir,
        "constellations": constellations.against_gaussian_symbols,
        "ers": receivers.several_ers,
        "beams": antennas.optimal_beams,
        "per-block": per_block.against_cvxpy,
        "antennas": antennas.shared_beams,
        "own-beams": antennas.own_beams,
        "commands": commands.durations,
        "maps": commands.maps,
        "long": commands.long_runs,
        "waits": commands.long_waits,
        "sweep": commands.sweep_scaling,
        "workers": workers.two_against_one,
        "earlier": partial(earlier.against, arguments.against),
    }
    if unknown := set(arguments.parts) - set(parts):
        sys.exit(f"no such part: {', '.join(unknown)}; the parts are {', '.join(parts)}")
    chosen = arguments.parts or list(parts)
    if len(chosen) > 1:
        # A process each, since a command's peak memory counts that of the process that starts it.
        command = [sys.executable, "-m", "benchmarks", "--against", arguments.against]
        statuses = [subprocess.call([*command, part]) for part in chosen]
        return 1 if any(statuses) else 0
    missed = 0
    for measurement in parts[chosen[0]]():
        print(measurement, flush=True)
        missed += not measurement.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
