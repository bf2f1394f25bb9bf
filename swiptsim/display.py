"""How swiptsim's objects show themselves in a notebook or a terminal."""

from collections.abc import Callable
from types import ModuleType
from typing import ClassVar


class ShownAsTables:
    """Shows as the short tables that the command line prints, in readable units.

    Attributes:
        views: Gives the module that makes those tables. It knows every kind of object and all
            labels, so it lies above them; the package's root hands it down.
    """

    views: ClassVar[Callable[[], ModuleType]]

    def __repr__(self) -> str:
        return ShownAsTables.views().as_text(self)

    def _repr_html_(self) -> str:
        return ShownAsTables.views().as_html(self)
