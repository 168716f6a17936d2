"""Robust levels as decisions, against scanning fixed levels."""

import numpy as np
import pyomo.environ as pyo
import pytest
from programs import CASES, built_in_program, fuzzy_program, method, optimum
from scipy.optimize import minimize

from alphacut.models.methods.counterpart import Counterpart
from alphacut.models.outcome import Limits
from alphacut.models.planning.aggregate_planning import MODEL
from alphacut.models.solvers.choice import open_solver
from alphacut.tasks.tables import read_data


def covering(seed, kind):
    """Three rows that share one level. With binaries, the level multiplies only those."""
    random = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.a = pyo.Param(range(3), range(4), initialize=0, mutable=True)
    m.need = pyo.Param(range(3), initialize=0, mutable=True)
    m.x = pyo.Var(range(4), within=kind)
    m.extra = pyo.Var(range(3), within=pyo.NonNegativeReals)
    m.cover = pyo.Constraint(
        range(3), rule=lambda m, i: sum(m.a[i, j] * m.x[j] for j in m.x) + m.extra[i] >= m.need[i]
    )
    m.cost = pyo.Objective(
        expr=sum(random.uniform(5, 9) * m.x[j] for j in m.x) + 4 * sum(m.extra.values())
    )
    fuzzy = {f"a[{i},{j}]": np.sort(random.uniform(0.5, 4, 4)) for i, j in m.a}
    return fuzzy_program(
        m, fuzzy | {f"need[{i}]": np.sort(random.uniform(4, 12, 3)) for i in m.need}
    )


@pytest.mark.heavy
@pytest.mark.parametrize("kind", [pyo.NonNegativeReals, pyo.NonNegativeIntegers, pyo.Binary])
@pytest.mark.parametrize("seed", range(4))
def test_no_fixed_level_is_better_and_the_level_found_gives_the_same(seed, kind):
    model, settings = covering(seed, kind), {"measure": "credibility", "penalty": 0.9 + 0.5 * seed}
    free = method("robust", **settings)
    outcome, value = optimum(model, free, gap=1e-7)
    assert outcome.status == "optimal"
    counterpart = Counterpart(model, free, "cost")
    assert (counterpart.crisp().products is None) == (kind is pyo.Binary)

    def cost_at(level):
        return optimum(model, method("robust", alpha=level, **settings))[1]

    assert min(map(cost_at, np.linspace(0.5, 1, 11))) >= outcome.bound - 1e-7
    assert cost_at(counterpart.outputs(free, outcome.x[None])["cover"][0]) == pytest.approx(value)


@pytest.fixture(scope="module")
def ball_screw():
    return built_in_program(MODEL, read_data(CASES / "ball_screw" / "data", MODEL.parameters))


def test_a_local_search_over_fixed_levels_cannot_beat_the_ball_screw_optimum(ball_screw):
    settings = {"measure": "credibility", "gamma": 0.15, "penalty": 10}
    free = method("robust", **settings)
    outcome, value = optimum(ball_screw, free)
    chosen = Counterpart(ball_screw, free, "cost").outputs(free, outcome.x[None])

    def cost_at(levels):
        fixed = method("robust", alpha=dict(zip(chosen, levels, strict=True)), **settings)
        return np.nan_to_num(optimum(ball_screw, fixed)[1], nan=1e9)

    start = np.clip(np.concatenate(list(chosen.values())), 0.5, 1)
    assert cost_at(start) == pytest.approx(value, rel=1e-9)
    nearby = minimize(
        cost_at, start, method="Nelder-Mead", bounds=[(0.5, 1)] * 3, options={"maxfev": 60}
    )
    assert nearby.fun >= outcome.bound * (1 - 1e-9)


def test_out_of_time_is_neither_optimal_nor_infeasible(ball_screw):
    crisp = Counterpart(
        ball_screw, method("robust", measure="credibility", penalty=10), "cost"
    ).crisp()
    solver = open_solver(crisp)
    solver.set_cost(crisp.costs[0], crisp.offsets[0])
    outcome = solver.solve(Limits(time_limit=1e-6))
    assert outcome.status in ("feasible", "no_solution")
    assert outcome.timed_out
