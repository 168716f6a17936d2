"""The cells of a Parquet file. Its rows count from 1."""

import io

import numpy as np
import polars as pl

from alphacut.models.errors import InputError
from alphacut.tasks.tables.cells import CellGrid, check_cells
from alphacut.tasks.tables.column import TEXT, Column, ColumnRows


def read_parquet(raw: bytes, origin: str) -> CellGrid:
    """Read a Parquet file as a grid of cells."""
    try:
        scan = pl.scan_parquet(io.BytesIO(raw))
        check_cells(scan.select(pl.len()).collect().item() * len(scan.collect_schema()), origin)
        frame = scan.drop("__index_level_0__", strict=False).collect()  # pandas' row numbers
        columns = [Column.joined([Column.from_cells([c.name]), _cells(c)]) for c in frame]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(
            f"{origin}: cannot be read as a Parquet table of labels and numbers. Export it again."
        ) from None
    return CellGrid(ColumnRows(columns), range(frame.height + 1))


def _cells(column: pl.Series) -> Column:
    kind = column.dtype
    # A longer whole number is a code, and would lose digits as a float.
    if kind.is_numeric() and not (kind.is_integer() and (column.cast(float).abs() >= 1e15).any()):
        # By way of text, so that a single-precision 0.1 is 0.1.
        exact = column if kind == pl.Float64 or kind.is_integer() else column.cast(pl.String)
        floats = exact.cast(pl.Float64)
        codes = floats.is_nan().fill_null(False).to_numpy().astype(np.int32)
        return Column(np.array(["", "nan"], TEXT), codes, floats.to_numpy())
    if isinstance(kind, pl.List | pl.Array):
        points = column.cast(pl.List(pl.Float64)).to_list()
        # With an exponent, no point can be taken for a number with a thousands separator.
        return Column.from_cells(
            [
                "; ".join("nan" if point is None else f"{point:.17e}" for point in number or ())
                for number in points
            ]
        )
    texts = column.cast(pl.String)
    if kind == pl.Datetime:
        texts = texts.str.replace(r" 00:00:00(\.0+)?([+-][\d:]+)?$", "")
    return Column.from_series(texts)
