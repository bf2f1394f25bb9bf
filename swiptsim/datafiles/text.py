"""Text files as people save them."""

import re
import stat
import unicodedata
from pathlib import Path

from swiptsim.errors import InputError, warn

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_WIDE_ENCODINGS = ("UTF-32-LE", "UTF-32-BE", "UTF-16-LE", "UTF-16-BE")
# Up to a character, outside a comment, on which the code pages 1250 to 1258 disagree.
_DOUBTFUL = re.compile(r"^[^#\n]*[^\x00-\x7fµ°±·§©®«»–—‘’“”•…™\xa0].*", re.MULTILINE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_SAMPLE = 65_536  # characters in which odd ones are sought
_HEAD = 4096  # bytes from which the encoding is told
_TEXT_SHARE = 0.8  # of plain characters; random bytes have 0.4
_MINUS_AND_MU = str.maketrans({"−": "-", "–": "-", "‐": "-", "μ": "u"})


class NotTextError(InputError):
    """The file is binary, as opposed to text that is damaged."""


def plain_text(text: str) -> str:
    """ASCII for typographic minus signs, odd spaces and both code points of µ."""
    return unicodedata.normalize("NFKC", text).translate(_MINUS_AND_MU).strip()


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, or an InputError if it is missing, unreadable or over `limit` bytes."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= limit:
            return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}); check path and permissions") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: this is a folder; name a file in it")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: not a regular file; save the data to a file and name that")
    raise InputError(
        f"{path}: {status.st_size:,} bytes is over the limit of {limit:,}; use a smaller file"
    )


def decode(content: bytes, name: str) -> str:
    """The text, with newlines as \\n and no byte-order mark."""
    encoding = _wide_or_marked_encoding(content)
    is_unicode = True
    try:
        text = content.decode(encoding or "UTF-8")
    except UnicodeDecodeError as error:
        if encoding:
            readable = content[:_HEAD].decode(encoding, errors="ignore")
            raise (InputError if _is_mostly_text(readable) else NotTextError)(
                f"{name}: starts as {encoding} text but is damaged at byte {error.start:,}; "
                "save it again as UTF-8"
            ) from None
        # Byte by byte, because a UTF-8 file may have been edited in a Windows code page.
        escaped = content.decode("UTF-8", errors="surrogateescape")
        text = re.sub("[\udc80-\udcff]+", _as_windows_1252, escaped)
        is_unicode = False
    # Joined files carry marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    control = _CONTROL.search(text, 0, _SAMPLE)
    position = control.start() if control else text.find("\0")
    if position >= 0:
        raise (InputError if _is_mostly_text(text[:_SAMPLE]) else NotTextError)(
            f"{name}, line {_line(text, position)}: binary data ({text[position]!r}), not text; "
            "check that this is the right file, and save it as UTF-8 text"
        )
    if not is_unicode and (doubtful := _DOUBTFUL.search(text, 0, _SAMPLE)):
        warn(
            f"{name} is not UTF-8 and was read as Windows-1252, which makes line "
            f"{_line(text, doubtful.start())} {doubtful[0][:80]!r}; "
            "if that is wrong, save the file as UTF-8"
        )
    return text


def _is_mostly_text(text: str) -> bool:
    return len(re.findall(r"[ -~\t\r\n]", text)) > _TEXT_SHARE * len(text)


def _wide_or_marked_encoding(content: bytes) -> str | None:
    for encoding in (*_WIDE_ENCODINGS, "UTF-8"):
        if content.startswith("\ufeff".encode(encoding)):
            return encoding
    # Without a mark, the places of the zero bytes in ASCII characters tell.
    head = content[:_HEAD]
    zeros = [2 * head[i::4].count(0) > len(head[i::4]) for i in range(4)]
    for encoding in _WIDE_ENCODINGS:
        if zeros == [byte == 0 for byte in "ab".encode(encoding)[:4]]:
            return encoding
    return None


def _as_windows_1252(escaped: re.Match[str]) -> str:
    return escaped[0].encode("ascii", errors="surrogateescape").decode("cp1252", errors="replace")


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
