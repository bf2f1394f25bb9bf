"""What a code would deliver of a decision, for a policy that plans for it."""

import numpy as np

from swiptsim.coding.coder import Coder
from swiptsim.coding.setup import CodeSetup
from swiptsim.physics.arrays import Array
from swiptsim.physics.coding import is_decoded, is_leaked, secret_throughput
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import generator
from swiptsim.physics.key_exchange import PAPERS_EXCHANGE
from swiptsim.policy.sampling.states import States
from swiptsim.scenario.schema import Scenario


class CodeDelivery:
    """Its margins are not yet widened, since that needs the policy."""

    def __init__(self, scenario: Scenario) -> None:
        self._setup = CodeSetup.of(scenario, scenario.frame(), PAPERS_EXCHANGE, None)
        self._coder = Coder(self._setup, checks=False)
        self.predictor = self._coder.predictor

    def __call__(self, states: States, decision: Decision) -> Array:
        """The secret throughput. Under the outage objective, the most that it could have been."""
        rng = generator(0, "code plan")  # so that every decision meets the same finite codewords
        rates, ir_capacity, er_capacity = self._coder.outcomes(self._setup, states, decision, rng)
        leaked = is_leaked(rates, er_capacity)
        scenario = self._setup.scenario
        assert scenario.code
        if scenario.policy.objective == "outage" and not scenario.code.codeword_rate:
            return np.where((rates.codeword > 0) & ~leaked, ir_capacity - rates.redundancy, 0.0)
        return secret_throughput(rates, is_decoded(rates, ir_capacity), leaked)
