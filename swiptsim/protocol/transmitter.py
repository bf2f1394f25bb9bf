"""The Tx. It knows the channels only through pilots."""

from dataclasses import dataclass, field

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.draws import Stream
from swiptsim.physics.key import modulate_key
from swiptsim.physics.waveform import SeedEnsemble, scaled
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.clock import Process
from swiptsim.protocol.controller import Controller
from swiptsim.protocol.node import Estimator, Node
from swiptsim.protocol.signals import Data


@dataclass
class Transmitter(Node):
    controller: Controller
    keys: Stream
    ensemble: SeedEnsemble
    messages: SeedEnsemble
    ir_channel: Estimator = field(default_factory=Estimator)
    er_channel: Estimator = field(default_factory=Estimator)

    def run(self) -> Process:
        while True:
            burst = yield self.clock.next_burst()
            setup, settings = burst.setup, burst.scenario.key
            u = self.ir_channel.update(burst, (yield self.antenna.receive()), setup.uplink_pilot)
            v = self.er_channel.update(burst, (yield self.antenna.receive()), setup.uplink_pilot)
            h, g = gain_of(u[0]), gain_of(v[0])
            power, alpha = self.controller.decide(burst, h, g)
            self.meter.note(h_est=h, g_est=g, power_w=power, alpha=alpha)
            yield self.medium.send_pilot(burst, "tx", setup.downlink_pilot)
            key = None
            if setup.sends_key:
                key = self.keys.take(burst.start, burst.count)
                self.meter.note(sent_key=key)
                symbols = modulate_key(key, settings.psk_order, settings.power, u)
                yield self.medium.send_key(burst, symbols)
            samples = self.waveform(burst, key, power, alpha)
            yield self.medium.send_data(burst, Data(power, alpha, samples))

    def waveform(self, burst: Burst, key: Array | None, power: Array, alpha: Array) -> Array | None:
        """√((1−α)p)·s0 + √(αp)·s1, with s1 from the key and the block's number."""
        if not burst.scenario.waveform.every or not len(rows := burst.sampled):
            return None
        length = burst.setup.frame.most_data
        message = self.messages.samples(burst.blocks[rows], length)
        message = scaled(message, np.sqrt((1 - alpha) * power)[rows])
        self.meter.note(message=message)
        if key is None:
            return message
        an = self.ensemble.samples(burst.blocks[rows], length, key[:, rows])
        an = scaled(an, np.sqrt(alpha * power)[rows])
        self.meter.note(an=an)
        return message + an
