"""The service that a plan gives: in a few lines for the first sheet, and by product and period."""

import math

import numpy as np
import polars as pl

from alphacut.models.arrays import Floats
from alphacut.models.program.form import index_labels
from alphacut.tasks.report.cautions import overdrawn_limit
from alphacut.tasks.report.view import Row
from alphacut.tasks.report.wording import amount, interval, percent, served
from alphacut.tasks.report.workbook.content import Fact, TableSheet, figure, share
from alphacut.tasks.report.workbook.grid import Block, Measure, lay_out
from alphacut.tasks.report.workbook.review import PlanReview

NAME = "Service levels"
MAX_CONSTRAINTS = 5


def service_sentence(review: PlanReview) -> str:
    """The risk of a plan that has figures of service, in one sentence."""
    figures, start = review.trials.figures, f"Over {review.trials.words}, it"
    assert figures is not None
    if figures["fill_rate"] is None:
        if not (rate := figures["violation_rate"]):
            return f"{start} kept all its constraints."
        return f"{start}s chance of missing a constraint was {percent(rate)}."
    on_time = figures["on_time_rate"]
    timely = "" if on_time is None else f" ({_served(on_time)} on time)"
    sentence = f"{start} filled {_served(figures['fill_rate'])} of demand{timely}"
    if rate := figures["shortfall_rate"]:
        sentence += f" and ran short with a chance of {percent(rate)}."
    else:
        sentence += "." if rate is None else " and never ran short."
    if missed := _missed(review, "limit", "balance", "requirement"):
        name = review.glossary.constraint(missed[0]["constraint"])
        sentence += f" Its chance of missing '{name}' was {percent(missed[0]['shortfall_rate'])}."
    if overdrawn_limit(review.view, review.row["solve_id"]):
        sentence += " It did not always keep its limits, so its real service may be lower."
    return sentence


def _served(rate: float) -> str:
    """What was seen in the trials, so that 100% needs no caution."""
    return served(rate, exact=True)


def rate_facts(review: PlanReview) -> list[Fact]:
    """The fill rate, the chance of running short and the share on time, over all demand."""
    figures = review.trials.figures
    assert figures is not None
    fill = "The share of all demand that was met."
    if figures["on_time_rate"] is not None:
        fill = "The share of all demand that was met, or that the model lets be late."
    rates = {
        "fill_rate": ("Fill rate", fill),
        "on_time_rate": ("On time", "The share of all demand that was met in its own period."),
        "shortfall_rate": (
            "Chance of running short",
            "The chance that any demand at all is missed.",
        ),
    }
    facts = []
    for name, (label, text) in rates.items():
        if figures[name] is not None:
            low, high = figures[f"{name}_low"], figures[f"{name}_high"]
            write = percent if name == "shortfall_rate" else _served
            spread = f" ({interval(low, high, write)})" if low < high else ""
            facts.append(Fact(label, share(figures[name]), f"{text[:-1]}{spread}."))
    if figures["shortfall_rate"] == 0 and not review.trials.is_exact:
        rare = "None was in any trial, which does not rule out a rarer event."
        facts[-1] = facts[-1]._replace(text=f"{facts[-1].text} {rare}")
    return facts


def _missed(review: PlanReview, *kinds: str) -> list[Row]:
    """The whole constraints of some kinds that were missed, the most often first."""
    rows = (row for row in review.trials.constraints if row["kind"] in kinds)
    return sorted(
        (row for row in rows if row["shortfall_rate"]), key=lambda r: -r["shortfall_rate"]
    )


def miss_facts(review: PlanReview) -> list[Fact]:
    """Each constraint that was missed: how often, by how much, and whether that was charged."""
    missed = [*_missed(review, "demand"), *_missed(review, "limit", "balance", "requirement")]
    facts = [_miss(review, row) for row in missed[:MAX_CONSTRAINTS]]
    if (rest := len(missed) - MAX_CONSTRAINTS) > 0:
        facts.append(Fact("Other limits missed", figure(rest), f"See the sheet {NAME}."))
    for row in _missed(review, "surplus")[:MAX_CONSTRAINTS]:
        size = amount(row["mean_shortfall"] / row["shortfall_rate"])
        text = f"When there was too much, it was by {size} units on average. That is no miss."
        facts.append(Fact(_label(review, row), share(row["shortfall_rate"]), text))
    return facts


def _label(review: PlanReview, row: Row) -> str:
    if row["kind"] == "surplus":
        return (
            f"Left over: {review.glossary.constraint(row['constraint'].removesuffix('.surplus'))}"
        )
    return review.glossary.constraint(row["constraint"])


def _miss(review: PlanReview, row: Row) -> Fact:
    entries = review.trials.service.filter(
        pl.col("index").is_not_null(), pl.col("shortfall_rate") > 0, constraint=row["constraint"]
    )
    prices = {
        (price or 0.0) * row["penalty"] for price in entries["price"].to_list() or [row["price"]]
    }
    charged = sorted(prices - {0.0})
    label, rate = f"Missed: {_label(review, row)}", share(row["shortfall_rate"])
    text = (
        f"When it was missed, it was by {amount(row['mean_shortfall'] / row['shortfall_rate'])} "
        "units in all, on average. "
    )
    if not charged and row["kind"] == "demand" and review.is_nonlinear:
        return Fact(label, rate, f"{text}The model's own cost allows for that.")
    if not charged:
        text += "It has no price, so nothing was charged for that."
    else:
        price = " to ".join(dict.fromkeys(map(amount, (charged[0], charged[-1]))))
        but = ", but some of its entries have no price" if 0.0 in prices else ""
        text += f"Each unit was charged {price}{but}."
    return Fact(label, rate, text, marked=0.0 in prices)


def service_sheet(review: PlanReview) -> TableSheet | None:
    """Each demand, and each other constraint that was missed. None if there is neither."""
    trials = review.trials
    demands = [row for row in trials.constraints if row["kind"] == "demand"]
    shown = [*demands, *_missed(review, "limit", "balance", "requirement", "surplus")]
    if not shown:
        return None
    rows = trials.service.partition_by("constraint", as_dict=True)
    blocks = [
        block for whole in shown for block in _blocks(review, whole, rows[whole["constraint"],])
    ]
    lead = f"What the plan served and what it missed, on average over {trials.words}."
    notes = [
        "A row with no labels is about the whole constraint, and its chance is that of a miss "
        "anywhere in it.",
        "Of the constraints other than demand, only those that were missed are listed.",
    ]
    return lay_out(TableSheet(NAME, lead, notes=notes), "constraint", blocks, review.periods)


def _blocks(review: PlanReview, whole: Row, rows: pl.DataFrame) -> list[Block]:
    label, entries = _label(review, whole), rows.drop_nulls("index")
    blocks = [
        Block(label, (), [()], _measures(whole["kind"], rows.filter(pl.col("index").is_null())))
    ]
    if len(entries):
        name = whole["constraint"].removesuffix(".surplus" * (whole["kind"] == "surplus"))
        index, keys = review.constraint(name, (tuple(index_labels(i)) for i in entries["index"]))
        blocks.append(Block(label, index, keys, _measures(whole["kind"], entries)))
    return blocks


def _measures(kind: str, rows: pl.DataFrame) -> dict[str, Measure]:
    def column(name: str) -> Floats:
        return rows[name].fill_null(math.nan).to_numpy()

    measures = {}
    if kind == "demand":
        asked = np.nan_to_num(column("mean_asked"))
        measures["demand"] = Measure(asked, adds_up=True)
        measures["fill rate"] = Measure(column("fill_rate"), "share", weights=asked)
        if rows["on_time_rate"].count():
            measures["on time"] = Measure(column("on_time_rate"), "share", weights=asked)
    chance, size = "chance of a miss", "amount missed"
    if kind == "surplus":
        chance, size = "chance of any", "amount left over"
    if rows["shortfall_rate"].count():
        measures[chance] = Measure(column("shortfall_rate"), "share")
    measures[size] = Measure(column("mean_shortfall"), "price", adds_up=True)
    return measures
