"""Replanning, against rolling horizons that are written apart and solved draw by draw."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Literal

import numpy as np
import polars as pl
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from scipy.optimize import linprog

import alphacut
from alphacut.models.errors import InputError
from alphacut.models.evaluation.player import SharedBlock
from alphacut.models.evaluation.replan import remainder
from alphacut.models.evaluation.settings import RealizeSettings
from alphacut.models.methods.deterministic import Nominal
from alphacut.models.outcome import Limits
from tests.support.judging import draws_of
from tests.support.studies import run_here, start_here

BALL_SCREW = Path(__file__).parents[3] / "configs" / "data" / "ball_screw"
DEMAND, CAPACITY = np.array([60.0, 90, 120, 100]), np.array([100.0, 100, 100, 100])
COST, HOLDING, SETUP = np.array([10, 10.3, 10.9, 10.4]), 1.0, 450.0
LOST, OVER = 40.0, 55.0  # the prices of demand and of capacity
RUNNING = {"time": "week", "recourse": ["stock"], "prices": {"balance": LOST, "limit": OVER}}
FUZZY = {"fuzzy": {"demand": {"times": [0.7, 1, 1.3]}}, "worst": {"demand": "high"}}
OUTAGE = {"start": 0.25, "duration": 2, "left": 0.5}


def shop(setups=False):
    m = pyo.ConcreteModel()
    m.week = pyo.RangeSet(4)
    m.demand = pyo.Param(m.week, initialize=dict(enumerate(DEMAND, 1)), mutable=True)
    m.capacity = pyo.Param(m.week, initialize=dict(enumerate(CAPACITY, 1)), mutable=True)
    m.usable = pyo.Param(initialize=1.0, mutable=True)
    m.make = pyo.Var(m.week, within=pyo.NonNegativeReals)
    m.stock = pyo.Var(m.week, within=pyo.NonNegativeReals)
    m.lease = pyo.Var(bounds=(0, 1))

    def balance(m, t):
        return (m.stock[t - 1] if t > 1 else 0) + m.usable * m.make[t] - m.stock[t] == m.demand[t]

    m.balance = pyo.Constraint(m.week, rule=balance)
    m.limit = pyo.Constraint(m.week, rule=lambda m, t: m.make[t] <= m.capacity[t])
    cost = m.lease + sum(COST[t - 1] * m.make[t] + HOLDING * m.stock[t] for t in m.week)
    if setups:
        m.setup = pyo.Var(m.week, within=pyo.Binary)
        m.set_up = pyo.Constraint(m.week, rule=lambda m, t: m.make[t] <= 999 * m.setup[t])
        cost += SETUP * sum(m.setup.values())
    m.cost = pyo.Objective(expr=cost)
    return m


def plan_shop(t, stock, low, high, capacity, usable=1.0, setups=False, exposure=None):
    """What to make in week t, its setup, and whether that took misses.

    The net supply of each week from t on lies from `low` to `high`. `exposure` is a price and
    what a level of 1 adds to each week's demand.
    """
    n = 4 - t
    one, zero, opening = np.eye(n), np.zeros((n, n)), stock * np.eye(n)[0]
    price, adds = exposure or (0.0, np.zeros(n))
    # make, stock, setup, lost, over, surplus, level
    net = np.hstack([usable * one, np.eye(n, k=-1) - one, zero, one, zero, -one, -adds[:, None]])
    limit = np.hstack([one, zero, zero, zero, -one, zero, zero[:, :1]])
    set_up = np.hstack([setups * one, zero, -999 * one, zero, zero, zero, zero[:, :1]])
    rest = np.repeat([HOLDING, SETUP, LOST, OVER, 1e6], n)
    for elastic in (False, True):
        most = [*[None] * 2 * n, *[1] * n, *[None if elastic else 0] * 3 * n, 1]
        found = linprog(
            [*COST[t:], *rest, -price * adds.sum()],
            np.vstack([net, -net, limit, set_up]),
            [*high - opening, *opening - low, *capacity, *np.zeros(n)],
            bounds=[(0, end) for end in most],
            integrality=np.append(np.repeat([0, 0, setups, 0, 0, 0], n), 0),
        )
        if found.success:
            return found.x[0], found.x[2 * n], elastic
    raise AssertionError(found.message)


def run_shop(plan, demand, capacity=CAPACITY, usable=1.0):
    """One draw's cost, its priced misses and its share of elastic re-solves."""
    stock, totals = 0.0, np.zeros(3)
    for t in range(4):
        made, setup, elastic = plan(t, stock)
        stock += usable * made - demand[t]
        stock, lost = max(stock, 0), max(-stock, 0)
        missed = LOST * lost + OVER * max(made - capacity[t], 0)
        totals += COST[t] * made + SETUP * setup + HOLDING * stock, missed, elastic / 4
    return totals


def assert_runs_as(solution, expected, **keys):
    expected, keys = np.array(expected), {"samples": len(expected), "replan": True} | keys
    draws = alphacut.realize(solution, dataset="realizations", **keys)
    assert draws["cost"].to_numpy() == pytest.approx(expected[:, 0], rel=1e-7)
    assert draws["violation"].to_numpy() == pytest.approx(expected[:, 1], abs=1e-4)
    assert alphacut.realize(solution, **keys)["elastic_rate"][0] == expected[:, 2].mean()
    return expected[:, 2].mean()


def player_of(solution, method=None, **changed):
    problem = solution._expanded.problem
    evaluator = problem.evaluator("cost", RealizeSettings(replan=True), Limits())
    units = solution._expanded.units
    plan = solution.plan.with_columns(
        solve_id=units["solve_id"].new_from_index(0, len(solution.plan))
    )
    (subject,) = solution._expanded.context.subjects(units, plan)
    return evaluator.player(replace(subject, method=method or subject.method, **changed), 1.0)


def block_of(values):
    none_down = np.zeros((0, values.shape[1]), dtype=bool)
    return SharedBlock(SimpleNamespace(values=lambda _: values, down=lambda _: none_down), True)


@pytest.mark.parametrize(
    ("method", "keys", "low", "high"),
    [
        ({"name": "nominal"}, FUZZY, DEMAND, DEMAND),
        ({"name": "chance", "alpha": 0.6}, FUZZY, 1.06 * DEMAND, 1.06 * DEMAND),
        # With no worst side, the expected interval from 0.85 to 1.15 is cut at α/2 from each end.
        (
            {"name": "jimenez", "alpha": 0.9},
            {"fuzzy": FUZZY["fuzzy"]},
            0.985 * DEMAND,
            1.015 * DEMAND,
        ),
        (
            {"name": "cadenas_verdegay", "alpha": 0.5, "tolerance": {"balance": 8}},
            FUZZY,
            DEMAND - 4,
            DEMAND - 4,
        ),
    ],
)
def test_each_method_is_solved_again_from_the_actual_stock(method, keys, low, high):
    solution = alphacut.solve(shop(), method, **keys, **RUNNING)

    def plan(t, stock):
        return plan_shop(t, stock, low[t:], high[t:], CAPACITY[t:])

    demands = draws_of(solution, 10)["demand"].T
    assert assert_runs_as(solution, [run_shop(plan, demand) for demand in demands]) > 0


def test_robust_chooses_its_level_again():
    solution = alphacut.solve(
        shop(), "robust", measure="credibility", penalty=13, **FUZZY, **RUNNING
    )

    def plan(t, stock):
        exposure = 13, 0.3 * DEMAND[t:]
        return plan_shop(t, stock, DEMAND[t:], DEMAND[t:], CAPACITY[t:], exposure=exposure)

    assert_runs_as(solution, [run_shop(plan, d) for d in draws_of(solution, 10)["demand"].T])


def test_a_mixed_integer_plan_chooses_its_setups_again():
    solution = alphacut.solve(shop(setups=True), **FUZZY, **RUNNING)

    def plan(t, stock):
        return plan_shop(t, stock, DEMAND[t:], DEMAND[t:], CAPACITY[t:], setups=True)

    demands = draws_of(solution, 6)["demand"].T
    assert assert_runs_as(solution, [run_shop(plan, demand) for demand in demands]) > 0


@pytest.mark.parametrize("method", [pytest.param("nominal", marks=pytest.mark.slow), "expected"])
def test_an_outage_is_seen_as_its_period_starts_and_later_ones_by_their_chances(method):
    random = {"capacity": {"outage": OUTAGE}}
    model = shop()
    model.capacity.store_values(130.0)
    solution = alphacut.solve(model, method, random=random, **FUZZY, **RUNNING)
    draws, expected = draws_of(solution, 12), []
    for demand, capacity in zip(draws["demand"].T, draws["capacity"].T, strict=True):

        def plan(t, stock, capacity=capacity):
            down = [float(capacity[t] < 130)]
            while len(down) < 4 - t:
                down.append((0.5 * down[-1] + 0.25 * (1 - down[-1])) * (method == "expected"))
            return plan_shop(t, stock, DEMAND[t:], DEMAND[t:], 130 - 65 * np.array(down))

        expected.append(run_shop(plan, demand, capacity))
    assert (draws["capacity"][0] < 130).any()
    assert assert_runs_as(solution, expected) > 0


def test_a_number_with_no_period_is_known_once_a_period_that_holds_it_has_passed():
    solution = alphacut.solve(shop(), fuzzy={"usable": {"times": [0.8, 1, 1.2]}}, **RUNNING)
    expected = []
    for usable in draws_of(solution, 8)["usable"][0]:

        def plan(t, stock, usable=usable):
            return plan_shop(t, stock, DEMAND[t:], DEMAND[t:], CAPACITY[t:], usable if t else 1.0)

        expected.append(run_shop(plan, DEMAND, usable=usable))
    assert_runs_as(solution, expected)


def test_a_later_draw_never_changes_an_earlier_decision():
    solution = alphacut.solve(shop(), "chance", alpha=0.6, **FUZZY, **RUNNING)
    values = draws_of(solution, 80)["demand"]
    played = player_of(solution)(block_of(values))
    for week in (1, 2, 3):
        other = np.vstack([values[:week], values[week:, ::-1]])
        changed = player_of(solution)(block_of(other))
        assert changed.stock[:week] == pytest.approx(played.stock[:week], abs=1e-9)
        # Nor the week's own: all of the change in its demand is in its stock or its miss.
        net, before = (each.stock[week] - each.misses[2 * week] for each in (changed, played))
        assert net - before == pytest.approx(values[week] - other[week], abs=1e-7)


def test_a_draw_runs_the_same_alone_as_among_others_that_share_their_bases():
    solution = alphacut.solve(shop(), **FUZZY, **RUNNING)
    values = draws_of(solution, 200)["demand"]
    together = player_of(solution)(block_of(values))
    few = player_of(solution)(block_of(values[:, :20]))
    assert few.cost == pytest.approx(together.cost[:20], rel=1e-10)
    assert (few.figures["elastic_rate"] == together.figures["elastic_rate"][:20]).all()


def test_the_first_period_follows_the_stored_plan_even_if_another_is_better():
    solution = alphacut.solve(shop(), **FUZZY, **RUNNING)
    plan = np.array([95.0, 100, 100, 100, 35, 45, 25, 25, 0])
    played = player_of(solution, plan=plan)(block_of(DEMAND[:, None] + 1))
    assert played.stock[:, 0] == pytest.approx([34, 19, 0, 0])


def test_a_stress_case_is_seen_only_up_to_the_period_that_starts():
    solution = alphacut.solve(shop(), **FUZZY, **RUNNING)
    stress = {"rush": {"demand[3]": {"scale": 1.25}}}
    run = alphacut.realize(solution, replan=True, stress=stress, dataset="stress")
    # Only the usual 20 are made ahead for week 3, in which 150 are asked for and 100 can be made.
    assert run["extra_cost"][0] == pytest.approx(30 * LOST)


def test_a_stress_case_that_no_period_holds_is_known_from_the_start():
    model = shop()
    model.quota = pyo.Param(initialize=370.0, mutable=True)
    model.total = pyo.Constraint(expr=sum(model.make.values()) >= model.quota)
    stress = {"more": {"quota": {"set": 400}}}
    solution = alphacut.solve(model, **FUZZY, **RUNNING)
    run = alphacut.realize(solution, replan=True, stress=stress, dataset="stress")
    # Only the first week has room for 30 more, which then stay in stock.
    assert run["extra_cost"][0] == pytest.approx(30 * (COST[0] + 4 * HOLDING))
    assert run["missed"][0] is None


def test_the_rows_that_a_plug_in_adds_count_what_has_happened():
    class Quota(Nominal):
        name: Literal["quota"] = "quota"

        def reformulate(self, builder):
            builder.add_entries(builder.add_rows(1, 385, np.inf), builder.variables["make"], 1.0)

    solution = alphacut.solve(shop(), **FUZZY, **RUNNING)
    played = player_of(solution, Quota())(block_of(0.9 * DEMAND[:, None]))
    assert played.stock[3, 0] == pytest.approx(385 - 0.9 * DEMAND.sum())


def test_variables_that_are_not_named_stay_as_planned():
    solution = alphacut.solve(shop(), **FUZZY, **RUNNING)
    expected = []
    for demand in draws_of(solution, 8)["demand"].T:

        def plan(t, stock):
            last = plan_shop(t, stock, DEMAND[3:], DEMAND[3:], CAPACITY[3:]) if t == 3 else None
            return last or ([70, 100, 100][t], 0, False)

        expected.append(run_shop(plan, demand) * [1, 1, 4])
    assert_runs_as(solution, expected, replan=["make[4]"])


@pytest.mark.filterwarnings("ignore:.*keeps its planned value")
@pytest.mark.parametrize("recourse", [["stock"], []])
def test_a_disjunction_follows_the_replanned_variables(recourse):
    model = shop()
    model.make.setub(300)
    model.lot = Disjunction(model.week, rule=lambda m, t: [[m.make[t] <= 0], [m.make[t] >= 90]])
    solution = alphacut.solve(model, **FUZZY, **RUNNING | {"recourse": recourse})
    stress = {"lull": {"demand[4]": {"set": 0}}}
    run = alphacut.realize(solution, replan=True, stress=stress, dataset="stress")
    # Three lots of 90 are made, and the fourth is called off.
    assert run["cost"][0] == pytest.approx(90 * COST[:3].sum() + (30 + 30) * HOLDING)
    assert run["missed"][0] is None


def ball_screw(name, level=None):
    """A table by product and period: its expected values, or those at a credibility level."""
    table = pl.read_csv(BALL_SCREW / f"{name}.csv")
    values = table.get_column("value", default=None)
    if values is None:
        low, mode, high = table["low"], table["mode"], table["high"]
        worst = low if name.endswith("limit") else high
        values = mode + (2 * level - 1) * (worst - mode) if level else (low + 2 * mode + high) / 4
    shape = 2 if "product" in table else 1, 4 if "period" in table else 1
    return np.broadcast_to(values.to_numpy().reshape(shape), (shape[0], 4))


def plan_ball_screw(data, t, net, labor, down):
    """Month t's regular, overtime, subcontract, hire and fire. The budget is far from binding."""
    sizes = dict.fromkeys(["regular", "overtime", "subcontract", "stock", "backorder", "lost"], 2)
    sizes |= dict.fromkeys(["hire", "fire", "machine", "labor", "space"], 1)
    sizes |= {"short": 2, "over": 2}
    n, costs = 4 - t, []
    units = np.split(np.eye(n * sum(sizes.values())), n * np.cumsum(list(sizes.values())))
    x = {name: unit.reshape(sizes[name], n, -1) for name, unit in zip(sizes, units, strict=False)}
    now = {name: table[:, t:, None] for name, table in data.items()}
    prices = {"lost": 60, "machine": 200, "labor": 15, "space": 1, "short": 25, "over": 1e5}
    for name in sizes:
        price = prices.get(name) or now[f"{name.replace('stock', 'holding')}_cost"]
        costs.append((price * x[name]).sum(axis=(0, 1)))

    def change(amounts):
        return np.diff(amounts, axis=1, prepend=0)

    made, first = x["regular"] + x["overtime"], np.eye(n)[0]
    used = (now["labor_hours"] * made).sum(axis=0, keepdims=True)
    supplied = made + x["subcontract"] + x["lost"] - change(x["stock"] - x["backorder"])
    closing = (x["stock"] + x["short"] - x["over"])[:, -1]
    equal = np.vstack([*supplied, *(change(used) - x["hire"] + x["fire"]), closing])
    values = [*(now["demand"][..., 0] - np.outer(net, first)).ravel(), *labor * first, 300, 200]
    loads = {"labor": used[0], "machine": (now["machine_hours"] * made).sum(axis=0)}
    loads["space"] = (now["space"] * x["stock"]).sum(axis=0)
    within = np.vstack([load - x[name][0] for name, load in loads.items()])
    limits = np.concatenate([data[f"{name}_limit"][0, t:] for name in loads])
    limits[n] *= 0.5 if down else 1.0
    for elastic in (False, True):
        most = dict.fromkeys(prices, np.inf if elastic else 0)
        most["subcontract"] = data["subcontract_limit"][:, t:]
        most["backorder"] = data["backorder_limit"][:, t:] * (np.arange(t, 4) < 3)
        upper = np.vstack([np.full((size, n), most.get(v, np.inf)) for v, size in sizes.items()])
        bounds = [(0, end) for end in upper.ravel()]
        if (found := linprog(sum(costs), within, limits, equal, values, bounds)).success:
            break
    names = ("regular", "overtime", "subcontract", "hire", "fire")
    return {name: x[name][:, 0] @ found.x for name in names}, elastic


def run_ball_screw(data, drawn):
    """One draw's cost and its share of elastic re-solves."""
    net, labor, totals = np.array([400.0, 200]), 300.0, np.zeros(2)
    for t in range(4):
        down = drawn["machine_limit"][0, t] < 0.6 * data["machine_limit"][0, t]
        plan, elastic = plan_ball_screw(data, t, net, labor, down)
        made = plan["regular"] + plan["overtime"]
        labor = data["labor_hours"][:, t] @ made
        net = net + made + plan["subcontract"] - drawn["demand"][:, t]
        net = net.clip(-500 * (t < 3))
        plan |= {"holding": net.clip(0), "backorder": (-net).clip(0)}
        totals += sum(drawn[f"{name}_cost"][:, t] @ plan[name] for name in plan), elastic / 4
    return totals


def test_the_ball_screw_plant_plans_round_its_breakdowns():
    solution = alphacut.solve(
        "aggregate_planning",
        {"name": "chance", "alpha": 0.7},
        data=BALL_SCREW,
        random={"machine_limit": {"outage": OUTAGE}},
        time="period",
        prices={"demand": 60, "machine": 200, "labor": 15, "space": 1, "final_stock": 25},
    )
    names = [path.stem for path in BALL_SCREW.glob("*.csv") if path.stem != "scalars"]
    data = {name: ball_screw(name, None if name.endswith("cost") else 0.7) for name in names}
    draws = draws_of(solution, 80)
    expected = np.array(
        [
            run_ball_screw(data, {name: own[:, i].reshape(-1, 4) for name, own in draws.items()})
            for i in range(0, 80, 8)
        ]
    )
    found = alphacut.realize(solution, samples=80, replan=True, dataset="realizations")
    assert found["cost"].to_numpy()[::8] == pytest.approx(expected[:, 0], rel=1e-8)
    assert 0 < expected[:, 1].mean() < 1


@pytest.mark.slow
def test_only_a_study_that_replans_has_the_column_and_other_ids(tmp_path):
    study = {"model": "aggregate_planning", "data": str(BALL_SCREW), "time": "period"}
    kept, again = (
        run_here(study | {"realize": {"samples": 4, "replan": replan}}, tmp_path)["robustness"]
        for replan in ([], True)
    )
    assert "elastic_rate" not in kept.columns
    assert again["elastic_rate"].to_list() == [0]
    assert again["realization_id"][0] != kept["realization_id"][0]


def test_a_re_solve_with_no_proof_gives_no_figures(monkeypatch):
    def unproved(series, *keys):
        return SimpleNamespace(status=["feasible"], causes=[None])

    solution = alphacut.solve(shop(setups=True), **FUZZY, **RUNNING)
    monkeypatch.setattr(remainder, "solve_series", unproved)
    with pytest.raises(InputError, match=r"period 2 ended without a proof\. Allow more time"):
        alphacut.realize(solution, samples=2, replan=True)


def test_what_cannot_be_replanned_is_refused():
    solution = alphacut.solve(shop(), **FUZZY)
    for keys, words in [
        ({"time": None}, "needs `time`"),
        ({"replan": ["mak"]}, "no variable 'mak'. Did you mean 'make'"),
        ({"replan": ["make", "lease"]}, "'lease' has no index 'week'"),
        ({"replan": "stock"}, "'stock' is recourse"),
        ({"replan": 1}, "give true, false, or a list"),
        ({"recourse": ["make", "stock"]}, "nothing is left to plan again"),
    ]:
        with pytest.raises(InputError, match=words):
            alphacut.realize(solution, **RUNNING | {"replan": True} | keys)


def test_a_front_is_refused_at_the_place_of_the_key(tmp_path):
    lines = ["model: aggregate_planning", "generate: {}", "time: period", "pareto: {}", "realize:"]
    (study := tmp_path / "study.yaml").write_text("\n".join([*lines, "  replan: true"]))
    with pytest.raises(InputError, match=r"line 6.*a point of a front"):
        start_here(study, tmp_path / "out")
