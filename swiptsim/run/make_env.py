"""The way to the Gymnasium environment, which needs Gymnasium installed."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from swiptsim.errors import InputError
from swiptsim.own.objects import Own
from swiptsim.physics.key.exchange import KeyExchange
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.schemes.seen import Outcome

if TYPE_CHECKING:
    from swiptsim.run.environment import SwiptEnv


class RenderModeError(InputError, TypeError):
    """Stable-Baselines3 asks for pictures first, and goes on without them after a TypeError."""


def make_env(
    scenario: Scenario,
    *,
    reward: Callable[[Outcome], float] | None = None,
    beams: Any = None,
    channels: Any = None,
    surface: Any = None,
    key_exchange: KeyExchange | None = None,
    render_mode: None = None,
) -> "SwiptEnv":
    """The scenario as a `gymnasium.Env`, to learn a policy in. It needs Gymnasium.

    A step is one block, and an episode is truncated after the scenario's `blocks`. The action is
    the power in W and α, and then the split of an IR that chooses one.

    The observation is six numbers in [−1, 1]: each gain's estimate over its
    mean, in steps of 30 dB; the pilots' age over their spacing; the battery's share of its
    capacity; log10(1 + packets)/3 for the queue; and 1 after an outage. `info` holds the same in
    SI units, under the names that `act(seen)` gets.

    Args:
        scenario: From `load_scenario`.
        reward: A function of the block's outcome, which is like `seen.last`. By default it is
            objective − λ·p + μ·harvest at the optimal policy's multipliers, where the objective
            is the secrecy rate, or 1 for a block without outage.
        beams, channels, surface, key_exchange: As for `simulate`. With no beam for AN, α is 0.
        render_mode: Only None, since the environment draws nothing.

    Returns:
        The environment. With the default reward, its `ceiling` is the optimal policy's mean reward
        under the ideal protocol, which no policy can beat. `as_policy(choose)` turns a function
        from observations to actions into a policy for `simulate`.

    >>> import swiptsim
    >>> env = swiptsim.make_env(swiptsim.load_scenario())
    >>> observation, info = env.reset(seed=1)
    >>> observation, reward, terminated, truncated, info = env.step((0.1, 0.5))
    >>> info["last"].power_w, round(env.ceiling, 2)
    (0.1, 6.07)
    """
    require_scenario(scenario)
    if reward is not None and not callable(reward):
        raise InputError(f"reward must be a function of a block's outcome, not {reward!r:.60}")
    if render_mode is not None:
        raise RenderModeError(f"render_mode must be None, not {render_mode!r}: nothing is drawn")
    try:
        from swiptsim.run.environment import SwiptEnv
    except ModuleNotFoundError as error:
        if error.name != "gymnasium":
            raise
        raise InputError("make_env needs Gymnasium: pip install gymnasium") from None
    return SwiptEnv(scenario, reward, Own(beams, key_exchange, channels=channels, surface=surface))
