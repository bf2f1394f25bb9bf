"""The ER's true gain given the Tx's estimate, with a prior that is learned from the estimates.

This is empirical Bayes. It needs the variance of the estimate's error and the pilot's age, but
no fading law, distance or Doppler. See docs/mathematics.md.
"""

from functools import cached_property

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.doppler import autocorrelation
from swiptsim.physics.harvester import Harvester, Linear

GRID_POINTS = 128  # amplitudes that carry the prior; an error below their spacing is neglected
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

        self._amplitudes = np.linspace(0, np.sqrt(pilots.max()), GRID_POINTS)
        self._spacing = self._amplitudes[1]
        self._is_noisy = error_variance > 2 * self._spacing**2 > 0
        if self._is_noisy:
            self._prior, self._posterior = self._fit(pilots, error_variance, variance)
        else:
            self._prior = np.full(GRID_POINTS, 1 / GRID_POINTS)

    def expected_gain(self, estimates: Array, pilot_age: Array) -> Array:
        """E[g | ĝ, age] = r·E[g at the pilot | ĝ] + (1 − r)·E[g], for the age's correlation r."""
        at_pilot = estimates
        if self._is_noisy:
            at_pilot = np.interp(
                np.sqrt(estimates), self._amplitudes, self._posterior @ self._gains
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
        harvests = harvester(np.outer(power, self._gains) + np.reshape(besides, (-1, 1)))
        if self._is_noisy:
            at_pilot = np.sum(self._posterior[self._nearest(estimates)] * harvests, axis=1)
        else:
            at_pilot = harvester(estimates * power + besides)
        correlation = self.correlation_at(pilot_age)
        return correlation * at_pilot + (1 - correlation) * (harvests @ self._prior)

    @cached_property
    def _gains(self) -> Array:
        """Those that carry the prior."""
        if self._is_noisy:
            return self._amplitudes**2
        shares = (np.arange(GRID_POINTS) + 0.5) / GRID_POINTS
        return np.sort(self._pilots)[(shares * len(self._pilots)).astype(int)]

    def correlation_at(self, pilot_age: Array) -> Array:
        """Clarke's r = J0², through the correlation that was measured from pilot to pilot."""
        if self._pilot_every == 1 or self.correlation < LEAST_CORRELATION:
            return np.where(pilot_age == 0, 1.0, 0.0)
        wavelengths = np.interp(self.correlation, autocorrelation(FIRST_LOBE) ** 2, FIRST_LOBE)
        return autocorrelation(wavelengths * pilot_age / self._pilot_every) ** 2

    def _fit(self, pilots: Array, error_variance: float, variance: float) -> tuple[Array, Array]:
        """The prior on the grid, and the posterior with a row for each estimated amplitude."""
        shape = self.mean**2 / variance
        edges = (self._amplitudes[:-1] + self._spacing / 2) ** 2
        prior = np.diff(special.gammainc(shape, edges * shape / self.mean), prepend=0, append=1)
        prior = np.maximum(prior, LEAST_PRIOR)

        # The Rice density of the estimated amplitude, less the factors that cancel in a row.
        estimated = self._amplitudes[:, None]
        likelihood = np.exp(-((estimated - self._amplitudes) ** 2) / error_variance)
        likelihood *= special.i0e(2 * estimated * self._amplitudes / error_variance)

        observed = np.bincount(self._nearest(pilots), minlength=GRID_POINTS) / len(pilots)
        for _ in range(EM_STEPS):
            prior = prior * ((observed / (likelihood @ prior + LEAST_DENSITY)) @ likelihood)
        joint = likelihood * prior + LEAST_DENSITY
        return prior, joint / joint.sum(axis=1, keepdims=True)

    def _nearest(self, estimates: Array) -> Array:
        index = np.rint(np.sqrt(estimates) / self._spacing)
        return np.minimum(index, GRID_POINTS - 1).astype(int)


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
