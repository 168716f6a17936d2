"""A lock on S3: an object that is put conditionally, and renewed while its holder lives."""

import json
import os
import threading
import time
import uuid
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

import psutil

from alphacut.models.errors import ServiceError
from alphacut.tasks.store.folders.base import holder_in, in_use, this_holder
from alphacut.tasks.store.folders.bucket import Bucket, ConflictError

RENEW_SECONDS = 5.0
TRUST_SECONDS = 20.0  # a holder writes only this soon after a renewal
EXPIRY_SECONDS = 90.0  # longer by the time that a write, with its retries, may be under way


class Lease:
    """The lock of one S3 folder. A thread renews it, and it lapses if its holder dies."""

    def __init__(self, bucket: Bucket, key: str, location: str) -> None:
        self._bucket, self._key, self._location = bucket, key, location
        self._holder = this_holder() | {
            "id": uuid.uuid4().hex,
            "born": psutil.Process().create_time(),
            "machine": _machine(),
        }
        self._etag = ""
        self._renewed = 0.0
        self._lost = False
        self._renewing = threading.Lock()
        self._stop = threading.Event()
        self._heartbeat = threading.Thread(target=self._beat, daemon=True)

    def acquire(self) -> None:
        holder: dict[str, Any] = {}
        for _ in range(3):  # another run may take or release it between two of our requests
            with suppress(ConflictError, FileNotFoundError):
                try:
                    self._put(IfNoneMatch="*")
                except ConflictError:
                    found = self._bucket.request("get_object", Key=self._key)
                    holder = holder_in(found["Body"])
                    if not (self._is_ours(holder) or _is_dead(holder) or _has_expired(found)):
                        break
                    self._put(IfMatch=found["ETag"])
                self._heartbeat.start()
                return
        note = f" If that run has died, its lock lapses within {EXPIRY_SECONDS:.0f} seconds."
        raise in_use(self._location, holder, note)

    def confirm(self) -> None:
        """Raise unless it is still safe to write."""
        if not self._lost and abs(time.time() - self._renewed) > TRUST_SECONDS:
            self._renew()
        if self._lost:
            raise ServiceError(
                f"This run has lost its lock on {self._location}, so it has stopped writing. "
                "Run again when no other run is using the folder: finished work is kept."
            )

    def release(self) -> None:
        self._stop.set()
        with suppress(ServiceError, ConflictError, FileNotFoundError):  # it lapses by itself
            self._renew()  # not every store honours the condition on a delete
            self._heartbeat.join()
            if not self._lost:
                self._bucket.request("delete_object", Key=self._key, IfMatch=self._etag)

    def _beat(self) -> None:
        while not self._lost and not self._stop.wait(RENEW_SECONDS):
            with suppress(ServiceError):  # `confirm` speaks up if the silence lasts
                self._renew()

    def _renew(self) -> None:
        with self._renewing:
            try:
                try:
                    self._put(IfMatch=self._etag)
                except ConflictError:  # perhaps with a renewal of ours whose answer went missing
                    found = self._bucket.request("get_object", Key=self._key)
                    if not self._is_ours(holder_in(found["Body"])):
                        raise
                    self._put(IfMatch=found["ETag"])
            except (ConflictError, FileNotFoundError):
                self._lost = True

    def _put(self, **condition: str) -> None:
        now = time.time()  # the wall clock, because it runs on while a laptop sleeps
        body = json.dumps(self._holder | {"renewed": now}).encode()  # new content, so a new ETag
        self._etag = self._bucket.request("put_object", Key=self._key, Body=body, **condition)[
            "ETag"
        ]
        self._renewed = now

    def _is_ours(self, holder: dict[str, Any]) -> bool:
        return bool(holder.get("id") == self._holder["id"])


def _machine() -> str:
    """What two processes share if one can look the other up by its id. Containers may not."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return f"{os.uname().nodename} {psutil.boot_time():.0f}"


def _is_dead(holder: dict[str, Any]) -> bool:
    if holder.get("machine") != _machine():
        return False
    try:
        process = psutil.Process(holder["pid"])
        reused = bool(abs(process.create_time() - holder["born"]) > 2)
        return reused or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except psutil.Error:
        return False


def _has_expired(found: dict[str, Any]) -> bool:
    """By the store's own clock, since the machines' clocks may differ."""
    date = found["ResponseMetadata"]["HTTPHeaders"].get("date")
    now = (
        parsedate_to_datetime(date.partition("GMT")[0] + "GMT").timestamp() if date else time.time()
    )
    return bool(now - found["LastModified"].timestamp() > EXPIRY_SECONDS)
