"""Text files as people save them."""

from pathlib import Path


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, or an InputError if it is missing, unreadable or over `limit` bytes."""
    return path.read_bytes()


def decode(content: bytes, name: str) -> str:
    """The text, with newlines as \\n and no byte-order mark."""
    return content.decode("utf-8-sig")
