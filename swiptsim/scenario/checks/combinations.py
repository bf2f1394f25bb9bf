"""The features that do not combine. All others do.

The solver's rows follow from what each scheme and each kind of beams supports. After a change,
paste `markdown_table()` into docs/scenarios.md.
"""

from collections.abc import Callable
from dataclasses import dataclass

from swiptsim.errors import InputError, warn
from swiptsim.physics.decision import chosen_in, further_of
from swiptsim.scenario.tables.schemes import SCHEMES, Feature
from swiptsim.scenario.tables.settings import Settings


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


OTHER_BEAMS = 'use `tx.beams = "shared" or "null-space"`'
OWN_CHANNELS = "a model of your own as `channels`"
BEAM_FEATURES = {Feature.NULL_SPACE: "null-space", Feature.TILTING_BEAMS: "optimal"}


def _scheme_with(name: str, feature: Feature) -> Conflict:
    kind = SCHEMES[name]
    instead = 'use `scheme = "optimal"`'
    if feature in BEAM_FEATURES:
        working = [beams for each, beams in BEAM_FEATURES.items() if each in kind.supports]
        choices = " or ".join(f'"{beams}"' for beams in ["shared", *working])
        instead = f"use `tx.beams = {choices}`"
    return Conflict(
        feature=f'`policy.scheme = "{name}"`',
        other=feature.value,
        reason=kind.limit,
        instead=instead,
        applies=lambda s: s.policy.scheme == name and feature in s.features,
    )


def _tilting_beams_with(feature: Feature) -> Conflict:
    return Conflict(
        feature=Feature.TILTING_BEAMS.value,
        other=feature.value,
        reason="these beams tilt towards a single ER antenna, and need its pilots to find it",
        instead=OTHER_BEAMS,
        applies=lambda s: {Feature.TILTING_BEAMS, feature} <= s.features,
    )


def _is_beyond_the_paper(scenario: Settings) -> bool:
    return bool(scenario.features) or not scenario.policy.kind.is_in_paper


def _importance_with(other: str, has_other: Callable[[Settings], bool]) -> Conflict:
    return Conflict(
        feature="`engine.importance`",
        other=other,
        reason="importance sampling needs blocks that do not depend on earlier ones",
        instead="run more plain blocks",
        applies=lambda s: s.engine.importance and has_other(s),
    )


def _per_block_with(
    other: str, reason: str, instead: str, has_other: Callable[[Settings], object]
) -> Conflict:
    return Conflict(
        feature='`policy.scheme = "per-block"`',
        other=other,
        reason=reason,
        instead=instead,
        applies=lambda s: s.policy.kind.is_per_block and bool(has_other(s)),
    )


def _surface_with(other: str, reason: str, has_other: Callable[[Settings], object]) -> Conflict:
    return Conflict(
        feature="`surface`",
        other=other,
        reason=reason,
        instead="leave one of them out",
        applies=lambda s: bool(s.surface and has_other(s)),
    )


TWO_SOURCES = "each gives the channels, and a run can use only one source"
NO_DENSITY = "importance sampling must know how likely each channel is, and here it cannot"
ANEW = "a surface's paths are drawn anew in every block, so they cannot change slowly"
ONE_BY_ONE = "it assumes that no two listening antennas combine signals", 'use `scheme = "optimal"`'
OF_MANY_BLOCKS = (
    "it plans each block alone, but an outage limit is about many blocks",
    'use `min_rate`, or `scheme = "optimal"`',
)
TIES_BETWEEN_BLOCKS: list[tuple[str, Callable[[Settings], bool]]] = [
    ("`doppler`", lambda s: any(link.doppler for link in s.links)),
    ("`protocol.pilot_every`", lambda s: s.frame().pilot_every > 1),
    ("`trace`", lambda s: s.trace is not None),
    ("`battery`", lambda s: s.battery is not None),
    ("`traffic`", lambda s: s.traffic is not None),
    ('`policy.scheme = "online"`', lambda s: s.policy.kind.learns),
]


def _sets_fading(scenario: Settings) -> bool:
    has_law = any(link.fading != "rayleigh" for link in scenario.links)
    has_doppler = any(link.doppler for link in scenario.links)
    is_correlated = scenario.tx.correlation or any(er.correlation for er in scenario.receivers)
    return has_law or has_doppler or bool(is_correlated)


def _brings_fading(feature: str, has_feature: Callable[[Settings], bool]) -> Conflict:
    return Conflict(
        feature=feature,
        other="a link's `fading`, `doppler` or `correlation`",
        reason="its channels already have their own fading",
        instead="remove `fading`, `doppler` and `correlation` from `[tx]`, `[ir]` and `[er]`",
        applies=lambda s: has_feature(s) and _sets_fading(s),
    )


def _correlates_unequal_dopplers(scenario: Settings) -> bool:
    return any(er.correlation and er.doppler != scenario.ir.doppler for er in scenario.receivers)


def _has_trace_without_phase(scenario: Settings) -> bool:
    return scenario.trace is not None and not scenario.trace.has_phase


CONFLICTS = (
    Conflict(
        feature='`policy.solver = "paper"`',
        other="anything beyond the paper's model",
        reason="the paper's method covers only its own schemes, one beam and one ER with pilots",
        instead='use `solver = "default"`',
        applies=lambda s: s.policy.solver == "paper" and _is_beyond_the_paper(s),
    ),
    *(
        _scheme_with(name, feature)
        for name, kind in SCHEMES.items()
        for feature in Feature
        if feature not in kind.supports
    ),
    _per_block_with("`er.collude`", *ONE_BY_ONE, lambda s: s.er.collude and len(s.receivers) > 1),
    _per_block_with("`er.antennas`", *ONE_BY_ONE, lambda s: len(s.er_antennas) > len(s.receivers)),
    _per_block_with("`policy.max_outage`", *OF_MANY_BLOCKS, lambda s: s.policy.max_outage),
    _per_block_with(
        'the objective `"efficiency"`',
        "it plans each block alone, but bits per joule are counted over many blocks",
        'sweep `tx.average_power`, or use `scheme = "optimal"`',
        lambda s: s.policy.objective == "efficiency",
    ),
    _per_block_with(
        "`code.margins` with noisy pilots",
        "finding the margins would take a solve for each of a million trial blocks",
        "set `code.margins = false`",
        lambda s: s.code and s.code.margins and not s.protocol.ideal,
    ),
    _tilting_beams_with(Feature.SEVERAL_ERS),
    _tilting_beams_with(Feature.NO_ER_PILOT),
    Conflict(
        feature=Feature.TILTING_BEAMS.value,
        other="`ir.min_harvest`",
        reason="these beams aim all AN at the ER, but this IR needs power too",
        instead=OTHER_BEAMS,
        applies=lambda s: s.beamformer.tilts and s.ir.demand > 0,
    ),
    Conflict(
        feature=Feature.CONSTELLATION.value,
        other=Feature.TILTING_BEAMS.value,
        reason="the formulas for tilting beams hold only for Gaussian symbols",
        instead=OTHER_BEAMS,
        applies=lambda s: {Feature.TILTING_BEAMS, Feature.CONSTELLATION} <= s.features,
    ),
    Conflict(
        feature=Feature.CONSTELLATION.value,
        other='`code.length = "block"`',
        reason="the formula for a finite length holds only for Gaussian symbols",
        instead='use `length = "infinite"`',
        applies=lambda s: bool(s.constellation and s.code and s.code.length == "block"),
    ),
    Conflict(
        feature=Feature.SOME_PILOTS.value,
        other="AN on a beam of its own",
        reason="swiptsim cannot plan a separate AN beam for a mix of known and hidden ERs",
        instead='use `tx.beams = "shared"`',
        applies=lambda s: Feature.SOME_PILOTS in s.features and not s.beamformer.is_shared,
    ),
    Conflict(
        feature='`policy.scheme = "online"` without the ERs\' pilots',
        other=Feature.HARVESTING_IR.value,
        reason="its table of every gain, power and split would be too large",
        instead='use `scheme = "robust"`',
        applies=lambda s: s.policy.kind.learns and s.ir.harvests and not s.er_sends_pilots,
    ),
    Conflict(
        feature="`tx.antennas`",
        other="a `trace` of magnitudes alone",
        reason="aiming a beam needs each antenna's phase",
        instead="set it to 1 or use a complex trace",
        applies=lambda s: _has_trace_without_phase(s) and s.tx.antennas > 1,
    ),
    Conflict(
        feature="a variable that you added to the source",
        other="`code` or `waveform.every`",
        reason="your variable changes only the gains, but these two use the complex channels",
        instead="leave them out",
        applies=lambda s: bool(further_of(chosen_in(s)) and (s.code or s.waveform.every)),
    ),
    *(_importance_with(*tie) for tie in TIES_BETWEEN_BLOCKS),
    _surface_with("`doppler`", ANEW, lambda s: any(link.doppler for link in s.links)),
    _surface_with("`protocol.pilot_every`", ANEW, lambda s: s.frame().pilot_every > 1),
    _surface_with("`trace`", TWO_SOURCES, lambda s: s.trace),
    _surface_with(OWN_CHANNELS, TWO_SOURCES, lambda s: s.own_channels),
    _surface_with(
        "`engine.importance`",
        NO_DENSITY,
        lambda s: s.engine.importance,
    ),
    _brings_fading("`trace`", lambda s: s.trace is not None),
    _brings_fading(OWN_CHANNELS, lambda s: s.own_channels is not None),
    Conflict(
        feature=OWN_CHANNELS,
        other="`trace`",
        reason=TWO_SOURCES,
        instead="leave one of them out",
        applies=lambda s: bool(s.own_channels and s.trace),
    ),
    Conflict(
        feature=OWN_CHANNELS,
        other="`engine.importance`",
        reason=NO_DENSITY,
        instead="run more plain blocks",
        applies=lambda s: bool(s.own_channels) and s.engine.importance,
    ),
    Conflict(
        feature="`protocol.pilot_every`",
        other="a `trace` of magnitudes alone",
        reason="a trace without phase cannot show how wrong an old estimate is",
        instead="set it to 1 or use a complex trace",
        applies=lambda s: _has_trace_without_phase(s) and s.frame().pilot_every > 1,
    ),
    Conflict(
        feature="`er.correlation`",
        other="unequal Dopplers",
        reason="correlated links share their echoes, so they must change at the same speed",
        instead="give the same `ir.doppler` and `er.doppler`",
        applies=_correlates_unequal_dopplers,
    ),
)


def check_combinations(scenario: Settings) -> None:
    """Raise an InputError for the first conflict that the scenario holds."""
    for conflict in CONFLICTS:
        if conflict.applies(scenario):
            raise InputError(conflict.message)


def choose_beams(scenario: Settings) -> None:
    """Where `tx.beams` is not given, fill in the best kind that has no conflict."""
    if "beams" in scenario.tx.model_fields_set:
        return
    # AN on a shared beam jams an IR that does not cancel it.
    cancels = scenario.ir.cancels_an and scenario.policy.kind.lets_ir_cancel
    kinds = ["optimal", "shared"] if cancels else ["optimal", "null-space", "shared"]
    for kind in kinds:
        if kind != scenario.tx.beams:
            vars(scenario)["tx"] = scenario.tx.model_copy()  # other scenarios share the table
            vars(scenario.tx)["beams"] = kind
        if scenario.tx.antennas == 1 or not any(each.applies(scenario) for each in CONFLICTS):
            return


def has_other_beams(scenario: Settings) -> bool:
    """Whether `choose_beams` had to pass over the tilting ones."""
    return "beams" not in scenario.tx.model_fields_set and scenario.tx.beams != "optimal"


def warn_of_other_beams(scenario: Settings) -> None:
    if has_other_beams(scenario) and not scenario.own_beams:
        tx = scenario.tx.model_copy(update={"beams": "optimal"})
        optimal = scenario.model_copy(update={"tx": tx})
        first = next(each for each in CONFLICTS if each.applies(optimal))
        cause = f"{first.feature} does not combine with {first.other}".replace("`", "")
        warn(f'tx.beams: taken as "{scenario.beams}", since {cause}')


def markdown_table() -> str:
    """The conflicts, as docs/scenarios.md lists them: those with one reason share a row."""
    others: dict[tuple[str, str, str], list[str]] = {}
    for row in CONFLICTS:
        others.setdefault((row.feature, row.reason, row.instead), []).append(row.other)
    lines = ["| Feature | Does not combine with | Because | What works |", "|---|---|---|---|"]
    for (feature, reason, instead), names in others.items():
        lines.append(f"| {feature} | {', '.join(names)} | {reason} | {instead} |")
    return "\n".join(lines) + "\n"
