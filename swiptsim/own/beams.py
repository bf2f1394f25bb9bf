"""A scenario with the user's own beams."""

from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.mistakes import described
from swiptsim.model.links import joint_fading, mean_gains, unit_trace
from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.own_beams import KINDS, directions
from swiptsim.physics.draws import complex_normal, generator
from swiptsim.scenario.schema import Scenario

TRIED_BLOCKS = 256  # on which the beams show how they send the AN


def has_method(given: object, name: str) -> bool:
    return callable(getattr(given, name, None))


def with_beams(scenario: Scenario, beams: Any) -> Scenario:
    """The object with `aim` takes the place of `tx.beams`."""
    if beams is None:
        return scenario
    if isinstance(beams, type):
        raise InputError(f"beams is a class; pass an object of it, as in beams={beams.__name__}()")
    if not has_method(beams, "aim"):
        advice = (
            "pass it as the policy"
            if hasattr(beams, "beams")
            else "for built-in ones, set tx.beams"
        )
        raise InputError(
            f"beams needs a method aim(u, v), which {described(beams)} lacks; {advice}"
        )
    u, *v = typical_channels(scenario, TRIED_BLOCKS)
    answer = directions(beams, u, np.array(v), scenario.heard)
    kind = next(kind for kind in KINDS.values() if kind.fits(*answer))
    title = type(beams).__name__
    if not kind.has_an and scenario.policy.kind.alpha == "fixed" and scenario.policy.alpha:
        raise InputError(f'policy.alpha: {title} has no beam for AN; use policy.scheme = "no-an"')
    return scenario.with_own_beams(kind(title, beams, scenario.heard))


def typical_channels(scenario: Scenario, blocks: int) -> Array:
    """Of shape (links, antennas, blocks). They are the same for any seed."""
    if scenario.recording:
        unit = unit_trace(scenario).take(range(blocks), axis=-1, mode="wrap")
    else:
        shape = len(scenario.links), 1, scenario.tx.antennas, blocks
        ir, *ers = complex_normal(generator(0, "typical channels"), shape)
        unit = np.array(joint_fading(scenario).channels(ir, ers))
    return np.sqrt(mean_gains(scenario))[:, None, None] * unit.astype(complex)
