"""The air between the nodes. It takes time, applies the channels and adds the noise."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import simpy

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.draws import Stream, unit_noise
from swiptsim.physics.key import per_symbol
from swiptsim.physics.waveform import SeedEnsemble, scaled
from swiptsim.protocol.antenna import Antenna
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.channels import Channels
from swiptsim.protocol.clock import until
from swiptsim.protocol.meter import Meter
from swiptsim.protocol.signals import Data, Overheard
from swiptsim.scenario.schema import Scenario


class Medium:
    """Each `send_` method returns the event of the phase's end, when the signal has arrived."""

    def __init__(self, env: simpy.Environment, scenario: Scenario, meter: Meter) -> None:
        self._env, self._meter, self._seed = env, meter, scenario.seed
        self.channels = Channels(scenario)
        self.antennas = {node: Antenna(env) for node in ("tx", "ir", "er")}
        self._noise: dict[tuple[str, str], Stream] = {}
        self._sample_noise = SeedEnsemble(self._seed, "data noise")

    def fade(self, burst: Burst) -> None:
        self._u, self._v = self.channels.at(burst.start, burst.count)
        self._meter.note(u=self._u[0], v=self._v[0])

    def wait_for(self, burst: Burst, phase: str) -> simpy.Event:
        return until(self._env, min(burst.phases[phase][0], burst.deadline))

    def send_pilot(self, burst: Burst, sender: str, pilot: float) -> simpy.Event:
        # The IR's pilot goes out on every tone; TDD makes the channels the same both ways.
        channel = {"ir": self._u, "er": self._v[:1], "tx": self._u[:1]}[sender]
        phase, receiver = f"{sender} pilot", "ir" if sender == "tx" else "tx"
        heard = self._with_noise(burst, phase, receiver, channel * pilot)
        return self._deliver(burst, phase, sender, {receiver: heard[:, burst.piloted]})

    def send_key(self, burst: Burst, symbols: Array) -> simpy.Event:
        u, v = (per_symbol(link.astype(np.complex64), len(symbols)) for link in (self._u, self._v))
        at_ir = self._with_noise(burst, "key", "ir", u * symbols)
        at_er = self._with_noise(burst, "key", "er", v * symbols)
        return self._deliver(burst, "key", "tx", {"ir": at_ir, "er": Overheard(at_er, self._v)})

    def send_data(self, burst: Burst, data: Data) -> simpy.Event:
        at_ir = data
        if data.samples is not None:
            ir_samples, er_samples = self._through_both(burst, data.samples)
            at_ir = data._replace(samples=ir_samples)
            self._meter.note(er_samples=er_samples)
        received_power = gain_of(self._v[0]) * data.power
        return self._deliver(burst, "data", "tx", {"ir": at_ir, "er": received_power})

    def _with_noise(self, burst: Burst, phase: str, receiver: str, signal: Array) -> Array:
        if burst.scenario.protocol.ideal:
            return signal
        if (stream := self._noise.get((phase, receiver))) is None:
            stream = Stream(self._seed, f"{phase} noise at {receiver}", unit_noise, len(signal))
            self._noise[phase, receiver] = stream
        return signal + stream.take(burst.start, burst.count) * burst.setup.noise_rms[receiver]

    def _through_both(self, burst: Burst, samples: Array) -> Iterator[Array]:
        rows = burst.sampled
        noise = self._sample_noise.samples(burst.blocks[rows], 2 * samples.shape[1])
        for part, receiver, channel in zip(
            np.hsplit(noise, 2), ("ir", "er"), (self._u, self._v), strict=True
        ):
            heard = scaled(samples, channel[0, rows])
            part *= burst.setup.noise_rms[receiver]
            heard += part
            yield heard

    def _deliver(
        self, burst: Burst, phase: str, sender: str, signals: Mapping[str, Any]
    ) -> simpy.Event:
        def arrive(_: simpy.Event) -> None:
            for receiver, signal in signals.items():
                self.antennas[receiver].deliver(signal)

        self._meter.trace.record(burst, phase, sender, signals)
        end = until(self._env, min(burst.phases[phase][1], burst.deadline))
        end.callbacks.append(arrive)
        return end
