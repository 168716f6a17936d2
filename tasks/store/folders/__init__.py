"""A folder of results, on a local disk or in an S3-compatible store."""

from pathlib import Path

from alphacut.models.errors import InputError
from alphacut.tasks.store.folders.base import Folder
from alphacut.tasks.store.folders.local import LocalFolder

__all__ = ["Folder", "open_folder"]


def open_folder(location: str | Path) -> Folder:
    """Open a local path or `s3://bucket/prefix`. Nothing is created until something is written."""
    scheme, separator, rest = str(location).partition("://")
    if not separator:
        return LocalFolder(Path(location).expanduser().resolve())
    if scheme.lower() != "s3":
        raise InputError(
            f"Results cannot be kept at a {scheme}:// address. "
            "Give a local folder or s3://bucket/prefix."
        )
    from alphacut.tasks.store.folders.bucket import Bucket
    from alphacut.tasks.store.folders.s3 import S3Folder

    name, _, prefix = rest.partition("/")
    if not name:
        raise InputError(f"{location} names no bucket. Write it as s3://bucket/prefix.")
    return S3Folder(Bucket(name), "".join(f"{part}/" for part in prefix.split("/") if part))
