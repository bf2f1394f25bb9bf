"""The ER's true gain given the Tx's estimate, with a prior that is learned from the estimates.

This is empirical Bayes. It needs the variance of the estimate's error and the pilot's age, but
no fading law, distance or Doppler. See docs/mathematics.md.
"""

from functools import cached_property

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.channels.doppler import autocorrelation
from swiptsim.physics.receivers.harvester import Harvester, Linear

GRID_POINTS = 128  # even amplitudes that carry the prior
NOTABLE_ERROR = 0.002  # of the mean gain; a smaller one is neglected if it is below their spacing
EM_STEPS = 20  # enough to bend a Nakagami law towards the data, too few to fit its noise
SHAPE_RANGE = (0.5, 100.0)  # of the Nakagami m that the fit starts from
LEAST_PRIOR = 1e-12  # of an amplitude, so that no estimate is impossible
LEAST_DENSITY = 1e-300  # keeps a likelihood that underflows from dividing by zero
# J0 comes back to 0.3 after its first zero, so a lower correlation does not reveal the Doppler.
LEAST_CORRELATION = 0.3
FIRST_LOBE = np.linspace(0.38, 0, 200)  # wavelengths, over which J0 rises from 0 to 1


class GainPosterior:
    """What a window of estimates says about the gain behind any estimate.

    Args:
        estimates: ĝ = |v + error|² in consecutive blocks, where g = |v|².
        pilot_age: Blocks since the pilot that each estimate comes from.
        error_variance: E|error|².
        pilot_every: Blocks from one pilot to the next.
    """

    def __init__(
        self, estimates: Array, pilot_age: Array, error_variance: float, pilot_every: int
    ) -> None:
        is_new = pilot_age == 0
        is_new[0] = True  # the window may start between two pilots
        pilots = self._pilots = estimates[is_new]
        self._pilot_every = pilot_every
        self.error_variance = error_variance
        self.mean, variance = _gain_moments(pilots, error_variance)
        self.correlation = _pilot_correlation(pilots, self.mean, error_variance)

        top = np.sqrt(pilots.max())
        resolved = (GRID_POINTS - 1) * np.sqrt(error_variance / 2)  # even steps reach so far
        self._is_noisy = top > 0 and (resolved > top or error_variance > NOTABLE_ERROR * self.mean)
        if self._is_noisy:
            self._amplitudes = np.linspace(0, min(top, resolved), GRID_POINTS)
            if top > resolved:  # a heavy tail, in which the error hardly matters
                tail = np.geomspace(resolved, top, GRID_POINTS)
                self._amplitudes = np.append(self._amplitudes, tail[1:])
            self._edges = ((self._amplitudes[:-1] + self._amplitudes[1:]) / 2) ** 2
            self._prior, self._posterior = self._fit(pilots, error_variance, variance)

    def expected_gain(self, estimates: Array, pilot_age: Array) -> Array:
        """E[g | ĝ, age] = r·E[g at the pilot | ĝ] + (1 − r)·E[g], for the age's correlation r."""
        at_pilot = estimates
        if self._is_noisy:
            at_pilot = np.interp(
                np.sqrt(estimates), self._amplitudes, self._posterior @ self._amplitudes**2
            )
        if not pilot_age.any():
            return at_pilot
        correlation = self.correlation_at(pilot_age)
        return correlation * at_pilot + (1 - correlation) * self.mean

    def expected_harvest(
        self,
        harvester: Harvester,
        power: Array,
        estimates: Array,
        pilot_age: Array,
        besides: Values = 0.0,
    ) -> Array:
        """E[harvester(g·p + besides) | ĝ, age] in W, as if g had stayed with chance r."""
        if isinstance(harvester, Linear) or not (self._is_noisy or pilot_age.any()):
            return harvester(self.expected_gain(estimates, pilot_age) * power + besides)
        gains, chances = self._law
        harvests = harvester(np.outer(power, gains) + np.reshape(besides, (-1, 1)))
        if self._is_noisy:
            at_pilot = np.sum(
                self._posterior[self._edges.searchsorted(estimates)] * harvests, axis=1
            )
        else:
            at_pilot = harvester(estimates * power + besides)
        correlation = self.correlation_at(pilot_age)
        return correlation * at_pilot + (1 - correlation) * (harvests @ chances)

    @cached_property
    def _law(self) -> tuple[Array, Array]:
        """The prior's gains and their chances."""
        if self._is_noisy:
            return self._amplitudes**2, self._prior
        # The strongest pilots have the smallest groups, since a harvest may hang on those.
        falling = np.sort(self._pilots)[::-1]
        ends = np.unique((len(falling) * np.linspace(0, 1, GRID_POINTS) ** 3).astype(int))
        counts = np.diff(ends)
        return np.add.reduceat(falling, ends[:-1]) / counts, counts / len(falling)

    def correlation_at(self, pilot_age: Array) -> Array:
        """Clarke's r = J0², through the correlation that was measured from pilot to pilot."""
        if self._pilot_every == 1 or self.correlation < LEAST_CORRELATION:
            return np.where(pilot_age == 0, 1.0, 0.0)
        wavelengths = np.interp(self.correlation, autocorrelation(FIRST_LOBE) ** 2, FIRST_LOBE)
        return autocorrelation(wavelengths * pilot_age / self._pilot_every) ** 2

    def _fit(self, pilots: Array, error_variance: float, variance: float) -> tuple[Array, Array]:
        """The prior on the grid, and the posterior with a row for each estimated amplitude."""
        shape = self.mean**2 / variance
        below = special.gammainc(shape, self._edges * shape / self.mean)
        prior = np.maximum(np.diff(below, prepend=0, append=1), LEAST_PRIOR)

        # The Rice density of the estimated amplitude, less the factors that cancel in a row.
        estimated = self._amplitudes[:, None]
        likelihood = np.exp(-((estimated - self._amplitudes) ** 2) / error_variance)
        likelihood *= special.i0e(2 * estimated * self._amplitudes / error_variance)

        observed = np.histogram(pilots, [0, *self._edges, np.inf])[0] / len(pilots)
        for _ in range(EM_STEPS):
            prior = prior * ((observed / (likelihood @ prior + LEAST_DENSITY)) @ likelihood)
        joint = likelihood * prior + LEAST_DENSITY
        return prior, joint / joint.sum(axis=1, keepdims=True)


class SpreadPosterior:
    """The same for a mean gain over several directions, as a straight line in its estimate.

    Args:
        estimates: Of that mean gain, in consecutive blocks.
        along: The posterior of the same ER's gain in one other direction.
    """

    def __init__(self, estimates: Array, along: GainPosterior, directions: int) -> None:
        self._along = along
        error = along.error_variance
        self._mean = max(float(estimates.mean()) - error, 0.0)
        from_noise = (2 * self._mean * error + error**2) / directions
        self._slope = max(1 - from_noise / (float(estimates.var()) + LEAST_DENSITY), 0.0)

    def expected_gain(self, estimates: Array, pilot_age: Array) -> Array:
        surprise = estimates - self._along.error_variance - self._mean
        slope = self._slope * self._along.correlation_at(pilot_age)
        return np.maximum(self._mean + slope * surprise, 0.0)


def _gain_moments(pilots: Array, error_variance: float) -> tuple[float, float]:
    """E[g] and Var[g], from E[ĝ] = E[g] + N and Var[ĝ] = Var[g] + 2·N·E[g] + N²."""
    root_count = np.sqrt(len(pilots))
    mean = max(pilots.mean() - error_variance, error_variance / root_count)
    if not mean:
        return 0.0, 0.0
    relative_error = error_variance / mean
    relative_variance = pilots.var() / mean**2 - 2 * relative_error - relative_error**2
    # Where noise hides the variance, lean on Rayleigh fading's, which is 1.
    standard_error = 2 * (1 + relative_error) ** 2 / root_count
    relative_variance = 1 + (relative_variance - 1) / (1 + standard_error**2)
    least_shape, most_shape = SHAPE_RANGE
    relative_variance = max(relative_variance, 1 / most_shape)
    if relative_error > 1:
        relative_variance = min(relative_variance, 1 / least_shape)
    return float(mean), float(relative_variance * mean**2)


def _pilot_correlation(pilots: Array, mean: float, error_variance: float) -> float:
    """The correlation of g from one pilot to the next, less one standard error."""
    variance = pilots.var() - 2 * error_variance * mean - error_variance**2
    if variance <= 0:
        return 0.0
    # The pilots' errors are independent, so their covariance is that of the gains.
    unexplained = np.mean(np.diff(pilots) ** 2) / 2
    covariance = pilots.var() - unexplained
    standard_error = unexplained / np.sqrt(len(pilots))
    return float(np.clip((covariance - standard_error) / variance, 0, 1))
