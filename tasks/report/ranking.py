"""Which plan to take, among those that met the same data."""

from collections.abc import Sequence

import polars as pl

from alphacut.tasks.report.content import Finding, Statement, TextTable
from alphacut.tasks.report.plots import downsample
from alphacut.tasks.report.view import AS_GIVEN, HAS_PLAN, ResultsView, Row
from alphacut.tasks.report.wording import (
    amount,
    counted,
    listed,
    percent,
    setting,
    versus,
)

MAX_PLANS = 6
MAX_PENALTIES = 3
_RATE = "violation rate"


def answer(view: ResultsView) -> Finding:
    return _by_draws(view) if view.candidates["_mean"].count() else _by_value(view)


def _by_value(view: ResultsView) -> Finding:
    ranked = view.ranked("_value", most=MAX_PLANS)
    first, plans = ranked[0], view.candidates["_value"].count()
    name, value = view.name(first), amount(first["_value"])
    ids = [row["solve_id"] for row in ranked]
    if plans == 1:
        proof = "an optimal plan" if first["status"] == "optimal" else "a plan, not proven optimal,"
        headline = f"{name} gives {proof} with {view.value_name} {value} {view.where}."
        table = plan_table(view, ids)
        return Finding(headline, [], table if len(table.headings) > 2 else None, ids)

    margin = 1e-9 * max(1.0, abs(first["_value"]))
    behind = view.candidates.filter(view.sense * (pl.col("_value") - first["_value"]) > margin)
    statements = []
    if tied := plans - len(behind) - 1:
        statements.append(
            Statement("Ties", f"It shares that with {counted(tied, 'other setting')}.")
        )
    if len(behind):
        second = behind.row(
            behind.select((view.sense * pl.col("_value")).arg_min()).item(), named=True
        )
        lead = _difference(second["_value"], first["_value"])
        statements.append(Statement("Next", f"{view.name(second)}, at {lead}."))
    if not view.study["realize"]:
        statements.append(
            Statement("Risk", "Not tested. Add `realize` to see which plan holds up.")
        )
    headline = (
        f"Of {plans:,} plans {view.where}, {name} has the {view.best} {view.value_name}: {value}."
    )
    return Finding(headline, statements, plan_table(view, ids), ids)


def _difference(value: float, base: float) -> str:
    share = f" ({percent(abs(value / base - 1))})" if base else ""
    return f"{amount(abs(value - base))}{share} {'more' if value >= base else 'less'}"


def _by_draws(view: ResultsView) -> Finding:
    penalties = downsample(view.penalties, MAX_PENALTIES)
    winners = {at: of for at in penalties if (of := best_at(view, at))}
    chosen = winners.get(penalties[-1]) or view.ranked("_mean")[0]["solve_id"]
    if view.candidates["_mean"].count() == 1:
        return _alone(view, view.ranked("_mean")[0])

    cheapest = view.ranked("_value" if view.like_for_like else "_mean_cost")[0]
    safest = safest_plan(view)
    rivals = {at: _rivals(view, at) for at in penalties}
    others = [row["other_id"] for at in reversed(penalties) for row in rivals[at]]
    ids = [chosen, *winners.values(), cheapest["solve_id"], safest["solve_id"], *others]
    rows = view.rows(ids)
    names = {of: view.name(row) for of, row in rows.items()}

    statements = _extremes(view, cheapest, safest)
    for at in penalties:
        if rivals[at]:
            text = "; ".join(
                versus(
                    "it" if place and row["advantage_high"] >= 0 else names[row["solve_id"]],
                    names[row["other_id"]],
                    (row["advantage"], row["advantage_low"], row["advantage_high"]),
                )
                for place, row in enumerate(rivals[at])
            )
            statements.append(Statement(f"Penalty {setting(at)}", f"{text}."))
    statements += _break_even(view) + regret(view, chosen, names[chosen])
    ids = list(rows)[:MAX_PLANS]
    headline = _headline(view, {at: names[of] for at, of in winners.items()}, rivals, names[chosen])
    return Finding(headline, statements, plan_table(view, ids), ids)


def _headline(
    view: ResultsView, winners: dict[float, str], rivals: dict[float, list[Row]], chosen: str
) -> str:
    at: dict[str, list[str]] = {}
    for penalty, name in winners.items():
        at.setdefault(name, []).append(setting(penalty))
    (name, penalties), *others = at.items() or [(chosen, [setting(view.penalties[-1])])]
    text = (
        f"{name} has the {view.best} mean {view.objective} when a unit of violation costs "
        f"{' or '.join(penalties)}"
    )
    if view.where != AS_GIVEN:
        text = f"{view.where[0].upper()}{view.where[1:]}, {text}"
    text += "".join(f"; at {' or '.join(of)}, {other} does" for other, of in others)
    unclear = [
        setting(penalty)
        for penalty, rows in rivals.items()
        if any(row["advantage_low"] <= 0 < row["advantage_high"] for row in rows)
    ]
    return f"{text}." + (f" At {listed(unclear)} the lead may be chance." if unclear else "")


def _alone(view: ResultsView, row: Row) -> Finding:
    of, name, penalty = row["solve_id"], view.name(row), view.penalties[-1]
    figures = view.figures([of])[of, penalty]
    spread = (
        f"With a violation penalty of {setting(penalty)}, {view.objective} averages "
        f"{amount(figures['_mean'])}, and 90% of the draws lie between {amount(figures['_q05'])} "
        f"and {amount(figures['_q95'])}."
    )
    return Finding(
        f"{name} gives a plan with {view.value_name} {amount(row['_value'])}, which "
        f"{breaks(view, row)}.",
        [Statement("In the draws", spread), *regret(view, of, name)],
        plan_table(view, [of]),
        [of],
    )


def best_at(view: ResultsView, penalty: float) -> str | None:
    pairs = view.dataset("comparisons")
    rows = pairs.filter(penalty=penalty) if len(pairs) else pairs
    return str(rows["solve_id"][0]) if len(rows) else None


def safest_plan(view: ResultsView) -> Row:
    """The least mean violation, and of such plans the best."""
    order = (pl.col("_mean_violation").round_sig_figs(8), view.sense * pl.col("_mean"))
    judged = view.candidates.lazy().drop_nulls("_mean").sort(order, maintain_order=True)
    return judged.head(1).collect().row(0, named=True)


def _rivals(view: ResultsView, penalty: float) -> list[Row]:
    """The best plan against the next that differs from it, and against another method's best."""
    if (pairs := view.dataset("comparisons")).is_empty():
        return []
    rows = pairs.filter(penalty=penalty).to_dicts()
    ids = [of for row in rows for of in (row["solve_id"], row["other_id"])]
    methods = dict(
        view.candidates.filter(pl.col("solve_id").is_in(ids))["solve_id", "method"].rows()
    )
    differing = [row for row in rows if row["advantage_low"] or row["advantage_high"]]
    foreign = [row for row in rows if methods[row["other_id"]] != methods[row["solve_id"]]]
    chosen = {row["other_id"]: row for row in [*(differing or rows)[:1], *foreign[:1]]}
    return list(chosen.values())


def breaks(view: ResultsView, row: Row) -> str:
    draws = f"{view.study['realize']['samples']:,} draws"
    if not row["_violation_rate"]:
        return f"breaks no constraint in {draws}"
    return (
        f"breaks a constraint in {percent(row['_violation_rate'])} of {draws}, with a mean "
        f"violation of {amount(row['_mean_violation'])}"
    )


def _extremes(view: ResultsView, cheapest: Row, safest: Row) -> list[Statement]:
    by, called = (
        ("_value", view.value_name)
        if view.like_for_like
        else ("_mean_cost", f"mean {view.objective} before penalties")
    )
    is_cost = view.sense > 0 and "cost" in view.objective.lower()
    topic = "Cheapest" if is_cost else f"{view.best.capitalize()} {view.objective}"
    first = f"{view.name(cheapest)}, with {called} {amount(cheapest[by])}."
    if cheapest["_mean"] is not None:
        first += f" It {breaks(view, cheapest)}."
    if cheapest["_mean_violation"] == safest["_mean_violation"]:
        return [Statement(topic, f"{first} No plan holds up better.")]
    second = (
        f"{view.name(safest)}, at {_difference(safest[by], cheapest[by])}. "
        f"It {breaks(view, safest)}."
    )
    return [Statement(topic, first), Statement("Holds up best", second)]


def _break_even(view: ResultsView) -> list[Statement]:
    if (spans := view.dataset("break_even")).is_empty():
        return []
    spans = spans.filter(pl.col("penalty_to") >= pl.col("penalty_from"))
    first, last = spans.row(0, named=True), spans.row(-1, named=True)
    second = spans.row(min(1, len(spans) - 1), named=True)
    rows = view.rows(span["solve_id"] for span in (first, second, last))
    names = [view.name(rows[span["solve_id"]]) for span in (first, second, last)]
    if view.study["realize"]["recourse"]:
        if len(spans) == 1:
            return []
        text = (
            f"The best plan changes from {names[0]} to {names[1]} between the penalties "
            f"{setting(first['penalty_to'])} and {setting(second['penalty_from'])}."
        )
    elif len(spans) == 1:
        text = f"There is none: {names[0]} has the best mean at every penalty."
    else:
        text = (
            f"{names[0]} has the best mean up to a penalty of {amount(first['penalty_to'])}, "
            f"where {names[1]} takes over."
        )
        if len(spans) > 2:
            text += f" From {amount(last['penalty_from'])} on, it is {names[2]}."
    return [Statement("Break-even", text)]


def regret(view: ResultsView, solve_id: str, name: str) -> list[Statement]:
    figures = view.figures([solve_id]).get((solve_id, view.penalties[-1]))
    if not figures or figures["_mean_regret"] is None:
        return []
    text = (
        f"With {listed(view.study['realize']['recourse'])} chosen again in each draw, {name} falls "
        f"short of perfect foresight by {amount(figures['_mean_regret'])} on average, and by "
        f"{amount(figures['_max_regret'])} at most, at a penalty of {setting(view.penalties[-1])}."
    )
    return [Statement("Regret", text)]


def plan_table(view: ResultsView, ids: Sequence[str]) -> TextTable:
    """Plans side by side, the best as expected first."""
    figures = view.figures(ids)
    rows = sorted(view.rows(ids).values(), key=lambda row: view.sense * row[view.value])
    columns: dict[str, tuple[list[float | None], int]] = {
        view.value_name: ([row[view.value] for row in rows], view.sense * view.like_for_like)
    }

    def figure(name: str, penalty: float) -> list[float | None]:
        return [figures.get((row["solve_id"], penalty), {}).get(name) for row in rows]

    plans = view.candidates.filter(HAS_PLAN).height
    note = f"{len(rows)} of the {plans:,} plans {view.where}." if len(rows) < plans else ""
    if figures:
        for at in downsample(view.penalties, MAX_PENALTIES):
            columns[f"mean at penalty {setting(at)}"] = figure("_mean", at), view.sense
        columns[_RATE] = figure("_violation_rate", view.penalties[-1]), 1
        columns["mean violation"] = figure("_mean_violation", view.penalties[-1]), 1
        draws = "{samples:,} {distribution} draws".format_map(view.study["realize"])
        note += f" Means are over {draws}, with each unit of violation charged at the penalty."
    else:
        others = [name for name in view.manifest.metrics if name != view.value]
        for name in [of for of in others if any(row[of] is not None for row in rows)][:3]:
            columns[name.replace("expected_", "expected ", 1)] = [row[name] for row in rows], 0
    cells = [
        list(map(percent if heading == _RATE else amount, values))
        for heading, (values, _) in columns.items()
    ]
    names = [view.name(row) + ("" if row["status"] == "optimal" else ", unproven") for row in rows]
    return TextTable(
        "",
        ["plan", *columns],
        list(zip(names, *cells, strict=True)),
        note.strip(),
        best=best_cells(list(columns.values())),
    )


def best_cells(columns: Sequence[tuple[Sequence[float | None], int]]) -> frozenset[tuple[int, int]]:
    """Each column comes with its sense, or 0 if it has no best. A column of labels goes before."""
    cells = set()
    for column, (values, sense) in enumerate(columns, 1):
        keys = {at: float(f"{sense * of:.10g}") for at, of in enumerate(values) if of is not None}
        if len(set(keys.values())) > 1:
            cells |= {(at, column) for at, key in keys.items() if key == min(keys.values())}
    return frozenset(cells)
