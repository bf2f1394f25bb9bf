"""A node's inbox: a simpy.Store with one reader, at a third of the cost."""

from collections import deque
from typing import Any

import simpy


class Antenna:
    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._arrived: deque[Any] = deque()
        self._listening: simpy.Event | None = None

    def receive(self) -> simpy.Event:
        """The event whose value is the next signal."""
        event = simpy.Event(self._env)
        if self._arrived:
            return event.succeed(self._arrived.popleft())
        self._listening = event
        return event

    def deliver(self, signal: Any) -> None:
        if listening := self._listening:
            self._listening = None
            listening.succeed(signal)
        else:
            self._arrived.append(signal)
