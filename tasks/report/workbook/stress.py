"""How the plan fares in the study's stress cases."""

from alphacut.tasks.report.stress import broken_limits
from alphacut.tasks.report.view import Row
from alphacut.tasks.report.workbook.content import (
    Cell,
    Fact,
    SheetRow,
    TableSheet,
    figure,
    money,
    share,
)
from alphacut.tasks.report.workbook.plan import some
from alphacut.tasks.report.workbook.review import PlanReview
from alphacut.tasks.report.workbook.risk import how_charged

NAME = "Stress tests"


def stress_sheet(review: PlanReview) -> TableSheet | None:
    """A row for each case. None if the study has none."""
    if not (cases := review.trials.rows("stress").to_dicts()):
        return None
    name = review.objective_name()
    headings = ["case", "also missed", name, "worse by", "fill rate"]
    lead = "The plan, run through each change with the other numbers at their likely values."
    notes = [
        f"The {name} is given with {how_charged(review, cases[0]['penalty'])}. 'Worse by' sets it "
        "against the same plan with no change."
    ]
    rows = [SheetRow(_cells(review, case)) for case in cases]
    return TableSheet(NAME, lead, headings, rows, 2, notes)


def _cells(review: PlanReview, case: Row) -> list[Cell]:
    remark = f"Not run: {case['cause']}" if case["cause"] else case["missed"]
    costs = (case[name] for name in ("cost", "extra_cost"))
    fill = case["fill_rate"]
    return [
        case["case"],
        remark,
        *(None if cost is None else money(cost, review.total) for cost in costs),
        None if fill is None else share(fill, marked=fill < 1),
    ]


def stress_facts(review: PlanReview) -> list[Fact]:
    """The dearest case, the one that is worst for service, and any that could not be run."""
    cases, facts = review.trials.rows("stress").to_dicts(), []
    if run := [case for case in cases if case["extra_cost"] is not None]:
        worst = max(run, key=lambda case: case["extra_cost"])
        text = f"Under '{worst['case']}', the {review.objective_name()} is worse by this much."
        if worst["extra_cost"] > 0:
            facts.append(Fact("Costliest case", money(worst["extra_cost"], review.total), text))
    if served := [case for case in run if case["fill_rate"] is not None]:
        worst = min(served, key=lambda case: case["fill_rate"])
        text = f"Under '{worst['case']}'." if worst["fill_rate"] < 1 else "In every case."
        if any(map(broken_limits, served)):
            text += " That is on paper: where the plan breaks a limit, it counts as if it could."
        facts.append(Fact("Lowest fill rate", share(worst["fill_rate"]), text))
    remarks = {
        "Cases that miss a limit": [case["case"] for case in run if case["missed"]],
        "Cases not run": [case["case"] for case in cases if case["cause"]],
    }
    facts += [
        Fact(label, figure(len(names)), some(names)) for label, names in remarks.items() if names
    ]
    return facts
