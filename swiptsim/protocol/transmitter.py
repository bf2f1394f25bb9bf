"""The Tx. It knows the channels only through pilots."""

from dataclasses import dataclass, field

import numpy as np

from swiptsim.physics.arrays import Array, gain_of, stacked
from swiptsim.physics.draws import Stream
from swiptsim.physics.gains import Gains
from swiptsim.physics.key_exchange import PAPERS_EXCHANGE
from swiptsim.physics.waveform import SeedEnsemble, scaled
from swiptsim.policy.schemes.base import Estimates
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.clock import Phase, Process
from swiptsim.protocol.estimator import Estimator
from swiptsim.protocol.node import Node
from swiptsim.protocol.signals import Data


@dataclass
class Transmitter(Node):
    keys: Stream
    ensemble: SeedEnsemble
    messages: SeedEnsemble
    ir_channel: Estimator = field(default_factory=Estimator)
    er_channels: Estimator = field(default_factory=Estimator)

    def run(self) -> Process:
        while True:
            burst = yield self.clock.next_burst()
            u = yield from self.hear_ir_pilot(burst)
            g = yield from self.hear_er_pilots(burst)
            yield from self.send_pilot(burst)
            key = yield from self.send_key(burst, u)
            power, alpha = yield from self.decide(burst, Gains(gain_of(u[0]), g))
            self.choose_code_rates(burst)
            yield from self.send_data(burst, key, power, alpha)

    def hear_ir_pilot(self, burst: Burst) -> Phase[Array]:
        """û, with a row per tone. The first carries the data."""
        received = yield self.antenna.receive()
        return self.ir_channel.update(burst, received, burst.setup.uplink_pilot)

    def hear_er_pilots(self, burst: Burst) -> Phase[Array]:
        """|v̂|², with a row per ER. Without their pilots, the means of g stand in."""
        if not burst.scenario.er_sends_pilots:
            return burst.setup.mean_g.repeat(burst.count, axis=1)
        received = []
        for _ in burst.setup.ers:
            received.append((yield self.antenna.receive()))
        return gain_of(self.er_channels.update(burst, stacked(received), burst.setup.er_pilots))

    def decide(self, burst: Burst, estimates: Gains) -> Phase[tuple[Array, Array]]:
        """p and α, from the estimated gains."""
        if burst.setup.scheme.uses_feedback:
            yield from self.clock.let_others_finish()  # a block's outcome needs their keys
        record = burst.record.tx
        record.estimates = estimates
        decision = burst.setup.scheme.decide(Estimates(burst.start, estimates, burst.pilot_age))
        # The amplifier's limit holds even for a policy that was solved for a higher one.
        record.power = np.minimum(decision.power, burst.scenario.tx.peak_power)
        record.alpha = decision.alpha
        record.multipliers = decision.multipliers
        return record.power, record.alpha

    def choose_code_rates(self, burst: Burst) -> None:
        if burst.scenario.code:
            tx = burst.record.tx
            tx.rates = burst.setup.coder.rates(
                tx.estimates, burst.pilot_age, tx.power, tx.alpha, burst.data_symbols
            )

    def send_pilot(self, burst: Burst) -> Phase[None]:
        yield self.medium.send_tx_pilot(burst, burst.setup.downlink_pilot)

    def send_key(self, burst: Burst, u: Array) -> Phase[Array | None]:
        """A fresh key per block. The paper's exchange turns it back by the phase of û."""
        if not burst.setup.sends_key:
            return None
        exchange = burst.setup.exchange
        key = burst.record.tx.key = self.keys.take(burst.start, burst.count)
        symbols = exchange.send(key, u, burst.setup.key_settings)
        if exchange is not PAPERS_EXCHANGE:
            burst.record.tx.key_power = gain_of(symbols).mean(axis=0, dtype=float)
        yield self.medium.send_key(burst, symbols)
        return key

    def send_data(self, burst: Burst, key: Array | None, power: Array, alpha: Array) -> Phase[None]:
        samples = self._waveform(burst, key, power, alpha) if burst.has_samples else None
        yield self.medium.send_data(burst, Data(power, alpha, samples))

    def _waveform(self, burst: Burst, key: Array | None, power: Array, alpha: Array) -> Array:
        """√((1−α)p)·s0 + √(αp)·s1, with s1 from the key and the block's number."""
        record = burst.record.tx
        rows = burst.sampled
        length = burst.setup.frame.most_data
        s0 = self.messages.samples(burst.blocks[rows], length)
        record.message = scaled(s0, np.sqrt((1 - alpha) * power)[rows])
        if key is None:
            return record.message
        s1 = self.ensemble.samples(burst.blocks[rows], length, key[:, rows])
        record.an = scaled(s1, np.sqrt(alpha * power)[rows])
        return record.message + record.an
