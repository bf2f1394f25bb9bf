"""The user's steering of a surface is tried before any work."""

from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.mistakes import require_method
from swiptsim.model.answer_sheet import fixed_fading
from swiptsim.physics.arrays import Array
from swiptsim.physics.channels.steering import OwnSteering, phases_from
from swiptsim.scenario.schema import Scenario

TRIED_BLOCKS = 16
DIGITS = 5


def with_steering(scenario: Scenario, reflector: Any) -> Scenario:
    """The object with `reflect` takes the place of `surface.steer`."""
    require_method(reflector, "surface", "reflect(u, v)")
    name = type(reflector).__name__
    if not scenario.surface:
        raise InputError(f"surface: {name} has nothing to steer; set surface.elements")
    first, again = (tried_turns(reflector, scenario) for _ in range(2))
    # One that answers at random can only be told by its name.
    mark = round(float(first.real.mean()), DIGITS) if np.allclose(first, again) else 0.0
    return scenario.carrying(steering=OwnSteering(name, mark, reflector))


def tried_turns(reflector: Any, scenario: Scenario) -> Array:
    """On fixed paths of the scenario's own sizes."""
    assert scenario.surface
    incoming, *outgoing = map(scenario.hop_gain, scenario.hops)
    gains = np.outer(outgoing, np.full(1 + scenario.surface.elements, incoming))
    gains[:, 0] = [scenario.mean_gain(link) for link in scenario.links]
    gains *= np.array([True, *scenario.heard])[:, None]
    unit = fixed_fading("paths", *gains.shape, scenario.tx.antennas, TRIED_BLOCKS)
    return np.exp(1j * phases_from(reflector, np.sqrt(gains)[..., None, None] * unit))
