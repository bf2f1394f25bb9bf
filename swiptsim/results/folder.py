"""The run folder. See docs/formats.md."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from swiptsim.claim import refuse_taken
from swiptsim.errors import InputError
from swiptsim.files import FORMAT_VERSION, to_json, write_csv, write_text
from swiptsim.policy.policy import Policy, load_policy
from swiptsim.results.log import ParquetLog
from swiptsim.scenario.dotted import flatten
from swiptsim.scenario.load import read_scenario
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.stored import is_stored, read_stored, seal, unseal

CHECKPOINT, SCENARIO, POLICY = "checkpoint.json", "scenario.toml", "policy.json"
SUMMARY, EVENTS, BLOCKS, REPORT = "summary.json", "events.csv", "blocks.parquet", "report.html"
FILES = (SUMMARY, SCENARIO, POLICY, EVENTS, REPORT, CHECKPOINT, BLOCKS)


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.log = path, ParquetLog(path.absolute() / BLOCKS)

    @property
    def holds_run(self) -> bool:
        """The checkpoint is written first, so it marks the rest as swiptsim's."""
        return is_stored(self.path / CHECKPOINT, "state") or is_stored(
            self.path / SUMMARY, "realized"
        )

    def check_free(self, force: bool) -> None:
        refuse_taken(self.path, FILES, "run", self.holds_run, force)

    def begin(self, scenario: Scenario, policy: object) -> None:
        """Replace any earlier run."""
        self._write_checkpoint(scenario, None)
        self.log.drop_from(0)
        with suppress(OSError):
            (self.path / BLOCKS).rmdir()
        for name in (SUMMARY, POLICY, EVENTS, REPORT):
            (self.path / name).unlink(missing_ok=True)
        write_text(self.path / SCENARIO, scenario.to_toml())
        if isinstance(policy, Policy):
            policy.save(self.path / POLICY)

    def save(
        self, scenario: Scenario, summary: dict[str, Any], events: Callable[[], Any], state: Any
    ) -> None:
        """The checkpoint comes last, so that whatever it counts is on disk."""
        self.log.flush()
        if not (self.path / EVENTS).exists():
            write_csv(self.path / EVENTS, events().assign(format_version=FORMAT_VERSION))
        (self.path / REPORT).unlink(missing_ok=True)
        write_text(self.path / SUMMARY, to_json(summary))
        self._write_checkpoint(scenario, state)

    def checkpoint(self, scenario: Scenario) -> dict[str, Any] | None:
        """The state to carry on from, if the run got as far as saving one."""
        if not self.holds_run:
            return None
        document = unseal(self.path / CHECKPOINT, "checkpoint", "start again with --force")
        if changed := changed_keys(document["scenario"], scenario):
            raise InputError(
                f"{self.path}: cannot resume, since {', '.join(changed)} changed; give the run's "
                f"own scenario, {self.path / SCENARIO}, or start again with --force"
            )
        if document["checksums"] != scenario.data_fingerprint:
            raise InputError(f"{self.path}: cannot resume, since a data file changed; use --force")
        return document["state"]

    def policy(self) -> Policy | None:
        return load_policy(self.path / POLICY) if (self.path / POLICY).exists() else None

    def scenario(self) -> Scenario:
        return read_scenario(self.path / SCENARIO)

    def summary(self) -> dict[str, Any]:
        summary = read_stored(self.path / SUMMARY, "run summary")
        if missing := {"blocks", "partial", "theory", "realized", "notes"} - set(summary):
            raise InputError(f"{self.path / SUMMARY}: damaged run summary: no {min(missing)}")
        return summary

    def _write_checkpoint(self, scenario: Scenario, state: Any) -> None:
        content = {
            "scenario": scenario.document,
            "checksums": scenario.data_fingerprint,
            "state": state,
        }
        write_text(self.path / CHECKPOINT, to_json(seal(content), indent=None))


def changed_keys(document: dict[str, Any], scenario: Scenario) -> list[str]:
    """Where a stored scenario differs, but for the burst length and the data files' places."""
    before, now = flatten(Scenario.from_document(document).document), flatten(scenario.document)
    keys = (
        key for key in {*before, *now} if key != "engine.max_burst" and not key.endswith("file")
    )
    return sorted(key for key in keys if before.get(key) != now.get(key))
