"""The IR. It knows the key only from the symbols that it receives."""

from dataclasses import dataclass, field

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.signals.waveform import SeedEnsemble, equalised, scaled
from swiptsim.protocol.burst import Burst, Phase, Process
from swiptsim.protocol.medium import Data
from swiptsim.protocol.node import Estimator, Node


@dataclass
class InformationReceiver(Node):
    ensemble: SeedEnsemble
    channel: Estimator = field(default_factory=Estimator)

    def run(self) -> Process:
        while True:
            burst = yield self.clock.next_burst()
            yield from self.train_surface(burst, link=0)
            yield from self.send_pilot(burst)
            u_est = yield from self.hear_tx_pilot(burst)
            key = yield from self.decode_key(burst, u_est)
            data = yield self.antenna.receive()
            data = self.split_and_harvest(burst, data)
            self.cancel_an(burst, data, key, u_est)
            self.detect_bits(burst, data)

    def send_pilot(self, burst: Burst) -> Phase[None]:
        yield self.medium.send_ir_pilot(burst, burst.setup.uplink_pilot)

    def hear_tx_pilot(self, burst: Burst) -> Phase[Array]:
        """ũ, the IR's own estimate of its channel, with a row per pilot. The first is the AN's."""
        received = yield self.antenna.receive()
        u_est = self.channel.update(burst, received, burst.setup.downlink_pilot)
        burst.record.ir.u_est = u_est[0]
        if burst.scenario.decodes_with_estimate:  # it holds until the message tilts
            burst.record.ir.message_u_est = u_est[-1]
        return u_est

    def decode_key(self, burst: Burst, u_est: Array) -> Phase[Array | None]:
        if not burst.setup.sends_key:
            return None
        record = burst.record.ir
        symbols = record.key_symbols = yield self.antenna.receive()
        record.key = burst.setup.exchange.decode(symbols, u_est[:1], burst.setup.key_settings)
        return record.key

    def split_and_harvest(self, burst: Burst, data: Data) -> Data:
        """The decoder's part of the data. The rest is harvested, AN and all."""
        splitter = burst.setup.receivers.splitter
        if not splitter or data.split is None or data.received_power is None:
            return data
        burst.record.ir.harvested = splitter.harvest(data.received_power, data.split)
        if data.samples is None or data.decoder_noise is None:
            return data
        samples = scaled(data.samples, burst.decoders_amplitude) + data.decoder_noise
        return data._replace(samples=samples)

    def cancel_an(self, burst: Burst, data: Data, key: Array | None, u_est: Array) -> None:
        """Subtract ũ·√(αp)·s1 from the samples, with s1 generated from the key as decoded."""
        record = burst.record.ir
        if burst.scenario.decodes_with_estimate:
            record.message_u_est = data.beams.from_pilots(u_est, data.beams.message)
        record.samples = record.cleaned_samples = data.samples
        if data.samples is not None and key is not None and burst.scenario.cancels_an:
            rows = burst.sampled
            s1 = self.ensemble.samples(burst.blocks[rows], data.samples.shape[1], key[:, rows])
            amplitude = (u_est[0] * np.sqrt(data.alpha * data.power))[rows]
            copy = scaled(s1, amplitude * burst.decoders_amplitude)
            record.cleaned_samples = data.samples - copy

    def detect_bits(self, burst: Burst, data: Data) -> None:
        """Take the constellation's point that is nearest to each sample."""
        record = burst.record.ir
        constellation = burst.scenario.constellation
        if constellation and record.cleaned_samples is not None:
            u = data.channel if record.message_u_est is None else record.message_u_est
            amplitude = (u * np.sqrt((1 - data.alpha) * data.power))[burst.sampled]
            samples = equalised(record.cleaned_samples, amplitude * burst.decoders_amplitude)
            record.ranks = constellation.nearest(samples)
