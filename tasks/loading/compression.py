"""A model file's bytes, unpacked if they are compressed, and never more than the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from alphacut.models.errors import InputError

SUFFIXES = (".gz", ".bz2", ".xz")

_BLOCK = 1 << 24
_OPENERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_OTHER_ARCHIVES = re.compile(rb"PK\x03\x04|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|\x1f\x9d")


def unpacked(raw: bytes, path: Path, limit: int) -> bytes:
    """Unpack a file by what its first bytes say it is, whatever it is called."""
    if _OTHER_ARCHIVES.match(raw):
        raise InputError(
            f"{path}: cannot be read, since it is packed with another tool than gzip, bzip2 or xz. "
            "Unpack it first."
        )
    opener = next((opener for mark, opener in _OPENERS.items() if re.match(mark, raw)), None)
    if opener is None:
        return raw
    content = io.BytesIO()
    try:
        with opener(io.BytesIO(raw)) as stream:
            while content.tell() <= limit and (block := stream.read(_BLOCK)):
                content.write(block)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as fault:
        raise InputError(
            f"{path}: cannot be read, since it is damaged ({fault}). Copy or export it again."
        ) from None
    if content.tell() > limit:
        raise InputError(
            f"{path}: unpacked, the file is larger than the limit of {limit / 1e6:,.0f} MB. "
            "Check that it is the right file."
        )
    return content.getvalue()
