"""Each block's outcome at once, for a policy that reacts to it.

Pilots, estimates and keys do not depend on the Tx's decisions. So they are prepared for a whole
burst as arrays, and only the decision, its outcome, the battery and the queue go block by block.
The meter still makes the log.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from itertools import compress, repeat
from typing import Any

import numpy as np

from swiptsim.metering.battery import charged, load_energy, surplus_energy
from swiptsim.metering.closeups import signals_of
from swiptsim.metering.meter import Meter
from swiptsim.metering.metric import Blocks
from swiptsim.metering.metrics import channels, data, frame
from swiptsim.metering.observations import observe_undecided
from swiptsim.metering.traffic import arrivals_during, served_rate
from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision, chosen_in
from swiptsim.physics.outcome import BlockByBlock, by_block
from swiptsim.physics.signals.secrecy import (
    block_capacity,
    is_decoded,
    is_leaked,
    is_outage,
    secret_throughput,
)
from swiptsim.protocol.burst import Burst
from swiptsim.results.folder.log import Columns
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.names import ByEr
from swiptsim.schemes.seen import Outcome, Seen, SeenEr


class FeedbackLoop:
    """Call `begin` once a burst's key has arrived, and then `see` and `step` for each block."""

    def __init__(self, scenario: Scenario) -> None:
        self._names = scenario.er_names
        self._counts = [er in scenario.harvesters for er in scenario.receivers]
        battery = scenario.battery
        self._levels = [battery.initial for _ in scenario.receivers] if battery else []
        self._queue_bits = 0.0 if scenario.traffic else None
        self._last: Outcome | None = None

    def begin(self, burst: Burst) -> None:
        self._burst = burst
        self._scenario = scenario = burst.scenario
        self._ir_harvests = scenario.ir.harvests
        self._fixed_split = scenario.ir.split
        seen = observe_undecided(burst)
        blocks = Blocks(burst, seen, stretch=0)
        listeners = burst.setup.listeners
        g_est = listeners.pooled(seen.estimates.g)
        known = [burst.blocks, frame.time_s(blocks), seen.estimates.h, g_est]
        self._known = by_block(*known, burst.pilot_age)
        symbols = burst.data_symbols
        data_share = symbols / burst.setup.frame.symbols
        self._hidden = by_block(
            channels.h(blocks), channels.g(blocks), seen.key_ok, symbols, data_share
        )
        self._link = BlockByBlock(data.link_of(blocks), [er.harvester for er in burst.setup.ers])
        self._each_g_est = listeners.by_er(seen.estimates.g)
        self._each_g = channels.each_g(blocks)
        self._er_pilots = frame.each_er_pilot_w(blocks).tolist()
        if scenario.traffic:
            packets, _ = arrivals_during(burst, scenario.traffic.arrival_rate)
            self._arriving_bits = (packets * float(scenario.traffic.packet_bits)).tolist()

    def see(self, place: int) -> Seen:
        """What the policy is told before the burst's block with this index."""
        levels = self._levels
        battery_j = self._mean(levels) if levels else None
        block, time_s, h, g, pilot_age = self._known[place]
        seen = Seen(block, time_s, h, g, pilot_age, battery_j, self._queue_bits, self._last)
        if self._names:
            each = map(SeenEr, self._each_g_est[:, place].tolist(), levels or repeat(None))
            seen.ers = ByEr(zip(self._names, each, strict=True))
        return seen

    def step(self, place: int, power: float, alpha: float, split: float = 1.0) -> Outcome:
        """Play that block with this power in W, this α, and this split where it is chosen."""
        scenario = self._scenario
        split = self._fixed_split or split
        h, g, key_ok, symbols, data_share = self._hidden[place]
        ir_sinr, er_sinr, rate, harvests = self._link.outcome(place, power, alpha, split)
        outage = bool(is_outage(rate, scenario.policy.target_rate))
        harvested = self._mean(harvests)
        block = self._burst.start + place
        outcome = Outcome(
            block, h, g, power, alpha, key_ok, ir_sinr, er_sinr, rate, outage, harvested
        )

        if self._ir_harvests:
            outcome.split = split
            outcome.ir_harvested_w = self._link.ir_harvest(place, power, alpha, split)
        served = self._decode(place, outcome) if scenario.code else None
        if self._levels:
            self._charge(place, outcome, harvests, data_share)
        if self._queue_bits is not None:
            if served is None:
                served = float(served_rate(scenario.policy, rate, outage))
            left = max(self._queue_bits - served * symbols, 0.0)
            self._queue_bits = left + self._arriving_bits[place]
        if self._names:
            each = zip(self._names, self._each_g[:, place].tolist(), harvests, strict=True)
            outcome.ers = ByEr()
            for name, own, harvest in each:
                outcome.ers[name] = {"g": own, "harvested_w": harvest}
        self._last = outcome
        return outcome

    def _decode(self, place: int, outcome: Outcome) -> float:
        """Add what the code delivers to the outcome, and return the rate that serves the queue."""
        burst = self._burst
        here = slice(place, place + 1)
        symbols = burst.data_symbols[here]
        chosen = outcome.power_w, outcome.alpha, outcome.split
        answer = [value for value in chosen if value is not None]
        decision = Decision.of_answer(burst.scenario, np.array(answer)[:, None])
        time = burst.setup.coder.time_share(decision)
        rates = burst.setup.coder.rates(burst.record.tx.belief[here], decision, symbols)
        terms = burst.record.air.length_terms
        ir_term, er_term = (None, None) if terms is None else terms[:, here]
        capacity = partial(block_capacity, burst.setup.receivers.modulation)
        decoded = is_decoded(rates, capacity(outcome.ir_sinr, symbols, ir_term, time))
        leaked = is_leaked(rates, capacity(outcome.er_sinr, symbols, er_term, time))
        outcome.decoded = decoded.item()
        outcome.leaked = leaked.item()
        outcome.secret_throughput_bps_hz = secret_throughput(rates, decoded, leaked).item()
        return ((rates.codeword - rates.redundancy) * decoded).item()

    def _charge(
        self, place: int, outcome: Outcome, harvests: list[float], data_share: float
    ) -> None:
        settings = self._scenario.battery
        assert settings
        block_time = self._scenario.protocol.block
        demand = settings.load * block_time
        levels = self._levels
        powered = []
        for row, pilots in enumerate(self._er_pilots):
            net_harvest = data_share * harvests[row]
            surplus = float(surplus_energy(settings, block_time, net_harvest, pilots[place]))
            unclipped = levels[row] + surplus
            powered.append(float(load_energy(demand, unclipped)) / demand if unclipped < 0 else 1.0)
            levels[row] = charged(settings.capacity, levels[row], surplus)
        outcome.battery_j = self._mean(levels)
        outcome.load_powered = self._mean(powered)

    def _mean(self, each: list[float]) -> float:
        """Over the ERs that harvest."""
        if len(each) == 1:
            return each[0]
        return sum(compress(each, self._counts)) / sum(self._counts)

    def state(self) -> Any:
        if not self._last:
            return None
        return [self._levels.copy(), self._queue_bits, asdict(self._last)]

    def restore(self, state: Any) -> None:
        if state:
            levels, self._queue_bits, last = state
            self._levels = list(levels)
            self._last = Outcome(**last)
            if self._last.ers:
                self._last.ers = ByEr(self._last.ers)


class BurstFeedback:
    """The run's side of `Feedback`.

    Attributes:
        burst: The one under way.
        stop: Set it to end the run after the block that is being decided.
        kept: How many of the burst's blocks count, if the run stopped within it.
    """

    burst: Burst

    def __init__(self, scenario: Scenario, meter: Meter) -> None:
        self.loop = FeedbackLoop(scenario)
        self.stop = False
        self.kept: int | None = None
        self._meter = meter
        self._decided = 0  # blocks of this burst so far, while its decisions are being made
        self._preview: Callable[[int], dict[str, Any]] | None = None

    def react(self, act: Callable[[Seen], Sequence[float]]) -> Array:
        loop = self.loop
        loop.begin(self.burst)

        def decide(place: int) -> Sequence[float]:
            action = act(loop.see(place))
            loop.step(place, *action)
            return action

        return self.one_by_one(decide)

    def one_by_one(self, decide: Callable[[int], Any]) -> Array:
        values = len(chosen_in(self.burst.scenario))
        self._answers = answers = np.zeros((values, self.burst.count))
        for place in range(self.burst.count):
            self._decided = place
            answers[:, place] = decide(place)
            if self.stop:
                self.kept = place + 1
                break
        self._decided = 0
        self._preview = None
        return answers

    def last_row(self) -> dict[str, Any] | None:
        """The log's row of the latest block that was decided, also within a burst."""
        if not self._decided:
            return self._meter.last_row()
        if not self._preview:
            self._preview = self._meter.preview(self.burst, self._answers)
        return self._preview(self._decided)

    def last_signals(self) -> Columns:
        if not self._decided:
            return self._meter.last_signals()
        return signals_of(self.burst, self._decided - 1)
