"""The best message beam and AN in each block by itself, with a proof that none is better.

A relaxation gives the best design for one cap γ on the listeners' SINRs, and its dual bounds the
secrecy rate at every cap. The next cap is the one at which those bounds are highest, until no cap
can beat the design in hand. Arrays have the blocks along their first axis.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.beams.relaxation import AN, MESSAGE, Bound, Needs, Relaxed, relax
from swiptsim.physics.beams.semidefinite import Care

SERVED, UNSERVED, UNSOLVED = 0, 1, 2
RATE_GAP = 3e-4  # in bit/s/Hz, by which a design may fall short of its bound
CLOSE = 2e-5  # as a share of a power or a harvest
LEAST_CAP = 1e-5  # a lower one would gain under 2e-5 bit/s/Hz
MOST_CAPS = 40
TIGHT = 0.1  # in bit/s/Hz; near a looser bound's top, the caps are bisected
POINTS, ZOOMS = 12, 4  # between two caps that were tried, and then about the best of those
NUMBERS_AT_ONCE = 2**13  # of the links, so that the solver's arrays fit the cache
# The first cap and the solver's care. A block that fails with one is tried with the next.
ATTEMPTS = (0.01, Care(0.98, 0, 1e-7)), (0.3, Care(0.85, 3, 1e-7)), (0.1, Care(0.9, 3, 1e-6))


class Designs(NamedTuple):
    """Weights are in √W. A block that is not served has zeros."""

    message: Array  # (blocks, antennas)
    an: Array  # (blocks, antennas, streams)
    status: Array
    gap: Array  # by how much any design that is as good can have a higher rate, in bit/s/Hz
    reach: Array  # the largest factor on all demands at which they could be met


@dataclass(frozen=True)
class BestBeams:
    """The rule of the per-block scheme.

    Attributes:
        goal: What to make best: "rate", "power" or "harvest".
        floor: The least secrecy rate with the last two, or 0.
        power: The budget, in W.
        noises: The IR's and then each ER's, in W.
        inputs: What each ER must receive, in W,
        harvest_inputs: and how much more for each watt of the harvest that is maximised.
    """

    goal: str
    floor: float
    power: float
    noises: tuple[float, ...]
    listens: tuple[bool, ...]
    inputs: tuple[float, ...]
    harvest_inputs: tuple[float, ...]

    shares: ClassVar[list[float]] = [1.0]  # it shares no time
    uses_an: ClassVar[bool] = True

    def design(self, channels: Array) -> Designs:
        """For channels of shape (blocks, 1 + ERs, antennas). Those that repeat are solved once."""
        channels, copy_of = np.unique(channels.astype(complex), axis=0, return_inverse=True)
        links = (channels * np.sqrt(self.power / np.array(self.noises))[:, None]).conj().mT
        basis, links = np.linalg.qr(links)  # no power need go outside the span of the channels
        parts = np.array_split(links, -(-links.size // NUMBERS_AT_ONCE))
        weights, *facts = map(np.concatenate, zip(*map(self._tried, parts), strict=True))
        weights = self.power**0.5 * basis @ weights
        found = weights[..., 0], weights[..., 1:], *facts
        return Designs(*(each[copy_of.ravel()] for each in found))

    def _tried(self, links: Array, attempt: int = 0) -> list[Array]:
        noises = np.array(self.noises[1:])
        needs = Needs(np.array(self.listens), self.inputs / noises, self.harvest_inputs / noises)
        search = _Search(links, needs, self.goal, self.floor, *ATTEMPTS[attempt])
        try:
            with np.errstate(all="ignore"):  # each answer is judged by its weights
                search.run()
        except np.linalg.LinAlgError:  # one block has spoilt the batch
            if len(links) > 1:
                halves = (self._tried(half, attempt) for half in np.array_split(links, 2))
                return list(map(np.concatenate, zip(*halves, strict=True)))
        found = [search.weights, search.status, search.gap, search.reach]
        failed = np.flatnonzero(search.status == UNSOLVED)
        if len(failed) and attempt + 1 < len(ATTEMPTS):
            for own, again in zip(found, self._tried(links[failed], attempt + 1), strict=True):
                own[failed] = again
        return found


class _Search:
    """A block is UNSOLVED until it is proved to be something else.

    Attributes:
        weights: The best that keep every constraint: the message's, and then each stream's of AN.
        worth: Their secrecy rate, 1/power or harvest; −∞ while there are none.
    """

    def __init__(
        self, links: Array, needs: Needs, goal: str, floor: float, cap: float, care: Care
    ) -> None:
        blocks, size, _ = links.shape
        self._links, self._needs, self._goal, self._floor = links, needs, goal, floor
        self._first_cap, self._care = cap, care
        self.weights = np.zeros((blocks, size, 1 + size), complex)
        self.worth = np.full(blocks, -np.inf)
        self.status = np.full(blocks, UNSOLVED)
        self.gap = np.zeros(blocks)
        self.reach = np.full(blocks, np.inf)

    def run(self) -> None:
        blocks = np.arange(len(self._links))
        self._keep(blocks, self.weights)
        gains = gain_of(self._links).sum(axis=1)
        _, inputs, shares = self._needs
        if inputs.any():  # whether they can be met does not depend on the cap
            least = np.max(inputs / gains[:, 1:], axis=1, where=inputs > 0, initial=0)
            self.reach = np.where(least < np.inf, self.reach, 0.0)
            blocks = blocks[least < np.inf]
            self.reach[blocks] = self._without_secret(blocks, "power", least[blocks])
            self.status[self.reach < 1 + CLOSE] = UNSERVED
            blocks = np.flatnonzero(self.reach >= 1 + CLOSE)
        most = self.reach.copy()  # of the worth, without the floor
        if self._goal == "harvest":
            alone = np.min(gains[blocks, 1:] / shares, axis=1, where=shares > 0, initial=np.inf)
            most[blocks] = self._without_secret(blocks, "harvest", alone + np.finfo(float).tiny)
        if self._goal == "rate" or self._floor:
            self._try_caps(blocks, gains[:, 0], most)
        else:
            self.status[blocks[self.worth[blocks] > (1 - CLOSE) * most[blocks]]] = SERVED
        self.weights[self.status == UNSERVED] = 0

    def _without_secret(self, blocks: Array, goal: str, unit: Array) -> Array:
        """The most of that goal, or NaN where the solver fails."""
        needs = self._needs._replace(shares=self._needs.shares * (goal == "harvest"))
        none = np.zeros(len(blocks))
        links = self._links[blocks]
        relaxed = relax(links, needs, goal, none + 1, none, unit, self._care)
        self._keep(blocks, _weights(relaxed, links, has_secret=False))
        return np.where(relaxed.is_solved, relaxed.best, np.nan)

    def _try_caps(self, blocks: Array, ir_snr: Array, most: Array) -> None:
        cap = np.full(len(blocks), self._first_cap)
        bounds: list[Bound] = []
        while len(blocks) and len(bounds) < MOST_CAPS:
            sinr = (2**self._floor * (1 + cap) - 1) * bool(self._floor)
            unit = most[blocks]
            if self._goal != "harvest":
                unit = np.maximum(sinr / ir_snr[blocks], 1 / unit).clip(max=1)
            links = self._links[blocks]
            relaxed = relax(links, self._needs, self._goal, cap, sinr, unit, self._care)
            self._keep(blocks, _weights(relaxed, links, has_secret=True))
            sizes = np.where(relaxed.is_solved[:, None], relaxed.bound.sizes, np.inf)
            bounds.append(relaxed.bound._replace(sizes=sizes))
            worth = self.worth[blocks]
            rate = np.full(len(blocks), self._floor) if self._floor else worth.clip(min=0)
            top, halfway, gap = _highest(bounds, ir_snr[blocks], rate)
            # A floor's bounds are each for another power or harvest, so their top says little.
            cap = halfway if self._floor else np.where(gap < TIGHT, top, halfway)
            gap[worth > (1 - CLOSE) * most[blocks]] *= self._goal == "rate"  # the floor is free
            is_done = gap < RATE_GAP
            done = blocks[is_done]
            self.status[done] = np.where(worth[is_done] > -np.inf, SERVED, UNSERVED)
            self.gap[done] = gap[is_done].clip(min=0)
            blocks, cap = blocks[~is_done], cap[~is_done]
            bounds = [Bound(*(part[~is_done] for part in bound)) for bound in bounds]

    def _keep(self, blocks: Array, weights: Array) -> None:
        """Take these weights where they keep every constraint, and are better."""
        needs = self._needs
        received = gain_of(self._links[blocks].conj().mT @ weights)
        sinr = received[..., 0] / (1 + received[..., 1:].sum(axis=2))
        heard = np.max(sinr[:, 1:] * needs.listens, axis=1)
        rate = np.maximum(np.log2((1 + sinr[:, 0]) / (1 + heard)), 0)
        spare = received[:, 1:].sum(axis=2) - needs.inputs
        power = gain_of(weights).sum(axis=(1, 2))
        harvest = np.min(spare / needs.shares, axis=1, where=needs.shares > 0, initial=np.inf)
        worth = {"rate": rate, "power": 1 / power, "harvest": harvest}[self._goal]
        is_allowed = (power <= 1) & (spare >= 0).all(axis=1) & (rate >= self._floor)
        is_better = is_allowed & (worth > self.worth[blocks])
        self.weights[blocks[is_better]] = weights[is_better]
        self.worth[blocks[is_better]] = worth[is_better]


def _weights(relaxed: Relaxed, links: Array, has_secret: bool) -> Array:
    """The message keeps one beam, and the rest joins the AN. That helps no listener."""
    covariances = np.nan_to_num(relaxed.covariances)
    at_ir = covariances[:, MESSAGE] @ links[..., :1]
    signal = (links[..., :1].conj().mT @ at_ir).real
    message = np.where(has_secret & (signal > 0), at_ir / np.sqrt(signal), 0)
    rest = covariances[:, MESSAGE] - message @ message.conj().mT
    powers, streams = np.linalg.eigh(covariances[:, AN] + rest)
    return np.concatenate([message, streams * np.sqrt(powers.clip(min=0))[:, None]], axis=2)


def _highest(bounds: list[Bound], ir_snr: Array, rate: Array) -> tuple[Array, Array, Array]:
    """Where the bounds together allow the highest secrecy rate.

    Returns:
        That cap; the one halfway between the tried ones about it; and the excess over `rate`.
    """
    tried, sizes, slopes = (np.stack(parts, axis=1) for parts in zip(*bounds, strict=True))
    ends = np.full(len(ir_snr), LEAST_CAP), np.maximum((1 + ir_snr) / 2**rate - 1, LEAST_CAP)
    knots = np.sort(np.log(np.column_stack([*ends, tried])))
    places = np.linspace(knots[:, :-1], knots[:, 1:], POINTS, endpoint=False, axis=2)
    places = np.column_stack([places.reshape(len(knots), -1), knots[:, -1]])
    for _ in range(ZOOMS):
        caps = np.exp(places)
        divisors = 1 + (tried[..., None, None] / caps[:, None, None] - 1) * slopes[..., None]
        each = np.where(divisors > 0, sizes[..., None] / divisors, np.inf).sum(axis=2)
        sinr = np.fmin(np.fmin.reduce(each, axis=1), ir_snr[:, None])
        rates = np.log2((1 + sinr) / (1 + caps))
        best = rates.argmax(axis=1, keepdims=True)
        beside = (best + np.array([-1, 1])).clip(0, caps.shape[1] - 1)
        left, right = np.take_along_axis(places, beside, 1).T
        places = np.linspace(left, right, POINTS + 1, axis=1)
    gap = rates.max(axis=1) - rate
    highest = np.take_along_axis(caps, best, 1)
    above = (knots <= np.log(highest)).sum(axis=1, keepdims=True).clip(1, knots.shape[1] - 1)
    halfway = np.exp(np.take_along_axis(knots, above + np.array([-1, 0]), 1).mean(axis=1))
    return highest[:, 0], halfway, gap
