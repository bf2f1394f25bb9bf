"""Weighted points of the scatter of the IR and one ER, for integrals over the fading.

The simulator feeds random CN(0, 1) scatter to `JointFading.channels`; the solver feeds it these
points. Nothing here knows a fading law but its `null`, the scatter at which the channel vanishes.
A link's gain depends only on the distance from there, so points are laid out around the null.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import i0e

from swiptsim.physics.arrays import Array, Values, direction_of
from swiptsim.physics.channels.fading import JointFading
from swiptsim.physics.draws import generator

# Log-odds x move to SPREAD·x, plus DEPTH·x³ in a deep tail. The first takes 75,000 points out to
# shares of 1e-8 at little cost to the middle, and the second as far as MOST_ODDS.
SPREAD = 1.5
DEPTH = 0.25
MOST_ODDS = 60  # a share of 1e-26
LEAST_WEIGHT = 1e-100  # points that are rarer still count for nothing, and their ranks underflow
# The phase moves on by this share of a turn from point to point. It is a cubic irrational (the
# plastic number to the power −2), so it cannot lock on to the lattice's golden ratio.
PHASE_STEP = 0.5698402909980532


@dataclass(frozen=True)
class Lattice:
    """A Fibonacci lattice: the most even grid that there is on the unit square.

    Attributes:
        count: The least number of points.
        shift: 0 for the centred lattice. Any other number moves it, which gives fresh points.
        all_tails: Whether to go deep into both tails of both gains. Else only into low h, which
            decides rare outages, and high g, which decides the harvest.
    """

    count: int
    shift: int = 0
    all_tails: bool = False

    def shares(self) -> tuple[Array, Array, Array]:
        """Coordinates in (0, 1): for the IR's gain, for the ER's (rising), and for a phase."""
        stride, size = 1, 2
        while size < self.count:
            stride, size = size, stride + size
        index = np.arange(size)
        turn = 0.0
        ir_offset = er_offset = 0.5
        if self.shift:
            turn, ir_offset, er_offset = generator(0, "lattice shift", self.shift).random(3)
        ir_place = (index * stride + int(turn * size)) % size
        phase = ((index + 0.5) * PHASE_STEP + turn) % 1
        return (ir_place + ir_offset) / size, (index + er_offset) / size, phase


def scatter_points(fading: JointFading, lattice: Lattice) -> tuple[Array, Array, Array]:
    """The IR's scatter, the ER's own, and weights that sum to 1.

    They serve for functions of the two gains: a phase that changes neither is held fixed.
    """
    ir_share, er_share, phase_share = lattice.shares()
    ir_radius, ir_weight = rayleigh_radii(ir_share, low=True, high=lattice.all_tails)
    er_radius, er_weight = rayleigh_radii(er_share, low=lattice.all_tails, high=True)
    weight = ir_weight * er_weight

    ir_distance, ratio = rice_radii(ir_radius, abs(fading.ir.null))
    ir_scatter, er_scatter, weight = scatter_given_ir(
        fading, ir_distance, phase_share, er_radius, weight * ratio
    )
    kept = weight > LEAST_WEIGHT
    return ir_scatter[kept], er_scatter[kept], weight[kept] / weight[kept].sum()


def scatter_given_ir(
    fading: JointFading, ir_distance: Array, phase_share: Array, er_radius: Array, weight: Array
) -> tuple[Array, Array, Array]:
    """The IR's scatter at this distance from its null, the ER's own, and the corrected weights."""
    ir_scatter = fading.ir.null - ir_distance * direction_of(fading.ir.null)
    if fading.is_correlated:
        ir_scatter, ratio = ir_scatter_at(fading.ir.null, ir_distance, phase_share)
        weight = weight * ratio

    er_null = fading.own_null(ir_scatter)
    er_distance, er_ratio = rice_radii(er_radius, np.abs(er_null))
    er_scatter = er_null - er_distance * direction_of(er_null)
    return ir_scatter, er_scatter, weight * er_ratio


def ir_scatter_at(null: float, distance: Array, phase_share: Array) -> tuple[Array, Array]:
    """Scatter at this distance from the null, in any direction, and the weights of those."""
    angle, ratio = von_mises_angles(phase_share, 2 * distance * abs(null))
    return null - distance * (direction_of(null) * np.exp(1j * angle)), ratio


def rayleigh_radii(share: Array, low: bool, high: bool) -> tuple[Array, Array]:
    """|CN(0, 1)| at evenly spread shares, moved outwards to resolve the tails, and its weights.

    `low` and `high` say which tails are deep ones.
    """
    even = np.log(share / (1 - share))
    deep = np.clip(even, -np.inf if low else 0, np.inf if high else 0)
    stretch = DEPTH * deep**2
    odds = np.exp(np.clip((SPREAD + stretch) * even, -MOST_ODDS, MOST_ODDS))
    slope = SPREAD + 3 * stretch
    weight = odds / (1 + odds) ** 2 * slope / (share * (1 - share))
    gain = np.log1p(odds)  # −ln(1 − share), without losing either tail
    return np.sqrt(gain), weight


def rice_radii(radius: Array, offset: Values) -> tuple[Array, Values]:
    """From Rayleigh radii r to distances d of CN(0, 1) from a point `offset` off its centre.

    The map d − 1/(2d) = offset + r − 1/(2r) roughly follows the quantiles, and keeps small radii
    small. The weights make it exact: the Rice density over the Rayleigh one, times dd/dr.
    """
    if not np.any(offset):
        return radius, 1.0
    level = offset + radius - 0.5 / radius
    larger_root = (np.abs(level) + np.sqrt(level**2 + 2)) / 2
    distance = np.where(level > 0, larger_root, 0.5 / larger_root)
    slope = (1 + 0.5 / radius**2) / (1 + 0.5 / distance**2)
    densities = np.exp(radius**2 - (distance - offset) ** 2) * i0e(2 * distance * offset)
    return distance, densities * distance / radius * slope


def von_mises_angles(share: Array, concentration: Array) -> tuple[Array, Array]:
    """Angles from a wrapped Cauchy law of like width, and the weights that make them von Mises."""
    width = 1 / np.sqrt(1 + 4 * concentration)
    tangent = np.tan(np.pi * (share - 0.5))
    angle = 2 * np.arctan(width * tangent)
    density = np.exp(concentration * (np.cos(angle) - 1)) / i0e(concentration)
    slope = width * (1 + tangent**2) / (1 + (width * tangent) ** 2)
    return angle, density * slope
