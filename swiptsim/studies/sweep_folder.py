"""The sweep folder, which keeps each finished run as it arrives. See docs/formats.md."""

from pathlib import Path
from typing import Any

from swiptsim.claim import refuse_taken
from swiptsim.errors import InputError
from swiptsim.files import to_json, write_text
from swiptsim.results.folder import changed_keys
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.stored import is_stored, seal, unseal
from swiptsim.studies.grid import Point

MANIFEST, RESULTS, PLOT, ROWS = "sweep.json", "results.csv", "sweep.png", "rows"
MEND = "start again with --force"
Run = tuple[int, int]  # point and replication


class SweepFolder:
    def __init__(
        self, path: Path, scenario: Scenario, points: list[Point], replications: int
    ) -> None:
        self._path, self._scenario = path, scenario
        self._plan = {
            "points": [point.values for point in points],
            "replications": replications,
            "checksums": [point.scenario.data_fingerprint for point in points],
        }

    def open(self, force: bool, resume: bool) -> dict[Run, dict[str, Any]]:
        """The runs that are already done."""
        ours = is_stored(self._path / MANIFEST, "points")
        if resume and ours:
            self._check_same()
            rows = (unseal(file, "sweep row", "delete it")["row"] for file in self._row_files())
            return {(row["point"], row["replication"]): row for row in rows}
        refuse_taken(self._path, (MANIFEST, RESULTS, PLOT, ROWS), "sweep", ours, force)
        for file in (*self._row_files(), self._path / RESULTS, self._path / PLOT):
            file.unlink(missing_ok=True)
        write_text(
            self._path / MANIFEST, to_json(seal({"scenario": self._scenario.document} | self._plan))
        )
        return {}

    def keep(self, row: dict[str, Any]) -> None:
        name = f"run-{row['point']}-{row['replication']}.json"
        write_text(self._path / ROWS / name, to_json(seal({"row": row})))

    def _row_files(self) -> list[Path]:
        return list((self._path / ROWS).glob("run-[0-9]*-[0-9]*.json"))

    def _check_same(self) -> None:
        manifest = unseal(self._path / MANIFEST, "sweep", MEND)
        changed = changed_keys(manifest["scenario"], self._scenario)
        changed += [f"the {name}" for name, value in self._plan.items() if manifest[name] != value]
        if changed:
            raise InputError(
                f"{self._path}: cannot resume, since {', '.join(changed)} changed; {MEND}"
            )
