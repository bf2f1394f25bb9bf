"""The release. It stands apart so that no module need import the package's root."""

__version__ = "0.5.0"
