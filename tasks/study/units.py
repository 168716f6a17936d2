"""Cross a study's axes into units, and give each its id and its chain."""

from collections.abc import Iterable, Mapping, Sequence

import polars as pl

from alphacut.models.methods import METHODS
from alphacut.tasks.store.digest import digest, digests
from alphacut.tasks.study.method_sweeps import MethodSweep

MAX_CHAIN_LENGTH = 1024
ENOUGH_CHAINS = 100  # each costs a few milliseconds to set up, so more only waste time
_HASHED_AT_ONCE = 50_000


def crossed(*tables: pl.DataFrame) -> pl.DataFrame:
    """The cross product of the tables' rows. The last table varies fastest."""
    result = tables[0]
    for table in tables[1:]:
        result = result.join(table, how="cross", maintain_order="left_right")
    return result


def method_table(sweeps: Sequence[MethodSweep]) -> pl.DataFrame:
    """A row for each method setting. `_method_key` has all of it that decides a result."""
    tables = []
    for i, sweep in enumerate(sweeps):
        method, numbers = sweep.method, sorted(sweep.method.numbers())
        settings = method.settings() | dict.fromkeys(numbers)
        shape = digest(method.name, method.version, settings, *METHODS.release(method.name))
        key = pl.concat_str(pl.lit(shape), *numbers, separator=",")
        tables.append(sweep.settings.with_columns(_method=pl.lit(i, pl.Int32), _method_key=key))
    return pl.concat(tables, how="diagonal_relaxed")


def _point_key(
    as_given: Mapping[str, float | None], change_keys: Mapping[str, Sequence[str]]
) -> pl.Expr:
    """Names the changes that a point makes. One that changes nothing is the unvaried unit."""
    changes = []
    for name, keys in change_keys.items():
        same = len(set(keys)) == 1
        key = pl.lit(keys[0]) if same else pl.lit(pl.Series(keys)).gather(pl.col("_case"))
        changed = pl.col(name).ne_missing(as_given[name])
        changes.append(pl.when(changed).then(pl.concat_str(key, pl.col(name) + 0.0)))
    return pl.concat_str(pl.lit(""), *changes, separator=";", ignore_nulls=True)


def with_ids(
    units: pl.DataFrame,
    as_given: Mapping[str, float | None],
    change_keys: Mapping[str, Sequence[str]],
) -> pl.DataFrame:
    """Hash the varied values and the columns `_…_key` into `solve_id`.

    `change_keys` says what each varied column does to the model, in each case.
    """
    keys = ["_data_key", "_model_key", "_method_key", "_seed_key"]
    text = pl.concat_str(*keys, _point_key(as_given, change_keys), separator="|").cast(pl.Binary)
    ids = [
        pl.Series("solve_id", digests(chunk.select(text).to_series().to_list()))
        for chunk in units.iter_slices(_HASHED_AT_ONCE)
    ]
    return units.drop(keys).insert_column(0, pl.concat(ids, rechunk=True))


def chained(
    units: pl.DataFrame, case: Sequence[str], warm: Iterable[tuple[int, int]], sizes: Sequence[str]
) -> pl.DataFrame:
    """Each unit once, ordered by case, with its `_chain` and its `_size_class`.

    `warm` has the pairs (options, method) whose solves gain by starting warm. A chain's length
    depends on the study alone, never on timing or on the number of workers: about √n chains of √n
    units leave both enough warm starts and enough to spread.
    """
    units = units.filter(pl.col("solve_id").is_first_distinct())
    rebuilt = len(case) > 2
    if rebuilt:
        units = units.sort(case, maintain_order=True)
    pair = pl.col("_options") * 2**32 + pl.col("_method")
    warm_pairs = [options * 2**32 + method for options, method in warm]
    units = units.with_columns(_warm=pair.is_in(warm_pairs))

    group = pl.struct(*case, "_method").rle_id()
    count = pl.len().over(group)
    length = pl.max_horizontal(count.sqrt(), count / ENOUGH_CHAINS)
    length = length.ceil().clip(1, MAX_CHAIN_LENGTH).cast(pl.Int64)
    opens = ~pl.col("_warm") | (pl.int_range(pl.len()).over(group) % length == 0)
    # A batch is of one size class. Where cases are many, it must be free to span their methods.
    one_instance = units["_instance"].max() == 0
    size_class = [*sizes, *(["_options", "_method"] if one_instance and not rebuilt else [])]
    return units.with_columns(
        _chain=opens.cum_sum(),
        _size_class=pl.struct(size_class).rle_id() if size_class else pl.lit(0, pl.UInt32),
    )
