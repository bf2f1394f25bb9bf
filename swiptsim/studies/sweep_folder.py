"""The sweep folder, which keeps each finished run as it arrives. See docs/formats.md."""

from pathlib import Path
from typing import Any

from swiptsim.errors import InputError, warn
from swiptsim.files import software_versions, to_json, warn_of_other_versions, write_text
from swiptsim.output_folder import refuse_taken
from swiptsim.results.folder import changed_keys
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.stored import is_stored, seal, unseal
from swiptsim.studies.grid import Point

MANIFEST = "sweep.json"
RESULTS = "results.csv"
FIGURE = "sweep"  # the stem of the command's plot, and of the table for other programs
FIGURE_FILES = [f"{FIGURE}.{kind}" for kind in ("png", "pdf", "mat", "dat")]
ROWS = "rows"  # a folder, with a file for each finished run
START_AGAIN = "start again with --force"
Run = tuple[int, int]  # point and replication


class SweepFolder:
    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        points: list[Point],
        replications: int,
        options: dict[str, Any],
    ) -> None:
        self._path = path
        self._scenario = scenario
        self._plan = {
            "points": [point.values for point in points],
            "replications": replications,
            "checksums": [point.scenario.data_fingerprint for point in points],
            **options,
        }

    def open(self, force: bool, resume: bool) -> dict[Run, dict[str, Any]]:
        """The runs that are already done."""
        if resume and self._holds_sweep:
            self._check_same()
            return self._intact_rows()
        written = [RESULTS, *FIGURE_FILES]
        refuse_taken(self._path, (MANIFEST, *written, ROWS), "sweep", self._holds_sweep, force)
        for file in (*self._row_files(), *(self._path / name for name in written)):
            file.unlink(missing_ok=True)
        manifest = {"versions": software_versions(), "scenario": self._scenario.document}
        write_text(self._path / MANIFEST, to_json(seal(manifest | self._plan)))
        return {}

    def keep(self, row: dict[str, Any]) -> None:
        """Store a finished run, so that a resumed sweep need not repeat it."""
        name = f"run-{row['point']}-{row['replication']}.json"
        write_text(self._path / ROWS / name, to_json(seal({"row": row})))

    @property
    def _holds_sweep(self) -> bool:
        """Any intact file of it will do, so that --force works on a damaged folder."""
        has_manifest = is_stored(self._path / MANIFEST, "points")
        return has_manifest or any(is_stored(file, "row") for file in self._row_files())

    def _row_files(self) -> list[Path]:
        return list((self._path / ROWS).glob("run-[0-9]*-[0-9]*.json"))

    def _intact_rows(self) -> dict[Run, dict[str, Any]]:
        rows = {}
        for file in self._row_files():
            try:
                row = unseal(file, "sweep row", "it cannot be used")["row"]
            except InputError:
                warn(f"{file}: damaged, so that run is done again")
            else:
                rows[row["point"], row["replication"]] = row
        return rows

    def _check_same(self) -> None:
        manifest = unseal(self._path / MANIFEST, "sweep", START_AGAIN)
        changed = changed_keys(manifest["scenario"], self._scenario)
        for name, value in self._plan.items():
            if (manifest.get(name) or None) != (value or None):  # an option may be missing
                changed.append(f"the {name}")
        if changed:
            raise InputError(
                f"{self._path}: cannot resume, since {', '.join(changed)} changed; {START_AGAIN}"
            )
        warn_of_other_versions(manifest.get("versions"), self._path)
