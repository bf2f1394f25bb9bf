"""What a run leaves behind."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from swiptsim.display import ShownAsTables
from swiptsim.errors import InputError, warn
from swiptsim.files import csv_text, replacing
from swiptsim.metric_names import flat_metrics
from swiptsim.mistakes import require_path
from swiptsim.physics.beams.own_beams import recorded
from swiptsim.physics.channels.rows import OwnChannels
from swiptsim.physics.channels.steering import OwnSteering
from swiptsim.results.changes import rebuilt_changes
from swiptsim.results.folder.log import MemoryLog, ParquetLog, check_fits_in_memory, column_among
from swiptsim.results.folder.run_folder import CHECKPOINT, EVENT_COLUMNS, SUMMARY, RunFolder
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.names import ByEr
from swiptsim.schemes.base import Decider

SPREADSHEET_ROWS = 2**20 - 1


@dataclass(frozen=True, eq=False, repr=False)
class Result(ShownAsTables):
    """A finished or interrupted run, from `simulate` or `load_run`.

    Attributes:
        scenario: The `Scenario` that was run.
        policy: The policy at its start. None if it was the user's own and the run was loaded.
        summary: What `swiptsim run --json` prints. `summary["realized"]` gives each metric's
            `mean`, and the `low` and `high` ends of its 95 % confidence interval.
            With several ERs, `summary["ers"]` has each one's `theory` and `realized` by name.
        events: A DataFrame of the protocol's steps in the first blocks.
        blocks: The log, as a DataFrame with a row per logged block.
        changes: A DataFrame of the keys that changed during the run, with a row per stretch.
        table: Theory beside realized, as a DataFrame with a row per metric.

    >>> import swiptsim
    >>> result = swiptsim.simulate(swiptsim.load_scenario(overrides={"blocks": 100}))
    >>> len(result.blocks)
    100
    >>> list(result.table.columns)
    ['theory', 'mean', 'low', 'high']
    """

    scenario: Scenario
    policy: Decider | None
    summary: dict[str, Any]
    _events: Any  # rows, or a table of them
    _log: MemoryLog | ParquetLog | None

    def __post_init__(self) -> None:
        if "ers" in self.summary:
            self.summary["ers"] = ByEr(self.summary["ers"])

    @cached_property
    def events(self) -> Any:
        """The protocol's steps in the first blocks, as a DataFrame."""
        import pandas as pd

        return pd.DataFrame(self._events, columns=EVENT_COLUMNS)

    @cached_property
    def blocks(self) -> Any:
        """The whole log as a DataFrame; docs/formats.md lists its columns.

        Raises:
            InputError: If no log was kept, or it is damaged or too large for the memory.
        """
        import pandas as pd

        from swiptsim.results.log_table import LogTable

        way_out = "read it piece by piece with iter_blocks(columns)"
        check_fits_in_memory(self._whole_log().rows, len(self.scenario.er_names), way_out)
        table = pd.concat(self.iter_blocks(), ignore_index=True)
        return LogTable(table) if self.scenario.er_names else table

    def iter_blocks(self, columns: Sequence[str] | None = None) -> Iterator[Any]:
        """The log as consecutive DataFrames, for runs too long to hold at once.

        Args:
            columns: The names of the columns to read. By default, all.

        Raises:
            InputError: If no log was kept, it is damaged, or it lacks one of the columns.
        """
        log = self._whole_log()
        columns = columns and [column_among(log.columns, name) for name in columns]
        if unknown := [name for name in columns or [] if name not in log.columns]:
            raise InputError(
                f"the log has no column {unknown[0]!r}; it has {', '.join(log.columns)}"
            )
        return log.frames(columns)

    @property
    def table(self) -> Any:
        """Theory beside realized, as a DataFrame with a row per metric."""
        import pandas as pd

        table = pd.DataFrame(flat_metrics(self.summary, "realized")).T
        table.insert(0, "theory", pd.Series(flat_metrics(self.summary, "theory"), dtype=float))
        return table

    @property
    def changes(self) -> Any:
        """A DataFrame with a row per `stretch`, its `start_block`, and each changed key in SI.

        `result.blocks.merge(result.changes, on="stretch")` gives every block its set-up.
        """
        import pandas as pd

        columns = self.summary.get("changes")
        if columns is None:
            columns = rebuilt_changes(self.scenario, self.summary)
            if any("stretches, so they are not listed" in note for note in self.summary["notes"]):
                self._check_starts(columns["start_block"])
        return pd.DataFrame(columns).rename_axis("stretch").reset_index()

    def _check_starts(self, starts: list[int]) -> None:
        """The scenario's events do not tell what a user's SimPy process changed."""
        for frame in self.iter_blocks(["block", "stretch"]):
            if (np.searchsorted(starts, frame.block, side="right") - 1 != frame.stretch).any():
                raise InputError(
                    "the release that stored this run did not record what your own process "
                    "changed in it; run it again to get that table"
                )

    def _whole_log(self) -> MemoryLog | ParquetLog:
        if self._log is None:
            raise InputError("this run kept no log; run it with keep_log=True or out=FOLDER")
        return self._log


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. Left uncaught, it ends the program as any KeyboardInterrupt does.

    Attributes:
        result: The `Result` of the blocks that were finished. Its `summary["partial"]` is true.

    >>> import swiptsim
    >>> try:
    ...     result = swiptsim.simulate(swiptsim.load_scenario(overrides={"blocks": 100}))
    ... except swiptsim.Interrupted as interruption:
    ...     result = interruption.result
    >>> result.summary["partial"]  # nobody pressed Ctrl-C
    False
    """

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def load_run(path: str | os.PathLike[str]) -> Result:
    """Open a run folder. Its log is checked at first use, and its data files are not needed.

    Args:
        path: The folder that `simulate(out=...)` or `swiptsim run --out` wrote.

    Returns:
        The `Result`, as far as the run was saved.

    Raises:
        InputError: If the folder holds no run, or a file is damaged. The message names it.

    >>> import tempfile
    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario(overrides={"blocks": 100})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result = swiptsim.simulate(scenario, out=folder)
    ...     swiptsim.load_run(folder).summary["blocks"]
    100
    """
    require_path(path, 'load_run("runs/demo")')
    folder = RunFolder(Path(path))
    if not (folder.path / SUMMARY).exists() and not folder.holds_run:
        raise InputError(
            f"{path}: no {SUMMARY} there; name a folder that `swiptsim run --out` wrote"
        )
    summary = folder.summary()
    if not folder.checkpoint:
        warn(
            f"{folder.path / CHECKPOINT} is missing, so the run cannot be fully checked or resumed"
        )
    channels = OwnChannels(**summary["channels"]) if "channels" in summary else None
    steering = OwnSteering(**summary["steering"]) if "steering" in summary else None
    beams = recorded(summary.get("beams"))
    scenario = folder.scenario().carrying(beams=beams, channels=channels, steering=steering)
    log = folder.log(scenario, summary["blocks"])
    return Result(scenario, folder.policy(), summary, folder.events(), log)


def export_csv(result: Result, path: Path) -> int:
    """The log for MATLAB and spreadsheets, as numbers only (true is 1). Returns how many rows."""
    import pyarrow as pa
    from pyarrow import csv

    rows = 0
    with replacing(path) as scratch, scratch.open("wb") as file:
        for frame in result.iter_blocks():
            if not rows:
                file.write(csv_text(frame[:0]).encode())
            numbers = frame.astype(dict.fromkeys(frame.select_dtypes(bool), "int8"))
            table = pa.Table.from_pandas(numbers, preserve_index=False)
            csv.write_csv(table, file, csv.WriteOptions(include_header=False))
            rows += len(frame)
    if rows > SPREADSHEET_ROWS:
        warn(f"a spreadsheet shows only the first {SPREADSHEET_ROWS:,} rows; log.every thins a log")
    return rows
