"""The workbook that hands one plan on to the people who will run it."""

from pathlib import Path
from typing import Any

from alphacut.tasks.report.export import exported_tables
from alphacut.tasks.report.workbook.capacity import capacity_sheet
from alphacut.tasks.report.workbook.costs import cost_sheet, costs_of
from alphacut.tasks.report.workbook.decision import first_sheet
from alphacut.tasks.report.workbook.demand import demand_sheet
from alphacut.tasks.report.workbook.drawing import Canvas
from alphacut.tasks.report.workbook.inputs import inputs_sheet
from alphacut.tasks.report.workbook.plan import plan_sheet
from alphacut.tasks.report.workbook.review import PlanReview
from alphacut.tasks.report.workbook.service import service_sheet
from alphacut.tasks.report.workbook.stock import stock_sheet
from alphacut.tasks.report.workbook.stress import stress_sheet
from alphacut.tasks.store.results import Results
from alphacut.tasks.tables.save import OutputTable, save_workbook


def write_workbook(results: Results, solve: dict[str, Any], path: Path) -> bool:
    """Write the sheets for a reader, and after them the plain tables that programs read.

    Returns:
        Whether the model could be built again, without which some sheets are left out.
    """
    review = PlanReview(results, solve["solve_id"])
    costs = costs_of(review)
    every = (
        plan_sheet(review),
        demand_sheet(review),
        service_sheet(review),
        stock_sheet(review),
        stress_sheet(review),
        cost_sheet(review, costs),
        capacity_sheet(review),
        inputs_sheet(review),
    )
    sheets = [sheet for sheet in every if sheet]
    first = first_sheet(review, costs, [sheet.name for sheet in sheets])
    headings = {name: variable.index for name, variable in review.variables.items()}
    frames = exported_tables(results, solve, headings)
    tables = [OutputTable(name, frame.columns, frame.rows()) for name, frame in frames.items()]

    def draw(workbook: Any, taken: list[str]) -> None:
        canvas = Canvas(workbook, first.title)
        canvas.first_sheet(first, _free(first.name, taken))
        for sheet in sheets:
            canvas.table_sheet(sheet, _free(sheet.name, taken))

    save_workbook(tables, path, draw)
    return review.solve is not None


def _free(name: str, taken: list[str]) -> str:
    """A variable called `plan` keeps its sheet, since names of sheets ignore case."""
    while name.casefold() in map(str.casefold, taken):
        name += " (all)"
    return name
