"""The true channels, block by block: drawn from a fading law, or replayed from a trace."""

from typing import NamedTuple

import numpy as np

from swiptsim.model.links import clusters_of, mean_gains, unit_channels, unit_trace
from swiptsim.physics.arrays import Array
from swiptsim.physics.doppler import ScatteredField
from swiptsim.physics.draws import PAGE, Stream, complex_normal, uniform
from swiptsim.protocol.fields import blocks_at_once
from swiptsim.scenario.schema import Scenario

# Each further tone replays a trace from this much further on, which keeps all tones far apart.
GOLDEN_SHARE = (5**0.5 - 1) / 2


class Channels:
    """u and v, each with a row per tone. Tone 0 carries the data; the others only key symbols."""

    def __init__(self, scenario: Scenario) -> None:
        self._source = Replay(scenario) if scenario.recording else Fading(scenario)
        self.configure(scenario, 0)

    def configure(self, scenario: Scenario, block: int) -> None:
        """Take the set-up that holds from this block on."""
        self._source.configure(scenario, block)
        self._tones = scenario.key.tones
        self._ir_scale, self._er_scale = np.sqrt(mean_gains(scenario))
        self._at_once = blocks_at_once(scenario)
        self._ready = range(0)  # the blocks whose channels are worked out

    def at(self, start: int, count: int) -> tuple[Array, Array]:
        if start < self._ready.start or start + count > self._ready.stop:
            # Ahead of need, since short bursts would pay for every call.
            self._work_out(start, min(max(count, self._at_once), PAGE - start % PAGE))
        offset = start - self._ready.start
        return self._u[:, offset : offset + count], self._v[:, offset : offset + count]

    def _work_out(self, start: int, count: int) -> None:
        tones = [self._source.tone(tone, start, count) for tone in range(self._tones)]
        self._u = np.array([u for u, _ in tones]) * self._ir_scale
        self._v = np.array([v for _, v in tones]) * self._er_scale
        self._ready = range(start, start + count)


class Path(NamedTuple):
    """How a receiver moves through its scattered field."""

    since: int = 0  # a block
    position: float = 0.0  # at that block, in wavelengths
    speed: float = 0.0  # in wavelengths per block

    def at(self, blocks: Array | int) -> Array | float:
        return self.position + self.speed * (blocks - self.since)


class Fading:
    """Channels of unit mean power, from random scatter."""

    def __init__(self, scenario: Scenario) -> None:
        self._seed = scenario.seed
        self._fields: dict[str, ScatteredField] = {}
        self._streams: dict[str, Stream] = {}
        self._paths = {"ir": Path(), "er": Path()}

    def configure(self, scenario: Scenario, block: int) -> None:
        self._scenario = scenario
        for link, path in self._paths.items():
            speed = (getattr(scenario, link).doppler or 0) * scenario.protocol.block
            self._paths[link] = Path(block, float(path.at(block)), speed)

    def tone(self, tone: int, start: int, count: int) -> tuple[Array, Array]:
        ir_scatter = self._scatter("ir", tone, start, count)
        er_scatter = self._scatter("er", tone, start, count)
        return unit_channels(self._scenario, ir_scatter, er_scatter)

    def _scatter(self, link: str, tone: int, start: int, count: int) -> Array:
        """CN(0, 1), with a row per cluster."""
        name = f"{link} fading {tone}"
        path = self._paths[link]
        if not path.speed:
            stream = self._streams.setdefault(name, Stream(self._seed, name, complex_normal, 1))
            return stream.take(start, count)
        positions = np.asarray(path.at(np.arange(start, start + count)))
        clusters = clusters_of(self._scenario, getattr(self._scenario, link))
        return np.array([self._field(f"{name} {n}").at(positions) for n in range(clusters)])

    def _field(self, name: str) -> ScatteredField:
        return self._fields.setdefault(name, ScatteredField(self._seed, name))


class Replay:
    """Channels of unit mean power, from the rows of a trace."""

    def __init__(self, scenario: Scenario) -> None:
        self._seed = scenario.seed
        self._trace = unit_trace(scenario)

    def configure(self, scenario: Scenario, block: int) -> None:
        """No change of the set-up alters a trace but its scale."""

    def tone(self, tone: int, start: int, count: int) -> tuple[Array, Array]:
        rows = self._trace.shape[1]
        shift = int(tone * GOLDEN_SHARE % 1 * rows)
        u, v = self._trace[:, (np.arange(start, start + count) + shift) % rows]
        if np.iscomplexobj(self._trace):
            return u, v
        turns = Stream(self._seed, f"trace phase {tone}", uniform, 2).take(start, count)
        ir_phase, er_phase = np.exp(2j * np.pi * turns)
        return u * ir_phase, v * er_phase
