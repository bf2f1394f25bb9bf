"""How swiptsim's objects show themselves in a notebook or a terminal."""

from types import ModuleType


class ShownAsTables:
    """Shows as the short tables that the command line prints, in readable units."""

    def __repr__(self) -> str:
        return _views().as_text(self)

    def _repr_html_(self) -> str:
        return _views().as_html(self)


def _views() -> ModuleType:
    # The one import that runs upward: IPython asks the object, but `report` knows the labels.
    from swiptsim.report import views

    return views
