"""The true channels, block by block: drawn from a fading law, or replayed from a trace."""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.doppler import ScatteredField
from swiptsim.physics.draws import PAGE, Stream, complex_normal, uniform
from swiptsim.physics.links import clusters_of, mean_gains, unit_channels, unit_trace
from swiptsim.protocol.fields import blocks_at_once
from swiptsim.scenario.schema import Scenario


class Channels:
    """u and v, each with a row per tone. Tone 0 carries the data; the others only key symbols."""

    def __init__(self, scenario: Scenario) -> None:
        self._source = Replay(scenario) if scenario.recording else Fading(scenario)
        self.configure(scenario, 0)

    def configure(self, scenario: Scenario, block: int) -> None:
        self._source.configure(scenario, block)
        self._tones, self._scales = scenario.key.tones, np.sqrt(mean_gains(scenario))
        self._start = self._stop = 0
        self._at_once = blocks_at_once(scenario)

    def at(self, start: int, count: int) -> tuple[Array, Array]:
        if start < self._start or start + count > self._stop:
            # Ahead of need, since short bursts would pay for every call.
            self._start = start
            self._stop = start + min(max(count, self._at_once), PAGE - start % PAGE)
            tones = [self._source.tone(t, start, self._stop - start) for t in range(self._tones)]
            self._u, self._v = (
                np.array(link) * scale
                for link, scale in zip(zip(*tones, strict=True), self._scales, strict=True)
            )
        part = slice(start - self._start, start - self._start + count)
        return self._u[:, part], self._v[:, part]


class Fading:
    def __init__(self, scenario: Scenario) -> None:
        self._seed = scenario.seed
        self._fields: dict[str, ScatteredField] = {}
        self._streams: dict[str, Stream] = {}
        self._since = 0
        # Per link: wavelengths travelled by block `_since`, and wavelengths per block from then.
        self._paths = {"ir": (0.0, 0.0), "er": (0.0, 0.0)}

    def configure(self, scenario: Scenario, block: int) -> None:
        for name, (position, speed) in self._paths.items():
            new_speed = (getattr(scenario, name).doppler or 0) * scenario.protocol.block
            self._paths[name] = position + speed * (block - self._since), new_speed
        self._scenario, self._since = scenario, block

    def tone(self, tone: int, start: int, count: int) -> tuple[Array, Array]:
        ir, er = (self._scatter(link, tone, start, count) for link in ("ir", "er"))
        return unit_channels(self._scenario, ir, er)

    def _scatter(self, link: str, tone: int, start: int, count: int) -> Array:
        name, (position, speed) = f"{link} fading {tone}", self._paths[link]
        if not speed:
            stream = self._streams.setdefault(name, Stream(self._seed, name, complex_normal, 1))
            return stream.take(start, count)
        positions = position + speed * (np.arange(count) + (start - self._since))
        clusters = clusters_of(self._scenario, getattr(self._scenario, link))
        return np.array([self._field(f"{name} {n}").at(positions) for n in range(clusters)])

    def _field(self, name: str) -> ScatteredField:
        return self._fields.setdefault(name, ScatteredField(self._seed, name))


class Replay:
    def __init__(self, scenario: Scenario) -> None:
        self._seed, self._trace = scenario.seed, unit_trace(scenario)

    def configure(self, scenario: Scenario, block: int) -> None:
        """No change of the set-up alters a trace but its scale."""

    def tone(self, tone: int, start: int, count: int) -> tuple[Array, Array]:
        # A trace has one tone. The others replay it too, each from a far part of it.
        rows = self._trace.shape[1]
        shift = int(tone * (5**0.5 - 1) / 2 % 1 * rows)
        u, v = self._trace[:, (np.arange(start, start + count) + shift) % rows]
        if np.iscomplexobj(self._trace):
            return u, v
        turns = Stream(self._seed, f"trace phase {tone}", uniform, 2).take(start, count)
        ir_phase, er_phase = np.exp(2j * np.pi * turns)
        return u * ir_phase, v * er_phase
