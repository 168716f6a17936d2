"""Plans run with recourse, prices and periods, against closed forms and plain recursions."""

from dataclasses import replace

import numpy as np
import polars as pl
import pyomo.environ as pyo
import pytest
from judging import draws_of
from scipy import stats
from studies import BALL_SCREW

import alphacut
from alphacut.models.evaluation.player import SharedBlock
from alphacut.models.evaluation.settings import RealizeSettings
from alphacut.models.outcome import Limits

pytestmark = pytest.mark.filterwarnings("ignore:.*cheaper to leave")
PRICES = {"demand": 60, "machine": 200}


def whole(service, constraint):
    return service.filter(pl.col("index").is_null(), constraint=constraint).row(0, named=True)


def planned(solution, name, keys):
    values = dict(solution.plan.filter(variable=name).select("index", "value").iter_rows())
    return np.array([values.get(key, 0.0) for key in keys])


def ball_screw_by_hand(solution, samples, lost_price):
    """Each draw's cost, and its lost and late demand, stock and excess machine time by month."""
    drawn = draws_of(solution, samples)
    cells = [f"{product},{month}" for product in ("external", "internal") for month in "1234"]
    x = {name: planned(solution, name, cells) for name in ("regular", "overtime", "subcontract")}
    x |= {name: planned(solution, name, "1234") for name in ("hire", "fire")}
    cost = sum(amounts @ drawn[f"{name}_cost"] for name, amounts in x.items())
    demand, holding, owing, hours = (
        drawn[name].reshape(2, 4, -1)
        for name in ("demand", "holding_cost", "backorder_cost", "machine_hours")
    )
    made = (x["regular"] + x["overtime"]).reshape(2, 4, 1)
    supply, net = made + x["subcontract"].reshape(2, 4, 1), np.array([[400.0], [200.0]])
    lost, late, stock = np.zeros((3, 2, 4, samples))
    for t in range(4):
        net = net + supply[:, t] - demand[:, t]
        stock[:, t], short = net.clip(0), (-net).clip(0)
        owed = np.minimum(short, 500 * (t < 3)) * (owing[:, t] < lost_price)
        lost[:, t], late[:, t], net = (
            short - owed,
            np.minimum(short, demand[:, t]),
            stock[:, t] - owed,
        )
        cost = cost + (holding[:, t] * stock[:, t] + owing[:, t] * owed).sum(axis=0)
    excess = ((hours * made).sum(axis=0) - drawn["machine_limit"]).clip(0)
    return cost, lost, late, stock, excess, demand


@pytest.mark.parametrize("lost_price", [38, 60, None])
def test_the_ball_screw_plan_follows_a_plain_stock_recursion(lost_price):
    """At 38 the drawn cost of a backorder decides. With no price, all that can be is owed."""
    prices = {"prices": PRICES | {"demand": lost_price}} if lost_price else {}
    random = {"demand": {"distribution": "lognormal", "cv": 0.2, "correlation": {"period": 0.5}}}
    solution = alphacut.solve(**BALL_SCREW, random=random, time="period", **prices)
    by_hand = ball_screw_by_hand(solution, 3000, lost_price or np.inf)
    cost, lost, late, stock, excess, demand = by_hand
    rows, figures, service, fan = (
        alphacut.realize(solution, samples=3000, dataset=name)
        for name in ("realizations", "robustness", "service", "stock")
    )
    assert rows["cost"].to_numpy() == pytest.approx(cost, rel=1e-9)
    charged = lost_price * lost.sum(axis=(0, 1)) + 200 * excess.sum(axis=0) if lost_price else 0
    assert figures["mean"].item() == pytest.approx((cost + charged).mean(), rel=1e-9)
    assert figures["q95"].item() == pytest.approx(np.quantile(cost + charged, 0.95), rel=1e-9)

    expected = {
        "fill_rate": 1 - lost.sum() / demand.sum(),
        "on_time_rate": 1 - late.sum() / demand.sum(),
        "shortfall_rate": lost.any(axis=(0, 1)).mean(),
    }
    for row in (figures.row(0, named=True), whole(service, "demand")):
        assert {name: row[name] for name in expected} == pytest.approx(expected)
    by_cell = service.filter(pl.col("index").is_not_null(), constraint="demand")
    assert by_cell["mean_shortfall"].to_numpy() == pytest.approx(lost.mean(axis=2).ravel())
    assert by_cell["period"].to_list() == list("12341234")
    assert whole(service, "machine")["mean_shortfall"] == pytest.approx(excess.sum(axis=0).mean())
    closing = (np.array([[300], [200]]) - stock[:, 3]).clip(0).sum(axis=0)
    assert whole(service, "final_stock")["mean_shortfall"] == pytest.approx(closing.mean())
    totals = fan.filter(pl.col("index").is_null(), variable="stock")
    assert totals["q75"].to_numpy() == pytest.approx(np.quantile(stock.sum(axis=0), 0.75, axis=1))


def test_a_plan_that_breaks_a_row_in_most_draws_seldom_runs_short():
    solution = alphacut.solve(method="chance", alpha=0.6, **BALL_SCREW)
    assert alphacut.realize(solution, samples=20_000)["violation_rate"].item() > 0.9
    figures = alphacut.realize(solution, samples=20_000, time="period", prices=PRICES)
    assert figures["penalty"].item() == 1
    assert figures["fill_rate"].item() == pytest.approx(0.9999, abs=5e-5)
    assert figures["shortfall_rate"].item() == pytest.approx(0.025, abs=0.003)


def shop(periods=1, later_price=False, floor=None):
    """Orders are the plan. Stock, a rush order of at most 10 and a sale of leftovers follow."""
    m = pyo.ConcreteModel()
    m.week = pyo.RangeSet(periods)
    m.demand = pyo.Param(m.week, initialize=100, mutable=True)
    m.salvage = pyo.Param(m.week, initialize=0.0, mutable=True)
    m.order = pyo.Var(m.week, bounds=(110, 110))
    m.stock, m.dump = (pyo.Var(m.week, within=pyo.NonNegativeReals) for _ in range(2))
    m.rush = pyo.Var(m.week, bounds=(0, 10))

    @m.Constraint(m.week)
    def balance(m, t):
        opening = m.stock[t - 1] if t > 1 else 0
        return opening + m.order[t] + m.rush[t] - m.dump[t] - m.stock[t] == m.demand[t]

    if floor:
        m.safety = pyo.Constraint(m.week, rule=lambda m, t: m.stock[t] >= floor)
    m.cost = pyo.Objective(
        expr=sum(
            2 * m.order[t]
            + 5 * m.rush[t]
            + m.stock[t]
            + (3 - m.salvage[min(t + later_price, periods)]) * m.dump[t]
            for t in m.week
        )
    )
    return m


NORMAL = {"demand": {"distribution": "normal", "std": 20}}
RUNNING = {"recourse": ["stock", "rush", "dump"], "time": "week", "worst": {"demand": "high"}}


def normal_loss(level, mean=100, std=20):
    z = (level - mean) / std
    return std * (stats.norm.pdf(z) - z * stats.norm.sf(z))


@pytest.mark.parametrize("price", [4, 9, None])
def test_a_newsvendor_loses_what_the_normal_loss_function_says(price):
    """Below 5, rushing does not pay. With no price it is done all the same, and a miss is free."""
    prices = {"prices": {"balance": price}} if price else {}
    solution = alphacut.solve(shop(), random=NORMAL, **RUNNING, **prices)
    level = 110 if price == 4 else 120
    lost, rushed = normal_loss(level), normal_loss(110) - normal_loss(level)
    row = whole(alphacut.realize(solution, samples=200_000, dataset="service"), "balance")
    figures = alphacut.realize(solution, samples=200_000).row(0, named=True)
    for found, name, value in (
        (row, "mean_shortfall", lost),
        (row, "fill_rate", 1 - lost / 100),
        (row, "shortfall_rate", stats.norm.sf(level, 100, 20)),
        (figures, "mean", 220 + 5 * rushed + 10 + normal_loss(110) + (price or 0) * lost),
    ):
        width = found[f"{name}_high"] - found[f"{name}_low"]
        assert abs(found[name] - value) < width < 0.03 * value
    assert row["price"] == (price or 1)


@pytest.mark.heavy
def test_the_intervals_hold_the_true_figures_about_95_times_in_100():
    solution = alphacut.solve(shop(), random=NORMAL, prices={"balance": 9}, worst=RUNNING["worst"])
    level = 110 - planned(solution, "stock", "1")[0]
    truth = {"fill_rate": float(1 - normal_loss(level) / 100), "shortfall_rate": 0.5}
    rows = pl.concat(alphacut.realize(solution, samples=300, seed=seed) for seed in range(120))
    for name, value in truth.items():
        assert 0.89 <= ((rows[f"{name}_low"] <= value) & (value <= rows[f"{name}_high"])).mean() < 1


def test_no_miss_in_a_sample_is_not_taken_for_certainty():
    random = {"demand": {"distribution": "normal", "std": 1}}
    row = alphacut.realize(alphacut.solve(shop(), random=random, **RUNNING), samples=100)
    assert row["fill_rate", "shortfall_rate"].row(0) == (1, 0)
    assert row["shortfall_rate_high"].item() == pytest.approx(
        stats.binomtest(0, 100).proportion_ci(method="wilson").high
    )
    assert row["fill_rate_low"].item() < 1


def test_correlated_demands_add_up_as_normals_do():
    """Supply never runs out, so the closing stock is a constant less the sum of the demands."""
    random = {"demand": {"distribution": "normal", "std": 2, "correlation": {"week": 0.6}}}
    fan = alphacut.realize(
        alphacut.solve(shop(4), random=random, **RUNNING), samples=5000, dataset="stock"
    )
    spread = 2 * (0.6 ** np.abs(np.subtract.outer(range(4), range(4)))).sum() ** 0.5
    closing = fan.filter(variable="stock", period="4").select("q05", "q50", "q95").row(0)
    assert closing == pytest.approx(stats.norm.ppf([0.05, 0.5, 0.95], 40, spread), abs=0.6)


def test_an_outage_loses_what_its_chain_says():
    m = pyo.ConcreteModel()
    m.period = pyo.RangeSet(6)
    m.capacity = pyo.Param(m.period, initialize=12, mutable=True)
    m.make = pyo.Var(m.period, within=pyo.NonNegativeReals)
    m.limit = pyo.Constraint(m.period, rule=lambda m, t: 0.1 * m.make[t] <= m.capacity[t])
    m.meet = pyo.Constraint(m.period, rule=lambda m, t: m.make[t] >= 100)
    m.cost = pyo.Objective(expr=sum(m.make.values()))
    random = {"capacity": {"outage": {"start": 0.1, "duration": 3, "left": 0.25}}}
    solution = alphacut.solve(m, random=random, recourse="make", time="period")
    service = alphacut.realize(solution, samples=60_000, dataset="service")
    down = [0.1]
    for _ in range(5):
        down.append(down[-1] * 2 / 3 + (1 - down[-1]) * 0.1)
    # Neither row has a price. Demand gives way, though fewer hours than units would be missed.
    rows = service.filter(pl.col("index").is_not_null(), constraint="meet")
    assert rows["shortfall_rate"].to_numpy() == pytest.approx(down, abs=0.006)
    assert rows["fill_rate"].to_numpy() == pytest.approx(1 - 0.7 * np.array(down), abs=0.005)
    assert whole(service, "limit")["shortfall_rate"] == 0


class Given:
    """A block of draws with chosen values."""

    def __init__(self, values):
        self.given = values

    def values(self, numbers):
        return self.given


@pytest.mark.parametrize("changed", [2, 3, 4])
def test_changing_a_later_draw_never_changes_an_earlier_decision(changed):
    """What dumping costs is drawn only in the next week, which is when foresight would pay."""
    random = NORMAL | {"salvage": {"distribution": "normal", "std": 2, "max": 2.9}}
    solution = alphacut.solve(shop(4, True), random=random, prices={"balance": 9}, **RUNNING)
    expanded, drawn = solution._expanded, draws_of(solution, 800)
    problem, units = expanded.problem, expanded.units
    (subject,) = problem.subjects(
        solution.plan.with_columns(solve_id=pl.lit(units["solve_id"].item())), units
    )
    evaluator = problem.evaluator("cost", RealizeSettings(), Limits())
    values, others = np.hsplit(np.vstack(list(drawn.values())), 2)
    is_later = problem.operation.periods.parameters >= changed - 1
    first, second = (
        evaluator.player(subject, 1.0)(SharedBlock(Given(given), keeps_stock=True))
        for given in (values, np.where(is_later[:, None], others, values))
    )
    labels = evaluator.rows.service
    for name, periods in (("stock", [key[2] for key in labels.stock]), ("misses", labels.period)):
        same = (getattr(first, name) == getattr(second, name)).all(axis=1)
        earlier = np.array(periods, int) < changed
        assert same[earlier].all()
        assert not same[~earlier].all()


def test_losing_demand_never_makes_stock():
    """Safety stock has no price, so demand is lost to keep it, but no more than there is."""
    solution = alphacut.solve(shop(floor=15), random=NORMAL, prices={"balance": 9}, **RUNNING)
    no_order = replace(solution, plan=solution.plan.filter(pl.col("variable") != "order"))
    service = alphacut.realize(no_order, samples=100, dataset="service")
    assert whole(service, "balance")["fill_rate"] == pytest.approx(0)
    assert whole(service, "safety")["mean_shortfall"] == pytest.approx(15 - 10)


def test_a_price_can_differ_between_entries():
    prices = {"bal*": 9, "balance[2]": 4}
    solution = alphacut.solve(shop(2), random=NORMAL, prices=prices, **RUNNING)
    rows = alphacut.realize(solution, penalty=2, dataset="service").filter(constraint="balance")
    figures = alphacut.realize(solution, penalty=2).row(0, named=True)
    assert rows["price"].to_list() == [9, 9, 4]
    charged = 2 * (rows["price"] * rows["mean_shortfall"])[1:].sum()
    assert figures["mean"] - figures["mean_cost"] == pytest.approx(charged)


def test_recourse_as_a_key_of_the_study_costs_what_it_does_under_realize():
    names, keys = ["subcontract", "stock", "backorder"], {"samples": 200, "penalty": 25}
    older = alphacut.realize(alphacut.solve(**BALL_SCREW), recourse=names, **keys)
    newer = alphacut.realize(alphacut.solve(**BALL_SCREW, recourse=names), **keys)
    assert newer["mean", "cvar"].row(0) == pytest.approx(older["mean", "cvar"].row(0), rel=1e-9)


def test_a_model_that_has_changed_since_its_solve_is_refused():
    model = shop()
    solution = alphacut.solve(model, random=NORMAL)
    model.demand[1] = 105
    with pytest.raises(alphacut.InputError, match="has changed since this solve"):
        alphacut.realize(solution, prices={"balance": 9})
