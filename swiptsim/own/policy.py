"""The user's own object as a scheme. It has no theory, and its answers are checked."""

import json
import math
import time
from abc import abstractmethod
from collections.abc import Mapping
from operator import le
from typing import Any

import numpy as np

from swiptsim.errors import InputError, is_about_arrays, warn
from swiptsim.model.links import listeners_of
from swiptsim.own.objects import has_method
from swiptsim.physics.arrays import Array, refuse_masked
from swiptsim.physics.beams.beamformers import Beams
from swiptsim.physics.decision import VARIABLES, Decision, chosen_in, further_of
from swiptsim.physics.draws import PAGE
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Estimates, Scheme
from swiptsim.schemes.seen import Seen

ROUNDING = 1e-7  # an answer this little above its limit is the limit, in single precision

Limits = Mapping[str, float]
LONGEST_SECONDS = 1.0  # for one call of a user's policy
GROWTH = 8  # the most by which one call's blocks multiply for the next


def limits_of(scenario: Scenario) -> Limits:
    """The values of an answer in their order, each with its most. The least is 0."""
    ends = {name: VARIABLES[name].ends(scenario.peak_power, None) for name in chosen_in(scenario)}
    return {name: float(most) for name, (_, most) in ends.items()}


def checked_action(answer: Any, limits: Limits, block: int) -> list[float]:
    """One block's values, as plain numbers within their limits."""
    try:
        action = list(map(float, answer))
    except (TypeError, ValueError):
        action = []
    if len(action) != len(limits):
        count = "three" if "split" in limits else "two"
        raise InputError(f"an action is {count} numbers, {_listed(limits)}, not {answer!r:.60}")
    if all(map(le, action, limits.values())) and min(action) >= 0:  # quick, since it is usual
        return action
    refuse_masked(answer, f"the action in block {block}")
    return list(checked_arrays(action, limits, block, blocks=1).ravel().tolist())


def checked_arrays(answer: Any, limits: Limits, first_block: int, blocks: int) -> Array:
    """The same for so many blocks, with a row per value."""
    try:
        answer = list(answer)
        pairs = zip(answer, limits, strict=True)
        rows = np.array([np.broadcast_to(values, blocks) for values, _ in pairs], float)
    except (TypeError, ValueError):
        raise InputError(
            f"decide(h, g) must return {_listed(limits)}, each shaped like h"
        ) from None
    refuse_masked(answer, "decide(h, g)")
    for values, (name, most) in zip(rows, limits.items(), strict=True):
        _check_range(name, values, most, first_block)
        np.minimum(values, most, out=values)
    return rows


def _listed(limits: Limits) -> str:
    *first, last = limits
    return f"{', '.join(first)} and {last}"


def _check_range(name: str, values: Array, most: float, first_block: int) -> None:
    in_range = (values >= 0) & (values <= most * (1 + ROUNDING))
    if not in_range.all():
        place = in_range.argmin()
        limit = f"{most:g} (in W, up to tx.peak_power)" if name == "power" else f"{most:g}"
        raise InputError(
            f"the policy gave {name} = {values[place]:g} in block {first_block + place}; "
            f"it must be between 0 and {limit}"
        )


class Pace:
    """How many blocks to give a user's policy at once, whose speed only a trial can tell.

    Checkpoints and Ctrl-C wait for a burst's end, so bursts must be short.
    """

    def __init__(self) -> None:
        self.blocks = 1
        self._quickest = math.inf

    def record(self, blocks: int, seconds: float) -> None:
        self._quickest = min(self._quickest, seconds)
        # Fewer blocks do not help where every call is slow, however few it has.
        allowed = max(LONGEST_SECONDS, 2 * self._quickest)
        if seconds * GROWTH < allowed:
            fitting = max(self.blocks, blocks * GROWTH)
        else:
            fitting = round(blocks * allowed / seconds)
        self.blocks = min(max(fitting, 1), PAGE)


class UserScheme(Scheme):
    """What all kinds of user's policy share."""

    uses_feedback = True
    policy: Any  # `scheme_for` has checked which methods it has

    def __init__(self, policy: Any, scenario: Scenario) -> None:
        self.policy = policy
        self.scenario = scenario
        self._pace = Pace()
        self._keeps_state = has_method(policy, "state") and has_method(policy, "restore")

    def lookahead(self) -> int:
        return self._pace.blocks

    def aim(self, start: int, u: Array, v: Array | None) -> Beams:
        self._started = time.monotonic()  # their beams may be what is slow
        return self._aim(start, u, v)

    def _aim(self, start: int, u: Array, v: Array | None) -> Beams:
        return self.scenario.beamformer.aim(u, v)

    def decide(self, estimates: Estimates) -> Decision:
        self._limits = limits_of(self.scenario)
        decision = Decision.of_answer(self.scenario, self._decide(estimates))
        self._pace.record(len(decision.power), time.monotonic() - self._started)
        return decision

    @abstractmethod
    def _decide(self, estimates: Estimates) -> Array: ...

    def state(self) -> Any:
        state: dict[str, Any] = {"acts": isinstance(self, Acting)}
        if self._keeps_state:
            own = self.policy.state()
            try:
                json.dumps(own, allow_nan=False)
                state["policy"] = own
            except (TypeError, ValueError) as error:
                warn(
                    f"the policy's state() is not saved ({error}), so a resume cannot restore it; "
                    "return finite numbers, text, lists and dicts, and an array as array.tolist()"
                )
        return state

    def restore(self, state: Any) -> None:
        state = state or {}
        if state.get("acts", False) != isinstance(self, Acting):
            raise InputError("cannot resume a run of decide(h, g) with act(seen), or the reverse")
        if "policy" in state and not self._keeps_state:
            raise InputError("cannot resume: this policy cannot restore the state that was saved")
        if "policy" in state:
            self.policy.restore(state["policy"])
        elif self._keeps_state:
            warn("the run saved no state of its policy, which therefore goes on as it was given")


class Acting(UserScheme):
    """A policy with `act(seen)`, which is asked once per block and told what came of the last."""

    reacts = True
    _is_acting = False

    def __init__(self, policy: Any, scenario: Scenario) -> None:
        check_feedback(scenario)
        super().__init__(policy, scenario)

    def setup_is_changed(self) -> None:
        if self._is_acting:
            raise InputError(
                "sim.set cannot be called from act(seen), whose later blocks are already on the "
                "air; call it from a SimPy process that waits for sim.next_block()"
            )

    def _decide(self, estimates: Estimates) -> Array:
        self._is_acting = True
        try:
            return self.feedback.react(self._act)
        finally:
            self._is_acting = False

    def _act(self, seen: Seen) -> list[float]:
        return checked_action(self.policy.act(seen), self._limits, seen.block)


class _StateWasRead(BaseException):
    """Ends a call of `decide` for many blocks. It is no Exception, lest their code catch it."""


class Deciding(UserScheme):
    """A policy with `decide(h, g)`, which is asked for many blocks at once if it can be."""

    def __init__(self, policy: Any, scenario: Scenario) -> None:
        super().__init__(policy, scenario)
        self._takes_arrays = True
        self._took_several = False  # blocks in one call
        self._blocks_asked = 0  # in the call of `decide` that is under way

    def lookahead(self) -> int:
        return 1 if self.reacts else self._pace.blocks

    def setup_is_changed(self) -> None:
        if self._blocks_asked > 1:
            warn(
                "sim.set from decide(h, g) holds only after all the blocks of that call; call it "
                "from a SimPy process, or set engine.max_burst = 1"
            )

    def state_is_read(self) -> None:
        if not self._blocks_asked:
            return
        check_feedback(self.scenario)
        if not self.reacts:
            warn(
                "the policy's decide(h, g) reads the simulation's state, so the run goes block by "
                "block (slow); act(seen) gets the battery, the queue and the last outcome quickly"
            )
            self.reacts = True
        if self._blocks_asked > 1:
            raise _StateWasRead

    def _decide(self, estimates: Estimates) -> Array:
        start = estimates.start
        h = estimates.gains.h
        g = listeners_of(self.scenario).pooled(estimates.gains.g)
        try:
            return self._ask(start, h, g)
        except _StateWasRead:
            return self.feedback.one_by_one(lambda i: self._ask(start + i, h[[i]], g[[i]])[:, 0])

    def _ask(self, start: int, h: Array, g: Array) -> Array:
        self._blocks_asked = len(h)
        try:
            answer = self._answer(h, g)
        finally:
            self._blocks_asked = 0
        return checked_arrays(answer, self._limits, start, len(h))

    def _answer(self, h: Array, g: Array) -> Any:
        failure = None
        if self._takes_arrays:
            try:
                answer = self.policy.decide(h.copy(), g.copy())
                self._took_several |= len(h) > 1
                return answer
            except (TypeError, ValueError) as error:
                if self._took_several and not is_about_arrays(error):
                    raise
                failure = error
        answers: list[Any] = []
        try:
            for gains in zip(h.tolist(), g.tolist(), strict=True):
                answers.append(self.policy.decide(*gains))
        except Exception:
            if answers or not failure or is_about_arrays(failure):
                raise
        if failure and not answers:  # it takes no single numbers, so this is the fault
            raise failure
        if failure:
            warn(
                f"the policy's decide(h, g) fails on arrays ({failure!r:.120}), so it is called "
                "once per block (slow)"
            )
            self._takes_arrays = False
        return zip(*answers, strict=True)


def check_feedback(scenario: Scenario) -> None:
    if further := further_of(chosen_in(scenario)):
        raise InputError(f"a policy that reacts cannot choose {further[0]}; use decide(h, g)")
    if scenario.engine.importance:
        raise InputError(
            "engine.importance: does not combine with a policy that reacts to earlier blocks, "
            "since weighted blocks must be independent; use decide(h, g), or run more plain blocks"
        )
