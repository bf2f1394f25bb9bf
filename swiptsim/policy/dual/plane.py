"""The search for two multipliers, λ and one μ, in a polygon that each trial cuts down."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.dual.budgets import FALLBACK_GAP, LEAST_PRICE, NEAR_GAP, Optimum, Point, Trial

MAX_TRIALS = 1000
MAX_CORNERS = 24  # more mean that rounding has stopped the polygon from shrinking
FIRST_TRIAL = (0.1, 0.1)  # a budget is seldom worth more than a modest share of the objective
SLACK_ROUNDING = 1e-13  # a budget may be overdrawn by this share
WALL_SHARE = 0.7  # of the way from a box's middle to its wall, from where the box grows
BOX_GROWTH = 2
LEAP = 0.01
# In two dimensions, a cut scales the ellipse by these factors across and along its direction.
STRETCH = 2 / 3**0.5
SHRINK = 2 / 3


@dataclass(frozen=True)
class Polygon:
    """It is convex. Its corners are in order, each labelled by the trial that cut the next edge.

    >>> left_half = Polygon.square(2).cut((1, 0), (1, 0), label=Trial(point=(1, 0), slack=(1, 0)))
    >>> left_half.centroid(), left_half.labels
    ((0.5, 1.0), [Trial(point=(1, 0), slack=(1, 0))])
    """

    corners: list[tuple[Point, Trial | None]]

    @classmethod
    def square(cls, side: float) -> "Polygon":
        """From (0, 0) to (side, side), with no labels."""
        return cls([(point, None) for point in ((0, 0), (side, 0), (side, side), (0, side))])

    @property
    def labels(self) -> list[Trial]:
        """Those of the cuts that still bound the polygon."""
        return [label for _, label in self.corners if label is not None]

    def heights(self, through: Point, normal: Point) -> list[float]:
        """(corner − through)·normal for each corner: positive on the side that a cut drops."""
        x0, y0 = through
        dx, dy = normal
        return [(x - x0) * dx + (y - y0) * dy for (x, y), _ in self.corners]

    def cut(self, through: Point, normal: Point, label: Trial | None = None) -> "Polygon":
        """What is left behind a line; `normal` points at the side to drop."""
        heights = self.heights(through, normal)
        kept = []
        for index, (point, edge_label) in enumerate(self.corners):
            following = (index + 1) % len(heights)
            inside = heights[index] <= 0
            if inside:
                kept.append((point, edge_label))
            if inside != (heights[following] <= 0):
                next_point, _ = self.corners[following]
                crossing = _crossing(point, heights[index], next_point, heights[following])
                kept.append((crossing, label if inside else edge_label))
        return Polygon(kept)

    def centroid(self) -> Point:
        """The centre of area: the mean centre of a fan of triangles, weighted by their areas."""
        points = [point for point, _ in self.corners]
        x0, y0 = min(points)
        offsets = [(x - x0, y - y0) for x, y in points]
        total_weight = sum_x = sum_y = 0.0
        for (x1, y1), (x2, y2) in zip(offsets, offsets[1:] + offsets[:1], strict=True):
            weight = abs(x1 * y2 - x2 * y1)  # twice the triangle's area
            total_weight += weight
            sum_x += weight * (x1 + x2)
            sum_y += weight * (y1 + y2)
        if total_weight == 0:  # the polygon has shrunk to a line
            far_x, far_y = max(points)
            return (x0 + far_x) / 2, (y0 + far_y) / 2
        return x0 + sum_x / (3 * total_weight), y0 + sum_y / (3 * total_weight)


def _crossing(start: Point, start_height: float, end: Point, end_height: float) -> Point:
    """Where the height along an edge passes zero."""
    # Start from the nearer end, since the other may be twenty orders of magnitude away.
    if abs(end_height) < abs(start_height):
        return _crossing(end, end_height, start, start_height)
    x1, y1 = start
    x2, y2 = end
    share = start_height / (start_height - end_height)
    return x1 + share * (x2 - x1), y1 + share * (y2 - y1)


class Centroids:
    """Try the middle of what is left: the quickest way to shrink it."""

    def __init__(self, start: Iterable[Point] = ()) -> None:
        self._queue = list(start) or [FIRST_TRIAL]
        self._reach = 0.0  # a bound on the sum of the two multipliers

    def propose(self, region: Polygon, last: Trial | None) -> Point:
        """The next point to try, given what is left of the plane and the last trial."""
        if last:
            self._reach = max(self._reach, 2 * sum(last.point) + LEAST_PRICE)
        if self._queue:
            return self._queue.pop()
        # Stay near the trials so far: the far side of the region may be absurdly far.
        while True:
            near = region.cut((self._reach, 0), (1, 1))
            if len(near.corners) >= 3:
                return near.centroid()
            self._reach *= 4


class LeapingCentroids(Centroids):
    """The same, but after a trial that leaves some of both budgets, it tries a far smaller one.

    That saves the fifty trials which it takes to halve the way to multipliers that vanish.
    """

    def propose(self, region: Polygon, last: Trial | None) -> Point:
        if last and min(last.slack) > 0 and sum(last.point) > LEAST_PRICE / LEAP:
            self._queue.append(tuple(LEAP * each for each in last.point))
        return super().propose(region, last)


class NearbyCentroids(Centroids):
    """The same within a box around a good guess. The box grows when the search nears its walls."""

    def __init__(self, guess: Point, trust: float) -> None:
        super().__init__([guess])
        self._guess = np.array(guess)
        self._half_widths = trust * (self._guess + trust * sum(guess) + LEAST_PRICE)

    def propose(self, region: Polygon, last: Trial | None) -> Point:
        if self._queue:
            return self._queue.pop()
        while True:
            low = tuple((self._guess - self._half_widths).tolist())
            high = tuple((self._guess + self._half_widths).tolist())
            box = region.cut(low, (-1, 0)).cut(low, (0, -1)).cut(high, (1, 0)).cut(high, (0, 1))
            at_wall = np.ones(2, bool)
            if len(box.corners) >= 3:
                at_wall = np.abs(box.centroid() - self._guess) > WALL_SHARE * self._half_widths
            if not at_wall.any():
                return box.centroid()
            self._half_widths[at_wall] *= BOX_GROWTH


class Ellipsoid:
    """The paper's ellipsoid method: try the centre of an ellipse that holds the optimum."""

    def propose(self, region: Polygon, last: Trial | None) -> Point:
        if last is None:
            self._centre = np.array(region.centroid())
            self._axes = np.eye(2) * math.hypot(*self._centre)
        else:
            self._halve(last.slack)
        while (self._centre < 0).any():
            self._halve((-1, 0) if self._centre[0] < 0 else (0, -1))
        return float(self._centre[0]), float(self._centre[1])

    def _halve(self, normal: Point) -> None:
        """Move to the least ellipse around the half that `normal` points away from."""
        direction = self._axes.T @ normal
        direction /= np.linalg.norm(direction)
        step = self._axes @ direction
        self._centre = self._centre - step / 3
        self._axes = STRETCH * self._axes + (SHRINK - STRETCH) * np.outer(step, direction)


def search_plane(
    slack_at: Callable[[Point], Point],
    bound: float,
    method: Centroids | Ellipsoid,
    tolerance: float,
) -> Optimum | None:
    """The best time-sharing for multipliers up to `bound`, or None if none was found."""
    region = Polygon.square(bound)
    best: Optimum | None = None
    trial = None
    for _ in range(MAX_TRIALS):
        point = method.propose(region, trial)
        trial = Trial(point, slack_at(point))

        allowed_gap = trial.allowed_gap(tolerance)
        possible_gain = -min(region.heights(trial.point, trial.slack))
        smaller = region.cut(trial.point, trial.slack, label=trial)
        exhausted = not 3 <= len(smaller.corners) <= MAX_CORNERS
        if possible_gain <= NEAR_GAP * allowed_gap or exhausted:
            found = _best_mixture([*region.labels, trial])
            if found and (best is None or found.gap < best.gap):
                best = found
            if exhausted or (best and best.gap <= allowed_gap):
                break
        region = smaller
    return best if best and best.gap <= max(tolerance, FALLBACK_GAP) else None


def _best_mixture(trials: list[Trial]) -> Optimum | None:
    """Time-sharing within both budgets with the least duality gap, Σ share·(point·slack).

    It is a linear program in three equations, so it is enough to try every three columns. A
    general solver would not do: its tolerances are far above LEAST_PRICE.
    """
    # A column holds the slack in power, the slack in harvest, and the time that it takes.
    unused_budgets = [(-1, 0, 0), (0, -1, 0)]
    columns = np.array(unused_budgets + [(*trial.slack, 1) for trial in trials])
    gaps = np.array([0, 0] + [np.dot(trial.point, trial.slack) for trial in trials])
    triples = np.array(list(combinations(range(len(columns)), 3)))

    shares = _time_shares(columns, triples)
    slacks = np.einsum("tk,tkb->tb", shares, columns[triples, :2])
    feasible = (slacks > -SLACK_ROUNDING).all(axis=1)
    total_gaps = np.where(feasible, (shares * gaps[triples]).sum(axis=1), np.inf)
    best = total_gaps.argmin()
    if np.isinf(total_gaps[best]):
        return None
    used = zip(triples[best] - len(unused_budgets), shares[best].tolist(), strict=True)
    return Optimum(
        mixture=[(trials[index].point, share) for index, share in used if share > 0],
        slack=tuple(slacks[best].tolist()),
        gap=max(float(total_gaps[best]), 0.0),
        bracket=[trial.point for trial in trials],
    )


def _time_shares(columns: Array, triples: Array) -> Array:
    """Cramer's rule for Σ share·column = (0, 0, 1), with a row for each triple of columns.

    Negative shares are dropped, and so are those of columns that are not trials.
    """
    power_slack, harvest_slack, is_trial = columns.T[:, triples]
    minors = np.cross(power_slack, harvest_slack)
    with np.errstate(all="ignore"):
        determinants = (minors * is_trial).sum(axis=1, keepdims=True)
        shares = np.maximum(minors / determinants, 0) * is_trial
        return shares / shares.sum(axis=1, keepdims=True)
