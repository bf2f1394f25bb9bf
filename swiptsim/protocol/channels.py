"""The true channels, block by block: drawn from a fading law, or taken from a trace or a model."""

from typing import NamedTuple

import numpy as np

from swiptsim.model.links import clusters_of, joint_fading, mean_gains, rows_of
from swiptsim.model.rare_ers import draws_rare_ers, rare_ers_of
from swiptsim.model.surface import direct_gains
from swiptsim.physics.arrays import Array, stacked
from swiptsim.physics.channels.doppler import ScatteredField
from swiptsim.physics.channels.rare_states import deepened
from swiptsim.physics.channels.rows import Replayed, Rows
from swiptsim.physics.draws import PAGE, Stream, complex_normal, generator, per_antenna, uniform
from swiptsim.scenario.schema import Scenario

# Each further tone replays a trace from this much further on, which keeps all tones far apart.
GOLDEN_SHARE = (5**0.5 - 1) / 2
PLAIN_SHARE = 0.5  # of the blocks, which importance sampling leaves as they are
# Where the ERs' channels move too: the shares of the other blocks that leave each side as it is.
PLAIN_IR_SHARE = 0.25
PLAIN_ER_SHARE = 0.25
FIELDS_PER_PAGE = 64  # a page of more tones or fields than this may take seconds


class Channels:
    """u of shape (tones, antennas, blocks), and v with a further axis in front for the ERs.

    Tone 0 carries the data, and the others only key symbols. A surface adds to them later.
    """

    def __init__(self, scenario: Scenario) -> None:
        rows = None if scenario.surface else rows_of(scenario)
        self._source = Replay(scenario, rows) if rows else Fading(scenario)
        self.configure(scenario, 0)

    def configure(self, scenario: Scenario, block: int) -> None:
        """Take the set-up that holds from this block on."""
        self._source.configure(scenario, block)
        self._tones = scenario.key.tones
        self._antennas = scenario.tx.antennas
        self._scales = np.sqrt((direct_gains if scenario.surface else mean_gains)(scenario))
        self._at_once = blocks_at_once(scenario)
        self._ready = range(0)  # the blocks whose channels are worked out

    def start_at_random_row(self) -> None:
        """Let a trace start at a row that the seed picks. Call it before the first block."""
        if isinstance(self._source, Replay):
            self._source.pick_first_row()

    def at(self, start: int, count: int) -> tuple[Array, Array]:
        if start < self._ready.start or start + count > self._ready.stop:
            # Ahead of need, since short bursts would pay for every call.
            self._work_out(start, min(max(count, self._at_once), PAGE - start % PAGE))
        offset = start - self._ready.start
        links = self._links[..., offset : offset + count]
        return links[0], links[1:]

    def weights(self, start: int, count: int) -> Array | None:
        """With importance sampling, those of the blocks that `at` has just given."""
        offset = start - self._ready.start
        weights = self._source.weights
        return None if weights is None else weights[offset : offset + count]

    def _work_out(self, start: int, count: int) -> None:
        self._links = np.empty((len(self._scales), self._tones, self._antennas, count), complex)
        for tone in range(self._tones):
            for link, channel in enumerate(self._source.tone(tone, start, count)):
                np.multiply(channel, self._scales[link], out=self._links[link, tone])
        self._ready = range(start, start + count)


class Path(NamedTuple):
    """How a receiver moves through its scattered field."""

    since: int = 0  # a block
    position: float = 0.0  # at that block, in wavelengths
    speed: float = 0.0  # in wavelengths per block

    def at(self, blocks: Array | int) -> Array | float:
        return self.position + self.speed * (blocks - self.since)


class Fading:
    """Channels of unit mean power, from random scatter.

    Attributes:
        weights: With importance sampling, those of the latest blocks.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._seed = scenario.seed
        self._fields: dict[str, ScatteredField] = {}
        self._streams: dict[str, Stream] = {}
        self._paths = [Path() for _ in scenario.links]
        self._antennas = scenario.tx.antennas
        self._is_weighted = scenario.engine.importance
        self._coins = Stream(self._seed, "importance", uniform)
        self._er_coins = Stream(self._seed, "importance of ers", uniform)
        self.weights: Array | None = None
        self._names = _link_names(scenario)

    def configure(self, scenario: Scenario, block: int) -> None:
        self._fading = joint_fading(scenario)
        self._rare_ers = rare_ers_of(scenario) if draws_rare_ers(scenario) else None
        self._clusters = [clusters_of(scenario, link) for link in scenario.links]
        self._paths = [
            Path(block, float(path.at(block)), (link.doppler or 0) * scenario.protocol.block)
            for path, link in zip(self._paths, scenario.links, strict=True)
        ]

    def tone(self, tone: int, start: int, count: int) -> list[Array]:
        """The IR's channel, and then each ER's."""
        ir, *own = [self._scatter(link, tone, start, count) for link in range(len(self._paths))]
        if not self._is_weighted or tone:
            return self._fading.channels(ir, own)
        coins = self._coins.take(start, count)
        if not self._rare_ers:
            deep, self.weights = deepened(ir[0], self._fading.ir_null, coins, PLAIN_SHARE)
            return self._fading.channels(deep[None], own)
        # Beyond the plain blocks each side tosses its own coin, so that causes also act together.
        ir_coins = (coins - PLAIN_SHARE) / (1 - PLAIN_SHARE)
        er_coins = np.where(coins < PLAIN_SHARE, 0.0, self._er_coins.take(start, count))
        deep, ir_weight = deepened(ir[0], self._fading.ir_null, ir_coins, PLAIN_IR_SHARE)
        rare, er_weight = self._rare_ers.draw(
            self._fading, deep, np.concatenate(own), er_coins, PLAIN_ER_SHARE
        )
        weight = ir_weight * er_weight
        self.weights = weight / (PLAIN_SHARE * weight + 1 - PLAIN_SHARE)
        return self._fading.channels(deep[None], rare[:, None])

    def _scatter(self, link: int, tone: int, start: int, count: int) -> Array:
        """CN(0, 1), of shape (clusters, antennas, blocks)."""
        names = per_antenna(f"{self._names[link]} fading {tone}", self._antennas)
        return stacked([self._draw(name, link, start, count) for name in names]).swapaxes(0, 1)

    def _draw(self, name: str, link: int, start: int, count: int) -> Array:
        path = self._paths[link]
        if not path.speed:
            if name not in self._streams:
                self._streams[name] = Stream(self._seed, name, complex_normal, 1)
            return self._streams[name].take(start, count)
        positions = np.asarray(path.at(np.arange(start, start + count)))
        clusters = self._clusters[link]
        return np.array([self._field(f"{name} {n}").at(positions) for n in range(clusters)])

    def _field(self, name: str) -> ScatteredField:
        return self._fields.setdefault(name, ScatteredField(self._seed, name))


class Replay:
    """Channels of unit mean power, from the rows of a trace or the pages of a model."""

    weights = None

    def __init__(self, scenario: Scenario, rows: Rows) -> None:
        self._seed = scenario.seed
        self._rows = rows
        self._names = _link_names(scenario)
        self._first_row = 0
        self._pages = [
            Stream(self._seed, f"model {tone}", lambda rng, _: rows.sample(PAGE, rng))
            for tone in range(scenario.key.tones)
        ]

    def pick_first_row(self) -> None:
        if isinstance(self._rows, Replayed):
            rows = self._rows.amplitudes.shape[-1]
            self._first_row = int(generator(self._seed, "first row").integers(rows))

    def configure(self, scenario: Scenario, block: int) -> None:
        """No change of the set-up alters the rows but their scale."""

    def tone(self, tone: int, start: int, count: int) -> list[Array]:
        if not isinstance(self._rows, Replayed):
            return list(self._pages[tone].take(start, count))
        trace = self._rows.amplitudes
        rows = trace.shape[-1]
        shift = self._first_row + int(tone * GOLDEN_SHARE % 1 * rows)
        links = trace[..., (np.arange(start, start + count) + shift) % rows]
        if np.iscomplexobj(trace):
            return list(links)
        name = f"trace phase {tone}"
        turns = {}
        turns["ir"], turns["er"] = Stream(self._seed, name, uniform, 2).take(start, count)
        for link in set(self._names) - set(turns):
            turns[link] = Stream(self._seed, f"{name} {link}", uniform).take(start, count)
        return list(links * np.exp(2j * np.pi * np.array([[turns[link]] for link in self._names])))


def _link_names(scenario: Scenario) -> list[str]:
    """As the random draws know them."""
    return ["ir", *(er.source for er in scenario.er_antennas)]


def fields_per_link(scenario: Scenario) -> int:
    return scenario.key.tones * scenario.tx.antennas


def field_count(scenario: Scenario) -> int:
    """Doppler fading costs one scattered field per tone, antenna, link and cluster."""
    moving = [link for link in scenario.links if link.doppler]
    return fields_per_link(scenario) * sum(clusters_of(scenario, link) for link in moving)


def blocks_at_once(scenario: Scenario) -> int:
    """For how many blocks the channels are worked out together."""
    at_ers = fields_per_link(scenario) * len(scenario.er_antennas)
    load = max(field_count(scenario), at_ers, FIELDS_PER_PAGE)
    return max(PAGE * FIELDS_PER_PAGE // load, 1)
