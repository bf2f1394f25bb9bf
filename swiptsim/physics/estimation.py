"""Least-squares channel estimation from pilots."""

from swiptsim.physics.arrays import Array


def estimate_channel(received: Array, pilot: float) -> Array:
    """The channel plus an error of variance noise / (pilot power × symbols)."""
    return received * (1 / pilot)
