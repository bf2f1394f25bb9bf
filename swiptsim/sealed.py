"""The JSON documents that swiptsim stores: their version, and a seal against damage."""

import hashlib
import json
from pathlib import Path
from typing import Any, NoReturn

from swiptsim.datafiles.text import decode, read_bytes
from swiptsim.errors import InputError
from swiptsim.files import FORMAT_VERSION

MAX_BYTES = 64 * 2**20


def read_stored(path: Path, kind: str) -> dict[str, Any]:
    """The document in a JSON file whose format version this release knows."""
    return parse_stored(read_bytes(path, MAX_BYTES), path, kind)


def parse_stored(content: bytes, path: Path, kind: str) -> dict[str, Any]:
    text = decode(content, str(path))
    try:
        document = json.loads(text, parse_constant=_refuse)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged {kind}: not valid JSON ({error})") from None
    if not isinstance(document, dict) or "format_version" not in document:
        raise InputError(f"{path}: not a swiptsim {kind}: it has no format_version")
    check_version(document["format_version"], path)
    return document


def is_stored(path: Path, key: str) -> bool:
    """Whether swiptsim wrote this file, and not someone who chose the same name."""
    try:
        return key in read_stored(path, "file")
    except InputError:
        return False


def check_version(version: object, path: Path) -> None:
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version {version!r} is unknown to this swiptsim, which reads "
            f"version {FORMAT_VERSION}; if a later one wrote it, upgrade"
        )


def seal(content: dict[str, Any]) -> dict[str, Any]:
    """Add the version and a checksum: one changed digit would else give plausible wrong numbers."""
    document = {"format_version": FORMAT_VERSION, **content}
    return document | {"checksum": _checksum(document)}


def unseal(path: Path, kind: str, advice: str) -> dict[str, Any]:
    """The document that `seal` made. If it is damaged, the error ends with `advice`."""
    document = read_stored(path, kind)
    if document.pop("checksum", None) != _checksum(document):
        raise InputError(f"{path}: damaged {kind}: it does not match its checksum; {advice}")
    return document


def _checksum(document: dict[str, Any]) -> str:
    # Other programs write 1.0 as 1, and keys in any order.
    content = json.loads(json.dumps(document), parse_int=float)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"it holds {constant}")
