"""What the results hold on how one plan fared, at the penalty by which plans are ranked."""

from functools import cached_property

import polars as pl

from alphacut.tasks.report.view import ResultsView, Row
from alphacut.tasks.report.wording import counted


class Trials:
    """One plan's rows in the datasets that judge it. A dataset that is missing is empty."""

    def __init__(self, view: ResultsView, solve_id: str) -> None:
        self._view, self._solve_id = view, solve_id

    def rows(self, dataset: str) -> pl.DataFrame:
        """The plan's rows at its highest penalty."""
        if dataset not in (results := self._view.results):
            return pl.DataFrame()
        rows = results.scan(dataset).filter(solve_id=self._solve_id)
        rows = rows.filter(pl.col("penalty") == pl.max("penalty"))
        # A penalty that the study lists twice has its rows twice.
        return rows.unique(maintain_order=True).collect()

    @cached_property
    def figures(self) -> Row | None:
        """The plan's row of `robustness`."""
        return next(iter(self.rows("robustness").to_dicts()), None)

    @cached_property
    def service(self) -> pl.DataFrame:
        return self.rows("service")

    @cached_property
    def constraints(self) -> list[Row]:
        """The rows of `service` that are about a whole constraint."""
        return [row for row in self.service.to_dicts() if row["index"] is None]

    @property
    def is_exact(self) -> bool:
        return self._view.is_exact

    @property
    def words(self) -> str:
        """What the plan met, such as "1,000 random trials"."""
        assert self.figures is not None
        return counted(self.figures["samples"], "scenario" if self.is_exact else "random trial")
