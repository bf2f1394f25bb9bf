"""The checkpoint of a run: the state to carry on from, and what its other files must hold."""

import base64
import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.files import UNRECORDED_VERSIONS, to_json, write_text
from swiptsim.results.folder.log import Columns, Stamp
from swiptsim.sealed import seal, unseal


@dataclass(frozen=True)
class Checkpoint:
    """The fields with defaults are missing from those of swiptsim 0.1.0."""

    scenario: dict[str, Any]
    checksums: list[str]  # of the data files
    state: dict[str, Any] | None  # None until the first blocks are saved
    versions: dict[str, str] = field(default_factory=UNRECORDED_VERSIONS.copy)  # at the start
    stamp: Stamp = field(default_factory=Stamp)
    # Per file, the checksums that it may have. The files are written after the checkpoint, so a
    # kill in between leaves their contents of the checkpoint before, which are sound as well.
    files: dict[str, list[str]] | None = None

    @classmethod
    def read(cls, path: Path, advice: str) -> "Checkpoint":
        document = unseal(path, "checkpoint", advice)
        if "state" not in document:
            raise InputError(f"{path}: damaged checkpoint: it is another kind of file; {advice}")
        content = {key.name: document[key.name] for key in fields(cls) if key.name in document}
        content["stamp"] = Stamp(**document.get("stamp", {}))
        return cls(**content)

    def write(self, path: Path) -> None:
        content = vars(self) | {"stamp": asdict(self.stamp)}
        write_text(path, to_json(seal(content), indent=None))

    @property
    def blocks(self) -> int:
        return self.state["block"] if self.state else 0


def checksum_of(text: bytes) -> str:
    """A checksum that ignores white space, since copying to Windows may change the line ends."""
    return hashlib.sha256(b"".join(text.split())).hexdigest()


def pack(columns: Columns) -> dict[str, list[Any]]:
    """As JSON, bit for bit: each one's dtype, its bytes in Base64, and any number of rows."""
    return {
        name: [values.dtype.str, base64.b64encode(values.tobytes()).decode(), *values.shape[:-1]]
        for name, values in columns.items()
    }


def unpack(packed: Mapping[str, list[Any]]) -> Columns:
    return {
        name: np.frombuffer(base64.b64decode(text), dtype).reshape(*rows, -1).copy()
        for name, (dtype, text, *rows) in packed.items()
    }
