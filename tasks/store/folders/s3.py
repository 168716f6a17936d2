"""A results folder in an S3-compatible store, where every put is already whole or absent."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from alphacut.tasks.store.folders.base import LOCK, OWN, Folder, inside
from alphacut.tasks.store.folders.bucket import Bucket
from alphacut.tasks.store.folders.lease import Lease


class S3Folder(Folder):
    """A `Folder` under a prefix of a bucket, whose lock is a `Lease`."""

    def __init__(self, bucket: Bucket, prefix: str, parent: "S3Folder | None" = None) -> None:
        self._bucket = bucket
        self._prefix = prefix  # empty, or ending in a slash
        self._parent = parent
        self._lease: Lease | None = None
        self.location = f"s3://{bucket.name}/{prefix}".rstrip("/")

    def _listing(self, prefix: str) -> Iterator[tuple[str, int]]:
        for entry in self._entries("Contents", Prefix=self._key(prefix)):
            name = entry["Key"].rpartition("/")[2]  # empty for the marker of a folder
            if name and not name.startswith(OWN):
                yield entry["Key"].removeprefix(self._prefix), entry["Size"]

    def _entries(self, kind: str, **query: str) -> Iterator[dict[str, Any]]:
        onward: dict[str, str] = {}
        while True:
            page = self._bucket.request("list_objects_v2", **query, **onward)
            yield from page.get(kind, [])
            if not page.get("IsTruncated"):
                return
            onward = {"ContinuationToken": page["NextContinuationToken"]}

    def exists(self, path: str) -> bool:
        try:
            self._bucket.request("head_object", Key=self._key(path))
        except FileNotFoundError:
            return False
        return True

    def read(self, path: str) -> bytes:
        return bytes(self._bucket.request("get_object", Key=self._key(path))["Body"])

    def source(self, path: str) -> bytes:
        return self.read(path)

    def write(self, path: str, content: bytes) -> None:
        self._change("put_object", path, Body=content)

    def move(self, old: str, new: str) -> None:
        if old != new:
            origin = {"Bucket": self._bucket.name, "Key": self._key(old)}
            self._change("copy_object", new, CopySource=origin)
            self.remove(old)

    def remove(self, path: str) -> None:
        with suppress(FileNotFoundError):
            self._change("delete_object", path)

    def child(self, name: str) -> "S3Folder":
        return S3Folder(self._bucket, f"{self._key(name).rstrip('/')}/", self)

    def children(self) -> list[str]:
        entries = self._entries("CommonPrefixes", Prefix=self._prefix, Delimiter="/")
        return sorted(entry["Prefix"].removeprefix(self._prefix).rstrip("/") for entry in entries)

    @contextmanager
    def lock(self) -> Iterator[None]:
        lease = Lease(self._bucket, self._key(LOCK), self.location)
        lease.acquire()
        self._lease = lease
        try:
            yield
        finally:
            self._lease = None
            lease.release()

    def _key(self, path: str) -> str:
        return self._prefix + inside(path)

    def _change(self, operation: str, path: str, **arguments: Any) -> None:
        folder: S3Folder | None = self
        while folder is not None:
            if folder._lease is not None:
                folder._lease.confirm()
            folder = folder._parent
        self._bucket.request(operation, Key=self._key(path), **arguments)
