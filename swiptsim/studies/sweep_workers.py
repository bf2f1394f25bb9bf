"""Where a sweep's tasks are done: on workers while they give what this process would, else here."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import dropwhile
from typing import Any

from swiptsim.errors import SwiptsimWarning, warn
from swiptsim.own.fingerprint import DIFFERS, Fingerprint, is_same
from swiptsim.own.objects import Own
from swiptsim.studies.grid import Point, Shelved
from swiptsim.workers.tasks import Failed, Lost, Workers, copied

REPLAYED_BLOCKS = 256
Arguments = dict[Any, tuple[Any, ...]]  # of each task, by its name; the first is a point


class SweepWorkers:
    """Without a pool, all is done here."""

    def __init__(self, pool: Workers | None, own: Own) -> None:
        self._pool = pool
        self._own = own

    def _own_objects(self, point: Point) -> list[object]:
        return self._own.called_in(point.scenario, point.policy)

    def results(self, function: Callable[..., Any], tasks: Arguments) -> Iterator[tuple[Any, Any]]:
        """Each task's name with its result or with `Lost`. A later result replaces an earlier."""
        is_lost = {}
        for name, result in self._shared(function, tasks):
            is_lost[name] = isinstance(result, Lost)
            yield name, result
        # An object that remembers may change every run after the first that is done here.
        for name in dropwhile(is_lost.__contains__, tasks):
            if not is_lost.get(name):
                yield name, _on_copies(function, tasks[name])

    def replay(self, function: Callable[..., Any], tasks: Arguments) -> None:
        """Do each policy's first blocks both in a worker and here, and compare their rows."""
        possible = [task for task in tasks.values() if not task[0].refusal]
        firsts = {task[0].policy_name: task for task in reversed(possible)}
        short = {
            name: (_shortened(point), *rest)
            for name, (point, *rest) in firsts.items()
            if self._own_objects(point)
        }
        for name, there in list(self._shared(function, short)):
            if self._pool and not isinstance(there, Lost):
                here = _on_copies(function, short[name])
                if not all(is_same(cell, there.get(key)) for key, cell in here.items()):
                    self._give_up(DIFFERS)

    def _shared(self, function: Callable[..., Any], tasks: Arguments) -> Iterator[tuple[Any, Any]]:
        if not self._pool or not tasks:
            return
        sent: Any = tasks.items()
        if any(self._own_objects(task[0]) for task in tasks.values()):
            work = function
            sent = (
                (name, (work, task, Fingerprint(self._own_objects(task[0])))) for name, task in sent
            )
            function = _vouched
        with closing(self._pool.results(function, sent)) as results:
            for name, result in results:
                if isinstance(result, Failed):
                    self._give_up(result.cause)
                    return
                yield name, result

    def _give_up(self, cause: str) -> None:
        self._pool = None
        warn(f"The sweep goes on in one process, since {cause}.")


def _shortened(point: Point) -> Point:
    scenario = point.scenario
    short = scenario.replace({"blocks": min(scenario.blocks, REPLAYED_BLOCKS)})
    return replace(point, setup=Shelved(short, scenario))


def _vouched(function: Callable[..., Any], task: tuple[Any, ...], fingerprint: Fingerprint) -> Any:
    return fingerprint.vouch_for(lambda: _on_copies(function, task))


def _on_copies(function: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SwiptsimWarning)  # a row has a message for its caveats
        return function(*copied(task))
