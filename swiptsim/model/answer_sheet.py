"""A user's object is not stored, but what it answers on some fixed blocks is.

Those blocks are part of the stored formats: with others, no earlier folder would resume.
"""

import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from swiptsim.errors import warn
from swiptsim.model.stand_in import stand_in
from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.beams.own_beams import directions

GROUPS = 8  # of blocks; only each one's mean answer is kept
TOLERANCE = 1e-5  # covers another machine's rounding, even in single precision
AIMED_BLOCKS = 64

# Its "kind", and its "answers". Those are None if they vary, or if no copy can be asked.
AnswerSheet = dict[str, Any]
Probe = Callable[[Any], list[Array]]  # the object's answers: rows of numbers, each about 1 in size


def answer_sheet(given: Any, probe: Probe, kind: str = "") -> AnswerSheet:
    """`kind` is by default its class."""
    answers = None
    with suppress(Exception), stand_in(given) as twin:  # a real fault shows in the run itself
        first, again = (_condensed(probe(twin)) for _ in range(2))
        if _are_close(first, again):
            answers = first
    return {"kind": kind or type(given).__name__, "answers": answers}


def difference(stored: AnswerSheet, now: AnswerSheet) -> str | None:
    """What proves that these are of two objects, if anything does."""
    if stored["kind"] != now["kind"]:
        return f"once {stored['kind']}, now {now['kind']}"
    if stored["answers"] and now["answers"] and not _are_close(stored["answers"], now["answers"]):
        return "other answers to the same blocks"
    return None


def changed_objects(stored: Mapping[str, AnswerSheet], now: Mapping[str, AnswerSheet]) -> list[str]:
    differences = {name: difference(stored[name], now[name]) for name in now if name in stored}
    return [f"{name} ({how})" for name, how in differences.items() if how]


def warn_of_unchecked(
    stored: Mapping[str, AnswerSheet], now: Mapping[str, AnswerSheet], where: object
) -> None:
    for name in now:
        if name not in stored:
            cause = f"{where} holds no record of {name}"
        elif not (stored[name]["answers"] and now[name]["answers"]):
            cause = f"the answers of {name} are random or learned, or no copy could be asked"
        else:
            continue
        warn(f"{cause}, so the work goes on unchecked; if you have changed anything, start again")


def fixed(name: str, *shape: int) -> Array:
    """Numbers between 0 and 1. NumPy promises the same in every release only of RandomState."""
    return np.random.RandomState(zlib.crc32(name.encode())).random_sample(shape)


def fixed_fading(name: str, *shape: int) -> Array:
    """Likewise from CN(0, 1)."""
    rank, turn = fixed(name, 2, *shape)
    return np.asarray(np.sqrt(-np.log(rank)) * np.exp(2j * np.pi * turn))


def gain_aside(streams: Array) -> Array:
    """Of (streams, antennas, blocks), at a fixed bystander.

    Unlike the weights, it does not depend on the phases and bases that a machine's SVD picks.
    """
    bystander = fixed_fading("bystander", *streams.shape[1:])
    return gain_of((bystander * streams).sum(axis=1)).sum(axis=0)


def ask_beams(beams: Any, antennas: int, heard: tuple[bool, ...]) -> list[Array]:
    """On channels of all strengths, since a policy that was solved for them may run anywhere."""
    size = np.geomspace(1e-5, 1, AIMED_BLOCKS)
    channels = size * fixed_fading("channels", 1 + len(heard), antennas, AIMED_BLOCKS)
    message, an = directions(beams, channels[0], channels[1:], heard)
    return [gain_aside(message[None]), gain_aside(an)]


def beams_sheet(beams: Any, antennas: int, heard: tuple[bool, ...]) -> AnswerSheet:
    return answer_sheet(beams, lambda twin: ask_beams(twin, antennas, heard))


def _condensed(rows: list[Array]) -> list[float]:
    """The arcsinh keeps a large answer from hiding the others."""
    tamed = [np.arcsinh(np.nan_to_num(np.asarray(row, float))) for row in rows]
    return [float(group.mean()) for row in tamed for group in row.reshape(GROUPS, -1)]


def _are_close(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, TOLERANCE, TOLERANCE)
