"""Writing a run folder, in an order that leaves it sound wherever the process is killed."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from swiptsim.errors import InputError, warn
from swiptsim.files import (
    FORMAT_VERSION,
    csv_text,
    software_versions,
    to_json,
    warn_of_other_versions,
    write_text,
)
from swiptsim.results.folder.checkpoint import Checkpoint, checksum_of
from swiptsim.results.folder.log import ParquetLog, Stamp
from swiptsim.results.folder.reader import (
    BLOCKS,
    CHECKPOINT,
    EVENT_COLUMNS,
    EVENTS,
    EVENTS_HEADER,
    POLICY,
    REPORT,
    SCENARIO,
    SUMMARY,
    RunFolder,
)
from swiptsim.scenario.load import read_scenario
from swiptsim.scenario.schema import Scenario
from swiptsim.solved.file import file_text
from swiptsim.solved.policy import Policy


class RunWriter:
    """Call `begin` or `resume` once, and then `save` at each checkpoint."""

    log: ParquetLog

    def __init__(self, path: Path, scenario: Scenario) -> None:
        self._path = path
        self._scenario = scenario
        self._versions = software_versions()
        self._on_disk: dict[str, str] = {}  # the checksum of each file that is known to be sound
        self._unwritten = {SCENARIO: scenario.to_toml()}

    def begin(self, policy: Policy | None) -> None:
        """Replace any earlier run."""
        self._unwritten[EVENTS] = EVENTS_HEADER + "\n"
        if policy:
            self._unwritten[POLICY] = file_text(policy)
        self._open_log(Stamp(self._run_id()), blocks=0)
        self._write_checkpoint(None)  # first, since it marks the rest as swiptsim's
        for name in (SUMMARY, POLICY, REPORT):
            (self._path / name).unlink(missing_ok=True)
        if (self._path / BLOCKS).is_file():
            (self._path / BLOCKS).unlink()
        self.log.drop_uncounted()
        with suppress(OSError):
            (self._path / BLOCKS).rmdir()
        self._write_files()

    def resume(self, folder: RunFolder, checkpoint: Checkpoint, policy: Policy | None) -> None:
        """Check the folder. What the checkpoint can give again is repaired; the rest is refused."""
        if folder.policy() != policy:
            raise InputError(f"{self._path}: cannot resume with another policy than the run's own")
        stamp = checkpoint.stamp
        if not stamp.run_id:
            stamp = Stamp(self._run_id(), checkpoint.blocks)
        self._open_log(stamp, checkpoint.blocks)
        self.log.check()
        warn_of_other_versions(checkpoint.versions, self._path)
        self._versions = checkpoint.versions
        if policy:
            self._keep(POLICY)
        readers = {SUMMARY: folder.summary, EVENTS: folder.events, SCENARIO: folder.scenario}
        if self._scenario_is_on_disk():
            del readers[SCENARIO], self._unwritten[SCENARIO]
            self._keep(SCENARIO)
        for name, read in readers.items():
            try:
                read()
                self._keep(name)
            except InputError:
                warn(f"{self._path / name} is damaged or missing, so it is written again")
        self.log.drop_uncounted()

    def save(self, summary: dict[str, Any], events: list[Any], state: dict[str, Any]) -> None:
        """The log comes first, so that what a checkpoint counts is on disk."""
        import pandas as pd

        self.log.flush(state["block"])
        table = pd.DataFrame(events, columns=EVENT_COLUMNS).assign(format_version=FORMAT_VERSION)
        self._unwritten[EVENTS] = csv_text(table)
        self._unwritten[SUMMARY] = to_json(summary)
        self._write_checkpoint(state)
        self._write_files()

    def _scenario_is_on_disk(self) -> bool:
        """As when the user raised `blocks` in that very file, whose comments should then stay."""
        with suppress(InputError):
            return read_scenario(self._path / SCENARIO) == self._scenario
        return False

    def _run_id(self) -> str:
        return checksum_of("".join(self._unwritten.values()).encode())

    def _open_log(self, stamp: Stamp, blocks: int) -> None:
        self.log = ParquetLog(self._path.absolute() / BLOCKS, self._scenario, stamp, blocks)

    def _keep(self, name: str) -> None:
        self._on_disk[name] = checksum_of((self._path / name).read_bytes())

    def _write_checkpoint(self, state: dict[str, Any] | None) -> None:
        files = {name: [checksum] for name, checksum in self._on_disk.items()}
        for name, text in self._unwritten.items():
            files.setdefault(name, []).append(checksum_of(text.encode()))
        checkpoint = Checkpoint(
            scenario=self._scenario.document,
            checksums=self._scenario.data_fingerprint,
            state=state,
            versions=self._versions,
            stamp=self.log.stamp,
            files=files,
        )
        checkpoint.write(self._path / CHECKPOINT)

    def _write_files(self) -> None:
        for name, text in self._unwritten.items():
            checksum = checksum_of(text.encode())
            if checksum != self._on_disk.get(name):
                (self._path / REPORT).unlink(missing_ok=True)
                write_text(self._path / name, text)
                self._on_disk[name] = checksum
        self._unwritten = {}
