"""Fan units out over the pool, in batches that are sized by how long their like have taken."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from alphacut.flows.pool import WorkerPool
from alphacut.tasks.store.parts import Part

TARGET_SECONDS = 1.0  # long enough to hide a task's cost, short enough to lose little in a crash
BATCHES_A_SECOND = 50  # on a large cluster, batches grow so that the driver gets no more
MAX_UNITS = 25_000
GROWTH = 8  # a batch is at most this many times one that has been timed
ATTEMPTS = 3  # a worker can die for reasons that are not its unit's


def timed(function: Callable[..., Part], *arguments: Any) -> tuple[Part, float]:
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


@dataclass(frozen=True, eq=False)
class _Batch:
    units: pl.DataFrame
    crashes: int = 0

    def after_crash(self) -> list["_Batch"]:
        """Halve it by chains, and then by units, until the unit at fault stands alone."""
        chains = self.units["_chain"]
        distinct = chains.unique(maintain_order=True)
        if len(distinct) > 1:
            cut = int(chains.index_of(distinct[len(distinct) // 2]) or 0)
        elif len(chains) > 1 and self.crashes:
            cut = len(chains) // 2
        else:
            return [_Batch(self.units, self.crashes + 1)]
        return [_Batch(half, self.crashes) for half in (self.units[:cut], self.units[cut:])]


class _Cutter:
    """Cuts whole chains of one pace off the front of the units."""

    def __init__(self, units: pl.DataFrame) -> None:
        self.units, self.start = units, 0
        self._chain_ends, self._pace_ends = (
            np.cumsum(units[name].rle().struct.field("len").to_numpy(), dtype=np.int64)
            for name in ("_chain", "_pace")
        )
        self._sizes: dict[int, int] = {}

    @property
    def left(self) -> int:
        return len(self.units) - self.start

    def timed(self, units: pl.DataFrame, seconds: float, slots: int) -> None:
        target = max(TARGET_SECONDS, slots / BATCHES_A_SECOND)
        fitting = len(units) * min(target / max(seconds, 1e-6), GROWTH)
        self._sizes[units["_pace"][0]] = min(int(fitting), MAX_UNITS)

    def cut(self, slots: int) -> pl.DataFrame:
        # Batches shrink toward the end, so that the workers finish together.
        size = min(self._sizes.get(self.units["_pace"][self.start], 1), self.left // (2 * slots))
        end = min(
            self._chain_ends[np.searchsorted(self._chain_ends, self.start + max(size, 1))],
            self._pace_ends[np.searchsorted(self._pace_ends, self.start, side="right")],
        )
        batch, self.start = self.units[self.start : int(end)], int(end)
        return batch


def fan_out(
    pool: WorkerPool,
    units: pl.DataFrame,
    call: Callable[[pl.DataFrame], Sequence[Any]],
    failed: Callable[[pl.DataFrame, str], Part],
    done: Callable[[Part, int], None],
) -> None:
    """`call` gives a batch's function and arguments. `done` gets each part and its unit count.

    A unit that keeps crashing its worker gets its part from `failed`, and takes no other with it.
    """
    cutter, retries = _Cutter(units), deque[_Batch]()
    while cutter.left or retries or pool.pending():
        slots = max(pool.slots(), 1)
        while (retries or cutter.left) and pool.pending() < 2 * slots:
            batch = retries.popleft() if retries else _Batch(cutter.cut(slots))
            pool.submit(batch, timed, *call(batch.units))
        if (finished := pool.take()) is None:
            continue
        batch = finished.tag
        if finished.crash is None:
            part, seconds = finished.value
            cutter.timed(batch.units, seconds, slots)
            done(part, len(batch.units))
        elif len(batch.units) == 1 and batch.crashes + 1 >= ATTEMPTS:
            done(failed(batch.units, finished.crash), 1)
        else:
            retries.extend(batch.after_crash())
