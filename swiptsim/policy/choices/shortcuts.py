"""Which chooser serves a subproblem: the first short cut that accepts it, or else the search."""

from collections.abc import Sequence
from functools import partial

from swiptsim.physics.gains import Gains
from swiptsim.policy.choices.base import Chooser, Subproblem
from swiptsim.policy.choices.null_space import InNullSpace
from swiptsim.policy.choices.one_beam import ForHarvest, OneBeam
from swiptsim.policy.choices.optimal_beams import InPlane
from swiptsim.policy.choices.search import Search

SHORTCUTS: tuple[type[Chooser], ...] = (ForHarvest, OneBeam, InNullSpace, InPlane)


def chooser_for(
    subproblem: Subproblem, gains: Gains, shortcuts: Sequence[type[Chooser]] = SHORTCUTS
) -> Chooser:
    kind = _kind(subproblem, shortcuts)
    if issubclass(kind, Search):
        return kind(subproblem, gains, partial(chooser_for, shortcuts=shortcuts))
    return kind(subproblem, gains)


def is_searched(subproblem: Subproblem) -> bool:
    """Whether each state's decision takes a search, which costs a hundred times a closed form."""
    return issubclass(_kind(subproblem, SHORTCUTS), Search)


def _kind(subproblem: Subproblem, shortcuts: Sequence[type[Chooser]]) -> type[Chooser]:
    return next((kind for kind in shortcuts if kind.accepts(subproblem)), Search)
