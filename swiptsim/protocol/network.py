"""The three nodes, the medium and the meter, wired together."""

from typing import Any

import numpy as np
import simpy

from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import Stream
from swiptsim.physics.waveform import SeedEnsemble
from swiptsim.protocol.antenna import Antenna
from swiptsim.protocol.clock import Clock, Process
from swiptsim.protocol.controller import Controller
from swiptsim.protocol.energy_receiver import EnergyReceiver
from swiptsim.protocol.event_trace import TRACED_BLOCKS
from swiptsim.protocol.information_receiver import InformationReceiver
from swiptsim.protocol.medium import Medium
from swiptsim.protocol.meter import Meter
from swiptsim.protocol.setup import Setup
from swiptsim.protocol.transmitter import Transmitter
from swiptsim.results.ledger import Ledger
from swiptsim.scenario.schema import Scenario


class Network:
    def __init__(self, env: simpy.Environment, scenario: Scenario, policy: Any) -> None:
        self.clock, self.ledger = Clock(env, scenario.protocol.block), Ledger(scenario)
        self.meter, self.controller = Meter(scenario, self.ledger), Controller(scenario, policy)
        self._medium, seed = Medium(env, scenario, self.meter), scenario.seed
        self._setup = Setup(scenario, self.controller.uses_an, first_pilot=0)

        def wiring(node: str) -> tuple[Clock, Medium, Antenna, Meter]:
            return self.clock, self._medium, self._medium.antennas[node], self.meter

        def draw_keys(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
            return rng.integers(scenario.key.psk_order, size=shape, dtype=np.int16)

        keys = Stream(seed, "keys", draw_keys, scenario.key.symbols)
        ensemble, messages = SeedEnsemble(seed, "ensemble"), SeedEnsemble(seed, "messages")
        tx = Transmitter(*wiring("tx"), self.controller, keys, ensemble, messages)
        ir = InformationReceiver(*wiring("ir"), ensemble)
        for node in (tx, ir, EnergyReceiver(*wiring("er"))):
            env.process(node.run())

        # Whatever carries state from one block to the next. Random draws do not.
        self._stateful: dict[str, Any] = {
            "tx ir channel": tx.ir_channel,
            "tx er channel": tx.er_channel,
            "ir channel": ir.channel,
            "ledger": self.ledger,
            "events": self.meter.trace,
            **self.meter.stores,
            **({"learner": self.controller.learner} if self.controller.learner else {}),
        }

    def configure(self, scenario: Scenario, policy: Any) -> None:
        """The set-up and the policy that hold from the next block on."""
        self.meter.flush()
        self.controller.policy = policy
        if self.controller.learner:
            self.controller.learner.configure(scenario)
        # A new spacing of the pilots starts with one.
        first_pilot, block = self._setup.first_pilot, self.clock.block
        if scenario.frame().pilot_every != self._setup.frame.pilot_every:
            first_pilot = block
        self._setup = Setup(scenario, self.controller.uses_an, first_pilot)
        self._medium.channels.configure(scenario, block)

    def play_burst(self, most: int) -> Process:
        block, learner = self.clock.block, self.controller.learner
        most = 1 if block < TRACED_BLOCKS else min(most, self.controller.lookahead(block))
        burst = self.clock.plan(self._setup, most)
        self._medium.fade(burst)
        yield from self.clock.play(burst)
        if learner:
            lam, mu = (np.full(burst.count, price) for price in learner.multipliers)
            self.meter.note(**{"lambda": lam, "mu": mu})
        self.meter.close(burst)

    def state(self) -> dict[str, Any]:
        parts = {name: part.state() for name, part in self._stateful.items()}
        return {"block": self.clock.block, "waiting": self.meter.state(), **parts}

    def restore(self, state: dict[str, Any]) -> None:
        self.clock.block = state["block"]
        self.meter.restore(state.get("waiting"), self.clock.block, self._setup)
        for name, part in self._stateful.items():
            part.restore(state[name])
