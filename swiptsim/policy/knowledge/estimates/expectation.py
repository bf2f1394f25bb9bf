"""What the Tx can expect of the true gains, fitted on a sample of the protocol.

For Gaussian scatter without a line of sight, a gain's mean is a straight line in its estimate. For
other laws that line is only near the mean, and the corrections make up for the rest.
"""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.rules.corrected_rule import Expectation
from swiptsim.policy.sampling.protocol import Protocol
from swiptsim.policy.sampling.states import States

LEAST_DEVIATIONS = 4  # a correlation of fewer standard errors may be the sample's luck
ROUNDING = 1e-12  # a term that varies by this share of the true gain is a constant


def expectation_of(protocol: Protocol, sample: States) -> Expectation:
    groups = protocol.age_groups()
    age = sample.known.age
    parts = [sample[np.flatnonzero((age >= ages.start) & (age < ages.stop))] for ages in groups]
    lines = {}
    for name in sample.gains.arrays:
        heeds_h = protocol.links.are_related and name != "h"
        lines[name] = np.stack([_lines(part, name, heeds_h) for part in parts], axis=-1).tolist()
    return Expectation(tuple(ages.start for ages in groups), lines)


def _lines(sample: States, name: str, heeds_h: bool) -> Array:
    """The offset and the two slopes, each with the rows of that field of the gains."""
    true = getattr(sample.gains, name)
    estimates = sample.known.estimates
    own = getattr(estimates, name)
    lines = np.zeros((3, *true.shape[:-1]))
    for row in np.ndindex(true.shape[:-1]):
        terms = np.broadcast_arrays(0.0 if own is None else own[row], estimates.h * heeds_h)
        lines[:, *row] = _least_squares(np.array(terms), true[row], sample.normalised().weight)
    return lines


def _least_squares(terms: Array, values: Array, weight: Array) -> Array:
    """The offset, and each term's slope. That is 0 for a term that tells nothing."""
    rows = np.vstack([terms, values])
    means = rows @ weight
    covariance = np.cov(rows, aweights=weight, bias=True)
    deviation = np.sqrt(covariance.diagonal())
    varies = deviation > ROUNDING * np.maximum(means, means[-1])
    deviation[~varies] = np.inf
    correlation = covariance / np.outer(deviation, deviation)
    tells = np.flatnonzero(np.abs(correlation[:-1, -1]) > LEAST_DEVIATIONS * np.linalg.norm(weight))
    slopes = np.zeros(len(terms))
    scaled = np.linalg.pinv(correlation[np.ix_(tells, tells)]) @ correlation[tells, -1]
    slopes[tells] = scaled * deviation[-1] / deviation[tells]
    return np.append(means[-1] - slopes @ means[:-1], slopes)
