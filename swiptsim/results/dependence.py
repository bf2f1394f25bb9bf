"""Why the blocks of a run may be worth less than as many independent samples."""

import math
from dataclasses import dataclass, replace

from swiptsim.physics.doppler import variance_inflation
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Scheme


@dataclass(frozen=True)
class Dependence:
    """What ties blocks together. By default, nothing does."""

    correlated: bool = False
    slowest_doppler: float | None = None  # cycles per block
    trace_rows: int | None = None  # after so many blocks, a trace repeats

    @classmethod
    def of(cls, scenario: Scenario) -> "Dependence":
        rows = len(scenario.recording.ir) if scenario.recording else None
        return cls(trace_rows=rows).including(scenario)

    def including(self, scenario: Scenario) -> "Dependence":
        """The dependence of a run that also passes through this set-up."""
        dopplers = [self.slowest_doppler] if self.slowest_doppler else []
        for link in scenario.links:
            if link.doppler:
                dopplers.append(link.doppler * scenario.protocol.block)
        slowest = min(dopplers, default=None)
        tx_remembers = scenario.frame().pilot_every > 1 or scenario.policy.kind.learns
        correlated = bool(self.correlated or slowest or self.trace_rows or tx_remembers)
        return Dependence(correlated, slowest, self.trace_rows)

    def doppler_inflation(self, blocks: float) -> float:
        """By what factor the slowest fading raises the variance of a mean over so many blocks."""
        if not self.slowest_doppler:
            return 1.0
        return variance_inflation(self.slowest_doppler, blocks)

    def under(self, scheme: Scheme) -> "Dependence":
        """A policy that reacts to earlier blocks ties them together, even where fading does not."""
        return replace(self, correlated=True) if scheme.reacts and not self.correlated else self

    def fades(self, blocks: int) -> float:
        """How many independent blocks so many of the slowest Doppler fading are worth."""
        if not self.slowest_doppler:
            return math.inf
        return blocks / self.doppler_inflation(blocks)
