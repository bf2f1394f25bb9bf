"""Many runs over a grid of set-ups."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from swiptsim.errors import InfeasibleError, InputError, warn
from swiptsim.files import FORMAT_VERSION, write_csv
from swiptsim.model.er_metrics import flat_metrics
from swiptsim.output_folder import check_mode, locked
from swiptsim.physics.draws import generator
from swiptsim.policy.accuracy import excess_errors
from swiptsim.policy.theory import METRICS
from swiptsim.results.budgets import budget_note
from swiptsim.run.simulate import simulate
from swiptsim.scenario.dotted import flatten
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.studies.cluster import on_cluster
from swiptsim.studies.grid import Point, axes_of, points_of
from swiptsim.studies.sweep_folder import RESULTS, Run, SweepFolder
from swiptsim.studies.workers import Lost, in_processes, worker_count

SEED_LIMIT = 2**48  # a seed below it stays exact in a spreadsheet or a column of floats


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Any],
    *,
    replications: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Any:
    """Simulate every combination of the values in `vary`.

    Args:
        scenario: From `load_scenario`: the set-up that each point changes.
        vary: For each dotted key, a list of values, or text as on the command line: "1m,2m,4m",
            "1m:4m:0.5m" (start, stop, step) or "1m:8m:x2" (start, stop, factor).
        replications: Independent runs of each point. Within one, all points share their fading.
        workers: How many local processes to use; by default one per core.
        scheduler: The address of a Dask scheduler, in place of `workers`.
        out: A folder that keeps each run as it finishes, and the table as results.csv.
        force: Replace an earlier sweep in `out`.
        resume: Do only the runs that `out` lacks.
        progress: Called after each run with the number done and their total.

    Returns:
        A DataFrame with a row per run. It has the varied keys in SI units, `replication`, `seed`,
        a `status` ("ok", "infeasible" or "failed") with its `message`, the theory as
        `theory_outage` and so on, and each realized metric with its 95 % interval as
        `outage_mean`, `outage_low`, `outage_high` and so on. `plot_sweep` draws it.

    Raises:
        InputError: If a key or value is bad, there are over 100,000 runs, `out` is taken or holds
            another sweep, or the cluster fails. An infeasible point is a row, not an error.

    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario("figure2", {"blocks": 1000})
    >>> results = swiptsim.sweep(scenario, {"policy.min_harvest": "7uW,30uW"}, workers=1)
    >>> results.status.tolist()
    ['ok', 'infeasible']
    """
    require_scenario(scenario)
    check_mode(out, force, resume)
    if scheduler and workers:
        raise InputError("--workers counts local processes; a scheduler brings its own workers")
    workers = worker_count(workers)
    points = points_of(scenario, axes_of(vary), replications)
    runs = [(point, repeat) for point in range(len(points)) for repeat in range(replications)]
    with ExitStack() as stack:
        folder = None
        rows: dict[Run, dict[str, Any]] = {}
        if out is not None:
            stack.enter_context(locked(Path(out)))
            folder = SweepFolder(Path(out), scenario, points, replications)
            rows = folder.open(force, resume)
            stack.callback(_write_results, Path(out), rows)  # also if the sweep is cut short
        tasks = {
            (number, replication): (points[number], replication)
            for number, replication in runs
            if (number, replication) not in rows
        }
        if scheduler:
            work = on_cluster(_run, tasks, scheduler)
        else:
            work = in_processes(_run, tasks, workers)
        for run, outcome in stack.enter_context(closing(work)):
            number, replication = run
            identity = _identity(points[number], number, replication)
            if isinstance(outcome, Lost):
                rows[run] = identity | {"status": "failed", "message": outcome.cause}
            else:
                rows[run] = identity | outcome
                if folder:  # a failed run is not kept, so that --resume tries it again
                    folder.keep(rows[run])
            if progress:
                progress(len(rows), len(runs))
    _warn_of_trouble([rows[run] for run in runs])
    return _table(rows)


def _seed(point: Point, replication: int) -> int:
    """Points share a replication's seed, and so its fading. The first uses the scenario's own."""
    if not replication:
        return point.scenario.seed
    rng = generator(point.scenario.seed, "replication", replication)
    return int(rng.integers(SEED_LIMIT))


def _identity(point: Point, number: int, replication: int) -> dict[str, Any]:
    """The columns that say which run a row is."""
    return {
        "point": number,
        **point.values,
        "replication": replication,
        "seed": _seed(point, replication),
        "label": point.label,
        "objective": point.scenario.policy.objective,
    }


def _run(point: Point, replication: int) -> dict[str, Any]:
    """The columns that say what came of a run."""
    scenario = point.scenario.replace({"seed": _seed(point, replication)})
    try:
        summary = simulate(scenario, keep_log=False).summary
    except InfeasibleError as error:
        return {"status": "infeasible", "message": str(error)}
    caveats = [budget_note(summary)]
    theory = flat_metrics(summary, "theory")
    if excess := excess_errors(scenario, theory, flat_metrics(summary, "numerical_error")):
        caveats.append(f"The theory's numerical error is about {' and '.join(excess)}.")
    row = {"status": "ok", "message": " ".join(caveats).strip(), "blocks": summary["blocks"]}
    row |= {f"theory_{name}": value for name, value in theory.items()}
    for name, interval in flat_metrics(summary, "realized").items():
        row |= {f"{name}_{end}": value for end, value in interval.items()}
    sections: dict[str, Any] = {
        name: summary[name] for name in ("budgets", "battery", "traffic") if name in summary
    }
    return row | flatten(sections)


def _warn_of_trouble(rows: list[dict[str, Any]]) -> None:
    if unstable := sum(row.get("traffic.stable") is False for row in rows):
        warn(f"the queue is unstable in {unstable} runs; see the column traffic.stable")
    for status, what in (("ok", "came with a caveat"), ("failed", "failed")):
        if found := [row for row in rows if row["status"] == status and row["message"]]:
            warn(
                f"{len(found)} of the runs {what} (see the column message). "
                f"At {found[0]['label']}: {found[0]['message']}"
            )


def _write_results(folder: Path, rows: dict[Run, dict[str, Any]]) -> None:
    if rows:
        write_csv(folder / RESULTS, _table(rows))


def _table(rows: dict[Run, dict[str, Any]]) -> Any:
    import pandas as pd

    table = pd.DataFrame([rows[run] for run in sorted(rows)])
    # The main columns are there even if no point was feasible.
    main = [f"theory_{name}" for name in METRICS]
    main += [f"{name}_{end}" for name in METRICS for end in ("mean", "low", "high")]
    table = table.reindex(columns=list(dict.fromkeys([*table.columns, "blocks", *main])))
    return table.astype({"blocks": "Int64"}).assign(format_version=FORMAT_VERSION)
