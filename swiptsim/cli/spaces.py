"""A value that the shell has split at a space, as in --set er.distance=2 m."""

import os
import re
from itertools import pairwise, takewhile

from swiptsim.errors import InputError

OPTIONS = ("--set", "--vary", "--precision", "--metrics", "--metric", "--schemes")
JOINERS = tuple("=,:")  # no value ends with one, and no scenario's name starts with one
UNIT = re.compile(
    r"(%|°|deg|rad|min|dB[mW]?|1?/[muµμ]?[sW]|[fpnuµμmckG]?(m|s|h|W|Wh|J|Hz))([,:].*)?", re.I
)


def refuse_split_values(arguments: list[str]) -> None:
    """Raise an InputError if a loose word continues the value of the option before it."""
    words = [part for argument in arguments for part in _option_and_value(argument)]
    for index, (option, value) in enumerate(pairwise(words)):
        loose = list(takewhile(lambda word: not word.startswith("--"), words[index + 2 :]))
        pieces = [value]
        while option in OPTIONS and loose and _continues(pieces[-1], loose[0]):
            pieces.append(loose.pop(0))
        if len(pieces) > 1:
            spaced = " ".join(pieces)
            raise InputError(
                f"{option} {spaced}: the shell splits a value at each space; "
                f'write {option} {"".join(pieces)} or {option} "{spaced}"'
            )


def _option_and_value(argument: str) -> list[str]:
    return argument.split("=", 1) if argument.startswith("--") else [argument]


def _continues(value: str, word: str) -> bool:
    if os.path.isfile(word):  # noqa: PTH113 (unlike Path.is_file, it never raises)
        return False
    is_unit = value[-1:].isdigit() and UNIT.fullmatch(word)
    return bool(is_unit or value.endswith(JOINERS) or word.startswith(JOINERS))
