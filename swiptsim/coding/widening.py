"""The check of a code's margins on fresh blocks that carry a secret, and what it adds to them.

A table's cell holds blocks that differ a little, and the policy and the code pick among them. So
the limits are checked again on what is really sent, in bands of ĥ and in bands of α.
"""

import math
from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.gains import PerBlock
from swiptsim.policy.cells import band_of, edges_at

BANDS = 5
SHARES = np.arange(1, BANDS) / BANDS
ROUNDS = 8  # at most. Widening drops some secrets, which changes the shares among the rest.


@dataclass(frozen=True)
class Secrets(PerBlock):
    """Sampled blocks that carry a secret. Rates are in bit/s/Hz."""

    h: Array  # the Tx's estimate
    alpha: Array
    weight: Array
    room: Array  # by how much the margins can grow before no secret is sent
    shortfalls: Array  # a row for each margin: by how much it was too small


class Widening:
    """What to add to each margin, so that each band keeps its limit with a standard error to spare.

    Blocks without AN have bands of their own, since nothing but the margin protects them.

    Args:
        limits: For each row of the `shortfalls`, the share of secrets in which it may be positive.
    """

    def __init__(self, secrets: Secrets, limits: list[float]) -> None:
        has_an = secrets.alpha > 0
        self._h_edges = edges_at(SHARES, secrets.h[has_an], secrets.weight[has_an])
        self._h_edges_without_an = edges_at(SHARES, secrets.h[~has_an], secrets.weight[~has_an])
        self._alpha_edges = np.append(
            0.0, edges_at(SHARES, secrets.alpha[has_an], secrets.weight[has_an])
        )
        self._extra = np.zeros((len(limits), 2 * BANDS + BANDS + 1))  # by margin and band
        bands = self._bands(secrets.h, secrets.alpha)
        for _ in range(ROUNDS):
            before = self._extra.copy()
            for band in range(self._extra.shape[1]):
                members = np.flatnonzero((bands[0] == band) | (bands[1] == band))
                self._widen(band, secrets[members], limits)
            if (self._extra == before).all():
                break

    def __call__(self, h: Array, alpha: Array) -> Array:
        """For blocks with these estimates and decisions, with a row for each margin."""
        of_h, of_alpha = self._bands(h, alpha)
        return self._extra.take(of_h, axis=1) + self._extra.take(of_alpha, axis=1)

    def _bands(self, h: Array, alpha: Array) -> tuple[Array, Array]:
        of_h = band_of(self._h_edges, h)
        if len(without_an := np.flatnonzero(alpha == 0)):
            of_h[without_an] = BANDS + band_of(self._h_edges_without_an, h[without_an])
        return of_h, 2 * BANDS + band_of(self._alpha_edges, alpha)

    def _widen(self, band: int, secrets: Secrets, limits: list[float]) -> None:
        extra = self(secrets.h, secrets.alpha)
        is_sent = secrets.room > extra.sum(axis=0)
        weight = secrets.weight * is_sent
        for margin, limit in enumerate(limits):
            allowed = limit * weight.sum() - math.sqrt(limit * (weight @ weight))
            shortfall = secrets.shortfalls[margin] - extra[margin]
            broken = np.flatnonzero((shortfall > 0) & is_sent)
            broken = broken[np.argsort(-shortfall[broken])]
            too_many = broken[np.cumsum(weight[broken]) > allowed]
            if len(too_many):
                self._extra[margin, band] += shortfall[too_many[0]] * (1 + 1e-9)
