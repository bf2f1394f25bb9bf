"""The air between the nodes. It takes time, applies the channels and adds the noise."""

from collections import deque
from collections.abc import Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import simpy

from swiptsim.physics.arrays import Array, stacked
from swiptsim.physics.beams.beamformers import Beams, beam_gains, through
from swiptsim.physics.channels.steering import reflected
from swiptsim.physics.draws import Stream, per_antenna, standard_normal, unit_noise
from swiptsim.physics.key.exchange import per_symbol
from swiptsim.physics.signals.waveform import SeedEnsemble, scaled
from swiptsim.protocol.burst import Burst, until
from swiptsim.protocol.channels import Channels
from swiptsim.protocol.record import AirRecord
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.sections import LinkSettings, Tx


class Data(NamedTuple):
    """The data phase of each block. `samples` has a row for each block with the waveform on.

    As they are sent, the samples have a further axis in front for the antennas.
    """

    power: Array
    alpha: Array
    beams: Beams
    samples: Array | None
    split: Array | None = None  # which an IR that harvests is told with p and α
    # As it reaches such an IR: the power in W, and samples of the noise that its decoder adds.
    received_power: Array | None = None
    decoder_noise: Array | None = None
    channel: Array | None = None  # on the message's beam, which the paper lets the IR decode with


class Overheard(NamedTuple):
    """A signal at the ER, which (the paper's worst case) knows its own channel exactly."""

    signal: Array
    channel: Array  # through the key's beam
    antennas: Array  # from each antenna


class Antenna:
    """A node's inbox: a simpy.Store with one reader, at a third of the cost."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._arrived: deque[Any] = deque()
        self._listening: simpy.Event | None = None

    def receive(self) -> simpy.Event:
        """The event whose value is the next signal."""
        event = simpy.Event(self._env)
        if self._arrived:
            return event.succeed(self._arrived.popleft())
        self._listening = event
        return event

    def deliver(self, signal: Any) -> None:
        if listening := self._listening:
            self._listening = None
            listening.succeed(signal)
        else:
            self._arrived.append(signal)


class Medium:
    """Each `send_` method returns the event of the phase's end, when the signal has arrived."""

    def __init__(self, env: simpy.Environment, scenario: Scenario) -> None:
        ers = [er.label for er in scenario.er_antennas]
        self.channels = Channels(scenario)
        self.antennas = {node: Antenna(env) for node in ("tx", "ir", *ers, "surface")}
        self._env = env
        self._seed = scenario.seed
        self._noise: dict[str, Stream] = {}  # by name
        self._sample_noise = cache(partial(SeedEnsemble, self._seed))  # likewise
        self._length_terms = Stream(self._seed, "code length", standard_normal, 2)

    def fade(self, burst: Burst) -> None:
        """Set the channels of this burst's blocks."""
        self._u, self._v = self.channels.at(burst.start, burst.count)
        weight = self.channels.weights(burst.start, burst.count)
        burst.record.air = AirRecord(self._u[0], self._v[:, 0], weight)
        if hops := burst.setup.hops:
            tones = np.concatenate([self._u[None], self._v]).swapaxes(0, 1)
            self._paths = [hops.paths(each, burst.start, tone) for tone, each in enumerate(tones)]
        if burst.scenario.code and burst.scenario.code.length == "block":
            burst.record.air.length_terms = self._length_terms.take(burst.start, burst.count)

    def wait_for(self, burst: Burst, phase: str) -> simpy.Event:
        start, _ = burst.phases[phase]
        return until(self._env, min(start, burst.deadline))

    def send_training(self, burst: Burst, link: int, pilot: float) -> simpy.Event:
        """The Tx's matched filter for each of the surface's patterns gives it one path."""
        assert burst.setup.hops
        heard = burst.setup.hops.heard(link, self._paths[0][link] * pilot, burst.start)
        sender = burst.setup.trainers[link]
        return self._deliver(burst, f"{sender} training", sender, {"tx": heard})

    def send_turns(self, burst: Burst, turns: Array) -> simpy.Event:
        """Over a control link of the surface's own, which takes no time."""
        return self._deliver(burst, "steering", "tx", {"surface": turns})

    def reflect(self, burst: Burst, turns: Array) -> simpy.Event:
        """From now on the channels are those through the surface, as the receivers are told."""
        links = np.stack([reflected(paths, turns) for paths in self._paths], axis=1)
        self._u, self._v = links[0], links[1:]
        burst.record.air.u, burst.record.air.v = self._u[0], self._v[:, 0]
        receivers = ["ir", *(er.label for er in burst.scenario.er_antennas)]
        return self._deliver(burst, "reflection", "surface", dict.fromkeys(receivers))

    def send_ir_pilot(self, burst: Burst, pilot: float) -> simpy.Event:
        """On every tone. TDD makes the channels the same both ways."""
        heard = self._at_tx(burst, "ir", self._u * pilot)
        return self._deliver(burst, "ir pilot", "ir", {"tx": heard})

    def send_er_pilot(self, burst: Burst, row: int, pilot: float) -> simpy.Event:
        er = burst.setup.ers[row]
        (heard,) = self._at_tx(burst, er.settings.source, self._v[row, :1] * pilot)
        return self._deliver(burst, er.phase, er.settings.label, {"tx": heard})

    def send_tx_pilot(self, burst: Burst, pilot: float, beams: Beams) -> simpy.Event:
        air = burst.record.air
        self._steer(burst, beams)
        channels = stacked([through(air.u, on) for on in beams.pilots(burst.setup.tx_pilots)])
        air.pilot_u = channels[0]
        heard = self._with_noise(burst, "tx pilot noise at ir", burst.scenario.ir, channels * pilot)
        return self._deliver(burst, "tx pilot", "tx", {"ir": heard[:, burst.piloted]})

    def send_key(self, burst: Burst, symbols: Array, beam: Array) -> simpy.Event:
        """`beam` has each tone's weights."""

        def heard(channel: Array, name: str, receiver: LinkSettings) -> Array:
            signal = per_symbol(channel.astype(np.complex64), len(symbols)) * symbols
            return self._with_noise(burst, f"key noise at {name}", receiver, signal)

        signals: dict[str, Any] = {"ir": heard(through(self._u, beam), "ir", burst.scenario.ir)}
        for er, antennas in zip(burst.scenario.er_antennas, self._v, strict=True):
            v = through(antennas, beam)
            signals[er.label] = Overheard(heard(v, er.source, er), v, antennas)
        return self._deliver(burst, "key", "tx", signals)

    def send_data(self, burst: Burst, data: Data) -> simpy.Event:
        air = burst.record.air
        if data.beams is not self._beams:
            self._steer(burst, data.beams)
        air.gains = burst.record.tx.decision.acting_on(air.gains)
        if data.samples is not None:
            data, air.er_samples = self._received_samples(burst, data)
        if burst.scenario.ir.harvests:
            data = data._replace(received_power=air.gains.per_watt_at_ir(data.alpha) * data.power)
        signals: dict[str, Any] = {"ir": data}
        received_powers = air.gains.per_watt(data.alpha) * data.power
        for er, received_power in zip(burst.scenario.er_antennas, received_powers, strict=True):
            signals[er.label] = received_power
        return self._deliver(burst, "data", "tx", signals)

    def _steer(self, burst: Burst, beams: Beams) -> None:
        air = burst.record.air
        self._beams = beams
        air.gains = beam_gains(air.u, air.v, beams, burst.setup.listeners)

    def _at_tx(self, burst: Burst, sender: str, pilots: Array) -> Array:
        """With each antenna's noise, in the blocks that have pilots: (tones, antennas, blocks)."""
        tx = burst.scenario.tx
        names = per_antenna(f"{sender} pilot noise at tx", tx.antennas)
        heard = [self._with_noise(burst, name, tx, pilots[:, i]) for i, name in enumerate(names)]
        return stacked(heard).swapaxes(0, 1)[..., burst.piloted]

    def _with_noise(
        self, burst: Burst, name: str, receiver: Tx | LinkSettings, signal: Array
    ) -> Array:
        if burst.scenario.protocol.ideal:
            return signal
        if name not in self._noise:
            self._noise[name] = Stream(self._seed, name, unit_noise, len(signal))
        noise = self._noise[name].take(burst.start, burst.count) * receiver.noise**0.5
        signal += noise  # each signal is made for this call, and a new array would cost as much
        return signal

    def _received_samples(self, burst: Burst, data: Data) -> tuple[Data, list[Array]]:
        """The data as it reaches the IR, and the samples at each ER."""
        samples = data.samples
        assert samples is not None
        blocks = burst.blocks[burst.sampled]
        length = samples.shape[-1]

        def noise_of(name: str, length: int = length) -> Array:
            return self._sample_noise(name).samples(blocks, length)

        ir_noise, first_noise = np.hsplit(noise_of("data noise", 2 * length), 2)  # the first ER's
        ir = burst.scenario.ir
        if ir.receiver == "power-splitting":  # only the antenna's noise comes before the splitter
            data = data._replace(decoder_noise=ir_noise * (ir.noise - ir.antenna_noise) ** 0.5)
            share = ir.antenna_noise / ir.noise
            ir_noise = noise_of("data noise at the antenna of ir") * share**0.5
        noises = [ir_noise]
        for er in burst.scenario.er_antennas:
            is_first = er.source == "er"
            noises.append(first_noise if is_first else noise_of(f"data noise at {er.source}"))

        received = []
        channels = [self._u[0], *self._v[:, 0]]
        for link, channel, noise in zip(burst.scenario.links, channels, noises, strict=True):
            noise *= link.noise**0.5
            signal = scaled(samples[0], channel[0, burst.sampled])
            for sent, own in zip(samples[1:], channel[1:], strict=True):
                signal += scaled(sent, own[burst.sampled])
            signal += noise
            received.append(signal)
        on_beam = through(self._u[0], data.beams.message)
        return data._replace(samples=received[0], channel=on_beam), received[1:]

    def _deliver(
        self, burst: Burst, phase: str, sender: str, signals: Mapping[str, Any]
    ) -> simpy.Event:
        def arrive(_: simpy.Event) -> None:
            for receiver, signal in signals.items():
                self.antennas[receiver].deliver(signal)

        burst.record.air.transmissions.append((phase, sender, tuple(signals)))
        _, end = burst.phases[phase]
        arrival = until(self._env, min(end, burst.deadline))
        arrival.callbacks.append(arrive)
        return arrival
