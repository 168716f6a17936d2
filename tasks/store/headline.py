"""The headline point: where plans meet the same data, and so can be compared."""

from collections.abc import Mapping
from typing import Any

import polars as pl


def at_headline(headline: Mapping[str, Any]) -> pl.Expr:
    """Selects the rows of `solves` that are at the manifest's `headline`."""
    return pl.all_horizontal(pl.col(name).eq_missing(value) for name, value in headline.items())
