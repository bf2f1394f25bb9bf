"""A scenario and its scheme, with the constants that the nodes need, worked out once."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swiptsim.coding.coder import Coder, coder_for
from swiptsim.coding.setup import CodeSetup
from swiptsim.model.links import mean_gains, phase_hints, surface_of
from swiptsim.model.movement import assumed_setup
from swiptsim.model.pilots import downlink_pilot, uplink_pilots, uplink_powers
from swiptsim.model.receivers import harvester_of, key_settings, receivers_of
from swiptsim.physics.arrays import Array
from swiptsim.physics.channels.surface import Hops
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import PAGE
from swiptsim.physics.key.exchange import PAPERS_EXCHANGE, KeyExchange, KeyPlan
from swiptsim.protocol.channels import blocks_at_once
from swiptsim.scenario.checks.consistency import check_frame
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.frame import Frame
from swiptsim.schemes.base import Scheme

# Arrays that grow with the samples or the ER's trials should still fit the processor's cache.
CACHED_SAMPLES = 2**16
CACHED_KEY_CANDIDATES = 2**18
USUAL_KEY_SYMBOLS = 8  # the ER's search of a longer key gets shorter bursts


@dataclass(eq=False)
class Setup:
    """What holds from one change of the scenario to the next.

    Attributes:
        start: The scenario at the run's start.
        first_pilot: The block from which `protocol.pilot_every` counts.
        er_listens: Whether the key can go wrong or be guessed.
        sends_key: Whether a key is sent at all.
    """

    scenario: Scenario
    scheme: Scheme
    exchange: KeyExchange
    start: Scenario
    first_pilot: int = 0

    def __post_init__(self) -> None:
        scenario, scheme = self.scenario, self.scheme
        # A given policy may send a key that the scenario's own does not.
        check_frame(scenario, scheme.sends_an)
        self.frame = scenario.frame(scheme.sends_an)
        self.uplink_powers = uplink_powers(scenario)
        self.uplink_pilot, *er_pilots = uplink_pilots(scenario)
        each = enumerate(zip(er_pilots, phase_hints(scenario), strict=True))
        self.ers = [ErSetup(scenario, self.frame, row, *own) for row, own in each]
        self.receivers = receivers_of(scenario)
        self.listeners = self.receivers.listeners
        self.er_pilots = np.array(er_pilots)[:, None, None]
        self.downlink_pilot = downlink_pilot(scenario.protocol)
        self.tx_pilots = scenario.tx_pilots
        # The ideal protocol takes the key for granted, unless someone needs the key itself.
        has_trials = any(er.key_trials for er in scenario.er_antennas)
        is_at_risk = not scenario.protocol.ideal or has_trials
        has_key = scheme.sends_an and scenario.uses_key
        self.sends_key = has_key and (is_at_risk or scenario.waveform.every > 0)
        self.er_listens = self.sends_key and (is_at_risk or self.exchange is not PAPERS_EXCHANGE)
        self.max_burst = self._max_burst()
        self.surface = surface_of(scenario) if scenario.surface else None
        self.hops = self.surface and Hops(self.surface, scenario.seed)
        self.sheet = self.surface.sheet if self.surface else PAGE  # which no burst crosses
        names = ["ir", *(er.label for er in scenario.er_antennas)]
        self.trainers = {link: names[link] for link in scenario.trained_links}

    def in_force(self, wanted: Decision) -> Decision:
        """Within the amplifier's limit, and with the split that the IR then has."""
        decision = wanted.capped(self.scenario.peak_power)
        if splitter := self.receivers.splitter:
            split = np.full(len(wanted.power), splitter.in_force(wanted.split))
            return replace(decision, split=split)
        return decision if wanted.split is None else replace(decision, split=None)

    @cached_property
    def code(self) -> CodeSetup:
        """What the Tx's code assumes. Like `coder`, it is only for a scenario with a code."""
        assumed = assumed_setup(self.scenario, self.start)
        return CodeSetup.of(assumed, self.frame, self.exchange, self.scheme.solved)

    @cached_property
    def coder(self) -> Coder:
        return coder_for(self.code)

    @property
    def key_settings(self) -> KeyPlan:
        return self.ers[0].key_settings

    @cached_property
    def mean_g(self) -> Array:
        """With a row per ER."""
        return np.array(mean_gains(self.scenario))[1:, None]

    def _max_burst(self) -> int:
        scenario = self.scenario
        limits = [scenario.engine.max_burst, blocks_at_once(scenario)]
        if every := scenario.waveform.every:
            samples = int(self.frame.symbols) * scenario.tx.antennas
            limits.append(max(1, CACHED_SAMPLES // samples) * every)
        if trials := max(0 if er.tries_all else er.settings.key_trials for er in self.ers):
            length = max(1, scenario.key.symbols // USUAL_KEY_SYMBOLS)
            candidates = trials * scenario.key.psk_order * length
            limits.append(max(1, CACHED_KEY_CANDIDATES // candidates))
        return min(limits)


class ErSetup:
    """What holds for one ER, or for one of its antennas.

    Attributes:
        settings: Its table in the scenario.
        phase: The name of its pilot's slot.
        pilot: What it sends in that slot if it is honest, in √W.
        tries_all: Whether it has time to try every key.
    """

    def __init__(
        self, scenario: Scenario, frame: Frame, row: int, pilot: float, hint: tuple[Array, Array]
    ) -> None:
        self.settings = er = scenario.er_antennas[row]
        self.phase = f"{er.label} pilot"
        self.pilot = pilot
        self.pilot_symbols = frame.er_pilots[row]
        self.harvester = harvester_of(scenario, er)
        self.hint = hint
        self.key_settings = key_settings(scenario, row)
        self.tries_all = er.key_trials >= scenario.key.possibilities
