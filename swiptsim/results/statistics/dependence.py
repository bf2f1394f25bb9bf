"""Why the blocks of a run may be worth less than as many independent samples."""

import math
from dataclasses import dataclass, replace

from swiptsim.physics.channels.doppler import variance_inflation
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Scheme


@dataclass(frozen=True)
class Dependence:
    """What ties blocks together. By default, nothing does."""

    correlated: bool = False
    slowest_doppler: float | None = None  # cycles per block
    trace_rows: int | None = None  # after so many blocks, a trace repeats
    is_certain: bool = False  # whether nothing is left to chance, so that like blocks prove a mean

    @classmethod
    def of(cls, scenario: Scenario) -> "Dependence":
        rows = len(scenario.recording.ir) if scenario.recording else 1
        return cls(trace_rows=rows if rows > 1 else None, is_certain=True).including(scenario)

    def including(self, scenario: Scenario) -> "Dependence":
        """The dependence of a run that also passes through this set-up."""
        dopplers = [self.slowest_doppler] if self.slowest_doppler else []
        for link in scenario.links:
            if link.doppler and not link.is_fixed:
                dopplers.append(link.doppler * scenario.protocol.block)
        slowest = min(dopplers, default=None)
        tx_remembers = scenario.frame().pilot_every > 1 or scenario.policy.kind.learns
        correlated = bool(self.correlated or slowest or self.trace_rows or tx_remembers)
        counts_bits = bool(scenario.constellation and scenario.waveform.every)
        is_certain = self.is_certain and is_still(scenario) and not counts_bits
        return Dependence(correlated, slowest, self.trace_rows, is_certain)

    def doppler_inflation(self, blocks: float) -> float:
        """By what factor the slowest fading raises the variance of a mean over so many blocks."""
        if not self.slowest_doppler:
            return 1.0
        return variance_inflation(self.slowest_doppler, blocks)

    def under(self, scheme: Scheme) -> "Dependence":
        """A policy that reacts to earlier blocks ties them together, even where fading does not."""
        correlated = self.correlated or scheme.reacts
        is_sure = bool(scheme.solved and len(scheme.solved.rule.shares) == 1 and not scheme.learns)
        return replace(self, correlated=correlated, is_certain=self.is_certain and is_sure)

    def fades(self, blocks: int) -> float:
        """How many independent blocks so many of the slowest Doppler fading are worth."""
        if not self.slowest_doppler:
            return math.inf
        return blocks / self.doppler_inflation(blocks)


def is_still(scenario: Scenario) -> bool:
    """Whether no channel fades, and no noise, codeword, packet or store makes blocks differ."""
    recording = scenario.recording
    is_fixed = len(recording.ir) == 1 if recording else scenario.is_fixed
    has_luck = scenario.code and scenario.code.length == "block"
    has_trials = any(er.key_trials for er in scenario.receivers)
    has_stores = scenario.battery or scenario.traffic
    return is_fixed and scenario.protocol.ideal and not (has_luck or has_trials or has_stores)
