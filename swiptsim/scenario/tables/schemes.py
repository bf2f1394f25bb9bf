"""What each scheme is, and what it supports. `swiptsim.policy` builds it from this."""

from dataclasses import dataclass
from enum import Enum
from typing import Literal


class Feature(Enum):
    """What a set-up may have beyond the paper's model. The texts put keys in backticks."""

    SEVERAL_ERS = "several ERs or `er.antennas`"
    NO_ER_PILOT = '`policy.knows_er` other than `"pilots"`'
    SOME_PILOTS = "`known_by` with pilots from only some ERs"
    OWN_BEAMS = "beams of your own"
    OWN_AN_BEAMS = "AN on beams of your own"
    NULL_SPACE = '`tx.beams = "null-space"`'
    TILTING_BEAMS = '`tx.beams = "optimal"`'
    HARVESTING_IR = "an `ir.receiver` that harvests"
    CONSTANT_POWER = '`policy.power = "constant"`'
    CONSTELLATION = "a constellation as `tx.modulation`"
    FURTHER_ROWS = "a variable or a constraint that you added to the source"


EVERYTHING = frozenset(Feature)


@dataclass(frozen=True)
class SchemeKind:
    """A named choice of the solver's parts.

    Attributes:
        title: As in a figure's legend.
        alpha_title: The same with its α, for a scheme that reads `policy.alpha`.
        alpha: Where α comes from: it is the best, it is `policy.alpha`, it alternates from there,
            or there is no AN.
        lets_ir_cancel: Else AN must miss the IR, or not be sent.
        knows_noise: Whether it plans for the real protocol's estimates, and for a code.
        learns: Whether it finds its prices while it runs.
        is_per_block: Whether it designs each block by itself, beside the solver.
        is_in_paper: Whether the paper's own solver has it.
        supports: The features that it works with. It is refused with any other,
        limit: for this reason.
    """

    title: str
    alpha_title: str | None = None
    alpha: Literal["best", "fixed", "alternating", "none"] = "best"
    lets_ir_cancel: bool = True
    knows_noise: bool = False
    learns: bool = False
    is_per_block: bool = False
    is_in_paper: bool = False
    supports: frozenset[Feature] = frozenset()
    limit: str = "it is worked out for the paper's model"


SCHEMES = {
    "optimal": SchemeKind("Optimal", is_in_paper=True, supports=EVERYTHING),
    "alternating": SchemeKind(
        "Alternating",
        "Alternating from α = {}",
        alpha="alternating",
        is_in_paper=True,
        supports=frozenset({Feature.SEVERAL_ERS, Feature.CONSTANT_POWER, Feature.OWN_BEAMS}),
        limit="its formulas choose only p and α, for Gaussian symbols on one beam to known ERs",
    ),
    "fixed-alpha": SchemeKind(
        "Fixed α", "Fixed α = {}", alpha="fixed", is_in_paper=True, supports=EVERYTHING
    ),
    "no-an": SchemeKind("NoAN", alpha="none", is_in_paper=True, supports=EVERYTHING),
    "no-cancel": SchemeKind(
        "NoCancel",
        lets_ir_cancel=False,
        is_in_paper=True,
        supports=EVERYTHING - {Feature.TILTING_BEAMS},
        limit="tilting beams let AN reach the IR, which must then cancel it",
    ),
    "robust": SchemeKind("Robust", knows_noise=True, supports=EVERYTHING),
    "online": SchemeKind(
        "Online",
        learns=True,
        supports=EVERYTHING
        - {Feature.TILTING_BEAMS, Feature.OWN_BEAMS, Feature.SOME_PILOTS, Feature.FURTHER_ROWS},
        limit="it learns only the prices of power and harvest, and needs shared or null-space "
        "beams and pilots from all ERs or none",
    ),
    "per-block": SchemeKind(
        "Per-block beams",
        is_per_block=True,
        supports=frozenset({Feature.SEVERAL_ERS, Feature.CONSTANT_POWER})
        | {Feature.NULL_SPACE, Feature.TILTING_BEAMS},  # whose place its own beams take
        limit="it designs the beams itself, and needs every ER's pilots, Gaussian symbols and "
        "an IR that only decodes",
    ),
}
