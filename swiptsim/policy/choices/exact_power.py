"""The best power in each state with a curved harvester, by branch and bound.

Over an interval of powers, a straight line lies above each ER's curve. With those lines a watt has
one net price, so the closed forms bound the Lagrangian there. An interval that could still beat the
best power so far is cut up. See docs/mathematics.md.
"""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.harvester import Logistic, Table
from swiptsim.policy.choices.best_power import lagrangian
from swiptsim.policy.constraints import Prices
from swiptsim.policy.goals import Goal

ROUNDING = 1e-13  # of the Lagrangian's terms: an interval that can gain no more is done
PIECES = 4  # into which an interval is cut
MAX_CUTS = 32


def exact_power(
    goal: Goal,
    g: Array,
    harvester: Logistic | Table,
    peak: float,
    prices: Prices,
    start: Array,
    tolerance: float = 0.0,
) -> tuple[Array, Array]:
    """The best power in W, and a bound that no power's Lagrangian exceeds.

    Args:
        goal, g, harvester, peak, prices: As for `best_power`.
        start: A good power in each state. The better it is, the less is left to search.
        tolerance: A gain in the Lagrangian that is not worth searching for.
    """
    power = start.copy()
    score = lagrangian(goal, g, harvester, prices, power)
    bound = score.copy()
    states = np.arange(len(power))  # of each interval
    low = np.zeros(len(power))
    width = peak
    for _ in range(MAX_CUTS):
        own_goal = goal[states]
        own_g = g[:, states]
        own_prices = prices[states]
        high = np.minimum(low + width, peak)
        at_low, at_high = harvester.line_above(own_g * low, own_g * high)
        reward = (own_prices.mu * at_low).sum(axis=0)
        price = own_prices.lam - (own_prices.mu * (at_high - at_low)).sum(axis=0) / width
        powers = np.where(price <= 0, high, np.clip(own_goal.peaks(price), low, high))
        powers = np.vstack([low, powers])
        bounds = own_goal.value(powers) - price * (powers - low)
        most = bounds.max(axis=0) + reward - own_prices.lam * low

        tried = np.choose(bounds.argmax(axis=0), powers)
        tried_score = lagrangian(own_goal, own_g, harvester, own_prices, tried)
        is_better = tried_score > score[states]
        np.maximum.at(score, states, tried_score)
        is_best = is_better & (tried_score == score[states])
        power[states[is_best]] = tried[is_best]

        is_open = most - score[states] > tolerance + ROUNDING * (
            np.abs(most) + own_prices.lam * high
        )
        np.maximum.at(bound, states[~is_open], most[~is_open])
        states, low, most = states[is_open], low[is_open], most[is_open]
        if not len(states):
            break
        width /= PIECES
        low = np.add.outer(low, width * np.arange(PIECES)).ravel()
        states, most = states.repeat(PIECES), most.repeat(PIECES)
    np.maximum.at(bound, states, most)
    return power, np.maximum(bound, score)
