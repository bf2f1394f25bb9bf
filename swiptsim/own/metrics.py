"""Metrics that a run has only if they are asked for: the user's functions, and a few by name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from traceback import walk_tb
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.metering import catalogue
from swiptsim.metering.metric import Blocks, Metric
from swiptsim.metric_names import PREFIX
from swiptsim.mistakes import described
from swiptsim.physics.arrays import Array, refuse_masked
from swiptsim.results.statistics.tally import Kind
from swiptsim.scenario.schema import Scenario

MAX_METRICS = 100
MAX_NAME = 64  # characters
USAGE = 'metrics={"loud": lambda log: log["power_w"] > 0.1}'
WHOLE_NUMBERS = ("block", "pilot_age", "stretch")  # of the log's columns

Function = Callable[[Any], Any]
# By name a function of the log, or None for a built-in one. A list of names stands for the latter.
Asked = Mapping[str, Function | None] | Sequence[str] | None


def asked_for(metrics: Asked) -> dict[str, Function | None]:
    """Checked as far as that takes no scenario."""
    if isinstance(metrics, str):
        metrics = [metrics]
    if not isinstance(metrics, Mapping | list | tuple | None):
        raise InputError(f"expected metrics by name, but got {described(metrics)}; write {USAGE}")
    if len(metrics or ()) > MAX_METRICS:
        raise InputError(f"metrics: more than {MAX_METRICS}")
    pairs = metrics.items() if isinstance(metrics, Mapping) else ((k, None) for k in metrics or ())
    return {name: _checked(name, function) for name, function in pairs}


def _checked(name: object, function: Function | None) -> Function | None:
    if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME or not name.isprintable():
        raise InputError(
            f"metrics: a name is text of 1 to {MAX_NAME} characters, not {described(name)}; "
            f"write {USAGE}"
        )
    if function is None and name not in catalogue.OPTIONAL:
        raise InputError(
            f"metrics: {name!r} needs a function; only {', '.join(catalogue.OPTIONAL)} go by name"
        )
    if function is not None and not callable(function):
        raise InputError(f"metrics: {name!r} must be a function of the log; write {USAGE}")
    if function and (name in catalogue.BY_NAME or name.startswith((PREFIX, "theory_"))):
        raise InputError(f"metrics: swiptsim uses the name {name!r} itself; choose another")
    return function


def own_metrics(metrics: Asked, scenario: Scenario, learns: bool) -> list[Metric]:
    """Each function is tried at once on a log of no blocks, which shows its kind and its slips."""
    columns = catalogue.logged(scenario, learns)
    usual = [metric.name for metric in catalogue.averaged(scenario)]
    return [
        _of_function(name, function, columns) if function else catalogue.OPTIONAL[name]
        for name, function in asked_for(metrics).items()
        if name not in usual
    ]


def _of_function(name: str, function: Function, columns: list[Metric]) -> Metric:
    no_blocks = table_of((each.name, np.empty(0, dtype_of(each))) for each in columns)
    terms = terms_of(name, function, no_blocks)
    counts = all(term.dtype == bool for term in terms)
    kind = Kind.PROPORTION if counts and len(terms) == 1 else Kind.SIGNED

    def compute(blocks: Blocks) -> Array:
        log = table_of((each.name, each(blocks)) for each in columns)
        values = np.array(terms_of(name, function, log))
        if len(values) != len(terms):
            raise InputError(f"the metric {name!r} must be a mean in all blocks, or a ratio in all")
        if not (is_finite := np.isfinite(values).all(axis=0)).all():
            block = blocks.span.start + is_finite.argmin()
            raise InputError(
                f"the metric {name!r} is not finite in block {block}; "
                "for a ratio of means, return (numerator, denominator)"
            )
        return values if len(terms) == 2 else values[0]

    return Metric(name, compute, name, "", kind, len(terms) == 2, counts)


def terms_of(name: str, function: Function, log: Any) -> list[Array]:
    """The values of a mean, or the numerator and the denominator of a ratio."""
    columns, blocks = list(log), len(log)
    try:
        answer = function(log)
    except KeyError as error:
        if not any(frame.f_locals.get("self") is log for frame, _ in walk_tb(error.__traceback__)):
            raise  # it is not the log that lacks the key
        raise InputError(
            f"the metric {name!r} asks for {error}, but the log has {', '.join(columns)}"
        ) from None
    refuse_masked(answer, f"the metric {name!r}")
    terms = [np.asarray(each) for each in (answer if isinstance(answer, tuple) else [answer])]
    fits = all(term.shape == (blocks,) and term.dtype.kind in "biuf" for term in terms)
    if not fits or len(terms) not in (1, 2):
        raise InputError(
            f"the metric {name!r} must give a number for each block, or a pair of such columns "
            "for a ratio; swiptsim takes the means itself"
        )
    return terms


def dtype_of(column: Metric) -> type:
    if column.kind is Kind.PROPORTION:
        return bool
    return int if column.name in WHOLE_NUMBERS else float


def table_of(columns: Iterable[tuple[str, Array]]) -> Any:
    """A copy, which a function may change."""
    import pandas as pd

    return pd.DataFrame(dict(columns))
