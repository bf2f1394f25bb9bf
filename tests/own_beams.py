"""Beams as a user would write them."""

import numpy as np


class ZeroForcing:
    def aim(self, u, v):
        """The first column of the pseudo-inverse, by Gram-Schmidt, which is far quicker."""
        units = []
        for row in [*v.conj().transpose(1, 0, 2), u.conj()]:
            for unit in units:
                row = row - np.einsum("ij,ij->i", unit.conj(), row)[:, None] * unit
            units.append(row / np.linalg.norm(row, axis=1, keepdims=True))
        return units[-1], None


class Shared:
    def aim(self, u, v):
        return u.conj(), u.conj()[..., None]


class NullSpace:
    def aim(self, u, v):
        beam = u.conj() / np.linalg.norm(u, axis=1, keepdims=True)
        return beam, np.eye(u.shape[1]) - beam[..., None] * beam.conj()[:, None]


class BestAntenna:
    def aim(self, u, v):
        beam = np.eye(u.shape[1])[abs(u).argmax(axis=1)]
        return beam, beam[..., None]


class JamTheFirst:
    """One stream of AN at the first ER, or without its pilots from the first antenna."""

    def aim(self, u, v):
        an = np.eye(u.shape[1])[[0] * len(u)] if v is None else v[:, 0].conj()
        return u.conj(), an[..., None]


class Everywhere:
    """AN from every antenna, which reaches the IR too."""

    def aim(self, u, v):
        return u.conj(), np.tile(np.eye(u.shape[1]), (len(u), 1, 1))


class Design:
    """A whole design that any function gives."""

    def __init__(self, function):
        self.beams = function
