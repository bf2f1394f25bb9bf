"""All that a code depends on, as a key under which its tables can be kept."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from swiptsim.model.problem import protocol_of, state_counts
from swiptsim.model.receivers import receivers_of
from swiptsim.physics.key.exchange import KeyExchange
from swiptsim.physics.outcome import Receivers
from swiptsim.policy.knowledge.base import Rule
from swiptsim.policy.sampling.protocol import Protocol
from swiptsim.policy.sampling.state_counts import SampleSizes
from swiptsim.scenario.schema import Scenario, default_values
from swiptsim.scenario.tables.frame import Frame
from swiptsim.solved.policy import Policy

# Runs that differ only in these share their tables. They are taken out of the scenario that the
# code gets, so it cannot come to depend on them unseen.
OF_THE_RUN = ("seed", "blocks", "log.every", "waveform.every", "engine.max_burst")
OF_THE_RUN_TABLES = {"engine.importance": False, "events": [], "battery": None, "traffic": None}
OF_THE_SOLVER = (
    "harvester.model",
    "policy.min_harvest",
    "policy.alpha",
    "ir.min_harvest",
    "ir.efficiency",
)
OF_EACH_ER = ("efficiency", "pilot_offset", "key_trials")


@dataclass(frozen=True, eq=False)
class CodeSetup:
    """Two are equal only if all of their content is, data files included."""

    scenario: Scenario
    frame: Frame
    exchange: KeyExchange  # a user's is wrapped anew for each run, so it cannot go stale here
    rule: Rule | None  # None for a user's policy, and for the per-block scheme
    sizes: SampleSizes  # of the samples on which its theory is taken

    @classmethod
    def of(
        cls, scenario: Scenario, frame: Frame, exchange: KeyExchange, policy: Policy | None
    ) -> "CodeSetup":
        shared = [*OF_THE_RUN, *OF_THE_SOLVER, *(f"er.{key}" for key in OF_EACH_ER)]
        own = [f"ers.{name}.{key}" for name in scenario.ers for key in (*OF_EACH_ER, "min_harvest")]
        defaults = {key: default_values()[key] for key in shared}
        plain = scenario.in_its_drop().without_goal()
        bare = plain.replace(defaults | dict.fromkeys(own) | OF_THE_RUN_TABLES)
        counts = state_counts(scenario)
        # Where each decision takes a search within a search, the usual samples would take minutes.
        sizes = counts.samples(has_code=True) if counts.is_nested else SampleSizes()
        rule = policy.rule if policy and isinstance(policy.rule, Rule) else None
        return cls(bare, frame, exchange, rule, sizes)

    @cached_property
    def protocol(self) -> Protocol:
        return protocol_of(self.scenario, self.exchange)

    @cached_property
    def receivers(self) -> Receivers:
        return receivers_of(self.scenario)

    @cached_property
    def _content(self) -> tuple[Any, ...]:
        text = self.scenario.to_toml(), *self.scenario.data_fingerprint
        return text, self.scenario.carried, self.frame, self.exchange, self.rule, self.sizes

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CodeSetup) and self._content == other._content
