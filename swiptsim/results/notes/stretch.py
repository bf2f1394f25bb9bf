"""A stretch: the blocks of a run between two changes of its set-up."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from swiptsim.coding.setup import CodeSetup
from swiptsim.coding.theory import code_theory
from swiptsim.metric_names import nested
from swiptsim.physics.key.exchange import KeyExchange
from swiptsim.results.notes.budgets import budgets_of, check_budgets
from swiptsim.results.statistics.dependence import Dependence
from swiptsim.results.statistics.intervals import Interval
from swiptsim.results.statistics.tally import Tally
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Prediction, Scheme

MAX_STRETCHES = 200  # each costs a computation of its theory


@dataclass
class Stretch:
    """Blocks with one set-up. Its theory is costly, and is worked out only if it is listed."""

    start: int  # its first block
    scenario: Scenario
    scheme: Scheme
    exchange: KeyExchange
    code: CodeSetup | None  # what the code assumes, if it is to be predicted
    changes: dict[str, Any]  # the dotted keys that were set at its start
    resolved: bool  # whether the policy was solved again for it
    tally: Tally = field(init=False)

    @cached_property
    def _prediction(self) -> Prediction:
        theory, errors = self.scheme.prediction(self.scenario)
        solved = self.scheme.solved
        if not self.code or not solved or self.scheme.learns or self.scheme.is_slow:
            return theory, errors
        truth = CodeSetup.of(self.scenario, self.code.frame, self.exchange, solved)
        of_code, its_errors = code_theory(self.code, truth)
        return theory and theory | of_code, errors | its_errors

    def beside_theory(
        self, realized: dict[str, Interval], budgets: dict[str, float]
    ) -> dict[str, Any]:
        """The entries that its summary has in common with that of a run which it begins."""
        theory, errors = self._prediction
        return {
            "theory": theory or None,
            "numerical_error": errors or None,
            "realized": realized,
            "budgets": check_budgets(self.scenario, budgets, realized),
        }

    def summary(self) -> dict[str, Any]:
        """Its entry under `stretches` in the run's summary."""
        block_time = self.scenario.protocol.block
        realized = self.tally.intervals(Dependence.of(self.scenario).under(self.scheme))
        summary = {
            "start_s": self.start * block_time,
            "end_s": (self.start + self.tally.count) * block_time,
            "blocks": self.tally.count,
            "set": self.changes,
            "resolved": self.resolved,
        }
        return nested(summary | self.beside_theory(realized, budgets_of(self.scenario)))
