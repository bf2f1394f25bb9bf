"""Which chooser serves a subproblem: the first short cut that accepts it, or else the search."""

from collections.abc import Sequence
from functools import partial

from swiptsim.physics.gains import Gains
from swiptsim.policy.choices.base import Chooser, Subproblem
from swiptsim.policy.choices.harvesting_ir import ChosenSplit, GivenSplit, SplitOnOneBeam
from swiptsim.policy.choices.one_beam import ForHarvest, OneBeam
from swiptsim.policy.choices.search import Search
from swiptsim.policy.choices.two_beams import InNullSpace, InPlane

SHORTCUTS: tuple[type[Chooser], ...] = (
    GivenSplit,
    SplitOnOneBeam,
    ChosenSplit,
    ForHarvest,
    OneBeam,
    InNullSpace,
    InPlane,
)


def chooser_for(
    subproblem: Subproblem, gains: Gains, shortcuts: Sequence[type[Chooser]] = SHORTCUTS
) -> Chooser:
    choose = partial(chooser_for, shortcuts=shortcuts)
    return _kind(subproblem, shortcuts)(subproblem, gains, choose)


def is_searched(subproblem: Subproblem) -> bool:
    """Whether each state's decision takes a search, which costs a hundred times a closed form."""
    kind = _kind(subproblem, SHORTCUTS)
    if kind is GivenSplit:
        return is_searched(GivenSplit.reduced(subproblem))
    return issubclass(kind, Search)


def is_nested(subproblem: Subproblem) -> bool:
    """Whether each step of that search takes another, which costs thirty times as much again."""
    return _kind(subproblem, SHORTCUTS) is ChosenSplit


def _kind(subproblem: Subproblem, shortcuts: Sequence[type[Chooser]]) -> type[Chooser]:
    return next((kind for kind in shortcuts if kind.accepts(subproblem)), Search)
