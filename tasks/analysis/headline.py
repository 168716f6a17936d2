"""The headline point: where plans meet the same data, and so can be compared."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from alphacut.tasks.store.results import Results


def at_headline(headline: Mapping[str, Any]) -> pl.Expr:
    """Selects the rows of `solves` that are at the manifest's `headline`."""
    return pl.all_horizontal(pl.col(name).eq_missing(value) for name, value in headline.items())


def best_solve(results: Results) -> str | None:
    """The plan that does best there: in the draws at the highest penalty, else as expected."""
    manifest = results.manifest
    solves = (
        results.scan("solves").filter(at_headline(manifest["headline"])).drop_nulls("plan_digest")
    )
    worse_first = manifest["senses"][manifest["objective"]] == "maximize"
    if "robustness" in results:
        figures = results.scan("robustness").filter(pl.col("penalty") == pl.col("penalty").max())
        solves, by = solves.join(figures.drop_nulls("mean"), on="solve_id"), "mean"
    else:
        expected = f"expected_{manifest['objective']}"
        by = expected if expected in manifest["metrics"] else "objective"
    best = solves.sort(by, "solve_id", descending=worse_first).head(1).collect()
    return best["solve_id"][0] if len(best) else None
