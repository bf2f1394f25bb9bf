"""The nodes, the medium and the meter, wired together."""

from typing import Any, Protocol

import numpy as np
import simpy

from swiptsim.errors import InputError
from swiptsim.metering.event_trace import TRACED_BLOCKS
from swiptsim.metering.feedback import FeedbackLoop
from swiptsim.metering.meter import Meter
from swiptsim.metering.own_metrics import Asked
from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import Stream
from swiptsim.physics.key_exchange import KeyExchange
from swiptsim.physics.waveform import SeedEnsemble
from swiptsim.protocol.clock import Clock, Process
from swiptsim.protocol.energy_receiver import EnergyReceiver
from swiptsim.protocol.information_receiver import InformationReceiver
from swiptsim.protocol.medium import Medium
from swiptsim.protocol.setup import Setup
from swiptsim.protocol.transmitter import Transmitter
from swiptsim.run.feedback import BurstFeedback
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Scheme


class Stateful(Protocol):
    def state(self) -> Any: ...

    def restore(self, state: Any) -> None: ...


class Network:
    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        scheme: Scheme,
        exchange: KeyExchange,
        metrics: Asked,
    ) -> None:
        self.setup = Setup(scenario, scheme, exchange, first_pilot=0, start=scenario)
        self.has_sent_keys = False
        self.meter = Meter(self.setup, metrics)
        self.feedback = scheme.feedback = BurstFeedback(FeedbackLoop(scenario), self.meter)
        self.clock = clock = Clock(env, scenario.protocol.block)
        self._medium = medium = Medium(env, scenario)
        self.channels = medium.channels

        ensemble = SeedEnsemble(scenario.seed, "ensemble")
        messages = SeedEnsemble(scenario.seed, "messages")
        keys = _keys(scenario)
        self._tx = Transmitter(clock, medium, medium.antennas["tx"], keys, ensemble, messages)
        self._ir = InformationReceiver(clock, medium, medium.antennas["ir"], ensemble)
        ers = [
            EnergyReceiver(clock, medium, medium.antennas[er.label], row)
            for row, er in enumerate(scenario.er_antennas)
        ]
        for process in (self._tx.run(), self._ir.run(), *(er.run() for er in ers)):
            env.process(process)

    def configure(self, scenario: Scenario, scheme: Scheme) -> None:
        """Take the set-up and the scheme that hold from the next block on."""
        self.meter.flush()
        scheme.configure(scenario)
        first_pilot = self.setup.first_pilot
        if scenario.frame().pilot_every != self.setup.frame.pilot_every:
            first_pilot = self.clock.block  # a new spacing of the pilots starts with one
        self.setup = Setup(scenario, scheme, self.setup.exchange, first_pilot, self.setup.start)
        self.has_sent_keys |= self.setup.sends_key
        self.channels.configure(scenario, self.clock.block)

    def play_burst(self, most: int) -> Process:
        """One round of the protocol, of at most so many blocks."""
        block = self.clock.block
        most = 1 if block < TRACED_BLOCKS else min(most, self.setup.scheme.lookahead())
        burst = self.feedback.burst = self.clock.plan(self.setup, most)
        self._medium.fade(burst)
        yield from self.clock.play(burst)
        count = self.feedback.kept or burst.count
        if count < burst.count:
            for estimator in (self._tx.ir_channel, self._tx.er_channels, self._ir.channel):
                estimator.rewind(count)
        self.clock.block = burst.start + count
        self.meter.read(burst, count)

    def state(self) -> dict[str, Any]:
        parts = {name: part.state() for name, part in self._stateful().items()}
        asked = {"metrics": self._asked_for} if self.meter.own else {}
        return {"block": self.clock.block, "waiting": self.meter.state(), **parts, **asked}

    def restore(self, state: dict[str, Any]) -> None:
        self.clock.block = state["block"]
        self.meter.restore(state.get("waiting"), self.clock.block, self.setup)
        for name, part in self._stateful().items():
            part.restore(state.get(name))

    def require_same_metrics(self, state: dict[str, Any]) -> None:
        """Their sums are in the checkpoint, but their functions are not."""
        if (stored := state.get("metrics", [])) != self._asked_for:
            raise InputError(
                f"cannot resume with other metrics: the run has {', '.join(stored) or 'none'} "
                f"of its own, and was now given {', '.join(self._asked_for) or 'none'}"
            )

    @property
    def _asked_for(self) -> list[str]:
        return sorted(metric.name for metric in self.meter.own)

    def _stateful(self) -> dict[str, Stateful]:
        """What carries state from block to block, by its name in a checkpoint. Draws do not."""
        return {
            "tx ir channel": self._tx.ir_channel,
            "tx er channel": self._tx.er_channels,
            "ir channel": self._ir.channel,
            "ledger": self.meter.statistics,
            "decoding cost": self.meter.decoding_cost,
            "events": self.meter.trace,
            "learner": self.setup.scheme,
            "feedback": self.feedback.loop,
            **self.meter.stores,
        }


def _keys(scenario: Scenario) -> Stream:
    def draw(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.integers(scenario.key.psk_order, size=shape, dtype=np.int16)

    return Stream(scenario.seed, "keys", draw, scenario.key.symbols)
