"""What a sweep folder records of the further policies, so that a resume runs the same ones."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.registry import solved_policy
from swiptsim.solved.file import file_text
from swiptsim.solved.policy import Policy, load_policy
from swiptsim.studies.contenders import NOT_STORED, with_scheme

FILE_NAMES = "policy-[0-9]*.json"


def record_of(given: Any, scenario: Scenario) -> dict[str, Any]:
    """Its entry in the manifest. A solved policy also has a file, and a user's object has none."""
    if given is None:
        return {"kind": "scheme", "scheme": None}
    if given in ("shared", "null-space"):
        return {"kind": "scheme", "scheme": given}
    if isinstance(given, str):
        settings = with_scheme(scenario, given).policy
        alpha = f":{settings.alpha!r}" if ":" in given else ""
        return {"kind": "scheme", "scheme": settings.scheme + alpha}
    return {"kind": "solved" if solved_policy(given) else "own"}


def save_solved(policies: Mapping[str, Any], folder: Path) -> None:
    for number, given in enumerate(policies.values()):
        if solved := solved_policy(given):
            solved.save(_file(folder, number))


def stored_policies(manifest: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """By name, each policy as it was given, or else NOT_STORED."""
    policies = dict.fromkeys(manifest.get("policies", []), NOT_STORED)
    records = zip(list(policies), manifest.get("policy_records", []), strict=False)
    for number, (name, record) in enumerate(records):
        if record["kind"] == "scheme":
            policies[name] = record["scheme"]
        elif record["kind"] == "solved":
            policies[name] = load_policy(_file(folder, number))
    return policies


def is_same_solution(first: Policy, second: Policy) -> bool:
    """Whatever software solved them."""
    first = replace(first, versions=second.versions, beams_sheet=second.beams_sheet)
    return file_text(first) == file_text(second)


def _file(folder: Path, number: int) -> Path:
    return folder / f"policy-{number}.json"
