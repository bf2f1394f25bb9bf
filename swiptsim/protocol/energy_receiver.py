"""An ER. It harvests, and it listens: the paper's worst case counts it as doing both."""

import math
from dataclasses import dataclass

from swiptsim.physics.key.exchange import hint_from
from swiptsim.protocol.burst import Burst, Phase, Process
from swiptsim.protocol.medium import Overheard
from swiptsim.protocol.node import Node
from swiptsim.protocol.setup import ErSetup


@dataclass
class EnergyReceiver(Node):
    row: int  # which of the ERs it is. One with several antennas has a process for each

    def run(self) -> Process:
        while True:
            burst = yield self.clock.next_burst()
            me = burst.setup.ers[self.row]
            yield from self.train_surface(burst, 1 + self.row, me.settings.pilot_offset)
            yield from self.send_pilot(burst, me)
            yield from self.overhear_key(burst, me)
            yield from self.harvest(burst, me)

    def send_pilot(self, burst: Burst, me: ErSetup) -> Phase[None]:
        """A dishonest ER scales its pilot, so that the Tx misjudges g."""
        if not me.settings.sends_pilots:
            return
        yield self.medium.wait_for(burst, me.phase)
        pilot = me.pilot * math.sqrt(me.settings.pilot_offset)
        yield self.medium.send_er_pilot(burst, self.row, pilot)

    def overhear_key(self, burst: Burst, me: ErSetup) -> Phase[None]:
        if burst.setup.sends_key:
            overheard = yield self.antenna.receive()
            if burst.setup.er_listens and me.settings.listens:
                self._attack_key(burst, me, overheard)

    def harvest(self, burst: Burst, me: ErSetup) -> Phase[None]:
        received_power = yield self.antenna.receive()
        burst.record.ers[self.row].harvested = me.harvester(received_power)

    def _attack_key(self, burst: Burst, me: ErSetup, overheard: Overheard) -> None:
        """Guess the key; with a stolen ensemble, also list the keys that are worth a try."""
        record = burst.record.ers[self.row]
        exchange = burst.setup.exchange
        trials = me.settings.key_trials
        heard, v, antennas = overheard
        hint = hint_from(*me.hint, antennas, v)
        record.key_symbols = heard
        record.guessed_key = exchange.guess(heard, v, hint, me.key_settings)
        if trials and not me.tries_all:
            record.tried_keys = exchange.rank(heard, v, hint, me.key_settings, trials)
