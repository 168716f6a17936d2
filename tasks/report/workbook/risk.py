"""The plan's risk, as far as the draws measured it."""

import polars as pl

from alphacut.tasks.report.view import Row
from alphacut.tasks.report.wording import amount, percent, setting
from alphacut.tasks.report.workbook import service
from alphacut.tasks.report.workbook.content import Fact, figure, money, share
from alphacut.tasks.report.workbook.review import PlanReview


def risk_of(review: PlanReview) -> tuple[str, list[Fact]]:
    """The risk in one sentence, and the facts behind it."""
    draws = review.trials.figures
    if not review.is_uncertain:
        why = "Every number was given as certain, so there was nothing to draw."
    elif not review.manifest.study["realize"]:
        why = (
            "The plan was not tested against random values of the uncertain numbers. The analyst "
            "can add `realize` to the study for that."
        )
    elif draws is None:
        why = "The run stored no test of this plan against other values of the uncertain numbers."
    elif draws["mean"] is None:
        why = f"The test of this plan failed: {draws['cause']}"
    elif review.trials.constraints:
        facts = [
            *service.rate_facts(review),
            *_outcomes(review, draws),
            *service.miss_facts(review),
        ]
        return service.service_sentence(review), facts
    else:
        return _row_by_row(review, draws)
    if len(review.trials.rows("stress")):
        return "Its risk was judged only in the stress cases.", [Fact("No trials", None, why)]
    return "Its risk was not judged.", [Fact("Risk was not judged", None, why, marked=True)]


def _row_by_row(review: PlanReview, draws: Row) -> tuple[str, list[Fact]]:
    rate, trials = draws["violation_rate"], review.trials.words
    sentence = f"It kept all its constraints in {trials} of the uncertain numbers."
    if rate:
        sentence = f"It missed at least one constraint in {percent(rate)} of {trials}"
        sentence += " of the uncertain numbers"
        if not review.manifest.study.get("prices"):  # or else the misses are weighed by them
            sentence += (
                f", by {amount(draws['mean_violation'] / rate)} units on average when it did"
            )
        sentence += "."
    text = f"Of {trials}, the share in which a constraint, such as a capacity, did not hold."
    if not (rate or review.trials.is_exact):
        text += " That does not rule out a rarer event."
    facts = [Fact("Trials with any miss", share(rate), text), *_by_constraint(review)]
    return sentence, [*facts, *_outcomes(review, draws)]


def how_charged(review: PlanReview, penalty: float) -> str:
    """What is counted for a miss, to follow the word "with"."""
    if not penalty:
        return "nothing counted for misses"
    if not review.manifest.study.get("prices"):
        return f"{setting(penalty)} counted for each unit missed"
    return f"misses charged at {'' if penalty == 1 else f'{setting(penalty)} times '}their prices"


def _outcomes(review: PlanReview, draws: Row) -> list[Fact]:
    """The average with and without the charges for misses, and the spread around it."""
    exact, charged = review.trials.is_exact, bool(draws["penalty"] and draws["mean_violation"])
    average = f"Over all the {'scenarios' if exact else 'trials'}"
    if draws["violation_rate"]:
        average += ", with nothing counted for the misses"
    facts = [Fact(f"Average {review.objective_name()}", money(draws["mean_cost"]), f"{average}.")]
    priced = f", with {how_charged(review, draws['penalty'])}" if charged else ""
    if charged:
        facts.append(Fact("Average with misses", money(draws["mean"]), f"The same{priced}."))
    bad, good = ("q95", "q05") if review.view.sense > 0 else ("q05", "q95")
    rare = "There is at most a 1 in 20 chance of doing" if exact else "1 trial in 20 did"
    return [
        *facts,
        Fact("A good outcome", money(draws[good]), f"{rare} better{priced}."),
        Fact("A bad outcome", money(draws[bad]), f"{rare} worse{priced}."),
    ]


def _by_constraint(review: PlanReview) -> list[Fact]:
    if (rows := review.trials.rows("violations")).is_empty():
        return []
    broken = rows.filter(pl.col("violation_rate") > 0).sort(
        "violation_rate", descending=True, maintain_order=True
    )
    figures = broken.select("constraint", "violation_rate", "mean_violation")
    facts = [
        Fact(
            f"Missed: {review.glossary.constraint(name)}",
            share(rate),
            f"When it was missed, it was by {amount(size / rate)} units in all, on average.",
        )
        for name, rate, size in figures.head(service.MAX_CONSTRAINTS).iter_rows()
    ]
    if (rest := len(figures) - service.MAX_CONSTRAINTS) > 0:
        facts.append(Fact("Other limits missed", figure(rest), "None of them more often."))
    return facts
