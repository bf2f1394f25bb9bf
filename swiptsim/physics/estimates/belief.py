"""Estimates from pilots, and what the Tx can expect of the true channels given all of them.

For Gaussian scatter, the channels given the estimates are Gaussian again. Their mean is linear in
the complex estimates of all links, and it is all that those say. For any other law the same
regression still gives the best linear prediction.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swiptsim.physics.arrays import Array, Values, gain_of
from swiptsim.physics.beams.beamformers import Beams, beam_gains, plane_of, tilted_gains
from swiptsim.physics.gains import Gains, PerBlock
from swiptsim.physics.receivers.listeners import Listeners


def estimate_channel(received: Array, pilot: Values) -> Array:
    """û = y/s, from y = u·s + n. Its error has the variance σ²/s².

    Args:
        received: y, the output of the pilot's matched filter, in √W.
        pilot: s = √(pilot power × symbols), in √W.

    >>> estimate_channel(0.02 + 0.01j, 2.0)
    (0.01+0.005j)
    """
    return received * (1 / pilot)


@dataclass(frozen=True)
class Belief(PerBlock):
    """What the Tx knows in each block, through its beams."""

    estimates: Gains  # of an ER that sends no pilot, its mean gain
    age: Array  # blocks since the pilots
    predicted: Gains | None = None  # the gains of the predicted channels, if it has a `Predictor`
    plane: Array | None = None  # of those channels, for tilting beams; see `plane_of`

    def tilted(self, tilt: Array | None) -> "Belief":
        """Once the message is turned by this angle."""
        if tilt is None:
            return self
        predicted = self.predicted and tilted_gains(self.predicted, tilt, self.plane)
        return Belief(tilted_gains(self.estimates, tilt), self.age, predicted)


def age_group(first_ages: Sequence[int], age: Array | int) -> Array:
    """The index of each pilot age's group. A group alone has one index for all blocks."""
    if len(first_ages) == 1:
        return np.zeros(1, int)
    return np.searchsorted(first_ages, np.atleast_1d(age), side="right") - 1


class Regression:
    """Least squares of each antenna's true channels on its estimates.

    Args:
        sources: For each link, the links whose estimates may tell of it.
        has_mean: Whether a channel can have a line of sight.
    """

    def __init__(self, sources: Sequence[Sequence[int]], has_mean: bool) -> None:
        self.sources = sources
        self._has_mean = has_mean
        self._products = np.zeros(())  # by antenna, of every two of (1, estimates, channels)
        self._weight = 0.0

    def add(self, channels: Array, estimates: Array, weight: Array) -> None:
        """Both are of shape (links, antennas, blocks)."""
        constant = np.full(channels[:1].shape, float(self._has_mean))
        rows = np.concatenate([constant, estimates, channels]).swapaxes(0, 1)
        self._products = self._products + (rows.conj() * weight) @ rows.mT
        self._weight += weight.sum()

    def fit(self, link: int) -> tuple[Array, float]:
        """The offset and each source's slope, by antenna, and the variance that they leave."""
        products = self._products / self._weight
        terms = [0, *(1 + source for source in self.sources[link])]
        channel = 1 + len(self.sources) + link
        among_terms = products[:, terms][:, :, terms]
        with_channel = products[:, terms, channel]
        # Links may differ by 100 dB, which would pass for terms that repeat each other.
        scale = np.sqrt(among_terms.diagonal(axis1=1, axis2=2).real)
        scale[scale == 0] = 1.0
        inverse = np.linalg.pinv(among_terms / (scale[:, None] * scale[..., None]), hermitian=True)
        coefficients = np.einsum("ats,as->at", inverse, with_channel / scale) / scale
        left = products[:, channel, channel] - np.vecdot(with_channel, coefficients)
        return coefficients.T, max(float(left.real.mean()), 0.0)


class Predictor:
    """From estimates of any age to the likeliest channels.

    Args:
        regressions: One for each group of ages, by the age at which that begins.

    Attributes:
        variances: For each group, what is left unknown of each link's gain on any one beam.
    """

    def __init__(self, regressions: Mapping[int, Regression], listeners: Listeners) -> None:
        self._first_ages = list(regressions)
        self._sources = regressions[0].sources
        self._listeners = listeners
        links = range(len(self._sources))
        fits = [[regression.fit(link) for link in links] for regression in regressions.values()]
        self._coefficients = [np.stack([fit[link][0] for fit in fits], axis=-1) for link in links]
        self.variances = np.array([[variance for _, variance in fit] for fit in fits])

    def informed(self, belief: Belief, u_est: Array, v_est: Array | None, beams: Beams) -> Belief:
        """The belief, with the gains that these beams have on the predicted channels."""
        estimates = [u_est] if v_est is None else [u_est, *v_est]
        channels = np.empty((len(self._sources), *u_est.shape), complex)
        group = age_group(self._first_ages, belief.age)
        for link, sources in enumerate(self._sources):
            offset, *slopes = self._coefficients[link][..., group]
            channel = channels[link]
            channel[:] = offset
            for source, slope in zip(sources, slopes, strict=True):
                channel += slope * estimates[source]
        u = channels[0]
        v = channels[1:]
        predicted = beam_gains(u, v, beams, self._listeners)
        return replace(belief, predicted=predicted, plane=plane_of(u, v, beams))

    def for_one_er(self) -> "Predictor":
        """For the IR and the first ER, where the links are independent."""
        part = copy.copy(self)
        part._sources = self._sources[:2]
        part._listeners = Listeners()
        return part

    def own_gains(self, age: Array) -> Array:
        """By link and block: the predicted gain over the estimate's, where nothing else tells."""
        slopes = [each[1:].sum(axis=0).mean(axis=0) for each in self._coefficients]
        return gain_of(np.array(slopes))[:, age_group(self._first_ages, age)]
