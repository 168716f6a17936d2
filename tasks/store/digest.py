"""Content hashes, from which every id is made."""

import hashlib
import json
from typing import Any

SIZE = 10  # bytes


def digest(*parts: Any) -> str:
    """A hash of bytes and of plain values. Mappings hash the same in any order."""
    state = hashlib.blake2b(digest_size=SIZE)
    for part in parts:
        if not isinstance(part, bytes):
            part = json.dumps(part, sort_keys=True, default=repr).encode()
        state.update(len(part).to_bytes(8) + part)
    return state.hexdigest()


def digests(texts: list[str] | list[bytes]) -> list[str]:
    """One hash for each item, for the million units of a sweep."""
    blake = hashlib.blake2b
    return [
        blake(text.encode() if isinstance(text, str) else text, digest_size=SIZE).hexdigest()
        for text in texts
    ]
