"""A policy's JSON file. See docs/formats.md."""

from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from swiptsim.errors import InputError
from swiptsim.files import UNRECORDED_VERSIONS, to_json
from swiptsim.physics.beams.best_beams import BestBeams
from swiptsim.policy.rules.dual_rule import DualRule
from swiptsim.scenario.problems import describe_problem
from swiptsim.sealed import seal, unseal

_adapter: Any = cache(TypeAdapter)


def file_text(policy: Any) -> str:
    """The policy's file: its summary and its fields, as JSON."""
    content = _adapter(type(policy)).dump_python(policy, mode="json")
    del content["lam"]  # the summary has it as "lambda"
    for optional in ("beams_sheet", "goal"):
        if not content[optional]:
            del content[optional]
    indent = 2 if isinstance(policy.rule, DualRule | BestBeams) else None
    return to_json(seal(policy.summary | content), indent)


def read_file(path: Path, kind: type) -> Any:
    remedy = "write it again with `swiptsim solve --out`"
    document = unseal(path, "policy file", remedy)
    document.setdefault("versions", UNRECORDED_VERSIONS)
    try:
        return _adapter(kind).validate_python({**document, "lam": document.get("lambda")})
    except ValidationError as error:
        raise InputError(
            f"{path}: damaged policy file: {describe_problem(error)}; {remedy}"
        ) from None
