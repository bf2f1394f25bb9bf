"""The sweep folder, which keeps each finished run and the further policies. See docs/formats.md."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from swiptsim.errors import InputError, warn
from swiptsim.files import software_versions, to_json, warn_of_other_versions, write_text
from swiptsim.metering.metric import Metric
from swiptsim.model.answer_sheet import changed_objects, warn_of_unchecked
from swiptsim.output_folder import refuse_taken
from swiptsim.own.objects import Own
from swiptsim.own.probes import answer_sheets
from swiptsim.results.folder.run_folder import changed_keys
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.registry import solved_policy
from swiptsim.sealed import is_stored, seal, unseal
from swiptsim.solved.file import file_text
from swiptsim.solved.policy import Policy, load_policy
from swiptsim.studies.axes import Axes, changes_of
from swiptsim.studies.contenders import NOT_STORED, with_scheme
from swiptsim.studies.grid import Point, have_drops

MANIFEST = "sweep.json"
RESULTS = "results.csv"
FIGURE = "sweep"  # the stem of the plot, and of the table for other programs
FIGURE_FILES = [f"{FIGURE}.{kind}" for kind in ("png", "pdf", "mat", "dat")]
DROPS = "drops"  # the stem of their means, and of the plot of their distribution
DROP_FILES = [f"{DROPS}.{kind}" for kind in ("csv", "png", "pdf")]
ROWS = "rows"  # a folder, with a file for each finished run
POLICY = ROWS + "/policy-{}.json"  # of each further policy that was given solved, by its number
START_AGAIN = "start again with --force (in Python, force=True)"
ROUNDING = 1e-12  # relative; NumPy's 0.30000000000000004 is the command line's 0.3
Run = tuple[int, int]  # point and replication


def begun_with(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The further policies and the names of the further metrics of the sweep here, if any."""
    if not is_stored(path / MANIFEST, "points"):
        return {}, []
    manifest = unseal(path / MANIFEST, "sweep", START_AGAIN)
    return _stored_policies(manifest, path), list(manifest.get("metrics", []))


@dataclass
class SweepFolder:
    path: Path
    scenario: Scenario
    axes: Axes
    points: list[Point]
    policies: Mapping[str, Any]
    own: Own
    metrics: list[Metric]
    options: dict[str, Any]  # all else that must stay the same if it is resumed

    def __post_init__(self) -> None:
        usual = [point for point in self.points if not point.refusal and not point.is_further]
        ends = [point.scenario for point in usual[:1] + usual[-1:]] or [self.scenario]
        self._records = [_record_of(given, ends[0]) for given in self.policies.values()]
        objects = {
            f"the policy {name!r}": given
            for (name, given), record in zip(self.policies.items(), self._records, strict=True)
            if record["kind"] == "own" and given is not NOT_STORED
        }
        self._sheets = answer_sheets(ends, objects, self.own.rest, self.metrics)
        self._plan = {
            "points": [point.values | point.moved for point in self.points],
            "replications": self.options["replications"],
            "checksums": [point.scenario.data_fingerprint for point in self.points],
            "policies": list(self.policies),
            **self.own.names,
            **self.options,
        }

    def open(self, force: bool, resume: bool) -> dict[Run, dict[str, Any]]:
        """The runs that are already done."""
        if resume and self._holds_sweep:
            self._check_same()
            return self._intact_rows()
        written = [RESULTS, *FIGURE_FILES, *DROP_FILES * have_drops(self.points)]
        refuse_taken(self.path, (MANIFEST, *written, ROWS), "sweep", self._holds_sweep, force)
        written += DROP_FILES * self._holds_sweep  # an earlier one may have had drops
        solved = self.path.glob(POLICY.format("[0-9]*"))
        for file in (*self._row_files(), *solved, *(self.path / name for name in written)):
            file.unlink(missing_ok=True)
        manifest = {"versions": software_versions(), "scenario": self.scenario.document}
        records = {"policy_records": self._records, "answer_sheets": self._sheets}
        write_text(self.path / MANIFEST, to_json(seal(manifest | self._plan | records)))
        for number, given in enumerate(self.policies.values()):
            if policy := solved_policy(given):
                policy.save(self.path / POLICY.format(number))
        return {}

    def keep(self, row: dict[str, Any]) -> None:
        """Store a finished run, so that a resumed sweep need not repeat it."""
        name = f"run-{row['point']}-{row['replication']}.json"
        write_text(self.path / ROWS / name, to_json(seal({"row": row})))

    @property
    def _holds_sweep(self) -> bool:
        """Any intact file of it will do, so that --force works on a damaged folder."""
        has_manifest = is_stored(self.path / MANIFEST, "points")
        return has_manifest or any(is_stored(file, "row") for file in self._row_files())

    def _row_files(self) -> list[Path]:
        return list((self.path / ROWS).glob("run-[0-9]*-[0-9]*.json"))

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
        manifest = unseal(self.path / MANIFEST, "sweep", START_AGAIN)
        changed = [
            f"the {name.replace('_', ' ')}"
            for name, value in self._plan.items()
            if not _is_same(manifest.get(name) or None, value or None)  # an option may be missing
        ]
        if "the points" not in changed:
            changed += self._changed_keys(manifest["scenario"])
        sheets = manifest.get("answer_sheets", {})
        changed = changed or self._changed_policies(manifest)
        changed = changed or changed_objects(sheets, self._sheets)
        if changed:
            raise InputError(
                f"{self.path}: cannot resume, since {', '.join(changed)} changed; {START_AGAIN}"
            )
        warn_of_other_versions(manifest.get("versions"), self.path)
        warn_of_unchecked(sheets, self._sheets, self.path)
        for name, record in zip(self.policies, self._records, strict=True):
            if "policy_records" not in manifest and record["kind"] != "own":
                warn(
                    f"{self.path} holds no copy of the policy {name!r}, so its finished runs are "
                    f"kept unchecked; if that policy has changed, {START_AGAIN}"
                )

    def _changed_keys(self, document: dict[str, Any]) -> list[str]:
        """What the scenario says of a key plays no part if every point replaces it."""
        if not changed_keys(document, self.scenario):
            return []
        stored = Scenario.from_document(document)
        first = {axis: steps[0] for axis, steps in self.axes.items()}
        points = [first | {axis: step} for axis, steps in self.axes.items() for step in steps]
        for changes in (changes_of(point.values()) for point in points or [first]):
            before = stored.replace(changes).document
            if changed := changed_keys(before, self.scenario.replace(changes)):
                return changed
        return []

    def _changed_policies(self, manifest: dict[str, Any]) -> list[str]:
        stored = _stored_policies(manifest, self.path)
        records = zip(stored, manifest.get("policy_records", []), self._records, strict=False)
        return [
            f"the policy {name!r}"
            for name, before, now in records
            if before != now
            or (now["kind"] == "solved" and not _same_solution(stored[name], self.policies[name]))
        ]


def _is_same(stored: Any, now: Any) -> bool:
    """Whether two parts of a plan agree, but for the rounding of floats."""
    if isinstance(stored, dict) and isinstance(now, dict):
        return stored.keys() == now.keys() and all(_is_same(stored[key], now[key]) for key in now)
    if isinstance(stored, list) and isinstance(now, list):
        return len(stored) == len(now) and all(map(_is_same, stored, now))
    if isinstance(stored, float) and isinstance(now, float):
        return math.isclose(stored, now, rel_tol=ROUNDING)
    return bool(stored == now)


def _record_of(given: Any, scenario: Scenario) -> dict[str, Any]:
    """Its entry in the manifest. A solved policy also has a file, and a user's object has none."""
    if given in (None, "shared", "null-space"):
        return {"kind": "scheme", "scheme": given}
    if isinstance(given, str):
        settings = with_scheme(scenario, given).policy
        alpha = f":{settings.alpha!r}" if ":" in given else ""
        return {"kind": "scheme", "scheme": settings.scheme + alpha}
    return {"kind": "solved" if solved_policy(given) else "own"}


def _stored_policies(manifest: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """By name, each policy as it was given, or else NOT_STORED."""
    policies = dict.fromkeys(manifest.get("policies", []), NOT_STORED)
    records = zip(list(policies), manifest.get("policy_records", []), strict=False)
    for number, (name, record) in enumerate(records):
        if record["kind"] == "scheme":
            policies[name] = record["scheme"]
        elif record["kind"] == "solved":
            policies[name] = load_policy(folder / POLICY.format(number))
    return policies


def _same_solution(first: Policy, second: Policy) -> bool:
    """Whatever software solved them."""
    first = replace(first, versions=second.versions, beams_sheet=second.beams_sheet)
    return file_text(first) == file_text(second)
