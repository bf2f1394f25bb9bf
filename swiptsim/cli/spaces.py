"""Words that have come loose from their option, as the m in --set er.distance=2 m."""

import os
import re
from itertools import pairwise, takewhile

from swiptsim.errors import InputError
from swiptsim.scenario.shipped_files import shipped_scenarios

LISTS = ("--vary", "--metrics", "--metric", "--schemes")
OPTIONS = ("--set", "--precision", *LISTS)
JOINERS = tuple("=,:")  # no value ends with one, and no scenario's name starts with one
UNIT = re.compile(
    r"(%|°|deg|rad|min|dB[mW]?|1?/[muµμ]?[sW]|[fpnuµμmckG]?(m|s|h|W|Wh|J|Hz)"
    r"|(meter|metre|watt|second)s?)([,:].*)?",
    re.I,
)
ASSIGNMENT = re.compile(r"[\w.-]+=.*")


def refuse_loose_words(arguments: list[str]) -> None:
    """Raise an InputError if a word is no scenario, but belongs to an option."""
    words = [part for argument in arguments for part in _option_and_value(argument)]
    for index, (option, value) in enumerate(pairwise(words)):
        if option in OPTIONS:
            loose = list(takewhile(_is_loose, words[index + 2 :]))
            _refuse_split_value(option, value, loose)
            if option in LISTS and loose and not ASSIGNMENT.fullmatch(loose[0]):
                raise InputError(
                    f"{loose[0]}: neither a scenario file nor a shipped scenario; if it belongs "
                    f"to {option}, write {option} {','.join([value, *loose])}"
                )
    for before, word in pairwise(words):
        is_positional = not before.startswith("--") and _is_loose(word)
        if is_positional and ASSIGNMENT.fullmatch(word) and not word.endswith(".toml"):
            raise InputError(f"{word}: each setting needs an option of its own, as in --set {word}")


def _option_and_value(argument: str) -> list[str]:
    return argument.split("=", 1) if argument.startswith("--") else [argument]


def _is_loose(word: str) -> bool:
    """Whether it is neither an option, nor a path that exists, nor a shipped scenario."""
    exists = os.path.exists(word)  # noqa: PTH110 (unlike Path.exists, it never raises)
    return not (word.startswith("--") or exists or word.strip().lower() in shipped_scenarios())


def _refuse_split_value(option: str, value: str, loose: list[str]) -> None:
    pieces = [value]
    for word in loose:
        is_unit = pieces[-1][-1:].isdigit() and UNIT.fullmatch(word)
        if not (is_unit or pieces[-1].endswith(JOINERS) or word.startswith(JOINERS)):
            break
        pieces.append(word)
    if len(pieces) > 1:
        spaced = " ".join(pieces)
        raise InputError(
            f"{option} {spaced}: the shell splits a value at each space; "
            f'write {option} {"".join(pieces)} or {option} "{spaced}"'
        )
