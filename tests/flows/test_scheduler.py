"""How batches are cut, and split after a crash. Real crashes are in the tests of the services."""

from types import SimpleNamespace

import polars as pl
from studies import SerialPool

from alphacut.flows.pool import Finished
from alphacut.flows.scheduler import schedule
from alphacut.tasks.run.batches import UnitQueue

CONTEXT = SimpleNamespace(limits=SimpleNamespace(threads=1))


class Crashing(SerialPool):
    def __init__(self, crashes):
        super().__init__(slots=2)
        self.crashes = crashes

    def take(self):
        finished = super().take()
        return Finished(finished.tag, crash="died") if self.crashes(finished.value[0]) else finished


def scheduled(crashes):
    units = pl.DataFrame({"unit": range(1000)}).with_columns(
        _chain=pl.col("unit") // 10, _size_class=pl.col("unit") // 500
    )
    parts = []
    queue = UnitQueue(
        units,
        lambda batch: (lambda context, numbers: list(numbers), (batch["unit"],)),
        lambda batch, cause: [(batch["unit"].item(), cause)],
        parts.append,
        SimpleNamespace(advance=lambda count: None),
    )
    schedule(queue, CONTEXT, Crashing(crashes))
    return parts


def test_batches_grow_and_hold_whole_chains_of_one_pace():
    parts = scheduled(lambda units: False)
    assert sorted(unit for part in parts for unit in part) == list(range(1000))
    assert all(part[0] % 10 == 0 and part[0] // 500 == part[-1] // 500 for part in parts)
    assert len(parts[0]) == 10 < max(map(len, parts))


def test_a_unit_that_always_crashes_takes_no_neighbour():
    done = [unit for part in scheduled(lambda units: 333 in units) for unit in part]
    assert len(done) == 1000
    assert set(done) == set(range(1000)) - {333} | {(333, "died")}


def test_a_chain_stays_whole_after_one_crash():
    crashes = iter([True])
    assert list(range(10)) in scheduled(lambda units: next(crashes, False))
