"""Reading and writing a run folder, and finding damage in it. See docs/formats.md."""

import io
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from swiptsim.datafiles.text import read_bytes
from swiptsim.errors import InputError, warn
from swiptsim.files import (
    FORMAT_VERSION,
    csv_text,
    software_versions,
    to_json,
    warn_of_other_versions,
    write_text,
)
from swiptsim.output_folder import refuse_taken
from swiptsim.results.folder.checkpoint import Checkpoint, checksum_of
from swiptsim.results.folder.log import PART_NAMES, ParquetLog, Stamp
from swiptsim.scenario.load import read_scenario
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.dotted import flatten
from swiptsim.sealed import MAX_BYTES, is_stored, parse_stored
from swiptsim.solved.file import file_text
from swiptsim.solved.policy import Policy, load_policy

CHECKPOINT = "checkpoint.json"
SCENARIO = "scenario.toml"
POLICY = "policy.json"
SUMMARY = "summary.json"
EVENTS = "events.csv"
BLOCKS = "blocks.parquet"
REPORT = "report.html"
FILES = (SUMMARY, SCENARIO, POLICY, EVENTS, REPORT, CHECKPOINT, BLOCKS)

EVENT_COLUMNS = ["time_s", "block", "node", "event", "phase", "duration_s"]
EVENTS_HEADER = ",".join([*EVENT_COLUMNS, "format_version"])
SUMMARY_KEYS = {"blocks", "partial", "theory", "realized", "link_budget", "checksums", "notes"}
ENOUGH_SIGNS = 2  # of a run; a user may have copied one file, or chosen the same name
START_AGAIN = "put back a copy of this file, or start again with --force"
WRITE_AGAIN = "the run's command with --resume writes it again"


class RunFolder:
    """Each method returns the content of one file, or raises an InputError that names it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def holds_run(self) -> bool:
        """Whether the files are swiptsim's, even if damaged, and not a user's of the same names."""
        if is_stored(self.path / CHECKPOINT, "state") or is_stored(self.path / SUMMARY, "realized"):
            return True
        signs = [
            (self.path / CHECKPOINT).exists() or (self.path / SUMMARY).exists(),
            any((self.path / BLOCKS).glob(PART_NAMES)),
            _starts_with(self.path / EVENTS, EVENTS_HEADER),
        ]
        return sum(signs) >= ENOUGH_SIGNS

    def check_free(self, force: bool) -> None:
        """Refuse to start a run here if that would overwrite anything but a forced earlier run."""
        refuse_taken(self.path, FILES, "run", self.holds_run, force)

    @cached_property
    def checkpoint(self) -> Checkpoint | None:
        path = self.path / CHECKPOINT
        return Checkpoint.read(path, START_AGAIN) if path.exists() else None

    def resumable(self, scenario: Scenario) -> Checkpoint | None:
        """The checkpoint to carry on from, if a run of this scenario got as far as saving one."""
        if not self.holds_run:
            return None
        if not (checkpoint := self.checkpoint):
            raise self._damaged(CHECKPOINT, "it is missing", START_AGAIN)
        if changed := [k for k in changed_keys(checkpoint.scenario, scenario) if k != "blocks"]:
            raise InputError(
                f"{self.path}: cannot resume, since {', '.join(changed)} changed; give the run's "
                f"own scenario, {self.path / SCENARIO}, or start again with --force"
            )
        if scenario.blocks < (planned := checkpoint.scenario["blocks"]):
            raise InputError(
                f"{self.path}: cannot resume with blocks = {scenario.blocks}, since a run can only "
                f"be lengthened; give blocks = {planned} or more, or start again with --force"
            )
        if checkpoint.checksums != scenario.data_fingerprint:
            raise InputError(f"{self.path}: cannot resume, since a data file changed; use --force")
        return checkpoint if checkpoint.state else None

    def summary(self) -> dict[str, Any]:
        path = self.path / SUMMARY
        summary = parse_stored(self._verified(SUMMARY, WRITE_AGAIN), path, "run summary")
        if missing := SUMMARY_KEYS - set(summary):
            raise self._damaged(SUMMARY, f"it has no {min(missing)}", WRITE_AGAIN)
        if not isinstance(summary["blocks"], int) or summary["blocks"] < 1:
            raise self._damaged(SUMMARY, "it counts no blocks", WRITE_AGAIN)
        return summary

    def events(self) -> Any:
        import pandas as pd

        content = self._verified(EVENTS, WRITE_AGAIN)
        exact = dict.fromkeys(("time_s", "duration_s"), float)  # pandas may round the last digit
        try:
            events = pd.read_csv(io.BytesIO(content), converters=exact)
        except ValueError:
            raise self._damaged(EVENTS, "it is no table of events", WRITE_AGAIN) from None
        is_whole = content.startswith(EVENTS_HEADER.encode()) and events.notna().all(axis=None)
        if self.checkpoint and self.checkpoint.state and self.checkpoint.files is None:
            is_whole &= len(events) == len(self.checkpoint.state["events"])
        if not is_whole:
            raise self._damaged(EVENTS, "events are missing", WRITE_AGAIN)
        return events.drop(columns="format_version")

    def scenario(self) -> Scenario:
        """Comments and the places of data files may be edited."""
        try:
            scenario = read_scenario(self.path / SCENARIO)
        except InputError:
            self._verified(SCENARIO, WRITE_AGAIN)
            raise
        if self.checkpoint and (changed := changed_keys(self.checkpoint.scenario, scenario)):
            if self.checkpoint.files is None:
                raise self._damaged(SCENARIO, f"the run had another {changed[0]}", WRITE_AGAIN)
            self._verified(SCENARIO, WRITE_AGAIN)
        return scenario

    def policy(self) -> Policy | None:
        """None if the run had the user's own policy, which is not stored."""
        if not (self.path / POLICY).exists() and not self._had_policy():
            return None
        self._verified(POLICY, START_AGAIN)
        return load_policy(self.path / POLICY)

    def log(self, scenario: Scenario, blocks: int) -> ParquetLog:
        stamp = self.checkpoint.stamp if self.checkpoint else Stamp()
        return ParquetLog(self.path.resolve() / BLOCKS, scenario, stamp, blocks)

    def _had_policy(self) -> bool:
        if self.checkpoint and self.checkpoint.files is not None:
            return POLICY in self.checkpoint.files
        return is_stored(self.path / SUMMARY, "theory") and self.summary()["theory"] is not None

    def _verified(self, name: str, advice: str) -> bytes:
        if not (self.path / name).exists():
            raise self._damaged(name, "it is missing", advice)
        # Read before the checkpoint, which a run under way writes before its other files.
        content = read_bytes(self.path / name, MAX_BYTES)
        checksums = self.checkpoint.files if self.checkpoint else None
        if checksums is not None and checksum_of(content) not in checksums.get(name, []):
            raise self._damaged(name, f"it does not match its checksum in {CHECKPOINT}", advice)
        return content

    def _damaged(self, name: str, cause: str, advice: str) -> InputError:
        return InputError(f"{self.path / name}: damaged run folder: {cause}; {advice}")


def changed_keys(document: dict[str, Any], scenario: Scenario) -> list[str]:
    """Where a stored scenario differs, but for the burst length and the data files' places."""
    stored = Scenario.from_document(document)
    unless_given = {"tx.beams": "optimal"}  # which earlier releases wrote out
    before = unless_given | flatten(stored.document)
    now = unless_given | flatten(scenario.document)
    keys = (
        key for key in {*before, *now} if key != "engine.max_burst" and not key.endswith("file")
    )
    changed = sorted(key for key in keys if before.get(key) != now.get(key))
    is_reordered = not changed and stored.er_names != scenario.er_names
    return ["the order of the ERs"] if is_reordered else changed


def _starts_with(path: Path, text: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(text)) == text.encode()


class RunWriter:
    """Call `begin` or `resume` once, and then `save` at each checkpoint.

    It writes in an order that leaves the folder sound wherever the process is killed.
    """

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
