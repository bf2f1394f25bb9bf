"""The IR. It knows the key only from the symbols that it receives."""

from dataclasses import dataclass, field

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.key import demodulate_key
from swiptsim.physics.waveform import SeedEnsemble, scaled
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.clock import Process
from swiptsim.protocol.node import Estimator, Node
from swiptsim.protocol.signals import Data


@dataclass
class InformationReceiver(Node):
    ensemble: SeedEnsemble
    channel: Estimator = field(default_factory=Estimator)

    def run(self) -> Process:
        while True:
            burst = yield self.clock.next_burst()
            setup = burst.setup
            yield self.medium.send_pilot(burst, "ir", setup.uplink_pilot)
            (u,) = self.channel.update(burst, (yield self.antenna.receive()), setup.downlink_pilot)
            self.meter.note(ir_estimate=u)
            key = None
            if setup.sends_key:
                symbols = yield self.antenna.receive()
                key = demodulate_key(symbols, burst.scenario.key.psk_order)
                self.meter.note(ir_symbols=symbols, decoded_key=key)
            data = yield self.antenna.receive()
            if data.samples is not None:
                self.cancel_an(burst, data, key, u)

    def cancel_an(self, burst: Burst, data: Data, key: Array | None, u: Array) -> None:
        """Subtract ũ·√(αp)·s1, with s1 generated from the key as it was decoded."""
        assert data.samples is not None
        cleaned, rows = data.samples, burst.sampled
        if key is not None and burst.scenario.cancels_an:
            an = self.ensemble.samples(burst.blocks[rows], cleaned.shape[1], key[:, rows])
            cleaned = cleaned - scaled(an, (u * np.sqrt(data.alpha * data.power))[rows])
        self.meter.note(ir_samples=data.samples, cleaned_samples=cleaned)
