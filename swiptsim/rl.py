"""Registers the environment with Gymnasium: `gymnasium.make("swiptsim.rl:Swipt-v0")`.

It is a module of its own, so that `import swiptsim` need not wait for Gymnasium.
"""

import os
from typing import Any

import gymnasium

from swiptsim.run.environment import SwiptEnv
from swiptsim.run.make_env import make_env
from swiptsim.run.ready import load_scenario
from swiptsim.scenario.schema import Scenario


def _make(scenario: Scenario | str | os.PathLike[str] | None = None, **options: Any) -> SwiptEnv:
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    return make_env(scenario, **options)


gymnasium.register("Swipt-v0", entry_point="swiptsim.rl:_make")
