"""The Tx's choice of a codeword rate Rb and a redundancy Re in each block."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.beams import tilted_gains
from swiptsim.physics.coding import Rates
from swiptsim.physics.gains import Gains
from swiptsim.physics.key_exchange import KeyExchange
from swiptsim.policy.code.assumptions import Assumptions, assumptions_for
from swiptsim.policy.decision import Decision
from swiptsim.policy.pilot_ages import age_groups
from swiptsim.policy.policy import Policy, setup_of
from swiptsim.policy.rule import DualRule
from swiptsim.scenario.frame import Frame
from swiptsim.scenario.receivers import as_shared_key
from swiptsim.scenario.schema import Scenario

# The code reads every table that a robust policy does, but not these keys.
UNREAD = ("harvester.", "er.efficiency", "policy.min_harvest", "policy.alpha", "tx.average_power")


class Coder:
    """It knows the set-up's statistics and its own estimates, and counts on an honest ER."""

    def __init__(self, setup: "CodeSetup") -> None:
        scenario = setup.scenario
        self._policy = scenario.policy
        self._groups = {}
        for ages in age_groups(scenario):
            symbols = setup.frame.data_symbols(has_pilots=0 in ages)
            self._groups[ages] = assumptions_for(
                scenario, ages, symbols, setup.exchange, setup.rule
            )

    def rates(
        self, estimates: Gains, pilot_age: Array, decision: Decision, symbols: Array
    ) -> Rates:
        """From each block's estimated gains, their age, its decision and its data symbols."""
        gains = tilted_gains(estimates, decision.tilt)
        an = decision.alpha * decision.power
        message = decision.power - an
        if len(self._groups) == 1:
            (assumptions,) = self._groups.values()
            return self._rates(assumptions, gains, message, an, symbols)
        rates = Rates(np.empty(len(an)), np.empty(len(an)))
        for ages, assumptions in self._groups.items():
            rows = np.flatnonzero((pilot_age >= ages.start) & (pilot_age < ages.stop))
            part = self._rates(assumptions, gains[rows], message[rows], an[rows], symbols[rows])
            rates.codeword[rows] = part.codeword
            rates.redundancy[rows] = part.redundancy
        return rates

    def _rates(
        self, assumed: Assumptions, gains: Gains, message: Array, an: Array, symbols: Values
    ) -> Rates:
        redundancy = np.maximum(assumed.er.rate(gains, message, an, symbols), 0.0)
        if self._policy.objective == "outage":
            codeword = redundancy + self._policy.target_rate
            carries_secret = message > 0
        else:
            codeword = np.maximum(assumed.ir.rate(gains, message, an, symbols), 0.0)
            carries_secret = codeword > redundancy
        return Rates(codeword * carries_secret, redundancy * carries_secret)


@dataclass(frozen=True)
class CodeSetup:
    """A scenario as a key for caches: equal wherever the code would be the same."""

    keys: str
    frame: Frame
    exchange: KeyExchange  # a user's is wrapped anew for each run, so it cannot go stale here
    rule: DualRule | None  # only with optimal beams, whose gains depend on its decisions
    scenario: Scenario = field(compare=False)

    @classmethod
    def of(
        cls, scenario: Scenario, frame: Frame, exchange: KeyExchange, policy: Policy | None
    ) -> "CodeSetup":
        setup = setup_of(scenario, ("protocol", "key", "code"))
        read = {
            key: value for key, value in setup.items() if not as_shared_key(key).startswith(UNREAD)
        }
        rule = policy.rule if policy else None
        tilting = rule if isinstance(rule, DualRule) and rule.beams == "optimal" else None
        return cls(repr((read, scenario.er_names)), frame, exchange, tilting, scenario)


@lru_cache(maxsize=32)
def coder_for(setup: CodeSetup) -> Coder:
    """Its tables take about a second, so runs with the same set-up share them."""
    return Coder(setup)
