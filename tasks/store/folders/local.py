"""A results folder on a local or mounted disk."""

import errno
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from alphacut.models.errors import ServiceError
from alphacut.tasks.store.folders.base import (
    LOCK,
    OWN,
    Folder,
    holder_in,
    in_use,
    inside,
    this_holder,
)


class LocalFolder(Folder):
    """A `Folder` whose files are synced and then renamed, and whose lock is a `flock`."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self.location = str(root)

    def _listing(self, prefix: str) -> Iterator[tuple[str, int]]:
        above, slash, start = inside(prefix).rpartition("/")
        with self._explained("read"):
            yield from self._below(above + slash, start)

    def _below(self, folder: str, start: str = "") -> Iterator[tuple[str, int]]:
        with suppress(FileNotFoundError), os.scandir(self._root / folder) as entries:
            for entry in entries:
                if entry.name.startswith(OWN) or not entry.name.startswith(start):
                    continue
                if entry.is_dir(follow_symlinks=False):
                    yield from self._below(f"{folder}{entry.name}/")
                else:
                    with suppress(FileNotFoundError):  # moved since it was listed
                        yield folder + entry.name, entry.stat(follow_symlinks=False).st_size

    def exists(self, path: str) -> bool:
        with self._explained("read"):
            return self.source(path).is_file()

    def read(self, path: str) -> bytes:
        with self._explained("read"):
            return self.source(path).read_bytes()

    def source(self, path: str) -> Path:
        return self._root / inside(path)

    def write(self, path: str, content: bytes) -> None:
        target = self.source(path)
        # Drafts lie at the top, where no reader of a dataset looks and one glance finds them all.
        draft = self._root / f"{OWN}{uuid.uuid4().hex}.tmp"
        with self._explained("write to"):
            try:
                self._root.mkdir(parents=True, exist_ok=True)
                with draft.open("wb") as file:
                    file.write(content)
                    file.flush()
                    # After a power cut, the new name could otherwise stand for a file of zeros.
                    os.fsync(file.fileno())
                target.parent.mkdir(parents=True, exist_ok=True)
                draft.replace(target)
            except BaseException:
                with suppress(OSError):
                    draft.unlink()
                raise

    def move(self, old: str, new: str) -> None:
        source, target = self.source(old), self.source(new)
        with self._explained("write to"):
            source.lstat()  # make no folder for a file that is missing
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
        self._prune(source.parent)

    def remove(self, path: str) -> None:
        with self._explained("write to"):
            self.source(path).unlink(missing_ok=True)
        self._prune(self.source(path).parent)

    def child(self, name: str) -> "LocalFolder":
        return LocalFolder(self.source(name))

    def children(self) -> list[str]:
        with self._explained("read"):
            return sorted(path.name for path in self._root.glob("*/"))

    @contextmanager
    def lock(self) -> Iterator[None]:
        with self._explained("write to"):
            descriptor = self._acquire()
        try:
            with self._explained("write to"):
                for draft in self._root.glob(f"{OWN}*.tmp"):
                    draft.unlink(missing_ok=True)
                os.ftruncate(descriptor, 0)
                os.write(descriptor, json.dumps(this_holder()).encode())
            yield
        finally:
            with suppress(OSError):
                (self._root / LOCK).unlink()
            os.close(descriptor)

    def _acquire(self) -> int:
        import fcntl  # only on Unix, and only writers need it

        path = self._root / LOCK
        while True:
            self._root.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # The last holder may have removed the file between our opening and our locking.
                with suppress(FileNotFoundError):
                    if os.path.samestat(os.fstat(descriptor), path.stat()):
                        return os.dup(descriptor)
            except BlockingIOError:
                raise in_use(self.location, holder_in(os.read(descriptor, 4096))) from None
            finally:
                os.close(descriptor)

    def _prune(self, folder: Path) -> None:
        with suppress(OSError):
            while self._root in folder.parents:
                folder.rmdir()
                folder = folder.parent

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise ServiceError(
                    f"The disk that holds {self.location} is full. Free some space and run again: "
                    "finished work is kept."
                ) from error
            raise ServiceError(
                f"Cannot {verb} {self.location}: {error.strerror}. "
                "Mend that, or choose another folder with --out."
            ) from error
