import json
import multiprocessing
import os
import signal
import sys
from collections import Counter

import pytest
from hypothesis import settings

from swiptsim.tuning import tune_process

# Tests run two at a time, and no window may open.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "Agg"}
tune_process()
# A background job starts with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Such a process plays the workers' tasks itself, which saves their start and shares its solves.
multiprocessing.current_process().daemon = True
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

SAMPLED_EVERY = 4


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    places = Counter()
    for item in items:
        if item.get_closest_marker("sampled") and not item.get_closest_marker("slow"):
            if places[item.function] % SAMPLED_EVERY:
                item.add_marker(pytest.mark.slow)
            places[item.function] += 1


class Outcome:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        assert self.status in (0, 1), self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))

    def refused(self, *words):
        """Exit status 2, with one message that has these words."""
        assert (self.status, self.out) == (2, "")
        (message,) = [line for line in self.err.splitlines() if not line.startswith("warning")]
        assert all(word in message for word in words), message
        return True


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder."""
    from swiptsim.cli import main

    monkeypatch.chdir(tmp_path)

    def call(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        return Outcome(stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def real_workers(monkeypatch):
    """For tests whose claim is about other processes."""
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", False)


@pytest.fixture
def command():
    return [sys.executable, "-m", "swiptsim"]
