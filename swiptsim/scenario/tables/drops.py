"""A drop: the positions and the shadowing that one seed draws. They hold for the whole run."""

import cmath
from typing import Any, TypeVar

import numpy as np

from swiptsim.errors import InputError
from swiptsim.physics.draws import generator
from swiptsim.scenario.tables.sections import LinkSettings
from swiptsim.scenario.values.units import to_db

LEAST_RIM = 1e-3  # of a disc's radius, by which it must reach past the reference distance
TRIED_PLACES = 256

AnyLink = TypeVar("AnyLink", bound=LinkSettings)


def dropped(link: AnyLink, table: str, source: str, seed: int, nearest: float) -> AnyLink:
    """The link in this seed's drop.

    Args:
        table: Where its keys are set.
        source: Names its draws, which therefore do not depend on the other links.
        nearest: No position is nearer to the Tx, in m.
    """
    if not link.has_drops:
        return link
    deviation = generator(seed, f"{source} shadowing").standard_normal()
    drawn: dict[str, Any] = {"shadow": link.shadowing**deviation}
    if link.radius:
        if link.snr is not None:
            raise InputError(f"{table}.radius: a link with an snr has no position; give x and y")
        if link.distance + link.radius * (1 - LEAST_RIM) <= nearest:
            raise InputError(
                f"{table}.radius: the disc lies within path_loss.reference_distance of the Tx"
            )
        rng = generator(seed, f"{source} position")
        place = _place(cmath.rect(link.distance, link.angle), link.radius, nearest, rng)
        drawn |= {"distance": abs(place), "angle": cmath.phase(place)}
        drawn |= {"x": place.real, "y": place.imag}
    return link.model_copy(update=drawn)


def _place(centre: complex, radius: float, nearest: float, rng: np.random.Generator) -> complex:
    """Uniform over the area of the disc, less the part that is too near."""
    while True:
        area, turn = rng.random((2, TRIED_PLACES))
        places = centre + radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
        if len(allowed := places[np.abs(places) >= nearest]):
            return complex(allowed[0])


def record_of_drop(link: LinkSettings) -> dict[str, float]:
    """What was drawn, as results show it."""
    place = {"x_m": link.x or 0.0, "y_m": link.y or 0.0} if link.radius else {}
    shadow = {"shadowing_db": to_db(link.shadow)} if link.shadowing > 1 else {}
    return {name: round(value, 6) for name, value in (place | shadow).items()}
