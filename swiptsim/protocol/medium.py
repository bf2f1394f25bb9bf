"""The air between the nodes. It takes time, applies the channels and adds the noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import simpy

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.draws import Stream, standard_normal, unit_noise
from swiptsim.physics.key import per_symbol
from swiptsim.physics.waveform import SeedEnsemble, scaled
from swiptsim.protocol.antenna import Antenna
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.channels import Channels
from swiptsim.protocol.clock import until
from swiptsim.protocol.record import AirRecord, Transmission
from swiptsim.protocol.signals import Data, Overheard
from swiptsim.scenario.schema import Scenario


class Medium:
    """Each `send_` method returns the event of the phase's end, when the signal has arrived."""

    def __init__(self, env: simpy.Environment, scenario: Scenario) -> None:
        self.channels = Channels(scenario)
        self.antennas = {node: Antenna(env) for node in ("tx", "ir", "er")}
        self._env = env
        self._seed = scenario.seed
        self._noise: dict[tuple[str, str], Stream] = {}  # by phase and receiver
        self._sample_noise = SeedEnsemble(self._seed, "data noise")
        self._length_terms = Stream(self._seed, "code length", standard_normal, 2)

    def fade(self, burst: Burst) -> None:
        """Set the channels of this burst's blocks."""
        self._u, self._v = self.channels.at(burst.start, burst.count)
        burst.record.air = AirRecord(self._u[0], self._v[0])
        if burst.scenario.code and burst.scenario.code.length == "block":
            burst.record.air.length_terms = self._length_terms.take(burst.start, burst.count)

    def wait_for(self, burst: Burst, phase: str) -> simpy.Event:
        start, _ = burst.phases[phase]
        return until(self._env, min(start, burst.deadline))

    def send_pilot(self, burst: Burst, sender: str, pilot: float) -> simpy.Event:
        # The IR's pilot goes out on every tone; TDD makes the channels the same both ways.
        channel = {"ir": self._u, "er": self._v[:1], "tx": self._u[:1]}[sender]
        phase = f"{sender} pilot"
        receiver = "ir" if sender == "tx" else "tx"
        heard = self._with_noise(burst, phase, receiver, channel * pilot)
        return self._deliver(burst, phase, sender, {receiver: heard[:, burst.piloted]})

    def send_key(self, burst: Burst, symbols: Array) -> simpy.Event:
        u = per_symbol(self._u.astype(np.complex64), len(symbols))
        v = per_symbol(self._v.astype(np.complex64), len(symbols))
        at_ir = self._with_noise(burst, "key", "ir", u * symbols)
        at_er = self._with_noise(burst, "key", "er", v * symbols)
        return self._deliver(burst, "key", "tx", {"ir": at_ir, "er": Overheard(at_er, self._v)})

    def send_data(self, burst: Burst, data: Data) -> simpy.Event:
        at_ir = data
        if data.samples is not None:
            ir_samples, burst.record.air.er_samples = self._samples_at_both(burst, data.samples)
            at_ir = data._replace(samples=ir_samples)
        received_power = gain_of(self._v[0]) * data.power
        return self._deliver(burst, "data", "tx", {"ir": at_ir, "er": received_power})

    def _with_noise(self, burst: Burst, phase: str, receiver: str, signal: Array) -> Array:
        if burst.scenario.protocol.ideal:
            return signal
        if (phase, receiver) not in self._noise:
            name = f"{phase} noise at {receiver}"
            self._noise[phase, receiver] = Stream(self._seed, name, unit_noise, len(signal))
        noise = self._noise[phase, receiver].take(burst.start, burst.count)
        return signal + noise * burst.setup.noise_rms[receiver]

    def _samples_at_both(self, burst: Burst, samples: Array) -> tuple[Array, Array]:
        rows = burst.sampled
        noise = self._sample_noise.samples(burst.blocks[rows], 2 * samples.shape[1])
        ir_noise, er_noise = np.hsplit(noise, 2)
        ir_noise *= burst.setup.noise_rms["ir"]
        er_noise *= burst.setup.noise_rms["er"]
        at_ir = scaled(samples, self._u[0, rows])
        at_er = scaled(samples, self._v[0, rows])
        at_ir += ir_noise
        at_er += er_noise
        return at_ir, at_er

    def _deliver(
        self, burst: Burst, phase: str, sender: str, signals: Mapping[str, Any]
    ) -> simpy.Event:
        def arrive(_: simpy.Event) -> None:
            for receiver, signal in signals.items():
                self.antennas[receiver].deliver(signal)

        burst.record.air.transmissions.append(Transmission(phase, sender, tuple(signals)))
        _, end = burst.phases[phase]
        arrival = until(self._env, min(end, burst.deadline))
        arrival.callbacks.append(arrive)
        return arrival
