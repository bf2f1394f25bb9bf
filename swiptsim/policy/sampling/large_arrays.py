"""A short cut for a sample of many ERs and antennas, which draws no channel for each antenna.

A Rayleigh ER's channel looks the same from every direction. So where the beams follow the IR alone,
the ER has one CN(0, 1) along the message's beam, and a Gamma variable for all its power across it.
"""

from dataclasses import replace

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.channels.doppler import kept_after
from swiptsim.physics.channels.fading import Rayleigh
from swiptsim.physics.draws import complex_normal
from swiptsim.physics.estimates.belief import Predictor
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.policy.sampling.protocol import ER, Protocol
from swiptsim.policy.sampling.sobol import Tails
from swiptsim.policy.sampling.states import States

# With fewer, the ERs' channels cost little, and evenly spread points are worth more.
LEAST_ERS = 4
LEAST_CHANNELS = 128


def accepts(protocol: Protocol) -> bool:
    links = protocol.links
    ers = links.fading.ers
    beamformer = links.beamformer
    is_large = len(ers) >= LEAST_ERS and len(ers) * links.fading.antennas >= LEAST_CHANNELS
    is_white = not (links.rows or links.fading.antenna_correlation)
    is_rayleigh = is_white and all(type(law) is Rayleigh for law in ers)
    follows_ir = beamformer.name in ("shared", "null-space") and beamformer.ignores_sizes
    needs_directions = links.listeners.combines and not beamformer.is_shared
    needs_tails = links.tails.rare_ers or links.tails.strong_ers
    are_plain = is_rayleigh and not links.fading.is_correlated and not needs_tails
    return is_large and are_plain and follows_ir and not needs_directions


def with_one_er(protocol: Protocol) -> Protocol:
    """For the IR's side of the sample."""
    links = protocol.links
    fading = replace(links.fading, ers=links.fading.ers[:1], correlations=(0.0,))
    links = replace(
        links,
        fading=replace(fading, angles=fading.angles[:2]),
        means=links.means[:2],
        listeners=Listeners(),
        tails=Tails(strong_ers=False, aligned_ers=False, strong_ir=links.tails.strong_ir),
    )
    pilots = protocol.uplink_pilots[:2]
    return replace(protocol, links=links, uplink_pilots=pilots, heard=protocol.heard[:1])


def with_all_ers(
    states: States, protocol: Protocol, predictor: Predictor | None, rng: np.random.Generator
) -> States:
    """States of `with_one_er`, with every ER's gains in place of that one's."""
    links = protocol.links
    belief = states.known
    mean = np.array(links.means[ER:])[:, None]
    heard = np.array(protocol.heard)[:, None]
    noise = protocol.tx_noise / np.square(protocol.uplink_pilots[ER:])[:, None]
    variance = mean if protocol.is_ideal else mean + noise  # of the estimate
    kept = np.array([kept_after(belief.age, doppler) for doppler in links.dopplers[ER:]])
    # The true channel is this slope times the estimate, plus an independent rest.
    slope = kept * mean / variance
    rest = np.sqrt(np.maximum(mean - slope**2 * variance, 0.0))

    def pair(estimated: Array) -> Array:
        """From the estimate's power in one direction: that, and the true channel's there."""
        true = gain_of(slope * np.sqrt(estimated) + rest * complex_normal(rng, kept.shape))
        return np.array([estimated, true])

    estimated, true = pair(variance * rng.standard_exponential(kept.shape))
    estimated_an = true_an = None
    if not links.beamformer.is_shared:
        across = links.fading.antennas - 1
        estimated_an, true_an = pair(variance * rng.standard_gamma(across, kept.shape)) / across
        true_an += rest**2 * rng.standard_gamma(across - 1, kept.shape) / across
        estimated_an *= heard

    g_an = estimated_an if heard.any() else None
    estimates = replace(belief.estimates, g=np.where(heard, estimated, mean), g_an=g_an)
    belief = replace(belief, estimates=estimates)
    if predictor and belief.predicted is not None:
        share = predictor.own_gains(belief.age)[ER:]
        g_an = None if estimated_an is None else share * estimated_an
        belief = replace(
            belief, predicted=replace(belief.predicted, g=share * estimated, g_an=g_an)
        )
    return replace(states, gains=replace(states.gains, g=true, g_an=true_an), belief=belief)
