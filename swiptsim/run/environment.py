"""The simulation as a Gymnasium environment. Importing this needs Gymnasium."""

import inspect
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import gymnasium
import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.metering.feedback import FeedbackLoop
from swiptsim.model.links import mean_gains, mean_pooled_gain
from swiptsim.own.objects import Own
from swiptsim.own.policy import check_feedback, checked_action, limits_of
from swiptsim.own.schemes import without_tilt
from swiptsim.physics.arrays import Array
from swiptsim.protocol.burst import Burst
from swiptsim.run.driver import Driver, Given
from swiptsim.run.size import check_field_count
from swiptsim.run.solve import solve
from swiptsim.scenario.events import timeline
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.seen import Outcome, Seen

DECADES = 3  # of a gain on either side of its mean, and of packets in the queue, fill the scale
OBSERVATIONS = ("h", "g", "pilot_age", "battery", "queue", "last_outage")
SEEDS = 2**48  # an episode that is given no seed draws one below this
UNDER_WAY = ("_bursts", "_burst", "_place", "_loop")  # a running simulation cannot be pickled


class Scaling:
    """From what a policy sees to six numbers in [−1, 1], in the order of OBSERVATIONS."""

    def __init__(self, scenario: Scenario) -> None:
        self._mean_h = mean_gains(scenario)[0] * scenario.tx.antennas
        self._mean_g = mean_pooled_gain(scenario) or 1.0  # it is 0 if nobody listens
        self._pilot_every = scenario.frame().pilot_every
        setups = _setups(scenario)
        self._capacity = max(setup.battery.capacity if setup.battery else 1.0 for setup in setups)
        self._packet_bits = scenario.traffic.packet_bits if scenario.traffic else 1

    def __call__(self, seen: Seen) -> Array:
        observation = (
            _decades(seen.h / self._mean_h),
            _decades(seen.g / self._mean_g),
            min(seen.pilot_age / self._pilot_every, 1.0),
            min((seen.battery_j or 0.0) / self._capacity, 1.0),
            _decades(1 + (seen.queue_bits or 0.0) / self._packet_bits),
            bool(seen.last and seen.last.outage),
        )
        return np.array(observation, np.float32)


def _setups(scenario: Scenario) -> list[Scenario]:
    """The set-up at the start, and after each event."""
    return [scenario, *(setup for _, setup in timeline(scenario, learns=True))]


def _decades(ratio: float) -> float:
    return min(math.log10(max(ratio, 10.0**-DECADES)) / DECADES, 1.0)


@dataclass(frozen=True)
class LearnedPolicy:
    """A function from observations to actions, as a policy for `simulate`."""

    choose: Callable[[Array], Any]
    scaling: Scaling

    def act(self, seen: Seen) -> Any:
        return self.choose(self.scaling(seen))


class Lagrangian:
    """Objective − λ·p + μ·harvest, which the optimal policy maximises in every block.

    Attributes:
        ceiling: Its mean for that policy, under the ideal protocol.
    """

    def __init__(self, scenario: Scenario) -> None:
        ideal = {"protocol.ideal": True, "policy.scheme": "optimal", "policy.solver": "default"}
        for er in scenario.receivers:
            if er.known_by == "nothing":  # a learner meets the real ER, and so learns its law
                ideal[f"{er.table}.known_by"] = "statistics"
        optimal = solve(scenario.replace(ideal | {"events": []}))
        theory = optimal.theory
        each = list(optimal.ers.values()) or [{"mu": optimal.mu, "theory": theory}]
        self._counts_outage = scenario.policy.counts == "outage"
        self._lam = optimal.lam
        self._mu = [er["mu"] for er in each]
        harvests = [er["theory"]["harvested_w"] for er in each]
        if optimal.ir:
            self._mu.append(optimal.ir["mu"])
            harvests.append(theory["ir_harvested_w"])
        rate = theory["secrecy_rate_bps_hz"]
        self.ceiling = self._value(theory["outage"], rate, theory["tx_power_w"], harvests)

    def reward(self, block: Outcome) -> float:
        ers = block.ers.values() if block.ers else [block]
        harvests = [er["harvested_w"] for er in ers]
        if block.ir_harvested_w is not None:
            harvests.append(block.ir_harvested_w)
        return self._value(block.outage, block.secrecy_rate_bps_hz, block.power_w, harvests)

    def _value(self, outage: float, rate: float, power: float, harvests: Iterable[float]) -> float:
        objective = 1 - outage if self._counts_outage else rate
        return objective - self._lam * power + sum(map(operator.mul, self._mu, harvests))


class _Silent(NamedTuple):
    """Its bursts have their channels, estimates and keys, but no data."""

    values: int

    def decide(self, h: Array, g: Array) -> list[float]:
        return [0.0] * self.values


class SwiptEnv(gymnasium.Env[Array, Array]):
    """One step is one block, and an episode is the scenario's `blocks`. See `make_env`."""

    def __init__(
        self, scenario: Scenario, reward: Callable[[Outcome], float] | None, own: Own
    ) -> None:
        scenario = without_tilt(own.into(scenario)).in_its_drop()
        has_trials = any(er.key_trials for setup in _setups(scenario) for er in setup.receivers)
        if name := own.names["key_exchange"]:
            if not scenario.uses_key:
                warn(own.idle_exchange_note(scenario, sends_an=True))
            elif scenario.protocol.ideal and not has_trials:
                warn(f"{name} has no effect: protocol.ideal sends a key only for er.key_trials")
        check_field_count(scenario.replace({"waveform.every": 0}))
        check_feedback(scenario)
        if any(event.resolve for event in scenario.events):
            raise InputError("events: an environment has no policy to resolve; leave resolve out")
        self.scenario = scenario
        self._has_names = bool(scenario.er_names)
        self._own = own.rest
        self._limits = dict(limits_of(scenario))
        if not scenario.beamformer.has_an:  # with AN, a learner could beat the ceiling
            self._limits["alpha"] = 0.0
        most = np.array(list(self._limits.values()))
        self.action_space = gymnasium.spaces.Box(np.zeros(len(most)), most, dtype=np.float64)
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (len(OBSERVATIONS),), np.float32)
        self.ceiling: float | None = None
        if reward is None:
            lagrangian = Lagrangian(scenario)
            self.ceiling = lagrangian.ceiling
            reward = lagrangian.reward
        self._reward = reward
        self._scaling = Scaling(scenario)
        self._bursts: Iterator[Burst] | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """With a seed, the episode has the draws that `simulate` has with that seed.

        Without one it has draws of its own, and a trace starts at a random row.
        """
        if options:
            raise InputError(f"reset takes no options; got {', '.join(map(str, options))}")
        episode_seed = self.np_random.integers(SEEDS) if seed is None else seed
        # One block more, so that the last step too has a next observation.
        changes = {"seed": episode_seed, "blocks": self.scenario.blocks + 1, "waveform.every": 0}
        self._episode = self.scenario.replace(changes)
        self._at_random_row = seed is None
        super().reset(seed=None if seed is None else self._episode.seed)  # as Python's own int
        self._play_from(0)
        return self._observe()

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if self._bursts is None:
            raise InputError("no episode is under way; call reset() first")
        block = self._burst.start + self._place
        power, *shares = checked_action(action, self._limits, block)
        power = min(power, self._burst.scenario.peak_power)  # an event may have lowered it
        outcome = self._loop.step(self._place, power, *shares)
        self._place += 1
        if self._place == self._burst.count:
            self._next_burst()
        observation, info = self._observe()
        truncated = block + 1 == self.scenario.blocks
        if truncated:
            self._bursts = None
        return observation, float(self._reward(outcome)), False, truncated, info

    def as_policy(self, choose: Callable[[Array], Any]) -> LearnedPolicy:
        """A policy for `simulate`, from a function that turns an observation into an action."""
        return LearnedPolicy(choose, self._scaling)

    def __getstate__(self) -> dict[str, Any]:
        """An episode is saved as its block, its battery and its queue. Its seed gives the rest."""
        state = {name: value for name, value in vars(self).items() if name not in UNDER_WAY}
        if self._bursts is not None:
            state["progress"] = self._burst.start + self._place, self._loop.state()
        if inspect.isfunction(self._reward):  # pickle alone cannot save a lambda
            state["_reward"] = cloudpickle.dumps(self._reward)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        progress = state.pop("progress", None)
        if isinstance(state["_reward"], bytes):
            state["_reward"] = cloudpickle.loads(state["_reward"])
        vars(self).update(state)
        self._bursts = None
        if progress:
            block, levels = progress
            self._play_from(block)
            self._loop.restore(levels)

    def _play_from(self, block: int) -> None:
        """No action changes the channels, the estimates or the keys, so they can be drawn anew."""
        driver = Driver(Given(self._episode, _Silent(len(self._limits)), self._own), {})
        if self._at_random_row:
            driver.network.channels.start_at_random_row()
        self._bursts = driver.bursts()
        self._burst = next(burst for burst in self._bursts if block < burst.start + burst.count)
        self._place = block - self._burst.start
        self._loop = FeedbackLoop(self._episode)
        self._loop.begin(self._burst)

    def _next_burst(self) -> None:
        assert self._bursts
        self._burst = next(self._bursts)
        self._loop.begin(self._burst)
        self._place = 0

    def _observe(self) -> tuple[Array, dict[str, Any]]:
        seen = self._loop.see(self._place)
        return self._scaling(seen), seen._asdict() | ({"ers": seen.ers} if self._has_names else {})
