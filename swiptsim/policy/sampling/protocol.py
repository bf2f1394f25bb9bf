"""The channel, the pilots and the key, as the samplers take them."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.beamformers import Beamformer
from swiptsim.physics.channels.fading import JointFading
from swiptsim.physics.channels.rows import Replayed, Rows
from swiptsim.physics.gains import Gains
from swiptsim.physics.key.exchange import PAPERS_EXCHANGE, KeyExchange, KeyPlan
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.policy.sampling.sobol import Tails

IR, ER = 0, 1  # where each link's rows begin
AGE_GROUPS = 8
FORGOTTEN = 0.383  # wavelengths after which a channel is unrelated to its past: J0's first zero
LEAST_SAMPLE_SHARE = 1 / 16  # a group's sample shrinks with its share of blocks, but only so far


@dataclass(frozen=True, eq=False)
class Links:
    """The IR's link, and then each ER's.

    Attributes:
        means: Each link's mean power gain, per antenna.
        are_related: Whether h can say anything about g.
        dopplers: In cycles per block. A link with None fades anew in every block.
        clusters: How many scatter processes give each link its dynamics.
        rows: A trace or a model, in place of `fading`.
    """

    fading: JointFading
    means: tuple[float, ...]
    beamformer: Beamformer
    listeners: Listeners
    tails: Tails
    are_related: bool
    dopplers: tuple[float | None, ...]
    clusters: tuple[int, ...]
    rows: Rows | None = None

    @cached_property
    def drawn(self) -> dict[tuple[int, int], Gains]:
        """A model's samples by size and number, which serve every demand and budget."""
        return {}

    @property
    def trace(self) -> Array | None:
        """All the channels that there are, if they are finitely many."""
        return self.rows.amplitudes if isinstance(self.rows, Replayed) else None

    @property
    def has_phase(self) -> bool:
        return not self.rows or self.rows.has_phase

    @property
    def is_sampled(self) -> bool:
        """Whether no lattice serves, so that Sobol points or a model's draws take its place."""
        if self.rows:
            return self.trace is None
        return len(self.fading.ers) * self.fading.antennas > 1


class Key(NamedTuple):
    settings: KeyPlan
    symbols: int
    tones: int
    exchange: KeyExchange = PAPERS_EXCHANGE


@dataclass(frozen=True, eq=False)
class Protocol:
    """All that happens in a block before the Tx decides. Pilots are amplitudes, in √W.

    Attributes:
        is_ideal: Then estimates are exact and keys arrive.
        uplink_pilots: Each link's, though an ER sends its own only if it is `heard`.
        tx_pilots: How many the Tx sends.
        key: None where the AN has none.
    """

    links: Links
    is_ideal: bool
    pilot_every: int
    uplink_pilots: tuple[float, ...]
    heard: tuple[bool, ...]
    tx_noise: float
    downlink_pilot: float
    tx_pilots: int
    ir_noise: float
    key: Key | None
    cancels_an: bool
    decodes_with_estimate: bool

    def age_groups(self) -> list[range]:
        """Groups of pilot ages whose estimates are about equally good, and so can share a table.

        They widen with age, and the last holds every worthless estimate.
        """
        useful = self.pilot_every
        dopplers = [doppler for doppler in self.links.dopplers if doppler]
        if self.links.trace is None:
            useful = math.ceil(min(FORGOTTEN / min(dopplers) if dopplers else 1, useful))
        starts = np.ceil(useful * np.linspace(0, 1, AGE_GROUPS) ** 2).astype(int).tolist()
        if not all(self.links.dopplers):
            starts.append(1)  # such a link may be forgotten after one block
        return [range(*ends) for ends in pairwise(sorted({*starts, self.pilot_every}))]

    def share_of(self, ages: range) -> float:
        """The share of all blocks that have one of these ages."""
        return len(ages) / self.pilot_every

    def sample_share(self, ages: range) -> float:
        """The share of a sample's size that they get."""
        return max(self.share_of(ages), LEAST_SAMPLE_SHARE)
