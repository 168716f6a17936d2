"""A million order lines filtered and added up into months, beside a polars query for that file."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from alphacut.tasks.study.study_data import study_data
from alphacut.tasks.study.study_file import load_study
from benchmarks.result import Result

_DATE = "%d.%m.%Y %H:%M:%S"
_ENTRY = {
    "columns": {"product": "Item", "zone": "Region", "period": "Date", "value": "Qty"},
    "where": {"Status": {"not": "cancelled"}},
    "per": "month",
    "combine": "sum",
}


def measure(quick: bool) -> Iterator[Result]:
    with tempfile.TemporaryDirectory(prefix="alphacut-benchmark-") as folder:
        path = Path(folder) / "orders.csv"
        _order_lines(20_000 if quick else 1_000_000).write_csv(path)
        study = load_study({"model": "any", "tables": {"demand": {"file": str(path), **_ENTRY}}})
        started = time.process_time()
        found = study_data(study, None, None).tables["demand"].numbers[:, 0]
        ours, started = time.process_time() - started, time.process_time()
        kept = pl.read_csv(path).filter(pl.col("Status") != "cancelled")
        month = pl.col("Date").str.to_datetime(_DATE).dt.month()
        sums = kept.group_by("Item", "Region", month).agg(pl.sum("Qty"))["Qty"]
        theirs = time.process_time() - started
    if not np.allclose(np.sort(found[found > 0]), sums.sort()):
        raise AssertionError("the order lines add up to other numbers than in polars")
    yield Result(
        "a million order lines into months",
        f"{ours:.1f} s of CPU",
        f"a polars query written for the file: {theirs:.1f} s",
        f"{ours / theirs:.1f} times as long",
    )


def _order_lines(count: int) -> pl.DataFrame:
    random = np.random.default_rng(1)
    times = np.datetime64("2027-01-01", "ms") + 1000 * random.integers(365 * 86_400, size=count)
    return pl.DataFrame(
        {
            "Order": "SO" + pl.int_range(count, eager=True).cast(pl.String),
            "Item": "FG-" + pl.Series(random.integers(2000, size=count)).cast(pl.String),
            "Region": random.integers(5, size=count),
            "Date": pl.Series(times).dt.strftime(_DATE),
            "Qty": random.integers(1, 10_000, count) / 10,
            "Status": random.choice(["open", "confirmed", "cancelled"], count),
        }
    )
