"""Blocks, bunching and sifting against plain solves, one goal after another, of each draw."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from alphacut.models.outcome import Limits
from alphacut.models.solvers import alike
from alphacut.models.solvers.blocks import BlockSolver
from alphacut.models.solvers.lexicographic import GoalData, Goals, UnsolvedError, solve_in_turn


def elastic(random, draws, copies=1, integer=False, whole_numbers=False):
    """Equal blocks of a few rows, which can be missed either way, at a price or a priority."""
    height, width = random.integers(1, 4), random.integers(2, 5)
    own = random.integers(-2, 3, (height, width)).astype(float)
    blocks = sparse.block_diag([own] * copies).toarray()
    rows, columns = blocks.shape
    matrix = sparse.csr_array(np.hstack([blocks, np.eye(rows), -np.eye(rows)]))
    ranks = np.tile(random.integers(0, 3, (2, 1, height)), (1, copies, 1)).ravel()
    priority = np.append(np.zeros(columns, int), ranks)
    whole = np.append(np.tile(integer & (random.random(width) < 0.6), copies), [False] * 2 * rows)
    goals = Goals(matrix, np.zeros(len(priority)), whole, priority, np.zeros(0), np.zeros(0, int))

    sides = random.normal(2, 3, (rows, draws))
    costs = random.integers(-2, 4, (columns, 1)) + random.normal(0, 1, (columns, draws))
    if whole_numbers:  # ties and degenerate vertices everywhere
        sides, costs = sides.round(), costs[:, :1].round()
    kind = random.integers(0, 3, (rows, 1))
    prices = np.broadcast_to(np.where(ranks, 0.0, 3.0)[:, None], (2 * rows, costs.shape[1]))
    upper = np.append(random.integers(0, 6, columns), np.full(2 * rows, np.inf))
    bounds = np.where(kind == 0, -np.inf, sides), np.where(kind == 1, np.inf, sides)
    data = GoalData(*bounds, upper[:, None], np.vstack([costs, prices]), np.zeros((0, 1)))
    return BlockSolver(goals, upper, 2 * rows), data


def objectives(goals, data, draw):
    costs = data.costs[:, draw % data.costs.shape[1]]
    return [*((goals.priority == rank).astype(float) for rank in (2, 1)), costs]


def one_by_one(goals, data, draw):
    rows = [LinearConstraint(goals.matrix, data.row_lower[:, draw], data.row_upper[:, draw])]
    bounds, values = Bounds(goals.lower, data.upper[:, 0]), []
    for weights in objectives(goals, data, draw):
        found = milp(weights, constraints=rows, bounds=bounds, integrality=goals.integer)
        values.append(found.fun)
        rows.append(LinearConstraint(weights, -np.inf, found.fun + 1e-9))
    return values


@pytest.mark.parametrize("seed", range(12))
def test_each_goal_is_met_as_far_as_it_can_be(seed):
    random = np.random.default_rng(seed)
    solver, data = elastic(random, 200, copies=1 + seed % 3, whole_numbers=seed % 2 == 0)
    plans, goals = solver.solve(data, {}, Limits()), solver.goals
    activity = goals.matrix @ plans
    assert (activity >= data.row_lower - 1e-7).all()
    assert (activity <= data.row_upper + 1e-7).all()
    for draw in range(0, 200, 40):
        values = [weights @ plans[:, draw] for weights in objectives(goals, data, draw)]
        assert values == pytest.approx(one_by_one(goals, data, draw), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_whole_numbers_stay_whole(seed):
    solver, data = elastic(np.random.default_rng(seed), 6, copies=2, integer=True)
    plans, goals = solver.solve(data, {}, Limits()), solver.goals
    assert (plans[goals.integer] % 1 == 0).all()
    for draw in range(6):
        values = [weights @ plans[:, draw] for weights in objectives(goals, data, draw)]
        assert values == pytest.approx(one_by_one(goals, data, draw), abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_tie_goes_the_same_way_bunched_or_in_place_and_in_any_order(seed):
    solver, data = elastic(np.random.default_rng(seed), 150, whole_numbers=True)
    bunchings, backward = {}, np.arange(150)[::-1]
    plans = solver.solve(data, bunchings, Limits())
    assert any(bunching.useful for bunching in bunchings.values())
    assert solver.solve(data.only(backward), {}, Limits()) == pytest.approx(plans[:, backward])
    assert solve_in_turn(solver.goals, data, Limits()) == pytest.approx(plans, abs=1e-6)


def network(depots, customers, draws, price):
    random = np.random.default_rng(0)
    out, into = np.kron(np.eye(depots), np.ones(customers)), np.tile(np.eye(customers), depots)
    matrix = np.hstack([np.vstack([out, into]), np.eye(depots + customers)[:, depots:]])
    costs = np.append(random.uniform(1, 20, depots * customers), np.full(customers, price or 0))
    priority = np.append(np.zeros(depots * customers, int), np.full(customers, int(not price)))
    zeros = np.zeros(len(costs))
    goals = Goals(sparse.csr_array(matrix), zeros, zeros > 0, priority, zeros, np.zeros(0, int))
    supply, demand = (random.lognormal(0, 0.6, (n, draws)) / n for n in (depots, customers))
    sides = np.vstack([-np.inf * supply, demand]), np.vstack([supply, np.inf * demand])
    data = GoalData(*sides, zeros[:, None] + np.inf, costs[:, None], np.zeros((0, 1)))
    return BlockSolver(goals, zeros + np.inf, customers), data


@pytest.mark.parametrize("price", [30, None])
def test_a_wide_network_is_solved_on_its_likely_lanes_with_the_same_optima(price, monkeypatch):
    widths, solve = [], alike.solve_series

    def recording(series, *arguments, **keys):
        widths.append(len(series.pattern.lower))
        return solve(series, *arguments, **keys)

    monkeypatch.setattr(alike, "solve_series", recording)
    solver, data = network(20, 40, 60, price)
    plans = solver.solve(data, {}, Limits())
    assert min(widths) < max(widths) / 2
    for draw in range(0, 60, 6):
        values = [weights @ plans[:, draw] for weights in objectives(solver.goals, data, draw)]
        assert values == pytest.approx(one_by_one(solver.goals, data, draw), abs=1e-6)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_one_draw_with_no_optimum_is_never_passed_over(status):
    zero, sides, costs = np.zeros(1), np.linspace(1, 2, 100)[None], np.ones((1, 100))
    goals = Goals(
        sparse.csr_array([[1.0]]), zero, zero > 0, np.zeros(1, int), zero, np.zeros(0, int)
    )
    upper = np.array([3.0 if status == "infeasible" else np.inf])
    sides[0, 70], costs[0, 70] = 4, -1
    data = GoalData(sides, sides + np.inf, upper[:, None], costs, np.zeros((0, 1)))
    with pytest.raises(UnsolvedError, match=status):
        BlockSolver(goals, upper, 0).solve(data, {}, Limits())
