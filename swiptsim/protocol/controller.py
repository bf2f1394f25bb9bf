"""How the Tx gets its decisions: from a solved policy, by learning, or from the user's object."""

import time
from typing import Any

import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import PAGE, Stream, uniform
from swiptsim.policy.online import Learner
from swiptsim.policy.policy import Policy
from swiptsim.policy.rule import share_index
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.pace import Pace
from swiptsim.scenario.schema import Scenario


class Controller:
    def __init__(self, scenario: Scenario, policy: Any) -> None:
        if not callable(getattr(policy, "decide", None)):
            raise InputError(f"a policy needs a method decide(h, g), which {policy!r:.60} lacks")
        online = isinstance(policy, Policy) and policy.solved_for["policy.scheme"] == "online"
        self.policy, self.learner = policy, Learner(scenario) if online else None
        self._coins = Stream(scenario.seed, "time-sharing", uniform)
        self._takes_arrays = True
        self._pace = Pace()

    @property
    def uses_an(self) -> bool:
        return not isinstance(self.policy, Policy) or self.policy.rule.uses_an

    def lookahead(self, block: int) -> int:
        """How many blocks it can decide at once."""
        if self.learner:
            return self.learner.lookahead(block)
        return PAGE if isinstance(self.policy, Policy) else self._pace.blocks

    def decide(self, burst: Burst, h: Array, g: Array) -> tuple[Array, Array]:
        peak = burst.scenario.tx.peak_power
        if self.learner:
            power, alpha = self.learner.decide(
                burst.start, h, g, self._toss(burst), burst.pilot_age
            )
        elif isinstance(self.policy, Policy):
            rule = self.policy.rule
            choice = share_index(rule.shares, self._toss(burst)) if len(rule.shares) > 1 else 0
            power, alpha = rule.decide(h, g, choice, burst.pilot_age)
        else:
            started = time.monotonic()
            power, alpha = _checked(self._ask_user(h, g), burst, peak)
            self._pace.record(burst.count, time.monotonic() - started)
        # The amplifier's limit holds even for a policy that was solved for a higher one.
        return np.minimum(power, peak), alpha

    def _toss(self, burst: Burst) -> Array:
        return self._coins.take(burst.start, burst.count)

    def _ask_user(self, h: Array, g: Array) -> Any:
        if self._takes_arrays:
            try:
                return self.policy.decide(h.copy(), g.copy())
            except (TypeError, ValueError):
                pass  # if single numbers fail too, that error is the one to see
        answers = [self.policy.decide(*gains) for gains in zip(h.tolist(), g.tolist(), strict=True)]
        if self._takes_arrays:
            warn("the policy's decide(h, g) fails on arrays, so it is called once per block (slow)")
            self._takes_arrays = False
        return zip(*answers, strict=True)


def _checked(answer: Any, burst: Burst, peak: float) -> tuple[Array, Array]:
    try:
        power, alpha = (np.array(np.broadcast_to(part, burst.count), float) for part in answer)
    except (TypeError, ValueError):
        raise InputError("decide(h, g) must return power and alpha, each shaped like h") from None
    for name, values, most in (("power", power, peak), ("alpha", alpha, 1)):
        if len(bad := np.flatnonzero(~((values >= 0) & (values <= most * (1 + 1e-12))))):
            raise InputError(
                f"the policy gave {name} = {values[bad[0]]:g} in block {burst.start + bad[0]}; "
                f"it must be between 0 and {most:g}"
            )
    return power, np.minimum(alpha, 1)
