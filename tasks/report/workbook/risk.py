"""The plan's risk, as far as the draws measured it."""

import polars as pl

from alphacut.tasks.report.view import Row
from alphacut.tasks.report.wording import amount, listed, percent, setting
from alphacut.tasks.report.workbook.content import Fact, capitalised, figure, money, share
from alphacut.tasks.report.workbook.review import PlanReview

MAX_CONSTRAINTS = 5


def risk_of(review: PlanReview) -> tuple[str, list[Fact]]:
    """The risk in one sentence, and the facts behind it."""
    draws = _draws(review)
    if not review.is_uncertain:
        why = "Every number was given as certain, so there was nothing to test the plan against."
    elif not review.manifest.study["realize"]:
        why = (
            "The plan was not tested against other values of the uncertain numbers. The analyst "
            "can add `realize` to the study for that."
        )
    elif draws is None:
        why = "The run stored no test of this plan against other values of the uncertain numbers."
    elif draws["mean"] is None:
        why = f"The test of this plan failed: {draws['cause']}"
    else:
        return _measured(review, draws)
    return "Its risk was not judged.", [Fact("Risk was not judged", None, why, marked=True)]


def _draws(review: PlanReview) -> Row | None:
    """The plan's row of `robustness` at the highest penalty, by which plans are ranked."""
    results = review.view.results
    if "robustness" not in results:
        return None
    rows = results.scan("robustness").filter(solve_id=review.row["solve_id"]).sort("penalty")
    return next(iter(rows.tail(1).collect().to_dicts()), None)


def _measured(review: PlanReview, draws: Row) -> tuple[str, list[Fact]]:
    name, rate, penalty = review.objective_name(), draws["violation_rate"], draws["penalty"]
    trials = f"{draws['samples']:,} random trials"
    sentence = f"It kept all its constraints in {trials} of the uncertain numbers."
    if rate:
        sentence = (
            f"It missed at least one constraint in {percent(rate)} of {trials} of the uncertain "
            f"numbers, by {amount(draws['mean_violation'] / rate)} units on average when it did."
        )
    text = f"Of {trials}, the share in which a constraint, such as a capacity, did not hold."
    if not rate:
        text += " That does not rule out a rarer event."
    facts = [Fact("Trials with any miss", share(rate), text), *_by_constraint(review, penalty)]

    average = "Over all the trials"
    charged = bool(penalty and rate)
    if charged:
        average += ", with nothing counted for the misses"
    facts.append(Fact(f"Average {name}", money(draws["mean_cost"]), f"{average}."))
    priced = f", with {setting(penalty)} counted for each unit missed" if charged else ""
    if charged:
        facts.append(Fact("Average with misses", money(draws["mean"]), f"The same{priced}."))
    bad, good = ("q95", "q05") if review.view.sense > 0 else ("q05", "q95")
    facts += [
        Fact("A good outcome", money(draws[good]), f"1 trial in 20 did better{priced}."),
        Fact("A bad outcome", money(draws[bad]), f"1 trial in 20 did worse{priced}."),
        Fact("How it was tested", None, _conditions(review)),
    ]
    return sentence, facts


def _by_constraint(review: PlanReview, penalty: float) -> list[Fact]:
    results = review.view.results
    if "violations" not in results:
        return []
    rows = results.scan("violations").filter(solve_id=review.row["solve_id"], penalty=penalty)
    broken = rows.filter(pl.col("violation_rate") > 0).sort(
        "violation_rate", descending=True, maintain_order=True
    )
    figures = broken.select("constraint", "violation_rate", "mean_violation").collect()
    facts = [
        Fact(
            f"Missed: {review.glossary.constraint(name)}",
            share(rate),
            f"When it was missed, then by {amount(size / rate)} units in all, on average.",
        )
        for name, rate, size in figures.head(MAX_CONSTRAINTS).iter_rows()
    ]
    if (rest := len(figures) - MAX_CONSTRAINTS) > 0:
        facts.append(Fact("Other limits missed", figure(rest), "None of them more often."))
    return facts


def _conditions(review: PlanReview) -> str:
    settings, glossary = review.manifest.study["realize"], review.glossary
    spread = {"uniform": "evenly over its range", "membership": "with likely values more often"}
    text = f"each uncertain number was drawn on its own, {spread[settings['distribution']]}. "
    if recourse := settings["recourse"]:
        text += f"These were decided again in each trial: {listed(map(glossary.label, recourse))}."
    else:
        text += "The plan was not adjusted to what was drawn."
    pinned = review.linear.model.pin if review.linear else review.manifest.study["pin"]
    if pinned:
        text += f" Not tested: {listed(map(glossary.constraint, pinned))}."
    return capitalised(text)
