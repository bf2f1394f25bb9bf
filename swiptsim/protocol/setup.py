"""A scenario and its scheme, with the constants that the nodes need, worked out once."""

from functools import cached_property

from swiptsim.model.harvester import harvester_of
from swiptsim.model.links import mean_gains, phase_hint
from swiptsim.model.pilots import downlink_pilot, er_pilot, uplink_pilot
from swiptsim.physics.key_exchange import PAPERS_EXCHANGE, KeyExchange, KeySettings
from swiptsim.policy.code.coder import Coder, CodeSetup, coder_for
from swiptsim.policy.code.movement import assumed_setup
from swiptsim.policy.key_errors import key_settings
from swiptsim.policy.schemes.base import Scheme
from swiptsim.protocol.fields import blocks_at_once
from swiptsim.scenario.checks import check_frame
from swiptsim.scenario.schema import Scenario

# Arrays that grow with the samples or the ER's trials should still fit the processor's cache.
CACHED_SAMPLES = 2**16
CACHED_KEY_CANDIDATES = 2**18
USUAL_KEY_SYMBOLS = 8  # the ER's search of a longer key gets shorter bursts


class Setup:
    """What holds from one change of the scenario to the next.

    Attributes:
        start: The scenario at the run's start.
        first_pilot: The block from which `protocol.pilot_every` counts.
        er_listens: Whether the key can go wrong or be guessed.
        sends_key: Whether a key is sent at all.
        er_tries_all: Whether the ER has time to try every key.
    """

    def __init__(
        self,
        scenario: Scenario,
        scheme: Scheme,
        exchange: KeyExchange,
        first_pilot: int,
        start: Scenario,
    ) -> None:
        # A given policy may send a key that the scenario's own does not.
        check_frame(scenario, scheme.sends_an)
        self.scenario = scenario
        self.start = start
        self.scheme = scheme
        self.exchange = exchange
        self.first_pilot = first_pilot
        self.frame = scenario.frame(scheme.sends_an)
        self.noise_rms = {node: getattr(scenario, node).noise ** 0.5 for node in ("tx", "ir", "er")}
        self.harvester = harvester_of(scenario)
        self.uplink_pilot = uplink_pilot(scenario.protocol)
        self.er_pilot = er_pilot(scenario)
        self.downlink_pilot = downlink_pilot(scenario.protocol)
        # The ideal protocol takes the key for granted, unless someone needs the key itself.
        trials = scenario.er.key_trials
        is_at_risk = not scenario.protocol.ideal or trials > 0
        self.sends_key = scheme.sends_an and (is_at_risk or scenario.waveform.every > 0)
        self.er_listens = self.sends_key and (is_at_risk or exchange is not PAPERS_EXCHANGE)
        self.er_tries_all = trials >= scenario.key.possibilities
        self.er_hint = phase_hint(scenario)
        self.max_burst = self._max_burst()

    @cached_property
    def code(self) -> CodeSetup:
        """What the Tx's code assumes. Like `coder`, it is only for a scenario with a code."""
        return CodeSetup.of(assumed_setup(self.scenario, self.start), self.frame, self.exchange)

    @cached_property
    def coder(self) -> Coder:
        return coder_for(self.code)

    @cached_property
    def key_settings(self) -> KeySettings:
        return key_settings(self.scenario)

    @cached_property
    def mean_g(self) -> float:
        _, mean_g = mean_gains(self.scenario)
        return mean_g

    def _max_burst(self) -> int:
        scenario = self.scenario
        limits = [scenario.engine.max_burst, blocks_at_once(scenario)]
        if every := scenario.waveform.every:
            limits.append(max(1, CACHED_SAMPLES // int(self.frame.symbols)) * every)
        if scenario.er.key_trials and not self.er_tries_all:
            length = max(1, scenario.key.symbols // USUAL_KEY_SYMBOLS)
            candidates = scenario.er.key_trials * scenario.key.psk_order * length
            limits.append(max(1, CACHED_KEY_CANDIDATES // candidates))
        return min(limits)
