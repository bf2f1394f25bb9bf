"""Policies against each other on the same random draws."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.metering.catalogue import averaged
from swiptsim.metering.meter import statistic_of
from swiptsim.metering.metric import Blocks, Metric
from swiptsim.own.metrics import Asked
from swiptsim.own.objects import Own
from swiptsim.physics.arrays import Array
from swiptsim.physics.key.exchange import KeyExchange
from swiptsim.results.notes.budgets import budget_note
from swiptsim.results.run_statistics import RunStatistics
from swiptsim.results.statistics.dependence import Dependence
from swiptsim.results.statistics.intervals import NO_DENOMINATOR
from swiptsim.results.statistics.tally import Kind, Statistic, Tally
from swiptsim.results.statistics.weighted_tally import tally_for
from swiptsim.run.simulation import metered, network_of, prepare
from swiptsim.scenario.checks.unused import warn_if_idle
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.studies.contenders import contender, require_named

USAGE = 'compare(scenario, {"optimal": solve(scenario), "mine": Mine()})'


def compare(
    scenario: Scenario,
    policies: Mapping[str, Any],
    *,
    beams: Any = None,
    channels: Any = None,
    surface: Any = None,
    key_exchange: KeyExchange | None = None,
    metrics: Asked = None,
) -> Any:
    """Run several policies on the same fading and noise, and measure how they differ.

    Chance affects all of them alike, and so largely cancels in each block's difference. That tells
    policies apart whose own intervals overlap. A policy that overspends the power budget or misses
    a harvest demand gives a `SwiptsimWarning`.

    Args:
        scenario: From `load_scenario`.
        policies: Two or more, by name. The first is the baseline. Each is a solved `Policy`, an
            object of your own as for `simulate`, a scheme's name such as "fixed-alpha:0.5", or
            None for the scenario's own. Or it is beams, for which the scenario's scheme is solved:
            an object with `aim`, "shared" or "null-space".
        beams, channels, surface, key_exchange, metrics: Your own, as for `simulate`.

    Returns:
        A DataFrame with a row for each further `policy` and each `metric`: the `difference` (that
        policy's mean less the baseline's), the `low` and `high` ends of its 95 % interval, the
        `baseline`'s name, and the two means as `mean` and `baseline_mean`. A share of the secrets
        sent is NaN for a policy that sent none, and so is its difference.

    Raises:
        InputError: If there are fewer than two, or one cannot run in this scenario.

    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario("figure4", {"policy.min_harvest": "7 uW"})
    >>> table = swiptsim.compare(scenario, {"half": "fixed-alpha:0.5", "optimal": None})
    >>> gain = table.set_index("metric").loc["secrecy_rate_bps_hz"]
    >>> bool(0 < gain.low < gain.high < 0.002)
    True
    """
    import pandas as pd

    require_scenario(scenario)
    require_named(policies, USAGE)
    if len(policies) < 2:
        raise InputError(f"a comparison needs two policies or more; write {USAGE}")
    acting = [id(given) for given in policies.values() if hasattr(given, "act")]
    if len(set(acting)) < len(acting):
        raise InputError("one object with act(seen) cannot run twice at once; make two of them")
    own = Own(beams, key_exchange, metrics, channels, surface).with_those_of(scenario)
    scenario = own.into(scenario)
    contenders = [contender(scenario, given) for given in policies.values()]
    warn_if_idle(*(setup.idle_since(scenario) for setup, _ in contenders))
    runs = [prepare(setup, policy, own=own.rest) for setup, policy in contenders]
    networks = [network_of(run) for run in runs]
    # Each run has already worked out its own, with the columns that its log has.
    first, *rest = (averaged(setup) for setup, _ in contenders)
    compared = [each for each in first if all(each.name in _names(own) for own in rest)]
    compared += networks[0].meter.own
    tallies = [_tally_of_differences(scenario, compared) for _ in runs[1:]]
    for baseline, *others in zip(*map(metered, runs), strict=True):
        for tally, blocks in zip(tallies, others, strict=True):
            differences = {each.name: _differences(each, blocks, baseline) for each in compared}
            tally.add(differences, blocks.seen.weight)

    if all(notes := [network.idle_exchange_note() for network in networks]):
        warn(notes[0])
    statistics = [network.meter.statistics for network in networks]
    for name, run in zip(policies, statistics, strict=True):
        if note := budget_note(run.summary(partial=False, stores={})):
            warn(f"{name} is not compared on equal terms. {note}")

    baseline_name, *names = policies
    rows = []
    for name, tally, run in zip(names, tallies, statistics[1:], strict=True):
        dependence = run.dependence
        if statistics[0].dependence.correlated:
            dependence = replace(dependence, correlated=True)
        for metric in compared:
            row = {"policy": name, "metric": metric.name, **_interval(tally, metric, dependence)}
            means = {"mean": _mean(run, metric), "baseline_mean": _mean(statistics[0], metric)}
            rows.append(row | {"baseline": baseline_name} | means)
    return pd.DataFrame(rows)


def _names(metrics: list[Metric]) -> list[str]:
    return [metric.name for metric in metrics]


def _tally_of_differences(scenario: Scenario, metrics: list[Metric]) -> Tally:
    statistics = []
    for metric in metrics:
        own = statistic_of(metric, Statistic(metric.name, scale=0.0), scenario)
        statistics.append(replace(own, kind=Kind.SIGNED, terms=4 if metric.is_ratio else 0))
    tally = tally_for(scenario, statistics, Dependence.of(scenario).trace_rows)
    # Two policies may differ in an outage so seldom that the run saw it a few times, or never.
    tally.jumps = {m.name: np.ones(2) for m in metrics if m.kind is Kind.PROPORTION}
    return tally


def _differences(metric: Metric, blocks: Blocks, baseline: Blocks) -> Array:
    """In each block. Two ratios keep their terms: the tally subtracts them, once it knows them."""
    values = np.array([metric(blocks), metric(baseline)], float)
    return np.concatenate(values) if metric.is_ratio else values[0] - values[1]


def _interval(tally: Tally, metric: Metric, dependence: Dependence) -> dict[str, float]:
    if not tally.has_value(metric.name):
        warn(f"for one of the policies, the ratio {metric.name!r} {NO_DENOMINATOR}")
        return dict.fromkeys(["difference", "low", "high"], math.nan)
    if metric.kind is Kind.STORE:
        dependence = replace(dependence, correlated=True)
    mean, low, high = tally.interval(metric.name, dependence).values()
    return {"difference": mean, "low": low, "high": high}


def _mean(run: RunStatistics, metric: Metric) -> float:
    if not run.whole.has_value(metric.name):
        return math.nan
    return run.whole.interval(metric.name, run.dependence)["mean"]
