"""`make bench`: swiptsim beside its yardsticks, as ratios within one run.

Name parts to run only those, as in `python -m benchmarks speed solver`.
"""

import os
import subprocess
import sys

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[name] = "1"  # before NumPy loads


def main() -> int:
    from benchmarks import (
        antennas,
        commands,
        constellations,
        receivers,
        robust,
        solver,
        solves,
        speed,
        splitting,
    )

    parts = {
        "speed": speed.against_yardsticks,
        "features": speed.against_the_default,
        "feedback": speed.with_feedback,
        "bursts": speed.burst_lengths,
        "solver": solver.against_the_papers_method,
        "solves": solves.against_plain_numpy,
        "robust": robust.against_the_plain_policy,
        "splitting": splitting.harvesting_ir,
        "constellations": constellations.against_gaussian_symbols,
        "ers": receivers.several_ers,
        "beams": antennas.optimal_beams,
        "antennas": antennas.shared_beams,
        "own-beams": antennas.own_beams,
        "commands": commands.durations,
        "maps": commands.maps,
        "long": commands.long_runs,
        "sweep": commands.sweep_scaling,
    }
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"no such part: {', '.join(unknown)}; the parts are {', '.join(parts)}")
    chosen = sys.argv[1:] or list(parts)
    if len(chosen) > 1:
        # A process each, since a command's peak memory counts that of the process that starts it.
        statuses = [subprocess.call([sys.executable, "-m", "benchmarks", part]) for part in chosen]
        return 1 if any(statuses) else 0
    missed = 0
    for measurement in parts[chosen[0]]():
        print(measurement, flush=True)
        missed += not measurement.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
