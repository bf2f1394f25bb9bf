"""The value of each power and α in each band of h, for a Tx without the ERs' pilots.

a and b are the IR's and the ER's gain over noise in 1/W, p is in W, and T = 2^r0 for the target
rate r0. See docs/mathematics.md.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.coding import capacity
from swiptsim.physics.decision import Decision
from swiptsim.physics.outcome import Link, Outcomes
from swiptsim.physics.secrecy import RATE_ROUNDING, ideal_rate, over_noise
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.choices.maximise import find_peaks
from swiptsim.policy.choices.splits import LN2, TINY
from swiptsim.policy.knowledge.no_pilot.bands import Bands
from swiptsim.policy.knowledge.no_pilot.er_law import assumed_gains, assumed_noise
from swiptsim.policy.value import NoOutage

ROWS_AT_ONCE = 8  # whose tables fit the processor's cache
LAW_POINTS = 8192  # that stand for the laws of all bands together, on two beams
LEAST_LAW_POINTS = 512
DIGITS = 4  # of a power or a searched α; short numbers keep the policy's file small
# The search for α tries so many even steps in √α, since a little AN can do much, and halves them.
ALPHA_POINTS = 6
ALPHA_HALVINGS = 4


class UnheardCells(ABC):
    """Each band of h is a cell. Tables have a row per cell and a column per power, in W.

    Attributes:
        levels: How many powers it takes.
    """

    levels: ClassVar[int]

    def __init__(self, bands: Bands, subproblem: Subproblem, assumes_worst: bool) -> None:
        self.edges_of_h = bands.edges
        self.weight = bands.weight
        self._bands = bands
        self._receivers = subproblem.receivers
        self._assumes_worst = assumes_worst
        value = subproblem.value
        self._target = value.target if isinstance(value, NoOutage) else 0.0
        # A band that meets a target at its least h does so throughout.
        h = bands.least_h if self._target else bands.typical_h
        self._a = over_noise(h, self._receivers.ir_noise)[:, None]

    @classmethod
    def edges(cls, subproblem: Subproblem, power: Array) -> Array:
        """The gains h at which bands should meet, besides those that follow its law."""
        return np.empty(0)

    @abstractmethod
    def value(self, power: Array, alpha: Values) -> Array:
        """The mean secrecy rate, or the chance of no outage."""

    def harvests(self, power: Array, alpha: float) -> Array:
        """The mean harvest in W, with a table per ER. One row may serve all cells."""
        harvester = self._receivers.harvester
        harvests = [law.mean_harvest(harvester, power, alpha) for law in self._bands.laws]
        return self._bands.per_band(np.stack(harvests, axis=1))

    def best(self, power: Array) -> tuple[Array, Array]:
        """On one beam: the highest value and its α, which is at most (19) with 1/b = 0."""
        alpha = self._best_alpha(power, most=0.5 + 0.5 / np.maximum(self._a * power, 1.0))
        return self.value(power, alpha), alpha

    def _best_alpha(self, power: Array, most: Array) -> Array:
        return _search_alpha(lambda alpha: self.value(power, alpha), most)


class MeanRate(UnheardCells):
    levels = 256  # the rate is flat around its best power

    def value(self, power: Array, alpha: Values) -> Array:
        b, chance = self._gains
        rate = np.empty((len(self._a), len(power)))
        alpha = np.broadcast_to(alpha, rate.shape)
        for start in range(0, len(rate), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            rates = ideal_rate(self._a[rows], b[:, rows, None], power, alpha[rows])
            rate[rows] = np.tensordot(chance, rates, axes=1)
        return rate

    @cached_property
    def _gains(self) -> tuple[Array, Array]:
        """b, with a row for each assumed ER and a column per band, and each row's chance."""
        laws = self._bands.own_laws()
        b, chance = assumed_gains(laws, self._receivers.er_noise, self._assumes_worst)
        return np.broadcast_to(b.T, (len(chance), len(self._a))), chance


class SuccessChance(UnheardCells):
    """The target is met against every ER up to some gain."""

    levels = 1024  # it wastes half a step of power: 0.4 % by default

    @classmethod
    def edges(cls, subproblem: Subproblem, power: Array) -> Array:
        """The gains h from which each level meets the target against any ER.

        Below them come the gains from which each level meets it with no ER at all.
        """
        assert isinstance(subproblem.value, NoOutage)
        choices = subproblem.choices
        excess = math.expm1(subproblem.value.target * LN2)  # T − 1
        if "alpha" in choices.free:
            sure_snr = (math.sqrt(excess + 1) + math.sqrt(excess)) ** 2
        elif 0 < choices.alpha < 1:
            sure_snr = ((excess + 1) / choices.alpha - 1) / (1 - choices.alpha)
        else:
            sure_snr = excess  # no level is enough for any ER
        gain_per_snr = subproblem.receivers.ir_noise / power[power > 0]
        sure = sure_snr * gain_per_snr
        possible = excess * gain_per_snr
        return np.append(sure, possible[possible < sure.min()])

    def value(self, power: Array, alpha: Values) -> Array:
        # The ER's SINR, (1 − α)·p/(1/b + α·p), may be at most this. Bands begin right on target.
        ratio = 2 ** (self._target - RATE_ROUNDING / 2)
        allowed_sinr = (1 + (1 - alpha) * self._a * power) / ratio - 1
        least_inverse_b = power * ((1 - alpha) / np.maximum(allowed_sinr, TINY) - alpha)
        is_possible = (allowed_sinr > 0) & (power > 0)
        if self._assumes_worst:
            return 1.0 * (is_possible & (least_inverse_b <= 0))
        greatest_g = self._receivers.er_noise / np.maximum(least_inverse_b, TINY)
        laws = self._bands.own_laws()
        if len(laws) == 1:
            return is_possible * laws[0].share_below(greatest_g)
        chance = [law.share_below(g) for law, g in zip(laws, greatest_g, strict=True)]
        return is_possible * np.array(chance)

    def _best_alpha(self, power: Array, most: Array) -> Array:
        """Whatever the law of g, the message should have an SNR of T − 1 + √(T·(T − 1))."""
        excess = math.expm1(self._target * LN2)
        message_snr = excess + math.sqrt(excess * (excess + 1))
        return np.clip(1 - message_snr / (self._a * power + TINY), 0, most)


class OnTwoBeams(UnheardCells):
    """Null-space AN, with one α for all bands at a time."""

    levels = 160

    def value(self, power: Array, alpha: Values) -> Array:
        bands = self._bands
        noise = assumed_noise(self._receivers.er_noise, self._assumes_worst)
        receivers = replace(self._receivers, er_noise=noise)
        heard = capacity(self._a * (1 - alpha) * power / (1 + self._an_at_ir * alpha * power))
        table = np.zeros(heard.shape)
        count = max(LAW_POINTS // len(bands.laws), LEAST_LAW_POINTS)
        for index, law in enumerate(bands.laws):
            rows = np.flatnonzero(bands.law_of_band == index)
            equally_likely = law.shares.searchsorted((np.arange(count) + 0.5) / count)
            link = Link(receivers, law.gains[equally_likely])
            for level, watts in enumerate(power):
                overheard = capacity(Outcomes(link, Decision(watts, np.array(alpha))).er_sinr)
                table[rows, level] = self._mean_over(np.sort(overheard), heard[rows, level])
        return table

    @cached_property
    def _an_at_ir(self) -> Values:
        """The mean gain over noise of AN that the IR cannot cancel, by band."""
        if self._receivers.cancels_an:
            return 0.0
        means = [[law.chance @ law.gains.an_at_ir] for law in self._bands.laws]
        return self._bands.per_band(np.array(means)) / self._receivers.ir_noise

    def _mean_over(self, overheard: Array, heard: Array) -> Array:
        """The value for each of the IR's capacities, over the ERs' rising ones."""
        if self._target:
            allowed = heard - self._target + RATE_ROUNDING / 2
            return overheard.searchsorted(allowed, side="right") / len(overheard)
        below = overheard.searchsorted(heard)
        return (below * heard - np.append(0.0, np.cumsum(overheard))[below]) / len(overheard)


def _search_alpha(score: Callable[[Array], Array], most: Array) -> Array:
    """The table of the α up to `most` with the highest score."""

    def at_root(root: Values) -> Array:
        return score((most.ravel() * root**2).reshape(most.shape)).ravel()

    root = find_peaks(at_root, 0.0, 1.0, ALPHA_POINTS, ALPHA_HALVINGS, climbs=1).best
    return np.round(most * root.reshape(most.shape) ** 2, DIGITS)
