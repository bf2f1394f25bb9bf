"""The user's objects, which travel through a run or a study as one thing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from swiptsim.errors import InputError
from swiptsim.mistakes import require_method
from swiptsim.model.links import joint_fading, mean_gains, rows_of
from swiptsim.own.channels import with_channels
from swiptsim.own.metrics import asked_for
from swiptsim.own.surface import with_steering
from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.own_beams import KINDS, directions
from swiptsim.physics.draws import complex_normal, generator
from swiptsim.physics.key.exchange import PAPERS_EXCHANGE
from swiptsim.physics.key.own_exchange import checked_exchange
from swiptsim.scenario.checks.unused import warn_if_idle
from swiptsim.scenario.schema import Scenario
from swiptsim.solved.policy import Policy

NO_KEY = "has no effect, since no key is sent"
TRIED_BLOCKS = 256  # on which the beams show how they send the AN


@dataclass
class Own:
    """Each field is named as the argument that takes it, and has its probe in `probes.PROBES`.

    From that follow its checks in workers, in stored runs and in stored sweeps.
    """

    beams: Any = None
    key_exchange: Any = None
    metrics: Any = None
    channels: Any = None
    surface: Any = None

    def __post_init__(self) -> None:
        """Refuse at once what takes no scenario to refuse."""
        if checked_exchange(self.key_exchange) is PAPERS_EXCHANGE:
            self.key_exchange = None
        self.metrics = asked_for(self.metrics)

    def into(self, scenario: Scenario) -> Scenario:
        """The scenario with those that the solver must see. It carries them from there on."""
        for given, with_it in ((self.channels, with_channels), (self.surface, with_steering)):
            if given is not None:
                before, scenario = scenario, with_it(scenario, given)
                warn_if_idle(scenario.idle_since(before))
        return with_beams(scenario, self.beams)

    @property
    def rest(self) -> Self:
        """Those that no scenario carries, and so go beside it."""
        return replace(self, beams=None, channels=None, surface=None)

    def with_those_of(self, scenario: Scenario) -> Self:
        """Where none are given, those that the scenario carries."""
        own = self
        if self.beams is None and scenario.own_beams:
            own = replace(own, beams=scenario.own_beams.aimer)
        if self.channels is None and scenario.own_channels:
            own = replace(own, channels=scenario.own_channels.model)
        if self.surface is None and scenario.carried.steering:
            own = replace(own, surface=scenario.carried.steering.reflector)
        return own

    def each(self) -> Iterator[tuple[str, str, Any]]:
        """Each object's field, the words that name it in messages and files, and itself."""
        for kind, given in vars(self).items():
            if kind == "metrics":
                yield from ((kind, metric_title(name), f) for name, f in given.items() if f)
            elif given is not None:
                yield kind, f"the {kind.replace('_', ' ')}", given

    def called_in(self, scenario: Scenario, policy: object) -> list[object]:
        """All of the user's that a run of this scenario and policy calls."""
        policies = [] if isinstance(policy, Policy | None) else [policy]
        return policies + [given for _, _, given in self.with_those_of(scenario).each()]

    @property
    def names(self) -> dict[str, Any]:
        """By field, what a folder stores in their place: a class's name, or the metrics' names."""
        classes = {kind: type(given).__name__ for kind, _, given in self.each()}
        return dict.fromkeys(vars(self)) | classes | {"metrics": sorted(self.metrics)}

    def idle_exchange_note(self, scenario: Scenario, sends_an: bool) -> str:
        """For runs that send no key. It is empty with the paper's exchange."""
        if not scenario.uses_key and not scenario.beamformer.ignores_sizes:
            reason = "AN in several streams has none"
        elif not scenario.uses_key:
            reason = "null-space beams need none"
        elif sends_an:
            reason = "protocol.ideal sends one only for er.key_trials or the waveform"
        else:
            reason = "the policy sends no AN"
        name = self.names["key_exchange"]
        return f"{name} {NO_KEY}: {reason}." if name else ""


def metric_title(name: str) -> str:
    return f"the metric {name!r}"


def has_method(given: object, name: str) -> bool:
    return callable(getattr(given, name, None))


def with_beams(scenario: Scenario, beams: Any) -> Scenario:
    """The object with `aim` takes the place of `tx.beams`."""
    if beams is None:
        return scenario
    advice = (
        "pass it as the policy" if hasattr(beams, "beams") else "for built-in ones, set tx.beams"
    )
    require_method(beams, "beams", "aim(u, v)", f"; {advice}")
    u, *v = typical_channels(scenario, TRIED_BLOCKS)
    answer = directions(beams, u, np.array(v), scenario.heard)
    kind = next(kind for kind in KINDS.values() if kind.fits(*answer))
    title = type(beams).__name__
    if not kind.has_an and scenario.policy.kind.alpha == "fixed" and scenario.policy.alpha:
        raise InputError(f'policy.alpha: {title} has no beam for AN; use policy.scheme = "no-an"')
    return scenario.carrying(beams=kind(title, beams, scenario.heard))


def typical_channels(scenario: Scenario, blocks: int) -> Array:
    """Of shape (links, antennas, blocks). They are the same for any seed."""
    rng = generator(0, "typical channels")
    if rows := rows_of(scenario):
        unit = rows.sample(blocks, rng).take(range(blocks), axis=-1, mode="wrap")
    else:
        shape = len(scenario.links), 1, scenario.tx.antennas, blocks
        ir, *ers = complex_normal(rng, shape)
        unit = np.array(joint_fading(scenario).channels(ir, ers))
    return np.sqrt(mean_gains(scenario))[:, None, None] * unit.astype(complex)
