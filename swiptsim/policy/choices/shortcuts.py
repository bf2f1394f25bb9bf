"""Which chooser serves a subproblem: the first short cut that accepts it, or else the search."""

from collections.abc import Callable, Sequence
from functools import partial

from swiptsim.physics.gains import Gains
from swiptsim.policy.choices.base import Chooser, Subproblem
from swiptsim.policy.choices.chosen_split import ChosenSplit
from swiptsim.policy.choices.given_split import GivenSplit
from swiptsim.policy.choices.null_space import InNullSpace
from swiptsim.policy.choices.one_beam import ForHarvest, OneBeam
from swiptsim.policy.choices.optimal_beams import InPlane
from swiptsim.policy.choices.search import Search
from swiptsim.policy.choices.split_on_one_beam import SplitOnOneBeam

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
    return choosers_for(subproblem, shortcuts)(gains)


def choosers_for(
    subproblem: Subproblem, shortcuts: Sequence[type[Chooser]] = SHORTCUTS
) -> Callable[[Gains], Chooser]:
    """The same for any gains."""
    choose = partial(chooser_for, shortcuts=shortcuts)
    return partial(_kind(subproblem, shortcuts), subproblem, choose=choose)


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
