"""The Tx. It knows the channels only through pilots."""

from dataclasses import dataclass, field

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.draws import Stream
from swiptsim.physics.key import modulate_key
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
    er_channel: Estimator = field(default_factory=Estimator)

    def run(self) -> Process:
        while True:
            burst = yield self.clock.next_burst()
            u = yield from self.hear_ir_pilot(burst)
            v = yield from self.hear_er_pilot(burst)
            power, alpha = self.decide(burst, u, v)
            yield from self.send_pilot(burst)
            key = yield from self.send_key(burst, u)
            yield from self.send_data(burst, key, power, alpha)

    def hear_ir_pilot(self, burst: Burst) -> Phase[Array]:
        """û, with a row per tone."""
        received = yield self.antenna.receive()
        return self.ir_channel.update(burst, received, burst.setup.uplink_pilot)

    def hear_er_pilot(self, burst: Burst) -> Phase[Array]:
        received = yield self.antenna.receive()
        return self.er_channel.update(burst, received, burst.setup.uplink_pilot)

    def decide(self, burst: Burst, u: Array, v: Array) -> tuple[Array, Array]:
        """p and α, from the estimated gains of the tone that carries the data."""
        record = burst.record.tx
        record.h_est = gain_of(u[0])
        record.g_est = gain_of(v[0])
        estimates = Estimates(burst.start, record.h_est, record.g_est, burst.pilot_age)
        decision = burst.setup.scheme.decide(estimates)
        # The amplifier's limit holds even for a policy that was solved for a higher one.
        record.power = np.minimum(decision.power, burst.scenario.tx.peak_power)
        record.alpha = decision.alpha
        record.multipliers = decision.multipliers
        return record.power, record.alpha

    def send_pilot(self, burst: Burst) -> Phase[None]:
        yield self.medium.send_pilot(burst, "tx", burst.setup.downlink_pilot)

    def send_key(self, burst: Burst, u: Array) -> Phase[Array | None]:
        """A fresh key per block, turned back by the phase of û."""
        if not burst.setup.sends_key:
            return None
        settings = burst.scenario.key
        key = burst.record.tx.key = self.keys.take(burst.start, burst.count)
        yield self.medium.send_key(burst, modulate_key(key, settings.psk_order, settings.power, u))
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
