"""The best power in each fading state, at given prices.

With a curved harvester, `exact_power` finds it by branch and bound. Over an interval of powers, a
straight line lies above each ER's curve. With those lines a watt has one net price, so the closed
forms bound the Lagrangian there. An interval that could still beat the best power so far is cut up.
"""

from collections.abc import Iterator

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.receivers.harvester import Harvester, Interpolated, Linear, Logistic, Segment
from swiptsim.policy.choices.maximise import find_peaks
from swiptsim.policy.choices.splits import TINY
from swiptsim.policy.constraints import Prices, over_rows
from swiptsim.policy.worth import Worth

# Ever smaller steps of input power, in units of 1/steepness, from a chord to the logistic curve.
LOGISTIC_STEPS = (0.4, 0.2, 0.1, 0.05, 0.025)
# The search for several ERs with curved harvesters: so many powers, over at least this span.
SEARCHED_POWERS = 24
SEARCHED_SPAN = 1e4
HALVINGS = 6  # which bring the power to within 0.3 %

BOUND_ROUNDING = 1e-12  # a bound within this share of a score does not rule it out
ROUNDING = 1e-13  # of the Lagrangian's terms: an interval that can gain no more is done
PIECES = 4  # into which an interval is cut
MAX_CUTS = 32


def best_power(worth: Worth, g: Array, harvester: Harvester, peak: float, prices: Prices) -> Array:
    """The power that maximises the Lagrangian value(p) − λ·p + Σ μ·Q(g·p) in each state.

    It compares no power with the few powers that can be a maximum. With a linear harvester this
    gives the paper's equations (16) and (17) for outage, and (22) and (23) for the rate.

    Args:
        worth: The value of power.
        g: The ERs' power gains, of shape (ERs, states).
        harvester: Q.
        peak: P_peak, in W.
        prices: λ and μ.

    Returns:
        p in W.

    The target is worth 0.1 W but not 0.9 W, and a strong ER gets peak power for its harvest:

    >>> from swiptsim.policy.worth import Target
    >>> worth = Target(least_power=np.array([0.1, 0.9, 0.1]))
    >>> g = np.array([[1e-4, 1e-4, 1e-2]])
    >>> prices = Prices({"power": np.array([[2.0]]), "harvest": np.array([[-1000.0]])})
    >>> best_power(worth, g, Linear(0.5), 1.0, prices)
    array([0.1, 0. , 1. ])
    """
    if isinstance(harvester, Linear):
        # A watt has one net price, λ − Σ ζ·μ·g. Where that is negative, the most power is best.
        price = prices.lam - over_rows(prices.mu * harvester.slope, g)
        powers = np.minimum(np.maximum(worth.peaks(price), 0.0), peak)
        powers = np.where(price < 0, peak, powers)
        costs = price * powers
        if len(powers) == 1:  # the usual case, where it remains only to see whether that power pays
            (power,), (cost,) = powers, costs
            doubtful = ((power > 0) & ~worth.surely_pays(power, cost)).nonzero()[0]
            if len(doubtful):
                power[doubtful] *= worth[doubtful].value(power[doubtful]) > cost[doubtful]
            return power
    best = BestSoFar(worth, g, harvester, prices)
    if isinstance(harvester, Linear):
        best.consider(powers, costs)
    elif len(g) == 1:
        _along_segments(best, harvester, peak)
    else:
        # Each ER's curve bends at other powers, which would make too many segments.
        best.consider(np.clip(worth.peaks(np.broadcast_to(prices.lam, g.shape[1])), 0.0, peak))
        best.search(peak, _before_rise(harvester) / (g.max(axis=0) + TINY))
    return best.power


def lagrangian(worth: Worth, g: Array, harvester: Harvester, prices: Prices, power: Array) -> Array:
    """What `best_power` maximises."""
    harvests = harvester(g * power)
    return worth.value(power) - prices.lam * power + over_rows(prices.mu, harvests)


class BestSoFar:
    """In each state, the best of the powers that were considered, and its Lagrangian."""

    def __init__(self, worth: Worth, g: Array, harvester: Harvester, prices: Prices) -> None:
        self.worth = worth
        self.g = g
        self.prices = prices
        self.power, self.score = np.zeros((2, g.shape[1]))
        self._harvester = harvester

    def consider(self, powers: Array, costs: Array | None = None) -> None:
        """Keep any of these rows of powers where it beats the best so far."""
        scores = self.worth.value(powers) - (self._costs(powers) if costs is None else costs)
        for power, score in zip(powers, scores, strict=True):
            self.power = np.where(score > self.score, power, self.power)
            self.score = np.maximum(score, self.score)

    def among(self, states: Array) -> "BestSoFar":
        """A copy for only these states."""
        part = BestSoFar(
            self.worth[states], self.g[:, states], self._harvester, self.prices[states]
        )
        part.power = self.power[states]
        part.score = self.score[states]
        return part

    def search(self, peak: float, faint: Array) -> None:
        """Consider the best power that a search finds. It reaches down to `faint`, in W."""

        def score(log_share: Values) -> Array:
            power = np.atleast_1d(peak * np.exp(log_share))
            return self.worth.value(power) - self._costs(power)

        low = np.log(np.minimum(faint / peak, 1 / SEARCHED_SPAN))
        found = find_peaks(score, low, 0.0, SEARCHED_POWERS, HALVINGS).best
        self.consider(np.minimum(peak * np.exp(found), peak)[None])

    def _costs(self, powers: Array) -> Array:
        harvests = self._harvester(self.g * powers[..., None, :])
        return self.prices.lam * powers - over_rows(self.prices.mu, harvests)


def _before_rise(harvester: Logistic | Interpolated) -> float:
    """A tenth of the input at which the output has reached a tenth of its most, in W."""
    most = harvester.segments[-1].most_output
    return next(each.high for each in harvester.segments if each.most_output >= most / 10) / 10


def _along_segments(best: BestSoFar, harvester: Logistic | Interpolated, peak: float) -> None:
    """One ER's curve is straight piece by piece, and each piece has its own net price."""
    (g,) = best.g
    for (low, high, slope, _), states in _promising_segments(best, harvester, peak):
        part = best.among(states)
        (own_g,) = part.g
        price = part.prices.lam - (part.prices.mu[0] * slope) * own_g
        least = np.minimum(low / (own_g + TINY), peak)
        most = np.minimum(high / (own_g + TINY), peak)
        powers = np.minimum(np.maximum(part.worth.peaks(price), least), most)
        powers = np.where(price < 0, most, powers)
        # Where a table does not jump, the segment before has tried the power at which they meet.
        needs_least = isinstance(harvester, Logistic) or low == harvester.segments[1].low
        part.consider(np.vstack([least, powers]) if needs_least else powers)
        best.power[states] = part.power
        best.score[states] = part.score

    if isinstance(harvester, Logistic):  # its pieces are only chords, so close in on the curve
        for step in LOGISTIC_STEPS:
            power_step = step / harvester.steepness / (g + TINY)
            best.consider(np.clip([best.power - power_step, best.power + power_step], 0, peak))


def _promising_segments(
    best: BestSoFar, harvester: Logistic | Interpolated, peak: float
) -> Iterator[tuple[Segment, Array]]:
    """Each segment, with the states in which it could beat the power that ignores the harvest."""
    (g,) = best.g
    unrewarded = BestSoFar(best.worth, best.g, harvester, best.prices)
    powers = np.clip(best.worth.peaks(np.broadcast_to(best.prices.lam, g.shape)), 0.0, peak)
    unrewarded.consider(powers, best.prices.lam * powers)
    to_beat = unrewarded.score + best.prices.mu[0] * harvester(g * unrewarded.power)
    to_beat *= 1 - BOUND_ROUNDING

    most_value = best.worth.value(np.full(len(g), peak))
    cost_per_input = best.prices.lam / (g + TINY)
    most_input = g * peak
    for segment in harvester.segments:
        if segment.low <= most_input.max():
            bound = np.minimum(unrewarded.score, most_value - segment.low * cost_per_input)
            bound += best.prices.mu[0] * segment.most_output
            states = np.flatnonzero((bound >= to_beat) & (segment.low <= most_input))
            if len(states):
                yield segment, states


def exact_power(
    worth: Worth,
    g: Array,
    harvester: Logistic | Interpolated,
    peak: float,
    prices: Prices,
    start: Array,
    tolerance: float = 0.0,
) -> tuple[Array, Array]:
    """The best power in W, and a bound that no power's Lagrangian exceeds.

    Args:
        worth, g, harvester, peak, prices: As for `best_power`.
        start: A good power in each state. The better it is, the less is left to search.
        tolerance: A gain in the Lagrangian that is not worth searching for.
    """
    power = start.copy()
    score = lagrangian(worth, g, harvester, prices, power)
    bound = score.copy()
    states = np.arange(len(power))  # of each interval
    low = np.zeros(len(power))
    width = peak
    for _ in range(MAX_CUTS):
        own_worth = worth[states]
        own_g = g[:, states]
        own_prices = prices[states]
        high = np.minimum(low + width, peak)
        at_low, at_high = harvester.line_above(own_g * low, own_g * high)
        reward = (own_prices.mu * at_low).sum(axis=0)
        price = own_prices.lam - (own_prices.mu * (at_high - at_low)).sum(axis=0) / width
        powers = np.where(price <= 0, high, np.clip(own_worth.peaks(price), low, high))
        powers = np.vstack([low, powers])
        bounds = own_worth.value(powers) - price * (powers - low)
        most = bounds.max(axis=0) + reward - own_prices.lam * low

        tried = np.choose(bounds.argmax(axis=0), powers)
        tried_score = lagrangian(own_worth, own_g, harvester, own_prices, tried)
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
