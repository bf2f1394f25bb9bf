"""How the names of keys and ERs are spelt."""

import re
import unicodedata
from typing import TypeVar

Value = TypeVar("Value")
MAX_NAME_LENGTH = 32
JOINERS = "\u200c\u200d"  # invisible, yet part of words in Persian and in Indic scripts


def spelt(name: str) -> str:
    """In lower case, with _ for -, and with each combining mark in its normal form.

    A name without marks is not normalised: an ER's random draws follow its very characters.

    >>> spelt("Front-Desk"), spelt("cafe\\u0301") == "caf\\xe9"
    ('front_desk', True)
    """
    name = name.strip().lower().replace("-", "_")
    return name if re.fullmatch(r"\w*", name) else normal_form(name)


def normal_form(name: str) -> str:
    """The same text for all the ways in which Unicode can write this one."""
    return unicodedata.normalize("NFC", name)


def can_name_er(name: str) -> bool:
    """Whether it is a short word of letters, digits, marks and _, in any script."""
    others = re.findall(r"\W", name)
    is_word = all(unicodedata.category(each)[0] == "M" or each in JOINERS for each in others)
    return is_word and len(others) < len(name) <= MAX_NAME_LENGTH and name != "where"


class ByEr(dict[str, Value]):
    """A dict by the ERs' names, whose brackets also take a name as the user first wrote it.

    >>> ByEr(desk=1)["Desk"]
    1
    """

    def __missing__(self, given: object) -> Value:
        wanted = normal_form(spelt(str(given)))
        for name, value in self.items():
            if normal_form(name) == wanted:
                return value
        raise KeyError(f"no ER here is named {given!r}; the names are {list(self)}")
