"""Cross a study's axes into units, and give each its id and its chain."""

from collections.abc import Sequence

import polars as pl

from alphacut.flows.expand.methods import MethodSweep
from alphacut.tasks.digest import digest, digests

LONGEST_CHAIN = 1024
_AT_ONCE = 100_000


def crossed(*tables: pl.DataFrame) -> pl.DataFrame:
    """The last table varies fastest."""
    result = tables[0]
    for table in tables[1:]:
        result = result.join(table, how="cross", maintain_order="left_right")
    return result


def method_table(sweeps: Sequence[MethodSweep]) -> pl.DataFrame:
    """`_method_key` has all of a method that decides a result, however it was swept."""
    tables = []
    for at, sweep in enumerate(sweeps):
        numbers = sorted(sweep.method.numbers())
        shape = digest(sweep.method.name, sweep.method.settings() | dict.fromkeys(numbers))
        key = pl.concat_str(pl.lit(shape), *numbers, separator=",")
        tables.append(sweep.settings.with_columns(_method=pl.lit(at, pl.Int32), _method_key=key))
    return pl.concat(tables, how="diagonal")


def point_key(as_given: dict[str, float | None]) -> pl.Expr:
    """Names the changes that a point makes. One that changes nothing is the unvaried unit."""
    changes = (
        pl.when(pl.col(name).ne_missing(neutral)).then(
            pl.concat_str(pl.lit(f"{name}="), pl.col(name) + 0.0)
        )
        for name, neutral in as_given.items()
    )
    return pl.concat_str(pl.lit(""), *changes, separator=";", ignore_nulls=True)


def with_ids(units: pl.DataFrame) -> pl.DataFrame:
    """Hash the columns that end in `_key` into `solve_id`."""
    keys = [name for name in units.columns if name.startswith("_") and name.endswith("_key")]
    ids = [
        pl.Series(
            "solve_id",
            digests(some.select(pl.concat_str(keys, separator="|")).to_series().to_list()),
        )
        for some in units.iter_slices(_AT_ONCE)
    ]
    return units.drop(keys).insert_column(0, pl.concat(ids, rechunk=True))


def with_chains(units: pl.DataFrame, case: Sequence[str]) -> pl.DataFrame:
    """Order the units by case, and number the runs of them that share one warm start.

    A chain's length depends on the study alone, never on timing or on the number of workers.
    About √n chains of √n units leave both enough warm starts and enough to spread.
    """
    if units.select(case).n_unique() > units.select("_instance", "_options").n_unique():
        units = units.sort(case, maintain_order=True)
    group = [*case, "_method"]
    length = (
        pl.when("_warm")
        .then(pl.len().over(group).sqrt().ceil().clip(1, LONGEST_CHAIN))
        .otherwise(1)
    )
    opens = pl.int_range(pl.len()).over(group) % length.cast(pl.Int64) == 0
    return units.with_columns(_chain=opens.cum_sum())
