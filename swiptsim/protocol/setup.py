"""A scenario with the constants that the nodes need in every block, worked out once."""

from swiptsim.physics.estimation import downlink_pilot, uplink_pilot
from swiptsim.physics.harvester import harvester_of
from swiptsim.physics.links import phase_hint
from swiptsim.protocol.fields import blocks_at_once
from swiptsim.scenario.checks import check_frame
from swiptsim.scenario.schema import Scenario

# Arrays that grow with the samples or the ER's trials should still fit the processor's cache.
CACHED_VALUES = 2**16
USUAL_KEY_SYMBOLS = 8  # the ER's search of a longer key gets shorter bursts


class Setup:
    def __init__(self, scenario: Scenario, uses_an: bool, first_pilot: int) -> None:
        check_frame(scenario, uses_an)  # a given policy may send a key that the scheme does not
        self.first_pilot = first_pilot  # the block from which pilot_every counts
        protocol, trials, every = scenario.protocol, scenario.er.key_trials, scenario.waveform.every
        self.scenario, self.frame = scenario, scenario.frame(uses_an)
        self.noise_rms = {node: getattr(scenario, node).noise ** 0.5 for node in ("tx", "ir", "er")}
        self.harvester = harvester_of(scenario)
        self.uplink_pilot, self.downlink_pilot = uplink_pilot(protocol), downlink_pilot(protocol)
        # The ideal protocol takes the key for granted, unless someone needs the key itself.
        self.er_listens = uses_an and (not protocol.ideal or trials > 0)
        self.sends_key = self.er_listens or (uses_an and every > 0)
        self.er_tries_all = trials >= scenario.key.possibilities
        self.er_hint = phase_hint(scenario)
        self.max_burst = min(scenario.engine.max_burst, blocks_at_once(scenario))
        if every:
            blocks = max(1, CACHED_VALUES // int(self.frame.symbols))
            self.max_burst = min(self.max_burst, blocks * every)
        if trials and not self.er_tries_all:
            length = max(1, scenario.key.symbols // USUAL_KEY_SYMBOLS)
            blocks = max(1, 4 * CACHED_VALUES // (trials * scenario.key.psk_order * length))
            self.max_burst = min(self.max_burst, blocks)
