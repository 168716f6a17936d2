"""The cells of a Parquet file. Its rows count from 1."""

import io

import polars as pl

from alphacut.models.errors import InputError
from alphacut.tasks.tables.cells import Cell, CellGrid, check_cells


def read_parquet(raw: bytes, origin: str) -> CellGrid:
    """Read a Parquet file as a grid of cells."""
    try:
        scan = pl.scan_parquet(io.BytesIO(raw))
        check_cells(scan.select(pl.len()).collect().item() * len(scan.collect_schema()), origin)
        frame = scan.drop("__index_level_0__", strict=False).collect()  # pandas' row numbers
        columns = [[column.name, *_cells(column)] for column in frame]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(
            f"{origin}: cannot be read as a Parquet table of labels and numbers. Export it again."
        ) from None
    return CellGrid(list(zip(*columns, strict=True)), range(frame.height + 1))


def _cells(column: pl.Series) -> list[Cell]:
    if column.dtype.is_float() or column.dtype.is_decimal():
        # By way of text, so that a single-precision 0.1 is 0.1.
        exact = column if column.dtype == pl.Float64 else column.cast(pl.String).cast(pl.Float64)
        return ["" if number is None else number for number in exact.to_list()]
    if isinstance(column.dtype, pl.List | pl.Array):
        points = column.cast(pl.List(pl.Float64)).to_list()
        # With an exponent, no point can be taken for a number with a thousands separator.
        return [
            "; ".join("nan" if point is None else f"{point:.17e}" for point in number or ())
            for number in points
        ]
    texts = column.cast(pl.String).fill_null("")
    if column.dtype == pl.Datetime:
        texts = texts.str.replace(r" 00:00:00(\.0+)?([+-][\d:]+)?$", "")
    return texts.to_list()
