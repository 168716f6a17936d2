"""The numbers that the plan was made from."""

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Table
from alphacut.models.uncertainty.fuzzy import is_fuzzy
from alphacut.tasks.report.workbook.basis import changes
from alphacut.tasks.report.workbook.content import TableSheet
from alphacut.tasks.report.workbook.grid import Block, Measure, lay_out
from alphacut.tasks.report.workbook.periods import Labels
from alphacut.tasks.report.workbook.random_numbers import RANGE_NOTE, how_drawn
from alphacut.tasks.report.workbook.review import PlanReview

NAME = "Inputs"
ALL = "(all)"


def inputs_sheet(review: PlanReview) -> TableSheet | None:
    """Every input table, as the solve had it. None if the model is not at hand."""
    tables = review.inputs | review.description.compiled
    if not tables:
        return None
    blocks = [_block(review, name, table) for name, table in tables.items()]
    changed = changes(review)
    lead = f"The numbers that the plan was made from{f', with {changed}' if changed else ''}."
    if any(ALL in key for block in blocks for key in block.keys):
        lead += f" {ALL} stands for a number that is the same for every label."
    meanings = review.description.meanings
    notes = [f"{name}: {meanings[name]}" for name in review.inputs if name in meanings]
    if review.random:
        drawn = how_drawn(review.manifest.study).items()
        notes = [RANGE_NOTE, *(f"{selector} is random. {text}" for selector, text in drawn), *notes]
    if review.solve and not review.solve.is_built_in:
        notes.insert(0, "Other numbers that are written straight into the model are not listed.")
    sheet = TableSheet(NAME, lead, notes=notes)
    return lay_out(sheet, "input", blocks, review.periods, "estimate")


def _block(review: PlanReview, name: str, table: Table) -> Block:
    index, given = review.indexed(name, table.keys, table.index)
    keys, random = list(given), review.random.get(name)
    numbers = np.column_stack(random) if random else table.numbers
    for axis in range(len(index)):
        if len(index) > 1 and axis != review.periods.axis(index, given):
            keys, numbers = _without_repeats(keys, numbers, axis)
    points = {"value": 0}
    if random or is_fuzzy(numbers).any():
        points = {"low": 0, "likely from": 1, "likely to": 2, "high": 3}
        if (numbers[:, 1] == numbers[:, 2]).all():
            points = {"low": 0, "most likely": 1, "high": 3}
    measures = {label: Measure(numbers[:, point], "exact") for label, point in points.items()}
    if random:  # its ends and its mean are worked out, so they have no last digit
        worked_out = {"low": 0, "high": 3, "average": 4}
        measures |= {label: Measure(numbers[:, point]) for label, point in worked_out.items()}
    return Block(name, index, keys, measures)


def _without_repeats(keys: list[Labels], numbers: Floats, axis: int) -> tuple[list[Labels], Floats]:
    """One row in place of many, if the numbers are the same all along an index."""
    labels = len({key[axis] for key in keys})
    rest = [(*key[:axis], ALL, *key[axis + 1 :]) for key in keys]
    last = {key: entry for entry, key in enumerate(rest)}
    complete = labels * len(last) == len(keys)
    repeated = numbers[[last[key] for key in rest]]
    if labels > 2 and complete and np.array_equal(numbers, repeated, equal_nan=True):
        return list(last), numbers[list(last.values())]
    return keys, numbers
