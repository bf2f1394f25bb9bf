"""A convex polygon that is cut down step by step, and remembers what made each edge."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from swiptsim.policy.dual.budgets import Point

Label = TypeVar("Label")


@dataclass(frozen=True)
class Polygon(Generic[Label]):
    """The corners in order, each with the label of the edge that leaves it.

    >>> left_half = Polygon.square(2).cut(through=(1, 0), normal=(1, 0), label="x ≤ 1")
    >>> left_half.centroid(), left_half.labels
    ((0.5, 1.0), ['x ≤ 1'])
    """

    corners: list[tuple[Point, Label | None]]

    @classmethod
    def square(cls, side: float) -> "Polygon[Label]":
        """From (0, 0) to (side, side), with no labels."""
        return cls([(point, None) for point in ((0, 0), (side, 0), (side, side), (0, side))])

    @property
    def labels(self) -> list[Label]:
        """Those of the cuts that still bound the polygon."""
        return [label for _, label in self.corners if label is not None]

    def heights(self, through: Point, normal: Point) -> list[float]:
        """(corner − through)·normal for each corner: positive on the side that a cut drops."""
        x0, y0 = through
        dx, dy = normal
        return [(x - x0) * dx + (y - y0) * dy for (x, y), _ in self.corners]

    def cut(self, through: Point, normal: Point, label: Label | None = None) -> "Polygon[Label]":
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
