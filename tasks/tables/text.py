"""A text file's characters, whichever way it was saved."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from alphacut.models.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What cp1252 reads rightly even if the file is in the Central European or the Turkish code page:
# letters that they share, inside a Latin word; spellings that only Western languages have; and
# signs that do not stand inside a word.
_SHARED = "[äöüßáéíóúçâîôëÄÖÜÁÉÍÓÚÇÂÎÔË]"
_SAFE = re.compile(
    rf"(?<=[A-Za-z]){_SHARED}{{1,2}}(?![À-ÿ])|(?<![À-ÿ]){_SHARED}{{1,2}}(?=[A-Za-z])"
    r"|ã(?=o)|õ(?=e)|(?<=[A-Za-z])ñ(?=[aeiou])|(?<=[A-Za-z])è(?=[a-z]{1,2}es?\b)"
    r"|\xa0|[€°®©§µ–—’]|(?<![A-Za-z])[£¥“”„‘]|[“”](?![A-Za-z])"
)


@dataclass(frozen=True)
class DecodedText:
    """A file's text, and whether its encoding had to be guessed."""

    content: str  # lines end in \n
    guessed: bool = False  # read as cp1252, for want of any sign of its code page


def depends_on_code_page(words: str) -> bool:
    """Whether words from a guessed text may well have been written as other words."""
    return not _SAFE.sub("", words).isascii()


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content. Raises InputError if it is unreadable or over `limit` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file. Give the path of a file.")
        if (size := path.stat().st_size) > limit:
            raise InputError(
                f"{path}: the file has {size / 1e6:,.1f} MB, and the limit is "
                f"{limit / 1e6:,.0f} MB. Check that it is the right file."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check its path and its permissions."
        ) from None


def decode(raw: bytes, origin: str, encoding: str | None = None) -> DecodedText:
    """Decode by the byte-order mark, or else as UTF-8, and only then by `encoding`."""
    chosen = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _wide(raw)
    guessed = False
    try:
        content = raw.decode(chosen or "utf-8")
    except UnicodeDecodeError as error:
        if chosen:
            raise _undecodable(raw, origin, chosen, error) from None
        guessed = encoding is None
        try:
            content = raw.decode(encoding or "cp1252", "replace" if guessed else "strict")
        except UnicodeDecodeError as error:
            raise _undecodable(raw, origin, str(encoding), error) from None
        except (LookupError, ValueError):
            raise InputError(
                f"{origin}: there is no code page '{encoding}' to read it in. Give one such as "
                "cp1252 under data_format."
            ) from None
    content = content.lstrip("\ufeff").rstrip("\x1a\0")  # old exports end in Ctrl-Z
    if "\0" in content:
        raise InputError(f"{origin}: this is not a text file. Save it as text in UTF-8.")
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return DecodedText(content, guessed)


def _wide(raw: bytes) -> str | None:
    """UTF-16 without a mark shows in its zero bytes."""
    start = raw[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) * 4 <= len(start):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _undecodable(raw: bytes, origin: str, encoding: str, error: UnicodeDecodeError) -> InputError:
    line = raw.count(b"\n", 0, error.start) + 1
    return InputError(
        f"{origin}, line {line}: this is not {encoding.removesuffix('-sig')} text. "
        "Save the file as UTF-8."
    )
