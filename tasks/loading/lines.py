"""The lines of a text that may be too large to split at once."""

from collections.abc import Iterator

_BLOCK = 1 << 20


def lines(text: str) -> Iterator[str]:
    """Only a line feed ends a line: `str.splitlines` would also cut names at other characters."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield from text[start:end].removesuffix("\n").split("\n")
        start = end
