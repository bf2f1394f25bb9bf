"""The features that do not combine. All others do.

To refuse another pair, add a row to `CONFLICTS`, and paste `markdown_table()` into
docs/scenarios.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from swiptsim.errors import InputError
from swiptsim.scenario.settings import Settings


@dataclass(frozen=True)
class Conflict:
    """Two features that do not combine. The texts put the keys' names in backticks."""

    feature: str
    other: str
    reason: str
    instead: str  # the nearest thing that works
    applies: Callable[[Settings], bool]

    @property
    def message(self) -> str:
        text = f"{self.feature}: does not combine with {self.other}, since {self.reason}"
        return f"{text}; {self.instead}".replace("`", "")


ONE_BEAM_CHOICES = [
    *(("scheme", scheme) for scheme in ("alternating", "no-cancel", "robust", "online")),
    ("solver", "paper"),
]


def _has_choice(key: str, choice: str, scenario: Settings) -> bool:
    return bool(getattr(scenario.policy, key) == choice)


def _paper_solver_with(scheme: str) -> Conflict:
    return Conflict(
        feature='`policy.solver = "paper"`',
        other=f'`policy.scheme = "{scheme}"`',
        reason=f"the paper has no {scheme} scheme",
        instead='use `solver = "default"`',
        applies=lambda s: s.policy.solver == "paper" and s.policy.scheme == scheme,
    )


def _no_er_pilot_with(key: str, choice: str) -> Conflict:
    return Conflict(
        feature='`policy.knows_er` other than `"pilots"`',
        other=f'`policy.{key} = "{choice}"`',
        reason="that works from estimates of g",
        instead='use `solver = "default"`' if key == "solver" else 'use `scheme = "optimal"`',
        applies=lambda s: not s.er_sends_pilots and _has_choice(key, choice, s),
    )


def _several_ers_with(key: str, choice: str) -> Conflict:
    return Conflict(
        feature="several ERs",
        other=f'`policy.{key} = "{choice}"`',
        reason="that serves one ER only",
        instead='use `solver = "default"`' if key == "solver" else 'use `scheme = "optimal"`',
        applies=lambda s: len(s.receivers) > 1 and _has_choice(key, choice, s),
    )


def _beams_with(
    kinds: list[str], other: str, reason: str, has_other: Callable[[Settings], bool]
) -> Conflict:
    working = [kind for kind in ("shared", "null-space") if kind not in kinds]
    return Conflict(
        feature=f"`tx.beams = {_either(kinds)}`",
        other=other,
        reason=reason,
        instead=f"use `tx.beams = {_either(working)}`",
        applies=lambda s: s.beams in kinds and has_other(s),
    )


def _either(choices: list[str]) -> str:
    return " or ".join(f'"{choice}"' for choice in choices)


def _importance_with(other: str, has_other: Callable[[Settings], bool]) -> Conflict:
    return Conflict(
        feature="`engine.importance`",
        other=other,
        reason="weighted blocks must be drawn independently",
        instead="run more plain blocks",
        applies=lambda s: s.engine.importance and has_other(s),
    )


TIES_BETWEEN_BLOCKS: list[tuple[str, Callable[[Settings], bool]]] = [
    ("`doppler`", lambda s: any(link.doppler for link in s.links)),
    ("`protocol.pilot_every`", lambda s: s.frame().pilot_every > 1),
    ("`trace`", lambda s: s.trace is not None),
    ("`battery`", lambda s: s.battery is not None),
    ("`traffic`", lambda s: s.traffic is not None),
    ('`policy.scheme = "online"`', partial(_has_choice, "scheme", "online")),
]


def _sets_fading(scenario: Settings) -> bool:
    has_law = any(link.fading != "rayleigh" for link in scenario.links)
    has_doppler = any(link.doppler for link in scenario.links)
    return has_law or has_doppler or any(er.correlation for er in scenario.receivers)


def _correlates_unequal_dopplers(scenario: Settings) -> bool:
    return any(er.correlation and er.doppler != scenario.ir.doppler for er in scenario.receivers)


def _has_trace_without_phase(scenario: Settings) -> bool:
    return scenario.trace is not None and not scenario.trace.has_phase


CONFLICTS = (
    _paper_solver_with("robust"),
    _paper_solver_with("online"),
    _no_er_pilot_with("scheme", "online"),
    _no_er_pilot_with("scheme", "alternating"),
    _no_er_pilot_with("solver", "paper"),
    _several_ers_with("scheme", "robust"),
    _several_ers_with("scheme", "alternating"),
    _several_ers_with("solver", "paper"),
    *(
        _beams_with(
            ["optimal", "null-space"],
            f'`policy.{key} = "{choice}"`',
            "that is made for message and AN on one beam",
            partial(_has_choice, key, choice),
        )
        for key, choice in ONE_BEAM_CHOICES
    ),
    _beams_with(
        ["optimal"],
        '`policy.scheme = "fixed-alpha"`',
        "those beams choose α with the message's direction",
        partial(_has_choice, "scheme", "fixed-alpha"),
    ),
    _beams_with(["optimal"], "several ERs", "they aim at one ER", lambda s: len(s.receivers) > 1),
    _beams_with(
        ["optimal"],
        '`policy.knows_er` other than `"pilots"`',
        "they aim by the ER's pilots",
        lambda s: not s.er_sends_pilots,
    ),
    Conflict(
        feature="`tx.antennas`",
        other="a `trace` of magnitudes alone",
        reason="beams need each antenna's phase",
        instead="set it to 1 or use a complex trace",
        applies=lambda s: _has_trace_without_phase(s) and s.tx.antennas > 1,
    ),
    *(_importance_with(*tie) for tie in TIES_BETWEEN_BLOCKS),
    Conflict(
        feature="`trace`",
        other="a link's `fading`, `doppler` or `correlation`",
        reason="it brings its own fading",
        instead="remove `fading`, `doppler` and `correlation` from `[ir]` and `[er]`",
        applies=lambda s: s.trace is not None and _sets_fading(s),
    ),
    Conflict(
        feature="`protocol.pilot_every`",
        other="a `trace` of magnitudes alone",
        reason="a trace without phase cannot show how estimates age",
        instead="set it to 1 or use a complex trace",
        applies=lambda s: _has_trace_without_phase(s) and s.frame().pilot_every > 1,
    ),
    Conflict(
        feature="`er.correlation`",
        other="unequal Dopplers",
        reason="correlated links share their scatter",
        instead="give the same `ir.doppler` and `er.doppler`",
        applies=_correlates_unequal_dopplers,
    ),
)


def check_combinations(scenario: Settings) -> None:
    """Raise an InputError for the first conflict that the scenario holds."""
    for conflict in CONFLICTS:
        if conflict.applies(scenario):
            raise InputError(conflict.message)


def markdown_table() -> str:
    """The conflicts, as docs/scenarios.md lists them: those with one reason share a row."""
    others: dict[tuple[str, str, str], list[str]] = {}
    for row in CONFLICTS:
        others.setdefault((row.feature, row.reason, row.instead), []).append(row.other)
    lines = ["| Feature | Does not combine with | Because | What works |", "|---|---|---|---|"]
    for (feature, reason, instead), names in others.items():
        lines.append(f"| {feature} | {', '.join(names)} | {reason} | {instead} |")
    return "\n".join(lines) + "\n"
