"""Each block's outcome at once, for a policy that reacts to it.

Pilots, estimates and keys do not depend on the Tx's decisions. So they are prepared for a whole
burst as arrays, and only the decision, its outcome, the battery and the queue go block by block.
The formulas are the meter's own, here on single numbers. The meter still makes the log.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from swiptsim.metering import metrics
from swiptsim.metering.arrivals import Arrivals
from swiptsim.metering.battery import charged, load_energy, surplus_energy
from swiptsim.metering.metric import Blocks
from swiptsim.metering.observations import observe_undecided
from swiptsim.metering.traffic import served_rate
from swiptsim.physics.coding import block_capacity, is_decoded, is_leaked, secret_throughput
from swiptsim.physics.secrecy import is_outage, secrecy_rate, sinr
from swiptsim.policy.seen import Outcome, Seen
from swiptsim.protocol.burst import Burst
from swiptsim.scenario.schema import Scenario


class FeedbackLoop:
    """Call `begin` once a burst's key has arrived, and then `see` and `step` for each block."""

    def __init__(self, scenario: Scenario) -> None:
        self._battery_j = scenario.battery.initial if scenario.battery else None
        self._queue_bits = 0.0 if scenario.traffic else None
        self._arrivals = Arrivals(scenario.traffic, scenario.seed) if scenario.traffic else None
        self._last: Outcome | None = None

    def begin(self, burst: Burst) -> None:
        self._burst = burst
        self._scenario = scenario = burst.scenario
        self._seen = seen = observe_undecided(burst)
        blocks = Blocks(burst, seen, stretch=0)
        # Lists, since Python's own numbers are several times as quick one at a time as NumPy's.
        known = [burst.blocks, metrics.time_s(blocks), seen.h_est, seen.g_est, burst.pilot_age]
        self._known = list(zip(*(column.tolist() for column in known), strict=True))
        hidden = [
            metrics.h(blocks),
            metrics.g(blocks),
            metrics.residual(blocks),
            seen.key_ok,
            seen.key_cracked,
            burst.data_symbols,
            metrics.er_pilot_w(blocks),
        ]
        self._hidden = list(zip(*(column.tolist() for column in hidden), strict=True))
        if self._arrivals and scenario.traffic:
            packets, _ = self._arrivals.during(burst)
            self._arriving_bits = (packets * float(scenario.traffic.packet_bits)).tolist()

    def see(self, place: int) -> Seen:
        """What the policy is told before the burst's block with this index."""
        block, time_s, h, g, pilot_age = self._known[place]
        return Seen(block, time_s, h, g, pilot_age, self._battery_j, self._queue_bits, self._last)

    def step(self, place: int, power: float, alpha: float) -> Outcome:
        """Play that block with this power in W and this α."""
        scenario = self._scenario
        h, g, residual, key_ok, key_cracked, symbols, er_pilot = self._hidden[place]
        noise = scenario.ir.noise
        b = g / scenario.er.noise
        ir_sinr = float(sinr(h / noise, residual / noise, power, alpha))
        er_sinr = float(sinr(b, 0.0 if key_cracked else b, power, alpha))
        rate = float(secrecy_rate(ir_sinr, er_sinr))
        outage = bool(is_outage(rate, scenario.policy.target_rate))
        harvested = float(self._burst.setup.harvester(g * power))
        block = self._burst.start + place
        outcome = Outcome(
            block, h, g, power, alpha, key_ok, ir_sinr, er_sinr, rate, outage, harvested
        )

        served = self._decode(place, outcome) if scenario.code else None
        if self._battery_j is not None:
            data_share = symbols / self._burst.setup.frame.symbols
            self._charge(outcome, self._battery_j, data_share * harvested, er_pilot)
        if self._queue_bits is not None:
            if served is None:
                served = float(served_rate(scenario.policy, rate, outage))
            left = max(self._queue_bits - served * symbols, 0.0)
            self._queue_bits = left + self._arriving_bits[place]
        self._last = outcome
        return outcome

    def _decode(self, place: int, outcome: Outcome) -> float:
        """Add what the code delivers to the outcome, and return the rate that serves the queue."""
        burst = self._burst
        seen = self._seen
        here = slice(place, place + 1)
        symbols = burst.data_symbols[here]
        power = np.array([outcome.power_w])
        alpha = np.array([outcome.alpha])
        rates = burst.setup.coder.rates(
            seen.h_est[here], seen.g_est[here], burst.pilot_age[here], power, alpha, symbols
        )
        terms = burst.record.air.length_terms
        ir_term, er_term = (None, None) if terms is None else terms[:, here]
        decoded = is_decoded(rates, block_capacity(outcome.ir_sinr, symbols, ir_term))
        leaked = is_leaked(rates, block_capacity(outcome.er_sinr, symbols, er_term))
        outcome.decoded = decoded.item()
        outcome.leaked = leaked.item()
        outcome.secret_throughput_bps_hz = secret_throughput(rates, decoded, leaked).item()
        return ((rates.codeword - rates.redundancy) * decoded).item()

    def _charge(self, outcome: Outcome, level: float, net_harvested: float, pilot: float) -> None:
        settings = self._scenario.battery
        assert settings
        block_time = self._scenario.protocol.block
        surplus = float(surplus_energy(settings, block_time, net_harvested, pilot))
        self._battery_j = outcome.battery_j = charged(settings.capacity, level, surplus)
        outcome.load_powered = 1.0
        if level + surplus < 0:
            demand = settings.load * block_time
            outcome.load_powered = float(load_energy(demand, level + surplus)) / demand

    def state(self) -> Any:
        if not self._last:
            return None
        return [self._battery_j, self._queue_bits, asdict(self._last)]

    def restore(self, state: Any) -> None:
        if state:
            self._battery_j, self._queue_bits, last = state
            self._last = Outcome(**last)
