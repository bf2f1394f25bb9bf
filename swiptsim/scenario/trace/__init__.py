"""Measured channels: the `[trace]` table of a scenario, and the recording that it names."""

from swiptsim.scenario.trace.recording import Recording, read_trace
from swiptsim.scenario.trace.settings import Trace

__all__ = ["Recording", "Trace", "read_trace"]
