"""A discrete-event simulator of secrecy wireless information and power transfer."""

import lazy_loader

__version__ = "0.4.0"

# __init__.pyi lists the public names. Each is imported at first use, so the command starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
