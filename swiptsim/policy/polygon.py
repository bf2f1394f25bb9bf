"""A convex polygon that is cut down step by step, and remembers what made each edge."""

from dataclasses import dataclass
from typing import Generic, TypeVar

Point = tuple[float, float]
Label = TypeVar("Label")


@dataclass(frozen=True)
class Polygon(Generic[Label]):
    corners: list[tuple[Point, Label | None]]  # each with the label of the edge that leaves it

    @classmethod
    def square(cls, side: float) -> "Polygon[Label]":
        return cls([(point, None) for point in ((0, 0), (side, 0), (side, side), (0, side))])

    @property
    def labels(self) -> list[Label]:
        return [label for _, label in self.corners if label is not None]

    def heights(self, through: Point, normal: Point) -> list[float]:
        (x0, y0), (dx, dy) = through, normal
        return [(x - x0) * dx + (y - y0) * dy for (x, y), _ in self.corners]

    def cut(self, through: Point, normal: Point, label: Label | None = None) -> "Polygon[Label]":
        """What is left behind a line; `normal` points at the side to drop."""
        heights, kept = self.heights(through, normal), []
        for index, (point, edge) in enumerate(self.corners):
            following = (index + 1) % len(heights)
            inside = heights[index] <= 0
            if inside:
                kept.append((point, edge))
            if inside != (heights[following] <= 0):
                ends = (point, heights[index]), (self.corners[following][0], heights[following])
                kept.append((_crossing(*ends), label if inside else edge))
        return Polygon(kept)

    def centroid(self) -> Point:
        points = [point for point, _ in self.corners]
        x0, y0 = min(points)
        offsets = [(x - x0, y - y0) for x, y in points]
        area = sum_x = sum_y = 0.0
        for (x1, y1), (x2, y2) in zip(offsets, offsets[1:] + offsets[:1], strict=True):
            part = abs(x1 * y2 - x2 * y1)
            area, sum_x, sum_y = area + part, sum_x + part * (x1 + x2), sum_y + part * (y1 + y2)
        if area == 0:
            return (x0 + max(points)[0]) / 2, (y0 + max(points)[1]) / 2
        return x0 + sum_x / (3 * area), y0 + sum_y / (3 * area)


def _crossing(*ends: tuple[Point, float]) -> Point:
    # From the nearer end, since the other may be twenty orders of magnitude away.
    ((x1, y1), near), ((x2, y2), far) = sorted(ends, key=lambda end: abs(end[1]))
    share = near / (near - far)
    return x1 + share * (x2 - x1), y1 + share * (y2 - y1)
