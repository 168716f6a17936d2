"""Replanning, against rolling horizons that are written apart and solved draw by draw."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Literal

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import alphacut
from alphacut.models.evaluation.player import SharedBlock
from alphacut.models.evaluation.settings import RealizeSettings
from alphacut.models.methods.deterministic import Nominal
from alphacut.models.outcome import Limits
from tests.support.judging import draws_of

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


@pytest.mark.parametrize("method", ["nominal", "expected"])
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


def test_a_stress_test_is_seen_only_up_to_the_period_that_starts():
    solution = alphacut.solve(shop(), **FUZZY, **RUNNING)
    numbers = solution._expanded.problem.model.numbers
    higher = replace(numbers, given=numbers.given * np.array([1, 1, 1.25, 1])[:, None])
    played = player_of(solution, numbers=higher, unchanged=numbers)(SharedBlock(None, True))
    # Only the usual 20 are made ahead for week 3, in which 150 are asked for and 100 can be made.
    assert played.stock[:, 0] == pytest.approx([10, 20, 0, 0])
    assert played.misses.sum() == pytest.approx(30)
    assert played.figures["elastic_rate"] == pytest.approx([0.25])


def test_the_rows_that_a_plug_in_adds_count_what_has_happened():
    class Quota(Nominal):
        name: Literal["quota"] = "quota"

        def reformulate(self, builder):
            builder.add_entries(builder.add_rows(1, 385, np.inf), builder.variables["make"], 1.0)

    solution = alphacut.solve(shop(), **FUZZY, **RUNNING)
    played = player_of(solution, Quota())(block_of(0.9 * DEMAND[:, None]))
    assert played.stock[3, 0] == pytest.approx(385 - 0.9 * DEMAND.sum())
