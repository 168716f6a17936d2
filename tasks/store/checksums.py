"""Checksums of stored files, by which damage of any kind is found."""

import hashlib
from functools import lru_cache
from pathlib import Path

LENGTH = 16  # hexadecimal digits


def checksum(dataset: str, content: bytes | Path) -> str:
    """The checksum of a file. It covers the dataset's name, so a misplaced file fails too."""
    state = hashlib.sha256(f"{dataset}/".encode())
    if isinstance(content, bytes):
        state.update(content)
    else:
        with content.open("rb") as file:
            hashlib.file_digest(file, lambda: state)
    return state.hexdigest()[:LENGTH]


def cached_checksum(dataset: str, content: bytes | Path) -> str:
    """The same for readers, who ask often: a local file is read again only once it has changed."""
    if isinstance(content, bytes):
        return checksum(dataset, content)
    status = content.stat()
    return _unchanged_checksum(dataset, content, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=2**16)
def _unchanged_checksum(dataset: str, path: Path, size: int, changed: int) -> str:
    return checksum(dataset, path)
