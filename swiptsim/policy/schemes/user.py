"""The user's own object as a scheme. It has no theory, and its answers are checked."""

import time
from typing import Any

import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.physics.arrays import Array
from swiptsim.policy.schemes.base import Decider, Decision, Estimates, Scheme
from swiptsim.policy.schemes.pace import Pace
from swiptsim.scenario.schema import Scenario

ROUNDING = 1e-12  # an answer this little above its limit is the limit


class UserScheme(Scheme):
    def __init__(self, policy: Decider, scenario: Scenario) -> None:
        if not callable(getattr(policy, "decide", None)):
            raise InputError(f"a policy needs a method decide(h, g), which {policy!r:.60} lacks")
        self.policy = policy
        self.scenario = scenario
        self._takes_arrays = True
        self._pace = Pace()

    def lookahead(self, block: int) -> int:
        return self._pace.blocks

    def decide(self, estimates: Estimates) -> Decision:
        started = time.monotonic()
        answer = self._ask(estimates.h, estimates.g)
        self._pace.record(len(estimates.h), time.monotonic() - started)
        power, alpha = _as_arrays(answer, len(estimates.h))
        _check_range("power", power, self.scenario.tx.peak_power, estimates.start)
        _check_range("alpha", alpha, 1, estimates.start)
        return Decision(power, np.minimum(alpha, 1))

    def _ask(self, h: Array, g: Array) -> Any:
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


def _as_arrays(answer: Any, blocks: int) -> tuple[Array, Array]:
    try:
        power, alpha = answer
        return _per_block(power, blocks), _per_block(alpha, blocks)
    except (TypeError, ValueError):
        raise InputError("decide(h, g) must return power and alpha, each shaped like h") from None


def _per_block(values: Any, blocks: int) -> Array:
    return np.array(np.broadcast_to(values, blocks), float)


def _check_range(name: str, values: Array, most: float, first_block: int) -> None:
    in_range = (values >= 0) & (values <= most * (1 + ROUNDING))
    if not in_range.all():
        place = in_range.argmin()
        raise InputError(
            f"the policy gave {name} = {values[place]:g} in block {first_block + place}; "
            f"it must be between 0 and {most:g}"
        )
