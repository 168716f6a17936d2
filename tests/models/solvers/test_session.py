"""Statuses, and warm solves against fresh ones."""

import numpy as np
import pyomo.environ as pyo
import pytest
from programs import CASES, built_in_program, fuzzy_program, method, optimum
from scipy import sparse
from scipy.optimize import milp

from alphacut.models.methods.counterpart import Counterpart
from alphacut.models.outcome import Limits
from alphacut.models.planning.aggregate_planning import MODEL
from alphacut.models.program.crisp import Crisp
from alphacut.models.program.series import Series
from alphacut.models.solvers import sweep
from alphacut.models.solvers.certificates import Certifier, LpSeries
from alphacut.models.solvers.conflict import find_conflict
from alphacut.models.solvers.session import Session
from alphacut.tasks.tables import read_data


def two_variables(rows, goal, first=pyo.Binary, second=pyo.Reals):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(within=first), pyo.Var(within=second)
    m.rows = pyo.ConstraintList()
    for row in rows(m.x, m.y):
        m.rows.add(row)
    m.goal = pyo.Objective(expr=goal(m.x, m.y))
    return fuzzy_program(m)


def test_the_model_that_one_highs_release_got_wrong():
    model = two_variables(lambda x, y: [2 * x + y >= 10, y >= 9], lambda x, y: 2 * x + y)
    assert optimum(model, method("nominal"))[1] == pytest.approx(10)


@pytest.mark.parametrize("first", [pyo.Binary, pyo.UnitInterval])
def test_unbounded_and_infeasible_are_told_apart(first):
    def status(rows):
        return optimum(two_variables(rows, lambda x, y: y, first), method("nominal"))[0].status

    assert status(lambda x, y: [x + y <= 3]) == "unbounded"
    assert status(lambda x, y: [x + y <= 3, x >= 2]) == "infeasible"


def test_a_big_m_does_not_let_a_setup_go_unpaid():
    model = two_variables(lambda x, y: [y <= 1e9 * x, y >= 1], lambda x, y: 1000 * x + y)
    outcome, value = optimum(model, method("nominal"))
    assert (outcome.x.tolist(), value) == ([1, 1], 1001)


def knapsack(seed=0, items=200, rows=30):
    random = np.random.default_rng(seed)
    matrix = sparse.csr_array(random.random((rows, items)))
    limits = np.full(rows, -np.inf), np.full(rows, items / 5)
    cost = -3 - random.random((1, items))
    return Crisp(
        matrix, *limits, np.zeros(items), np.ones(items), np.ones(items, bool), cost, np.zeros(1)
    )


def test_out_of_time_keeps_a_true_bound_and_claims_no_optimum():
    crisp = knapsack()
    session = Session(crisp)
    session.set_cost(crisp.costs[0])
    outcome = session.solve(Limits(gap=0, time_limit=0.2), start=np.zeros(200))
    assert (outcome.status, outcome.timed_out) == ("feasible", True)
    assert crisp.admits(outcome.x)
    assert outcome.bound < outcome.value


def test_the_thread_count_can_change_within_a_process():
    crisp = knapsack(items=10, rows=2)
    values = []
    for threads in (1, 2, 1):
        session = Session(crisp)
        session.set_cost(crisp.costs[0])
        values.append(session.solve(Limits(threads=threads)).value)
    assert values == pytest.approx([values[0]] * 3)


@pytest.fixture(scope="module")
def ball_screw():
    return built_in_program(MODEL, read_data(CASES / "ball_screw" / "data", MODEL.parameters))


def levels(model, alphas):
    first = method("chance", alpha=0.5)
    swept = first.with_settings({"alpha": np.array(alphas)[:, None]})
    numbers = model.numbers.repeated(len(alphas))
    return next(Counterpart(model, first, "cost").series(swept, numbers))[1]


@pytest.mark.parametrize("objective", range(3))
def test_warm_solves_give_the_plans_of_fresh_ones(ball_screw, objective):
    """A, B, A, through infeasible levels. The last two objectives have many optimal plans."""
    alphas = [0.6, 0.8, 0.6, 0.95, 0.6, *np.random.default_rng(0).uniform(0.2, 1, 25)]
    series = levels(ball_screw, alphas)
    warm = sweep.solve_series(series, objective, Limits())
    for point in range(len(alphas)):
        fresh = sweep.solve_series(series.only(slice(point, point + 1)), objective, Limits())
        assert warm.status[point] == fresh.status[0]
        assert warm.plans[point] == pytest.approx(fresh.plans[0], abs=1e-7, nan_ok=True)
    assert set(warm.status) == {"optimal", "infeasible"}


@pytest.mark.parametrize("objective", range(3))
def test_no_solve_needs_a_cold_start_even_with_ties(ball_screw, monkeypatch, objective):
    monkeypatch.delattr(sweep, "open_solver")
    outcomes = sweep.solve_series(
        levels(ball_screw, np.linspace(0.5, 0.8, 50)), objective, Limits(time_limit=60)
    )
    assert outcomes.status == ["optimal"] * 50


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.heavy
def test_random_programs_full_of_ties_against_scipy_and_against_solving_each_alone(seed):
    random, points = np.random.default_rng(seed), 8
    matrix = sparse.csr_array(random.integers(-1, 2, (4, 6)).astype(float))
    lower, upper = random.choice([0, 0, 0, -np.inf], 6), random.choice([3, 3, np.inf], 6)
    costs = random.integers(-1, 2, (points, 1, 6)).astype(float)
    limits = random.integers(-1, 5, (points, 4)).astype(float)
    below = limits - random.choice([0, 2, np.inf], 4)
    pattern = Crisp(
        matrix, below[0], limits[0], lower, upper, np.zeros(6, bool), costs[0], np.zeros(1)
    )
    series = Series(
        pattern,
        np.zeros(0, int),
        np.zeros((points, 0)),
        below,
        limits,
        costs,
        np.zeros((points, 1)),
    )

    warm = sweep.solve_series(series, 0, Limits())
    for point in range(points):
        alone = sweep.solve_series(series.only(slice(point, point + 1)), 0, Limits())
        assert warm.status[point] == alone.status[0]
        assert warm.plans[point] == pytest.approx(alone.plans[0], abs=1e-8, nan_ok=True)
        rows = (matrix, below[point], limits[point])
        other = milp(costs[point, 0], constraints=rows, bounds=(lower, upper))
        has_plan = milp(np.zeros(6), constraints=rows, bounds=(lower, upper)).success
        without = "unbounded" if has_plan else "infeasible"
        assert warm.status[point] == ("optimal" if other.success else without)
        if other.success:
            assert (
                warm.bounds[point]
                == pytest.approx(other.fun)
                == costs[point, 0] @ warm.plans[point]
            )


def test_the_check_rejects_a_plan_that_breaks_a_row(ball_screw):
    series = levels(ball_screw, [0.5, 0.8])
    plans = sweep.solve_series(series, 0, Limits()).plans
    for point in range(2):
        crisp = series[point]
        assert [crisp.admits(plan) for plan in plans] == [point == 0, point == 1]
        assert Certifier(crisp).admits(LpSeries.single(crisp), plans).tolist() == [
            point == 0,
            point == 1,
        ]


@pytest.mark.parametrize(
    ("first", "rows", "expected"),
    [
        (pyo.Reals, lambda x, y: [x <= 9, x + y >= 5, y >= -3, x <= 2, y <= 2], [1, 3, 4]),
        (pyo.Integers, lambda x, y: [y <= 4, x >= 0.2, x + y <= 9, x <= 0.8], [1, 3]),
        (pyo.Binary, lambda x, y: [y <= 4, x >= 2], [1]),
    ],
)
def test_a_conflict_is_irreducible(first, rows, expected):
    crisp = two_variables(rows, lambda x, y: x, first).program.crisp
    conflict = find_conflict(crisp, np.arange(len(crisp.row_lower)), Limits(), 10)
    assert (conflict.rows.tolist(), conflict.irreducible) == (expected, True)
