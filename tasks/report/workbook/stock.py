"""The range of what a plan carries from one period to the next."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from alphacut.models.evaluation.tally import STOCK_DRAWS
from alphacut.models.program.form import index_labels
from alphacut.tasks.report.workbook.content import TableSheet
from alphacut.tasks.report.workbook.grid import Block, Measure, lay_out
from alphacut.tasks.report.workbook.periods import Labels
from alphacut.tasks.report.workbook.review import PlanReview

NAME = "Range of stock"
_FIGURES = {"mean": "average", "q05": "low", "q50": "middle", "q95": "high"}


def stock_sheet(review: PlanReview) -> TableSheet | None:
    """Each variable that is carried forward, in total and by entry. None if there is none."""
    trials = review.trials
    if (stock := trials.rows("stock")).is_empty():
        return None
    blocks = []
    for (name,), rows in stock.partition_by("variable", as_dict=True).items():
        blocks += _blocks(review, name, rows)
    lead = f"What was carried out of each period over {trials.words}, beside what is planned."
    notes = [
        "There is at most a 1 in 20 chance of less than the low figure, and the same of more than "
        "the high one. The middle figure is the median.",
        "A row with no labels is the total. Lows and highs do not add up, as averages do.",
    ]
    assert trials.figures is not None
    if trials.figures["samples"] > STOCK_DRAWS and not trials.is_exact:
        notes.append(f"These figures are from the first {STOCK_DRAWS:,} trials.")
    return lay_out(TableSheet(NAME, lead, notes=notes), "decision", blocks, review.periods)


def _blocks(review: PlanReview, name: str, rows: pl.DataFrame) -> list[Block]:
    variable, label = review.variables[name], review.glossary.label(name)
    totals, entries = rows.filter(pl.col("index").is_null()), rows.drop_nulls("index")
    planned = dict(zip(variable.keys, variable.values.tolist(), strict=True))
    keys: Sequence[Labels] = [(period,) for period in totals["period"]]
    sums = None if planned else dict.fromkeys(keys, 0.0)
    if (axis := review.periods.axis(variable.index, variable.keys)) is not None:
        sums = defaultdict[Labels, float](float)
        for key, value in planned.items():
            sums[(key[axis],)] += value
    blocks = [Block(label, [review.periods.name], keys, _measures(totals, keys, sums))]
    if len(entries):
        keys = [tuple(index_labels(index)) for index in entries["index"]]
        index, keys = review.indexed(name, keys, review.manifest.variables[name])
        blocks.append(Block(label, index, keys, _measures(entries, keys, planned)))
    return blocks


def _measures(
    rows: pl.DataFrame, keys: Sequence[Labels], planned: Mapping[Labels, float] | None
) -> dict[str, Measure]:
    measures = {label: Measure(rows[name].to_numpy()) for name, label in _FIGURES.items()}
    if planned is None:
        return measures
    return {"planned": Measure(np.array([planned.get(key, 0.0) for key in keys])), **measures}
