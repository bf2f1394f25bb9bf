"""The nodes, the medium and the meter, wired together."""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import simpy

from swiptsim.coding.coder import Coder
from swiptsim.metering.ahead import Ahead
from swiptsim.metering.closeups import TRACED_BLOCKS
from swiptsim.metering.feedback import BurstFeedback
from swiptsim.metering.meter import Counted, Meter
from swiptsim.metering.observations import Observations
from swiptsim.own.metrics import own_metrics
from swiptsim.own.objects import Own
from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import Stream
from swiptsim.physics.key.own_exchange import checked_exchange
from swiptsim.physics.signals.waveform import SeedEnsemble
from swiptsim.protocol.burst import Burst, Clock, Phase, Process
from swiptsim.protocol.energy_receiver import EnergyReceiver
from swiptsim.protocol.information_receiver import InformationReceiver
from swiptsim.protocol.medium import Medium
from swiptsim.protocol.reflecting_surface import ReflectingSurface
from swiptsim.protocol.setup import Setup
from swiptsim.protocol.transmitter import Transmitter
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Scheme


class Stateful(Protocol):
    def state(self) -> Any: ...

    def restore(self, state: Any) -> None: ...


class Part(NamedTuple):
    """Blocks of one page and one set-up, which a worker has played."""

    stop: int  # the block after the last
    finished: Counted | Observations  # the latter at the run's end, if that is within a page
    estimates: dict[str, Any]  # what the nodes then know of their channels


class Network:
    def __init__(
        self, env: simpy.Environment, scenario: Scenario, scheme: Scheme, own: Own
    ) -> None:
        self.own = own
        self.stated = scenario
        scenario = scheme.settled(scenario)
        exchange = checked_exchange(own.key_exchange)
        self.setup = Setup(scenario, scheme, exchange, start=scenario)
        self.has_sent_keys = False
        self.coders: dict[int, Coder] = {}  # that are ready, by the first block of their stretch
        self.meter = Meter(self.setup, own_metrics(own.metrics, scenario, scheme.learns))
        self.feedback = scheme.feedback = BurstFeedback(scenario, self.meter)
        self.clock = clock = Clock(env, scenario.protocol.block)
        self._medium = medium = Medium(env, scenario)
        self.channels = medium.channels

        ensemble = SeedEnsemble(scenario.seed, "ensemble")
        messages = SeedEnsemble(scenario.seed, "messages")
        keys = _keys(scenario)
        tx = Transmitter(clock, medium, medium.antennas["tx"], keys, ensemble, messages)
        ir = InformationReceiver(clock, medium, medium.antennas["ir"], ensemble)
        ers = [
            EnergyReceiver(clock, medium, medium.antennas[er.label], row)
            for row, er in enumerate(scenario.er_antennas)
        ]
        for process in (tx.run(), ir.run(), *(er.run() for er in ers)):
            env.process(process)
        if scenario.surface:
            env.process(ReflectingSurface(clock, medium, medium.antennas["surface"]).run())
        self._estimators = {
            "tx ir channel": tx.ir_channel,
            "tx er channel": tx.er_channels,
            "ir channel": ir.channel,
        }
        while env.peek() == 0:  # then they wait for the clock, and any other event is a user's
            env.step()

    def configure(self, scenario: Scenario, scheme: Scheme) -> None:
        """Take the set-up and the scheme that hold from the next block on."""
        self.meter.flush()
        scenario = scheme.settled(scenario)
        scheme.configure(scenario)
        first_pilot = self.setup.first_pilot
        if scenario.frame().pilot_every != self.setup.frame.pilot_every:
            first_pilot = self.clock.block  # a new spacing of the pilots starts with one
        self.setup = replace(self.setup, scenario=scenario, scheme=scheme, first_pilot=first_pilot)
        if coder := self.coders.get(self.clock.block):
            self.setup.coder = coder
        self.has_sent_keys |= self.setup.sends_key
        self.channels.configure(scenario, self.clock.block)

    def play_burst(self, most: int) -> Process:
        """One round of the protocol, of at most so many blocks."""
        most = 1 if self.clock.block < TRACED_BLOCKS else min(most, self.setup.scheme.lookahead())
        burst = yield from self._play(most)
        self.keep(burst, self.feedback.kept or burst.count)

    @property
    def can_look_ahead(self) -> bool:
        """A user's policy or key exchange may depend on what happens meanwhile, or be looked at."""
        is_ours = self.setup.scheme.solved and self.own.key_exchange is None
        return bool(is_ours) and self.clock.block >= TRACED_BLOCKS

    def play_ahead(self, most: int) -> Phase[Ahead]:
        """The same in no time. Its blocks count only once they are kept."""
        burst = yield from self._play(min(most, self.setup.scheme.lookahead()), at_once=True)
        return self.meter.look_ahead(burst)

    def keep(self, burst: Burst, count: int) -> None:
        """Count the first blocks of the latest burst, and forget the others."""
        if count < burst.count:
            self.setup.scheme.rewind(count)
            for estimator in self._estimators.values():
                estimator.rewind(count)
        self.clock.block = burst.start + count
        self.meter.read(burst, count)

    def skip_to(self, block: int) -> Process:
        """Pass over blocks of one set-up. Of those, later ones need only the latest pilots."""
        age = (block - 1 - self.setup.first_pilot) % self.setup.frame.pilot_every
        if self.setup.frame.pilot_every > 1 and block - 1 - age >= self.clock.block:
            self.clock.block = block - 1 - age
            yield from self.clock.reach_boundary()
            yield from self._play(1)
        self.clock.block = block

    def _play(self, most: int, at_once: bool = False) -> Phase[Burst]:
        burst = self.feedback.burst = self.clock.plan(self.setup, most)
        if at_once:
            burst.deadline = burst.start * self.setup.scenario.protocol.block
        self._medium.fade(burst)
        yield from self.clock.play(burst)
        return burst

    def part(self, finished: Counted | Observations) -> Part:
        """These blocks, which end now, as a worker hands them over."""
        estimates = {name: each.state() for name, each in self._estimators.items()}
        return Part(self.clock.block, finished, estimates)

    def adopt(self, part: Part) -> None:
        """Go on as if these next blocks had been played here."""
        self.meter.adopt(part.finished, self.clock.block, self.setup)
        for name, estimator in self._estimators.items():
            estimator.restore(part.estimates[name])
        self.clock.block = part.stop

    def state(self) -> dict[str, Any]:
        parts = {name: part.state() for name, part in self._stateful().items()}
        return {"block": self.clock.block, "waiting": self.meter.state(), **parts}

    def restore(self, state: dict[str, Any]) -> None:
        self.clock.block = state["block"]
        self.meter.restore(state.get("waiting"), self.clock.block, self.setup)
        for name, part in self._stateful().items():
            part.restore(state.get(name))

    def idle_exchange_note(self) -> str:
        if self.has_sent_keys:
            return ""
        return self.own.idle_exchange_note(self.setup.start, self.setup.scheme.sends_an)

    def _stateful(self) -> dict[str, Stateful]:
        """What carries state from block to block, by its name in a checkpoint. Draws do not."""
        return {
            **self._estimators,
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
