"""No simpler scheme beats `optimal` or `robust`. `make dominance` tries many more set-ups."""

import math
import os
import random
from dataclasses import replace

import pytest

from swiptsim import simulate
from swiptsim.metric_names import flat_metrics
from swiptsim.model.plan import assumes_worst, demands_by_metric
from swiptsim.model.problem import knowledge_of, problem_of, subproblem_of
from swiptsim.policy.evaluate import DELIVERED, OBJECTIVE_METRIC
from swiptsim.policy.knowledge.estimates.knowledge import Estimated
from swiptsim.policy.knowledge.estimates.samples import Samples
from swiptsim.policy.knowledge.exact import Exact
from swiptsim.policy.sampling.state_counts import ROUGH, SampleSizes
from swiptsim.policy.solve import AlternatingSolver, Solver
from swiptsim.scenario.tables.schemes import SCHEMES
from swiptsim.schemes.registry import solver_for
from tests.random_setups import hard_setup, setup_of
from tests.reference import reach

FACTOR = int(os.environ.get("SETUP_FACTOR", "1"))
OPTIMAL_SETUPS = 16 * FACTOR
ROBUST_SETUPS = 4 * FACTOR
SHARES = [0, 0.5, 0.9, 0.99, 0.999]  # of a rival's largest harvest
STATES = 233
SMALL_SAMPLES = SampleSizes(tuning=2**13, check=2**10, most_checks=8)
# What a search in each state, a table of levels, or corrections may miss of the objective.
SEARCH_LOSS = 0.002
TABLE_LOSS = 0.01
LEAST_WORTH = 0.1  # of which those are shares
HARVEST_LOSS = 0.002
CORRECTED_HARVEST_LOSS = 0.01


def rivals_of(setup, draw):
    """The same set-up with each scheme that decides otherwise in it, `no-an` first."""
    seen = [] if setup.policy.scheme == "robust" else [subproblem_of(setup)]
    for name in ("no-an", "no-cancel", "fixed-alpha", "alternating", "optimal"):
        alpha = draw.choice([0.05, 0.5, 0.9]) if SCHEMES[name].alpha_title else 0.5
        if setup.features <= SCHEMES[name].supports:
            rival = setup.replace({"policy.scheme": name, "policy.alpha": alpha})
            if subproblem_of(rival) not in seen:
                seen.append(subproblem_of(rival))
                yield rival


def is_no_worse(own, other, loss):
    """Each is the least and the most that a scheme can be worth. `loss` is a share of that."""
    print(own, other)
    return own[1] >= other[0] - loss * max(other[0], LEAST_WORTH)


def worth(setup, metrics):
    """The mean rate, or the share of blocks without an outage."""
    value = metrics[OBJECTIVE_METRIC[setup.policy.objective]]
    return 1 - value if setup.policy.objective == "outage" else value


class OnStates:
    """A scheme's solver on given states, so that luck in those favours no scheme."""

    def __init__(self, setup, knowledge):
        kind = AlternatingSolver if setup.policy.scheme == "alternating" else Solver
        problem = problem_of(setup, knowledge)
        # A Tx that plans for a listener without noise is judged against that one.
        planned_for = problem.scoring.receivers.assumed(assumes_worst(setup))
        self.solver = kind(
            replace(problem, scoring=replace(problem.scoring, receivers=planned_for))
        )
        self.setup = setup
        self.max_harvest = self.solver.max_harvest

    def worth(self, demand):
        """The least and the most that its optimum can be worth."""
        solution = self.solver.priced(demand, None)
        value = worth(self.setup, solution.theory)
        error = solution.numerical_error.get(self.solver.problem.scoring.objective, 0.0)
        return value - 2 * error, value + 2 * error + solution.duality_gap


def with_more_power(setup, factor):
    """On the same links, also where an SNR gives them."""
    keys = {"tx.average_power": f"{factor * setup.tx.average_power} W"}
    keys["tx.peak_power"] = f"{factor * setup.peak_power} W"
    for name, link in (("ir", setup.ir), ("er", setup.er)):
        if link.snr is not None:
            keys[f"{name}.snr"] = f"{10 * math.log10(factor * link.snr)} dB"
    return setup.replace(keys)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(OPTIMAL_SETUPS))
def test_optimal_beats_other_schemes_less_power_and_more_demand(number, tmp_path):
    draw = random.Random(f"optimal dominates {number}")
    keys = hard_setup(draw, "optimal", tmp_path)
    print(keys)  # shown if the test fails
    setup = setup_of(keys)
    setup = setup.replace({"protocol.ideal": True, "code": None})
    if not setup.ir.cancels_an:  # the one scheme that plans for such an IR
        setup = setup.replace({"policy.scheme": "robust"})
    knowledge = knowledge_of(setup, STATES)
    if isinstance(knowledge, Estimated):
        samples = Samples(knowledge.samples.protocol, SMALL_SAMPLES)
        knowledge = replace(knowledge, samples=samples, states=2**9)
    best = OnStates(setup, knowledge)
    is_exact = isinstance(knowledge, Exact)
    loss = SEARCH_LOSS if is_exact else TABLE_LOSS
    harvest_loss = HARVEST_LOSS if is_exact else CORRECTED_HARVEST_LOSS

    rivals = [OnStates(rival, knowledge) for rival in rivals_of(setup, draw)]
    for rival in rivals:
        assert best.max_harvest >= (1 - harvest_loss) * rival.max_harvest, rival.setup.policy

    demand = draw.choice(SHARES) * draw.choice(rivals or [best]).max_harvest
    demand = min(demand, (1 - harvest_loss) * best.max_harvest)
    own = best.worth(demand)
    for rival in rivals:
        if rival.max_harvest >= demand:
            assert is_no_worse(own, rival.worth(demand), loss), rival.setup.policy
    if demand and draw.random() < 0.5:
        assert is_no_worse(best.worth(0.9 * demand), own, loss)
    elif setup.policy.power == "adaptive" or setup.ir.cancels_an:  # else more may only saturate
        stronger = OnStates(with_more_power(setup, 1.1), knowledge)
        assert is_no_worse(stronger.worth(demand), own, loss)


class Run:
    """What a scheme gives in a run, if it stays silent as often as the power budget needs."""

    def __init__(self, setup, policy):
        summary = simulate(setup, policy, keep_log=False).summary
        self.realized = flat_metrics(summary, "realized")
        self.setup = setup
        _, spent = reach(self.realized["tx_power_w"])
        self.time_on = min(setup.tx.average_power / spent, 1.0) if spent else 1.0

    @property
    def worth(self):
        """The least and the most that it can be worth. With a code, in what is delivered."""
        metric = OBJECTIVE_METRIC[self.setup.policy.objective]
        ends = reach(self.realized[DELIVERED[metric] if self.setup.code else metric])
        return sorted(worth(self.setup, {metric: end}) for end in ends)

    def sure_demand(self, asked):
        """The largest that it surely meets, up to the demand of the set-up `asked`."""
        demands = demands_by_metric(asked).items()
        met = [reach(self.realized[name])[0] / own for name, own in demands if own]
        return max(self.time_on * min([1.0, *met]), 0.0) * asked.demand


@pytest.mark.slow
@pytest.mark.parametrize("number", range(ROBUST_SETUPS))
def test_robust_beats_other_schemes_under_the_real_protocol(number, tmp_path):
    draw = random.Random(f"robust dominates {number}")
    keys = hard_setup(draw, "robust", tmp_path)
    print(keys)  # shown if the test fails
    setup = setup_of(keys)
    rivals = {rival: solver_for(rival, ROUGH) for rival in rivals_of(setup, draw)}
    asked = draw.choice(SHARES) * next(iter(rivals.values())).max_harvest
    runs = []
    for rival, solver in rivals.items():
        demand = min(asked, solver.max_harvest)
        runs.append(Run(rival.with_demand(demand), solver.solve(demand)))
    met = [run.sure_demand(setup.with_demand(asked)) for run in runs]
    demand = (1 - CORRECTED_HARVEST_LOSS) * met[0]  # so that `no-an` always counts
    robust = Run(setup.with_demand(demand), solver_for(setup).solve(demand))
    for run, own_demand in zip(runs, met, strict=True):
        if own_demand >= demand:
            within_budget = [run.time_on * end for end in run.worth]
            assert is_no_worse(robust.worth, within_budget, TABLE_LOSS), run.setup.policy
