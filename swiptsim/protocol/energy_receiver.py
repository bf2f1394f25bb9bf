"""The ER. It harvests, and it listens: the paper's worst case counts it as doing both."""

import math
from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.eavesdropping import FAINT_HINT
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.clock import Phase, Process
from swiptsim.protocol.node import Node
from swiptsim.protocol.signals import Overheard


@dataclass
class EnergyReceiver(Node):
    def run(self) -> Process:
        while True:
            burst = yield self.clock.next_burst()
            yield from self.send_pilot(burst)
            yield from self.overhear_key(burst)
            yield from self.harvest(burst)

    def send_pilot(self, burst: Burst) -> Phase[None]:
        """A dishonest ER scales its pilot, so that the Tx misjudges g."""
        if not burst.scenario.er_sends_pilots:
            return
        yield self.medium.wait_for(burst, "er pilot")
        pilot = burst.setup.er_pilot * math.sqrt(burst.scenario.er.pilot_offset)
        yield self.medium.send_pilot(burst, "er", pilot)

    def overhear_key(self, burst: Burst) -> Phase[None]:
        if burst.setup.sends_key:
            overheard = yield self.antenna.receive()
            if burst.setup.er_listens:
                self._attack_key(burst, overheard)

    def harvest(self, burst: Burst) -> Phase[None]:
        received_power = yield self.antenna.receive()
        burst.record.er.harvested = burst.setup.harvester(received_power)

    def _attack_key(self, burst: Burst, overheard: Overheard) -> None:
        """Guess the key; with a stolen ensemble, also list the keys that are worth a try."""
        record = burst.record.er
        setup = burst.setup
        trials = burst.scenario.er.key_trials
        heard, v = overheard
        hint = self._hint(burst, v)
        record.key_symbols = heard
        record.guessed_key = setup.exchange.guess(heard, v, hint, setup.key_settings)
        if trials and not setup.er_tries_all:
            record.tried_keys = setup.exchange.rank(heard, v, hint, setup.key_settings, trials)

    def _hint(self, burst: Burst, v: Array) -> Array:
        """What a line of sight, or its own correlated channel, tells it of the IR's phase."""
        offset, slope = burst.setup.er_hint
        steady = offset + FAINT_HINT
        return steady + slope * v if slope else np.array([[steady]] * len(v))
