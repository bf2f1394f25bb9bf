"""Least-squares channel estimation from pilots."""

from swiptsim.physics.arrays import Array, Values


def estimate_channel(received: Array, pilot: Values) -> Array:
    """û = y/s, from y = u·s + n. Its error has the variance σ²/s².

    Args:
        received: y, the output of the pilot's matched filter, in √W.
        pilot: s = √(pilot power × symbols), in √W.

    >>> estimate_channel(0.02 + 0.01j, 2.0)
    (0.01+0.005j)
    """
    return received * (1 / pilot)
