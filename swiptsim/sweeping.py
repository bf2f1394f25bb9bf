"""Many runs over a grid of set-ups, and their figure."""

import hashlib
import os
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from swiptsim.errors import InputError, holding_warnings, warn
from swiptsim.files import FORMAT_VERSION, write_csv
from swiptsim.metering.catalogue import OPTIONAL, averaged
from swiptsim.output_folder import check_mode, locked
from swiptsim.own.metrics import Asked, asked_for, own_metrics
from swiptsim.own.objects import Own, has_method
from swiptsim.physics.key.exchange import KeyExchange
from swiptsim.policy.evaluate import METRICS
from swiptsim.progress import doing, reporting
from swiptsim.report.over_drops import has_drops, over_drops
from swiptsim.report.plots.drops import plot_drops
from swiptsim.report.plots.figure_files import write_figure, write_pictures
from swiptsim.report.plots.map import map_table, plot_map
from swiptsim.report.plots.sweep import figure_table, plot_sweep
from swiptsim.report.sweep_layout import NEEDS_TWO, possible_metrics, require_metrics, shown_metrics
from swiptsim.run.recorder import check_precision
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.schemes.registry import solved_policy
from swiptsim.solved.policy import Policy
from swiptsim.solved.setup import solved_setup
from swiptsim.studies.axes import axes_of
from swiptsim.studies.contenders import NOT_STORED, require_named
from swiptsim.studies.grid import Point, have_drops, points_of
from swiptsim.studies.sweep_folder import DROP_FILES, FIGURE, RESULTS, Run, SweepFolder, begun_with
from swiptsim.studies.sweep_row import DROP, Row, identity, outcome, restored, solved_if_feasible
from swiptsim.studies.sweep_workers import SweepWorkers
from swiptsim.workers.cluster import Cluster, NoWorkersError, check_cluster
from swiptsim.workers.processes import Processes
from swiptsim.workers.tasks import Lost, why_not_portable


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Any],
    *,
    policies: Mapping[str, Any] | None = None,
    beams: Any = None,
    channels: Any = None,
    surface: Any = None,
    key_exchange: KeyExchange | None = None,
    metrics: Asked = None,
    replications: int = 1,
    precision: float | None = None,
    theory_only: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    worker_wait: float = 60,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    progress: Callable[[int, int], None] | bool | None = None,
    show: Sequence[str] | str = (),
    as_map: bool = False,
) -> Any:
    """Simulate every combination of the values in `vary`.

    Args:
        scenario: From `load_scenario`: the set-up that each point changes.
        vary: For each dotted key, a list of values, or text as on the command line: "1m,2m,4m",
            "1m:4m:0.5m" (start, stop, step) or "1m:8m:x2" (start, stop, factor). Keys that are
            joined by + move together, with one value for all or a tuple. Under "setup", a dict
            gives names, each with its changes.
        policies: By name, further policies to run at every point, as for `compare`. Each run gets
            a fresh copy of an object of your own.
        beams, channels, surface, key_exchange, metrics: Your own, as for `simulate`.
        replications: Independent runs of each point. Within one, all points share their fading
            and their drop. `over_drops` averages the drops.
        precision: Stop each run once its objective is known to ± this share, such as 0.05.
        theory_only: Solve each point, and simulate nothing.
        workers: How many local processes to use; by default one per core. With 1, objects of your
            own run in this process.
        scheduler: The address of a Dask scheduler, in place of `workers`.
        worker_wait: The seconds to wait once that scheduler has lost its last worker.
        out: A folder that keeps each run as it finishes, and then results.csv and the figure.
        force: Replace an earlier sweep in `out`.
        resume: Do only the runs that `out` lacks. Without `policies`, it takes those in `out`.
        progress: True for a bar, or a function that gets the runs done and their total.
        show: The metrics of that figure, with a panel each. By default the objective.
        as_map: Make that figure a map over two varied numbers.

    Returns:
        A DataFrame with a row per run. It has the varied keys in SI units, `replication`, `seed`,
        the `policy`'s name, with several antennas the kind of `beams`, a `status` ("ok",
        "infeasible" or "failed") with its `message`, the theory as `theory_outage` and so on, and
        each realized metric with its 95 % interval as `outage_mean`, `outage_low`, `outage_high`
        and so on. `plot_sweep` draws it.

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
    check_cluster(scheduler, workers, worker_wait)
    path = None if out is None else Path(out)
    stored_policies, stored = begun_with(path) if path and resume else ({}, [])
    policies = stored_policies if policies is None else policies
    _check_options(policies, precision, theory_only)
    metrics = asked_for(metrics)
    unmeasured = [] if any(metrics.values()) else [name for name in stored if name not in OPTIONAL]
    show = [show] if isinstance(show, str) else list(show)
    built_in = [
        name if name in [*metrics, *stored] else str(name).lower() for name in stored + show
    ]
    metrics = dict.fromkeys(name for name in built_in if name in OPTIONAL) | metrics
    own = Own(beams, key_exchange, metrics, channels=channels, surface=surface).with_those_of(
        scenario
    )
    if theory_only and (name := next(iter(metrics), own.names["key_exchange"])):
        raise InputError(f"{name} has no theory; it takes runs to measure it")
    for _, title, given in own.each():
        _require_portable(title, given)
    pool = Cluster(scheduler, worker_wait) if scheduler else Processes(workers)
    axes = axes_of(vary)
    with ExitStack() as stack:
        report = stack.enter_context(reporting(progress, "Sweeping"))
        with doing("Checking every point"):
            points = points_of(scenario, axes, replications, policies, own)
        if theory_only and replications > 1 and not have_drops(points):
            raise InputError("a sweep of the theory alone has no replications, unless it has drops")
        rest = own.rest
        known = [*possible_metrics(points[0].scenario), *metrics, *unmeasured]
        require_metrics([name for name in show if not str(name).lower().startswith("ers.")], known)
        _check_map(as_map, points[0], out)
        measured = own_metrics(metrics, points[0].scenario, points[0].scenario.policy.kind.learns)
        runs = [(point, repeat) for point in range(len(points)) for repeat in range(replications)]
        folder = None
        rows: dict[Run, Row] = {}
        if path:
            stack.enter_context(locked(path))
            options = {
                "replications": int(replications),
                "precision": precision,
                "theory_only": theory_only,
                "metrics": sorted([*metrics, *unmeasured]),
            }
            folder = SweepFolder(path, scenario, axes, points, policies, own, measured, options)
            for run, row in folder.open(force, resume).items():
                rows[run] = restored(row, points[run[0]])
            _warn_of_gaps(rows, points)
            stack.callback(_write_results, path, rows)  # also if the sweep is cut short
        stack.enter_context(pool)
        missing = _runnable([run for run in runs if run not in rows], points)
        total = len(rows) + len(missing)
        if missing and unmeasured:
            raise InputError(
                f"{out}: {len(missing)} runs are missing, and the folder holds no copy of the "
                f"metric {unmeasured[0]!r}; resume in Python, and pass it in `metrics`"
            )
        to_run = (points[number] for number, _ in missing)
        is_alone = workers == 1 and any(rest.called_in(p.scenario, p.policy) for p in to_run)
        crew = SweepWorkers(None if is_alone else pool, rest)

        def note(run: Run, result: Row | Lost) -> None:
            number, replication = run
            row = identity(points[number], number, replication)
            if isinstance(result, Lost):
                row |= {"status": "failed", "message": result.cause}
            else:
                row |= result
                if folder:  # a failed run is not kept, so that --resume tries it again
                    folder.keep(row)
            rows[run] = {sys.intern(name): cell for name, cell in row.items()}  # names fill memory
            if report:
                report(len(rows), total)

        try:
            ready = _with_shared_policies(points, missing, crew)
            tasks = {run: (ready[run[0]], run[1], precision, theory_only, rest) for run in missing}
            crew.replay(outcome, tasks)
            for run, result in crew.results(outcome, tasks):
                note(run, result)
        except NoWorkersError as error:
            if folder:
                raise InputError(
                    f"{error}. {len(rows)} of {total} runs are kept in {out}; start a worker or "
                    "leave out --scheduler, and repeat the sweep with --resume"
                ) from None
            for run in missing:  # only the table that is returned can keep the finished runs
                if run not in rows:
                    note(run, Lost(f"{error}; a sweep with --out can go on with --resume"))
        results = _table(rows)
        if path:
            _write_figures(path, results, shown_metrics(results, show), as_map, bool(axes))
    _warn_of_trouble([rows[run] for run in sorted(rows)])
    return results


def _write_figures(path: Path, results: Any, shown: list[str], as_map: bool, varies: bool) -> None:
    def panels(plot: Callable[..., Any]) -> list[Callable[[Any], Any]]:
        return [partial(plot, results, metric=name) for name in shown]

    plot, table = (plot_map, map_table) if as_map else (plot_sweep, figure_table)
    if has_drops(results):
        means, *pictures = (path / name for name in DROP_FILES)
        write_csv(means, over_drops(results))
        with holding_warnings():  # of a crowded legend, in a plot that nobody asked for
            write_pictures(panels(plot_drops), *pictures)
        plot = plot if varies else plot_drops
    write_figure(path / FIGURE, panels(plot), table(results))


def _check_map(as_map: bool, point: Point, out: object) -> None:
    if as_map and [type(value) in (int, float) for value in point.values.values()] != [True, True]:
        raise InputError(f"--map: {NEEDS_TWO}, and no others")
    if as_map and out is None:
        raise InputError("--map draws a figure, which needs a folder; add --out")


def _runnable(missing: list[Run], points: list[Point]) -> list[Run]:
    """The runs whose policy is at hand."""
    left_out = [points[number] for number, _ in missing if points[number].policy is NOT_STORED]
    for name, count in Counter(point.policy_name for point in left_out).items():
        warn(
            f"{count} runs of the policy {name!r} are still missing, since the folder holds no "
            "copy of it; resume in Python, and pass it in `policies`"
        )
    return [run for run in missing if points[run[0]].policy is not NOT_STORED]


def _warn_of_gaps(rows: dict[Run, Row], points: list[Point]) -> None:
    lacking = {
        metric.name
        for (number, _), row in rows.items()
        if "blocks" in row
        for metric in averaged(points[number].scenario)
        if f"{metric.name}_mean" not in row
    }
    if lacking:
        warn(
            f"runs stored by an earlier release did not measure {', '.join(sorted(lacking))}, so "
            "those cells are empty; --force runs them again"
        )


def _check_options(policies: Mapping[str, Any], precision: float | None, theory_only: bool) -> None:
    require_named(policies, 'sweep(scenario, vary, policies={"mine": Mine()})')
    if precision is not None:
        check_precision(precision)
    if theory_only and precision:
        raise InputError("a sweep of the theory alone has no precision")
    for name, given in policies.items():
        if not isinstance(given, str | Policy | None) and given is not NOT_STORED:
            if theory_only and not has_method(given, "aim"):
                raise InputError(f"policies: {name} is your own, and so has no theory")
            _require_portable(f"policies: {name}", given)


def _require_portable(name: str, given: object) -> None:
    if error := why_not_portable(given):
        raise InputError(
            f"{name} cannot be copied to a worker process ({error}); let it open files "
            "and the like when it is first called"
        )


def _with_shared_policies(points: list[Point], runs: list[Run], crew: SweepWorkers) -> list[Point]:
    """The points, with each policy solved beforehand if several of these runs need it."""
    needing: dict[bytes, list[int]] = defaultdict(list)
    for number, _ in runs:
        point = points[number]
        if point.policy is None and not (point.refusal or point.has_drops):
            scenario = point.scenario
            setup = solved_setup(scenario)
            aimer = scenario.own_beams and scenario.own_beams.aimer  # two may have one name
            text = repr((setup, scenario.er_names, id(aimer)))
            needing[hashlib.sha256(text.encode()).digest()].append(number)
    tasks = {key: (points[users[0]],) for key, users in needing.items() if len(users) > 1}
    ready = list(points)
    for key, policy in crew.results(solved_if_feasible, tasks):
        if solved_policy(policy):  # else each run finds the fault for itself
            for number in needing[key]:
                ready[number] = replace(points[number], policy=policy)
    return ready


def _warn_of_trouble(rows: list[Row]) -> None:
    if unstable := sum(row.get("traffic.stable") is False for row in rows):
        warn(f"the queue is unstable in {unstable} runs; see the column traffic.stable")
    drops = [row for row in rows if any(name.startswith(DROP) for name in row)]
    if lost := sum(row["status"] == "infeasible" for row in drops):
        warn(f"{lost} of {len(drops)} drops were infeasible, so a mean covers only the others")
    for status, what in (("ok", "came with a caveat"), ("failed", "failed")):
        if found := [row for row in rows if row["status"] == status and row["message"]]:
            warn(
                f"{len(found)} of the runs {what} (see the column message). "
                f"At {found[0]['label']}: {found[0]['message']}"
            )


def _write_results(folder: Path, rows: dict[Run, Row]) -> None:
    if rows:
        write_csv(folder / RESULTS, _table(rows))


def _table(rows: dict[Run, Row]) -> Any:
    import pandas as pd

    table = pd.DataFrame([rows[run] for run in sorted(rows)])
    # The main columns are there even if no point was feasible.
    main = [f"theory_{name}" for name in METRICS]
    main += [f"{name}_{end}" for name in METRICS for end in ("mean", "low", "high")]
    table = table.reindex(columns=list(dict.fromkeys([*table.columns, "blocks", *main])))
    table["format_version"] = FORMAT_VERSION
    table["blocks"] = table["blocks"].astype("Int64")
    return table
