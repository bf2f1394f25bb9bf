"""Pydantic's errors, in words for the person who wrote the file."""

from typing import Any

from pydantic import ValidationError

from swiptsim.scenario.reading.suggestions import describe_unknown
from swiptsim.scenario.values.section import UnknownKeyError


def describe_problem(error: ValidationError) -> str:
    """The first problem, as 'dotted.key: cause'."""
    problem = error.errors()[0]
    # People count the entries of a list from 1.
    place = [str(part + 1) if isinstance(part, int) else part for part in problem["loc"]]
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, UnknownKeyError):
        return describe_unknown([*place, str(cause.key)], cause.inner, cause.known)
    dotted = ".".join(place)
    message = str(cause or _reword(problem))
    return f"{dotted}: {message}" if dotted else message


def _reword(problem: Any) -> str:
    if problem["type"] == "missing":
        return "this key is required"
    if problem["type"] in ("model_type", "dict_type"):
        if problem["loc"] == ("harvester",) and callable(problem["input"]):
            return 'a function goes under the key "harvester.model"'
        return (
            f"must be a table of keys, not {problem['input']!r:.60}; set the keys within it, "
            "which `swiptsim init` lists"
        )
    if problem["type"] == "tuple_type":
        return "must be a list of tables, each under [[events]]; from Python, a list of dicts"
    message = problem["msg"].replace("Input should", "must")
    for comparison, bound in problem.get("ctx", {}).items():
        if comparison in ("ge", "le", "lt"):  # pydantic writes 1e-30 with all its zeros
            words = message.rpartition(" ")[0]
            message = f"{words} {bound:g}"
    return f"{message}; got {problem['input']!r:.60}"
