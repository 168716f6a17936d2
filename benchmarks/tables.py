"""A table of a million numbers read as a model's data, beside polars reading the same file."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.result import Result

FACTOR, SECONDS, MEGABYTES = 3, 2, 500
PERIODS = 100
# Each is timed in a new process, so that the peak memory is its own.
_TIMED = """
import json, pathlib, sys, time
import polars as pl
from alphacut.tasks.tables import read_data
path = pathlib.Path(sys.argv[1])
wall, cpu = time.perf_counter(), time.process_time()
if sys.argv[2] == "polars":
    (pl.read_parquet if path.suffix == ".parquet" else pl.read_csv)(path)
    total = None
else:
    total = read_data(path.parent).readings["demand"].total
wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([wall, cpu, int(peak.split()[1]) / 1024, total]))
"""


def measure(quick: bool) -> Iterator[Result]:
    for layout, name, frame, total in _tables(20_000 if quick else 1_000_000):
        with tempfile.TemporaryDirectory(prefix="alphacut-benchmark-") as folder:
            path = Path(folder) / name
            frame.write_parquet(path) if name.endswith(".parquet") else frame.write_csv(path)
            theirs = _timed(path, "polars")[0]
            seconds, cpu, megabytes, found = _timed(path, "alphacut")
        if abs(found - total) > 1e-9 * total:
            raise AssertionError(f"{layout}: the numbers add up to {found}, and not to {total}")
        limit = FACTOR * theirs + SECONDS
        yield Result(
            f"a million numbers, {layout}",
            f"{seconds:.2f} s ({cpu:.2f} s of CPU), {megabytes:,.0f} MB",
            f"polars alone: {theirs:.2f} s",
            f"{seconds / limit:.2f} of the limit",
            f"under {limit:.2f} s and {MEGABYTES} MB",
            None if quick else seconds < limit and megabytes < MEGABYTES,
        )


def _tables(count: int) -> Iterator[tuple[str, str, pl.DataFrame, float]]:
    """Each layout with its file's name, its cells and the total of its likely values."""
    rows = pl.int_range(count, eager=True)
    values = np.random.default_rng(1).uniform(0, 10_000, count).round(2)
    labels = pl.DataFrame(
        {
            "product": "SKU-" + (rows // (10 * PERIODS)).cast(pl.String),
            "site": "DC " + (rows // PERIODS % 10).cast(pl.String),
            "period": rows % PERIODS + 1,
        }
    )
    long, total = labels.with_columns(value=values), float(values.sum())
    fuzzy = labels.with_columns(
        low=(0.9 * values).round(2), mode=values, high=(1.1 * values).round(2)
    )
    yield "a row for each, CSV", "demand.csv", long, total
    yield "a row for each, Parquet", "demand.parquet", long, total
    yield "low, mode and high, CSV", "demand.csv", fuzzy, total
    yield "periods across, CSV", "demand.csv", long.pivot("period", values="value"), total
    codes = pl.DataFrame({"product": "SKU-" + rows.cast(pl.String), "value": values})
    yield "a label for each, CSV", "demand.csv", codes, total


def _timed(path: Path, reader: str) -> list[float]:
    command = [sys.executable, "-c", _TIMED, str(path), reader]
    figures: list[float] = json.loads(subprocess.check_output(command))
    return figures
