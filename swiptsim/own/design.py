"""A user's policy with `beams(u, v)`, which gives the whole design of one block."""

from typing import Any, NamedTuple

import numpy as np

from swiptsim.errors import InputError
from swiptsim.model.plan import code_limits
from swiptsim.own.objects import has_method, typical_channels
from swiptsim.own.policy import UserScheme
from swiptsim.physics.arrays import Array, refuse_masked
from swiptsim.physics.beams.beamformers import Beams
from swiptsim.physics.beams.own_beams import OneStream, SeveralStreams, WithoutAn, parted
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Estimates
from swiptsim.solved.policy import Policy

ROUNDING = 1e-5  # a power this little above the peak is the peak: convex solvers are no closer


class Design(NamedTuple):
    message: Array  # each antenna's weight, in √W
    an: Array  # likewise, with a column per stream
    split: tuple[float, ...]  # of an IR whose split is chosen


def is_design(policy: object) -> bool:
    return not isinstance(policy, Policy | type) and has_method(policy, "beams")


def with_design(scenario: Scenario, policy: Any) -> Scenario:
    """The frame depends on how it sends the AN, so it is asked once before the run."""
    title = type(policy).__name__
    if scenario.own_beams and scenario.own_beams.aimer:
        raise InputError(f"beams: {title} has beams(u, v) of its own; leave one of them out")
    if code_limits(scenario) and not scenario.knows_channels:
        raise InputError(
            f"code.margins: does not combine with {title}.beams(u, v), since margins come from a "
            "million blocks; give its directions as beams=, or set code.margins = false"
        )
    u, *v = typical_channels(scenario, 1)[..., 0]
    streams = checked_design(policy, scenario, u, np.array(v), "before the run").an.shape[1]
    kind = (WithoutAn, OneStream, SeveralStreams)[min(streams, 2)]
    return scenario.carrying(beams=kind(title))


class Designing(UserScheme):
    """Its scenario comes from `with_design`."""

    uses_feedback = False

    def __init__(self, policy: Any, scenario: Scenario) -> None:
        super().__init__(policy, scenario)
        self.sends_an = scenario.beamformer.has_an

    def _aim(self, start: int, u: Array, v: Array | None) -> Beams:
        designs = [
            self._design(start + place, u[:, place], None if v is None else v[..., place])
            for place in range(u.shape[1])
        ]
        message = np.array([design.message for design in designs]).T
        an = np.zeros((max(design.an.shape[1] for design in designs), *u.shape), complex)
        for place, design in enumerate(designs):
            an[: design.an.shape[1], :, place] = design.an.T
        power, alpha, message, an = parted(message, an, u)
        self._answer = np.vstack([power, alpha, np.array([design.split for design in designs]).T])
        assert self.scenario.own_beams
        return self.scenario.own_beams.beams(message, an)

    def _decide(self, estimates: Estimates) -> Array:
        return self._answer

    def _design(self, block: int, u: Array, v: Array | None) -> Design:
        design = checked_design(self.policy, self.scenario, u, v, f"in block {block}")
        beams = self.scenario.beamformer
        if beams.has_key and design.an.shape[1] > beams.has_an:
            raise InputError(
                f"{type(self.policy).__name__}.beams gave {design.an.shape[1]} streams of AN in "
                f"block {block}, but {int(beams.has_an)} before the run, which fixed whether a key "
                "is sent; always give as many columns, with zeros where they are unused"
            )
        return design


def checked_design(policy: Any, scenario: Scenario, u: Array, v: Array | None, when: str) -> Design:
    ers = None
    if v is not None and scenario.er_sends_pilots:
        ers = v * np.array(scenario.heard)[:, None]
    answer = policy.beams(u.copy(), ers[0] if ers is not None and len(ers) == 1 else ers)
    refuse_masked(answer, f"{type(policy).__name__}.beams {when}")

    def refusal(fault: str) -> InputError:
        return InputError(f"{type(policy).__name__}.beams {fault} {when}")

    try:
        message, an, *rest = answer if isinstance(answer, tuple | list) else ()
        message = np.asarray(message, complex)
        an = np.empty((len(u), 0)) if an is None else np.asarray(an, complex)
        split = tuple(map(float, rest))
    except (TypeError, ValueError):
        raise refusal("did not return the message's weights and the AN's") from None
    an = an[:, None] if an.ndim == 1 else an
    if message.shape != u.shape or an.shape[:-1] != u.shape:
        wanted = f"({len(u)},) and ({len(u)}, streams) or None"
        raise refusal(f"gave the shapes {message.shape} and {an.shape}, in place of {wanted},")
    if len(split) != scenario.ir.chooses_split or not all(0 <= each <= 1 for each in split):
        third = "the IR's split, from 0 to 1" if scenario.ir.chooses_split else "nothing"
        raise refusal(f"must give as a third value {third}, and did not")
    power = np.vdot(message, message).real + np.vdot(an, an).real
    if not np.isfinite(power):
        raise refusal("gave weights that are not finite")
    if power > scenario.peak_power * (1 + ROUNDING):
        raise refusal(
            f"gave a power of {power:.6g} W, above the peak of {scenario.peak_power:g} W,"
        )
    return Design(message, an, split)
