"""A discrete-event simulator of secrecy wireless information and power transfer."""

from types import ModuleType

import lazy_loader

from swiptsim.display import ShownAsTables
from swiptsim.version import __version__ as __version__

# __init__.pyi lists the public names. Each is imported at first use, so the command starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _views() -> ModuleType:
    from swiptsim.report import views

    return views


ShownAsTables.views = _views
