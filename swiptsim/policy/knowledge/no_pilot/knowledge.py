"""The best table over h alone: each cell's value and harvest are means over the unknown g."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swiptsim.errors import warn
from swiptsim.physics.arrays import Array
from swiptsim.physics.receivers.harvester import Linear
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.constraints import HARVEST, POWER
from swiptsim.policy.dual.budgets import Budgets, Optimum, Point
from swiptsim.policy.dual.search import DEMAND_ROUNDING, TOLERANCE
from swiptsim.policy.evaluate import Scoring, decided
from swiptsim.policy.knowledge.base import Knowledge, LevelPlan, Solution
from swiptsim.policy.knowledge.no_pilot.bands import bands_of
from swiptsim.policy.knowledge.no_pilot.objectives import DIGITS, UnheardCells, cells_for
from swiptsim.policy.sampling.lattice import Lattice
from swiptsim.policy.sampling.protocol import Links
from swiptsim.policy.sampling.states import fading_states
from swiptsim.scenario.values.units import show

LOWEST_LEVEL = 1 / 500  # of the average power
# A constellation saturates, so that less power can give more secrecy. Its levels go on down,
FAINT_SNR = 0.01  # to this mean SNR of the IR,
FAINT_RATIO = 1.1  # in these ratios
# Where α changes the harvest, each power is a level once for each of these.
PAIRED_ALPHAS = (0, 0.01, 0.03, 0.06, *np.arange(0.1, 0.91, 0.05).round(2).tolist(), 0.96, 1)
# A constellation needs little power for the message, and so these as well.
NEARLY_ALL_AN = (0.935, *(1 - np.geomspace(0.025, 1e-4, 13)).round(6).tolist())


@dataclass(frozen=True)
class NoPilot(Knowledge[LevelPlan]):
    """It takes h as exact.

    Attributes:
        assumes_worst: Whether it plans for any ER at all, and not for the law of g.
        most_states: How many sampled states may give that law.
        lattices: On which to work out the theory, one after the other until it is accurate.
    """

    links: Links
    assumes_worst: bool
    average_power: float
    most_states: int
    lattices: Sequence[Lattice]

    def plan(self, subproblem: Subproblem) -> LevelPlan:
        kind = cells_for(subproblem)
        power = power_levels(subproblem, self.average_power, self.links.means[0], kind.levels)
        if subproblem.choices.is_constant:
            power = power[-1:]
        bands = bands_of(self.links, kind.edges(subproblem, power), self.most_states)
        return tabulate(kind(bands, subproblem, self.assumes_worst), subproblem, power)

    def conclude(
        self, plan: LevelPlan, budgets: Budgets, optimum: Optimum, scoring: Scoring
    ) -> Solution:
        if self.links.trace is not None:
            _warn_of_chance(plan, budgets)
        mixture = optimum.prices(budgets)
        rule = plan.rule(mixture)
        totals = [plan.totals(prices) for prices in mixture]
        power, *harvests = np.dot(rule.shares, [[*each[POWER], *each[HARVEST]] for each in totals])
        each = scoring.receivers.each_harvest(np.array(harvests))
        mean = scoring.receivers.mean_over_harvesters(each)
        planned = {"tx_power_w": float(power), "harvested_w": float(mean)}
        planned |= dict(zip(scoring.harvest_names, each.tolist(), strict=True))
        # Secrecy is predicted against the real ER, which may be weaker than the Tx assumes.
        for lattice in self.lattices:
            theory = scoring.theory(decided(rule, [fading_states(self.links, lattice)]))
            theory = scoring.averaged_over_alike(theory | planned)
            error = scoring.lattice_error(self.links, rule, theory, lattice.count)
            if not scoring.excess_errors(theory, error, budgets.harvest, self.links.is_sampled):
                break
        return Solution(rule, theory, budgets, optimum, error)

    def multipliers(self, solution: Solution, scoring: Scoring) -> Point:
        """Where nothing tells the Tx anything of g, E[Q] = ζ·E[g]·E[p] for every policy.

        Then the search fixes only the net price λ − Σ ζ·μ·E[g], and a demand costs nothing.
        """
        is_linear = isinstance(scoring.receivers.harvester, Linear)
        if self.links.are_related or not (is_linear and solution.budgets.has_demands):
            return solution.optimum.multipliers
        power_price, *harvest_prices = solution.optimum.centre
        net_price = power_price - sum(harvest_prices)
        return net_price if net_price > TOLERANCE else 0.0, *(0.0 for _ in harvest_prices)


def _warn_of_chance(plan: LevelPlan, budgets: Budgets) -> None:
    """In a short trace, each h comes with so few values of g that it seems to foretell them."""
    blind = (plan.weight @ plan.flows[HARVEST])[:, None]
    most = replace(plan, flows={**plan.flows, HARVEST: blind}).max_harvest(budgets.constraints)
    if budgets.harvest > most * (1 + DEMAND_ROUNDING):
        warn(
            f"without the ER's pilots, a harvest above {show(most, 'W')} relies on how h "
            "foretells g in this very trace, which may be chance and not hold on other data"
        )


def power_levels(subproblem: Subproblem, average: float, mean_h: float, count: int) -> Array:
    """In W: nothing, any faint ones, and then `count` levels in equal ratios up to the peak."""
    peak = subproblem.choices.peak
    below_peak = np.geomspace(LOWEST_LEVEL * min(average, peak), peak, count)[:-1]
    if subproblem.receivers.constellation:
        lowest_snr = below_peak[0] * mean_h / subproblem.receivers.ir_noise
        steps = np.log(max(lowest_snr / FAINT_SNR, 1)) // np.log(FAINT_RATIO)
        below_peak = np.append(below_peak[0] * FAINT_RATIO ** np.arange(-steps, 0), below_peak)
    return np.array([0, *(float(f"{level:.{DIGITS}g}") for level in below_peak), peak])


def tabulate(cells: UnheardCells, subproblem: Subproblem, power: Array) -> LevelPlan:
    """The plan for these cells and powers."""
    choices = subproblem.choices
    alphas: Sequence[float | None] = PAIRED_ALPHAS
    if "alpha" in choices.given:
        alphas = [choices.alpha]
    elif subproblem.is_on_one_beam:
        alphas = [None]  # each cell and power takes its best
    elif subproblem.receivers.constellation:
        alphas = sorted([*PAIRED_ALPHAS, *NEARLY_ALL_AN])
    tables = [_tables(cells, power, alpha) for alpha in alphas]
    value, alpha, harvests = (np.concatenate(each, axis=-1) for each in zip(*tables, strict=True))
    levels = np.tile(power, len(alphas))
    flows = {POWER: levels[None, None], HARVEST: harvests}
    bands = cells.bands
    return LevelPlan(bands.weight, value, flows, bands.edges, levels, alpha, choices.uses_an)


def _tables(cells: UnheardCells, power: Array, alpha: float | None) -> tuple[Array, Array, Array]:
    if alpha is None:
        value, best = cells.best(power)
        return value, best * (power > 0), cells.harvests(power, 0.0)
    value = cells.value(power, alpha)
    return value, np.full(value.shape, alpha), cells.harvests(power, alpha)
