"""A part is what one batch adds: a file of the same name in each of a few datasets.

Its name holds the layout of its columns, a hash of its content and its size in bytes. So a listing
alone shows a part that was cut short or left unfinished.
"""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import polars as pl

from alphacut.tasks.digest import digest

_NAME = re.compile(r"part-(?P<layout>[0-9a-f]+)-[0-9a-f]+-(?P<size>\d+)\.parquet")


def encoded(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.rechunk().write_parquet(buffer, compression="zstd", compression_level=1, statistics=False)
    return buffer.getvalue()


@dataclass(frozen=True)
class Part:
    files: Mapping[str, bytes]  # by dataset; encoded on the worker, so the driver only writes

    @classmethod
    def of(cls, frames: Mapping[str, pl.DataFrame]) -> Self:
        return cls({dataset: encoded(frame) for dataset, frame in frames.items()})

    def name(self, layout: str, lead: str) -> str:
        size = sum(map(len, self.files.values()))
        return f"part-{layout}-{digest(self.files[lead])}-{size}.parquet"


def promised(name: str) -> tuple[str, int] | None:
    """The layout and the size in a part's name."""
    match = _NAME.fullmatch(name)
    return (match["layout"], int(match["size"])) if match else None
