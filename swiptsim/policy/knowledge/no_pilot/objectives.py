"""The value of each power and α in each band of h, for a Tx without the ERs' pilots.

a and b are the IR's and the ER's gain over noise in 1/W, p is in W, and T = 2^r0 for the target
rate r0. See docs/mathematics.md.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from scipy.special import betainc

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import Decision
from swiptsim.physics.outcome import Link, Outcomes
from swiptsim.physics.signals.modulation import Constellation, Modulation
from swiptsim.physics.signals.secrecy import RATE_ROUNDING, ideal_rate, over_noise
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.choices.constellations import reach_tables
from swiptsim.policy.choices.maximise import find_peaks
from swiptsim.policy.choices.splits import TINY
from swiptsim.policy.knowledge.no_pilot.bands import Bands, assumed_gains

ROWS_AT_ONCE = 8  # whose tables fit the processor's cache
LAW_POINTS = 4096  # that stand for the laws of all bands together, on two beams
LEAST_LAW_POINTS = 512
# Those are closest among the worst and the best ERs, on which a small outage or a small rate hangs:
CROWDING = 3  # the share beyond the k-th from either end grows as this power of k
DIGITS = 4  # of a power or a searched α; short numbers keep the policy's file small
# The search for α tries so many even steps in √α, since a little AN can do much, and halves them.
FOR_ALPHA = 6, 4
# With a constellation those steps are in the message's amplitude, up to where the IR saturates.
FOR_MESSAGE = 10, 5


class UnheardCells(ABC):
    """Each band of h is a cell. Tables have a row per cell and a column per power, in W.

    Attributes:
        levels: How many powers it takes.
    """

    levels: ClassVar[int]

    def __init__(self, bands: Bands, subproblem: Subproblem, assumes_worst: bool) -> None:
        self.bands = bands
        self._receivers = subproblem.receivers
        self._modulation = subproblem.receivers.modulation
        self._assumes_worst = assumes_worst
        self._target = subproblem.value.target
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
        harvests = [law.mean_harvest(harvester, power, alpha) for law in self.bands.laws]
        return self.bands.per_band(np.stack(harvests, axis=1))

    def best(self, power: Array) -> tuple[Array, Array]:
        """On one beam: the highest value and its α."""
        alpha = self._best_alpha(power)
        return self.value(power, alpha), alpha

    def _best_alpha(self, power: Array) -> Array:
        if constellation := self._receivers.constellation:
            most = np.minimum(constellation.saturating_sinr / (self._a * power + TINY), 1.0)
            return 1 - _best_share(lambda share: self.value(power, 1 - share), most, *FOR_MESSAGE)
        alpha = _best_share(partial(self.value, power), self._most_alpha(power), *FOR_ALPHA)
        return np.round(alpha, DIGITS)

    def _most_alpha(self, power: Array) -> Array:
        """For Gaussian symbols: (19) with 1/b = 0."""
        return 0.5 + 0.5 / np.maximum(self._a * power, 1.0)


class MeanRate(UnheardCells):
    levels = 256  # the rate is flat around its best power

    def value(self, power: Array, alpha: Values) -> Array:
        b, chance = self._gains
        rate = np.empty((len(self._a), len(power)))
        alpha = np.broadcast_to(alpha, rate.shape)
        for start in range(0, len(rate), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            rates = ideal_rate(
                self._a[rows], b[:, rows, None], power, alpha[rows], self._modulation
            )
            rate[rows] = np.tensordot(chance, rates, axes=1)
        return rate

    @cached_property
    def _gains(self) -> tuple[Array, Array]:
        """b, with a row for each assumed ER and a column per band, and each row's chance."""
        laws = self.bands.own_laws()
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
        choices = subproblem.choices
        modulation = subproblem.receivers.modulation
        target = subproblem.value.target
        least_snr = float(modulation.sinr_for(target))
        sure_snr = math.inf
        if "alpha" in choices.free:
            _, sure_snr = _against_any_er(modulation, target)
        elif 0 < choices.alpha < 1:
            overheard = modulation.information((1 - choices.alpha) / choices.alpha)
            sure_snr = float(modulation.sinr_for(target + overheard)) / (1 - choices.alpha)
        if sure_snr == math.inf:  # no level is enough for any ER
            sure_snr = least_snr
        gain_per_snr = subproblem.receivers.ir_noise / power[power > 0]
        sure = sure_snr * gain_per_snr
        possible = least_snr * gain_per_snr
        return np.append(sure, possible[possible < sure.min()])

    def value(self, power: Array, alpha: Values) -> Array:
        # The ER's SINR, (1 − α)·p/(1/b + α·p), may be at most this. Bands begin right on target.
        heard = self._modulation.information((1 - alpha) * self._a * power)
        allowed_sinr = self._modulation.sinr_for(heard - self._target + RATE_ROUNDING / 2)
        least_inverse_b = power * ((1 - alpha) / np.maximum(allowed_sinr, TINY) - alpha)
        is_possible = (allowed_sinr > 0) & (power > 0)
        if self._assumes_worst:
            return 1.0 * (is_possible & (least_inverse_b <= 0))
        greatest_g = self._receivers.er_noise / np.maximum(least_inverse_b, TINY)
        laws = self.bands.own_laws()
        if len(laws) == 1:
            return is_possible * laws[0].share_below(greatest_g)
        chance = [law.share_below(g) for law, g in zip(laws, greatest_g, strict=True)]
        return is_possible * np.array(chance)

    def _best_alpha(self, power: Array) -> Array:
        """Whatever the law of g, the message should have the SNR that is best against any ER."""
        message_snr, _ = _against_any_er(self._modulation, self._target)
        most = 1.0 if self._receivers.constellation else self._most_alpha(power)
        return np.clip(1 - message_snr / (self._a * power + TINY), 0, most)


class OnTwoBeams(UnheardCells):
    """AN that misses the IR or stays there, with one α for all bands at a time."""

    levels = 160

    def value(self, power: Array, alpha: Values) -> Array:
        bands = self.bands
        receivers = self._receivers.assumed(self._assumes_worst)
        information = self._modulation.information
        heard = information(self._a * (1 - alpha) * power / (1 + self._an_at_ir * alpha * power))
        table = np.zeros(heard.shape)
        count = max(LAW_POINTS // len(bands.laws), LEAST_LAW_POINTS)
        shares = betainc(CROWDING, CROWDING, np.linspace(0, 1, 2 * count + 1))
        chance = np.diff(shares[::2])
        for index, law in enumerate(bands.laws):
            rows = np.flatnonzero(bands.law_of_band == index)
            at_peak = Outcomes(Link(receivers, law.gains), Decision(power[-1], np.array(alpha)))
            order = np.argsort(at_peak.er_sinr)
            points = order[np.cumsum(law.chance[order]).searchsorted(shares[1::2])]
            link = Link(receivers, law.gains[points])
            for level, watts in enumerate(power):
                overheard = information(Outcomes(link, Decision(watts, np.array(alpha))).er_sinr)
                table[rows, level] = self._mean_over(overheard, chance, heard[rows, level])
        return table

    @cached_property
    def _an_at_ir(self) -> Values:
        """The mean gain over noise of AN that the IR cannot cancel, by band."""
        if self._receivers.cancels_an:
            return 0.0
        means = [[law.chance @ law.gains.an_at_ir] for law in self.bands.laws]
        return self.bands.per_band(np.array(means)) / self._receivers.ir_noise

    def _mean_over(self, overheard: Array, chance: Array, heard: Array) -> Array:
        """The value for each of the IR's capacities, over the ERs' ones."""
        order = np.argsort(overheard)
        overheard = overheard[order]
        chance = chance[order]
        shares = np.append(0.0, np.cumsum(chance))
        if self._target:
            allowed = heard - self._target + RATE_ROUNDING / 2
            return shares[overheard.searchsorted(allowed, side="right")]
        below = overheard.searchsorted(heard)
        return shares[below] * heard - np.append(0.0, np.cumsum(chance * overheard))[below]


def cells_for(subproblem: Subproblem) -> type[UnheardCells]:
    if subproblem.choices.uses_an and not subproblem.is_on_one_beam:
        return OnTwoBeams
    return SuccessChance if subproblem.value.has_target else MeanRate


def _against_any_er(modulation: Modulation, target: float) -> tuple[float, float]:
    """The IR's SNR of the message, and of message and AN, that meet a target with least power."""
    if isinstance(modulation, Constellation):
        tables = reach_tables(modulation)
        reach = tables.reach_for(target)
        return float(tables.best_snr(reach)), float(reach)
    excess = float(modulation.sinr_for(target))  # T − 1
    root = math.sqrt(excess * (excess + 1))
    return excess + root, (math.sqrt(excess + 1) + math.sqrt(excess)) ** 2


def _best_share(score: Callable[[Array], Array], most: Array, points: int, halvings: int) -> Array:
    """The table of the shares up to `most` with the highest score, from a search of their roots."""

    def share_at(root: Values) -> Array:
        return (most.ravel() * root**2).reshape(most.shape)

    peaks = find_peaks(lambda root: score(share_at(root)).ravel(), 0, 1, points, halvings, climbs=1)
    return share_at(peaks.best)
