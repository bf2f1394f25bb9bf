"""The search for three multipliers or more: the analytic-centre cutting-plane method."""

from collections.abc import Callable

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.dual.budgets import FALLBACK_GAP, NEAR_GAP, Optimum, Point, Trial

TRIALS_PER_MULTIPLIER = 200  # at most
FIRST_SUM = 0.2  # of the multipliers: budgets are seldom worth more than a share of the objective
NEAR_SHARE = 0.1  # a similar problem's multipliers are about this close
WALL_SHARE = 0.2  # a wall of the box moves out once the centre is within this share of its width
NEWTON_STEPS = 30
CENTRED = 0.1  # a Newton step this short, in the region's own measure, is not worth taking
MIXED_PER_MULTIPLIER = 12  # so many of the nearest trials may share the time
SLACK_ROUNDING = 1e-9  # a budget may be overdrawn by this share


class Region:
    """The multipliers that no trial has ruled out, within a box whose walls give way.

    Its analytic centre is the point with the largest product of distances to all cuts and walls.
    That does not depend on units, so multipliers of very different sizes are found alike.
    """

    def __init__(self, low: Array, high: Array) -> None:
        self.centre = (low + high) / 2
        self._low = low
        self._high = high
        self.points = self.slacks = np.empty((0, len(low)))  # a row for each trial

    def cut(self, trial: Trial) -> bool:
        """Drop the side that a trial at the centre rules out, and say whether room is left."""
        way_in = -self._solve(self._scaled_normals(), np.array(trial.slack))
        self.points = np.vstack([self.points, trial.point])
        self.slacks = np.vstack([self.slacks, trial.slack])
        length = np.sqrt(-way_in @ trial.slack)
        if not length > 0:
            return False
        self.centre = self.centre + way_in / (2 * length)  # half of the way that is surely inside
        self._widen()
        return self._recentre()

    @property
    def depths(self) -> Array:
        """For each trial, how much better than it the centre can be at most."""
        return np.vecdot(self.points - self.centre, self.slacks)

    def _widen(self) -> None:
        width = self._high - self._low
        self._high = self._high + 2 * width * (self._high - self.centre < WALL_SHARE * width)
        self._low = self._low - 2 * width * (self.centre - self._low < WALL_SHARE * width)
        self._low = np.maximum(self._low, 0.0)

    def _recentre(self) -> bool:
        """Newton's method, damped so that it stays inside."""
        for _ in range(NEWTON_STEPS):
            if not (self._distances() > 0).all():  # rounding has closed the region
                return False
            normals = self._scaled_normals()
            gradient = normals.sum(axis=0)
            step = -self._solve(normals, gradient)
            length = np.sqrt(abs(step @ gradient))
            if length < CENTRED:
                break
            self.centre = self.centre + step / (1 + length)
        return bool((self._distances() > 0).all())

    def _distances(self) -> Array:
        return np.concatenate([self.depths, self._high - self.centre, self.centre - self._low])

    def _scaled_normals(self) -> Array:
        walls = np.eye(len(self.centre))
        return np.vstack([self.slacks, walls, -walls]) / self._distances()[:, None]

    @staticmethod
    def _solve(normals: Array, vector: Array) -> Array:
        """(NᵀN)⁻¹·vector, without forming NᵀN, which would lose half of the digits."""
        triangle = np.linalg.qr(normals, mode="r")
        scale = np.abs(triangle).max(axis=0)
        inverse = np.linalg.inv(triangle / scale)
        return inverse @ (inverse.T @ (vector / scale)) / scale


def search_space(
    slack_at: Callable[[Point], Point], count: int, tolerance: float, near: Optimum | None = None
) -> Optimum | None:
    """The best time-sharing for so many multipliers, or None if none was found."""
    region = Region(np.zeros(count), np.full(count, 2 * FIRST_SUM / count))
    if near:
        centre = np.array(near.centre)
        reach = NEAR_SHARE * centre + np.ptp(near.bracket, axis=0)
        region = Region(np.maximum(centre - reach, 0.0), centre + reach)
    best: Optimum | None = None
    reserve: Optimum | None = None  # in case rounding hides every exact time-sharing
    last = TRIALS_PER_MULTIPLIER * count
    for number in range(1, last + 1):
        point = tuple(region.centre.tolist())
        trial = Trial(point, slack_at(point))
        exhausted = not region.cut(trial) or number == last

        allowed_gap = trial.allowed_gap(tolerance)
        is_near = np.abs(region.depths).min() <= NEAR_GAP * allowed_gap
        if exhausted or (is_near and number % count == 0):
            found = _best_mixture(region)
            if not found and (reserve is None or reserve.gap > allowed_gap):
                reserve = _best_mixture(region, lenient=True) or reserve
            if found and (best is None or found.gap < best.gap):
                best = found
            if exhausted or (best and best.gap <= allowed_gap):
                break
    accepted_gap = max(tolerance, FALLBACK_GAP)
    return next((each for each in (best, reserve) if each and each.gap <= accepted_gap), None)


def _best_mixture(region: Region, lenient: bool = False) -> Optimum | None:
    """Time-sharing within all budgets with the least duality gap, Σ share·(point·slack).

    Measured from the centre, that gap is Σ share·depth + centre·(unused budgets). All its terms are
    positive, so they can be scaled to suit the tolerances of a linear program's solver.

    With the peak at or near the average, all the nearest trials may overdraw the power by a hair.
    A `lenient` try allows for rounding, and adds the nearest trials that keep each budget.
    """
    from scipy.optimize import linprog

    count = len(region.centre)
    depths = np.abs(region.depths)
    order = np.argsort(depths)
    nearest = order[: MIXED_PER_MULTIPLIER * count]
    if lenient:
        keeps = region.slacks[order].T > SLACK_ROUNDING
        nearest = np.union1d(nearest, np.concatenate([order[row][:count] for row in keeps]))
    points = region.points[nearest]
    slacks = region.slacks[nearest].T
    sizes = np.median(np.abs(slacks), axis=1) + SLACK_ROUNDING
    if lenient:
        sizes = np.sqrt(sizes * (np.abs(slacks).max(axis=1) + SLACK_ROUNDING))
    costs = np.append(depths[nearest], region.centre * sizes) / (np.median(depths[nearest]) or 1.0)
    # A row per budget: the trials' slack less what stays unused is 0. The shares add up to 1.
    rows = np.block(
        [[slacks / sizes[:, None], -np.eye(count)], [np.ones(len(points)), np.zeros(count)]]
    )
    overdraft = SLACK_ROUNDING / 2 if lenient else 0.0
    program = linprog(costs, A_eq=rows, b_eq=np.append(-overdraft / sizes, 1.0))
    if not program.success:
        return None
    shares = np.maximum(program.x[: len(points)], 0.0)
    shares /= shares.sum()
    slack = slacks @ shares
    if slack.min() < -SLACK_ROUNDING:
        return None
    mixture = [(tuple(points[row].tolist()), float(shares[row])) for row in np.flatnonzero(shares)]
    gap = shares @ np.vecdot(points, slacks.T)
    return Optimum(mixture, tuple(slack.tolist()), max(float(gap), 0.0), [p for p, _ in mixture])
