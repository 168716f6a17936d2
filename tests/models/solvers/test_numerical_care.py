"""Models whose numbers defeat a solver's tolerances, from the file to the result."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from studies import run_here, write_study

import alphacut
from alphacut.cli.checking import check_command
from alphacut.cli.inspecting import export_command
from alphacut.models.solvers import milp
from alphacut.models.solvers.backend import Reply
from alphacut.models.solvers.highs import Highs
from alphacut.tasks.study.shipped import shipped

SOLVERS = ["highs", "scip", "gurobi"]
DEPOTS = """\
Minimize
 cost: 7 a1 + a2 + 8 b1 + 5 b2 + 4 c1 + 2 c2 - 41 shut_a - 11 shut_b - 34 shut_c + 86
Subject To
 town1: a1 + b1 + c1 >= 7
 town2: a2 + b2 + c2 >= 2
 depot_a: a1 + a2 + 1e8 shut_a <= 1e8
 depot_b: b1 + b2 + 1e8 shut_b <= 1e8
 depot_c: c1 + c2 + 1e8 shut_c <= 1e8
Binary
 shut_a shut_b shut_c
End
"""
SMALL_UNITS = """\
Minimize
 cost: 4e8 x + 9e8 y + 6e8 z
Subject To
 need: x + y + z >= 3e-7
 have: x <= 2.2e-7
 waste: x + 2 z <= 2.8e-7
End
"""
TINY_COSTS = """\
Minimize
 cost: 7e-9 x + 2e-9 y + 4e-9 z
Subject To
 a: x + y + z >= 12
 b: x + 2 y + z <= 20
 c: 2 x + y + 3 z >= 15
End
"""
DEPENDENT = """\
Minimize
 cost: 18 w + 34 x + 14 y + 19 z
Subject To
 a: 8840 w + 3750 x + 1160 y + 8000 z >= 2800
 b: 7360 w + 7930 x + 1010 y + 1340 z >= 4100
 c: 5530 w + 4010 x + 4930 y + 9380 z >= 3200
 sum: 21730 w + 15690 x + 7100 y + 18720 z <= 9900
End
"""
FIVE_SHORT = "Minimize\n cost: x\nSubject To\n a: x + y >= 4000000005\n b: x + y <= 4e9\nEnd\n"


def saved(tmp_path, text):
    (tmp_path / "model.lp").write_text(text)
    return tmp_path / "model.lp"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (DEPOTS, 34 + 4 * 7 + 2 * 2),
        (DEPOTS.replace("1e8", "1e14"), 66),
        (SMALL_UNITS, 4 * 22 + 9 * 5 + 6 * 3),
        (TINY_COSTS, 2e-9 * 8 + 4e-9 * 4),
        (DEPENDENT, None),
        (FIVE_SHORT, None),
    ],
    ids=["big M", "huge M", "small units", "tiny costs", "dependent rows", "five short"],
)
def test_the_right_answer(tmp_path, solver, text, expected):
    solution = alphacut.solve(saved(tmp_path, text), solver=solver)
    assert solution.status == ("infeasible" if expected is None else "optimal")
    assert solution.objective == (expected and pytest.approx(expected, rel=1e-9, abs=0))


def sites(count, towns, big_m, seed=0, free_lanes=False):
    """A model of sites and towns, and its least cost by trying every set of sites."""
    random = np.random.default_rng(seed)
    rent, demand = random.integers(20, 90, count), random.integers(1, 9, towns)
    haulage = random.integers(0 if free_lanes else 1, 12, (count, towns))
    m = pyo.ConcreteModel()
    m.ship = pyo.Var(range(count), range(towns), bounds=(0, None))
    m.open = pyo.Var(range(count), domain=pyo.Binary)
    m.serve = pyo.Constraint(range(towns), rule=lambda m, t: sum(m.ship[:, t]) >= demand[t])
    m.only_if_open = pyo.Constraint(
        range(count), rule=lambda m, s: sum(m.ship[s, :]) <= big_m * m.open[s]
    )
    m.cost = pyo.Objective(
        expr=sum(haulage[i] * m.ship[i] for i in m.ship) + sum(rent[s] * m.open[s] for s in m.open)
    )
    sets = np.array(list(itertools.product([False, True], repeat=count))[1:])
    served = np.where(sets[:, :, None], haulage, np.inf).min(axis=1)
    return m, (sets @ rent + served @ demand).min()


@pytest.mark.heavy
@pytest.mark.parametrize("big_m", [1e5, 1e7, 1e9, 1e12])
@pytest.mark.parametrize("free_lanes", [False, True])
def test_a_big_m_in_a_model_too_large_to_enumerate_ourselves(big_m, free_lanes):
    """Where a lane is free, no cost limits what it carries, so the M cannot be shrunk."""
    model, least = sites(12, 8, big_m, free_lanes=free_lanes)
    solution = alphacut.solve(model)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(least))


@pytest.mark.parametrize("as_switched", [False, True])
def test_a_trace_of_a_quantity_does_not_put_a_proof_out_of_reach(monkeypatch, as_switched):
    """A gift of 1e-9 units lies eleven digits below the M. No branching of ours is allowed."""
    monkeypatch.setattr(milp, "MAX_NODES", 1)
    model, least = sites(12, 8, 100)
    model.gift = pyo.Var(bounds=(0, None))
    model.trace = pyo.Constraint(expr=model.gift <= 1e-9 * (model.open[0] if as_switched else 1))
    model.serve[0] = model.serve[0].body + model.gift >= model.serve[0].lower
    solution = alphacut.solve(model, solver={"gap": 1e-5})
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(least))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("total", "status"), [(41, "infeasible"), (40, "unbounded")])
def test_unbounded_or_infeasible_is_settled_for_many_whole_numbers(solver, total, status):
    m = pyo.ConcreteModel()
    m.count, m.free = pyo.Var(range(30), domain=pyo.NonNegativeIntegers), pyo.Var()
    m.even = pyo.Constraint(expr=sum(2 * (1 + i % 3) * m.count[i] for i in m.count) == total)
    m.cost = pyo.Objective(expr=m.free + m.count[0])
    assert alphacut.solve(m, solver=solver).status == status


def test_without_a_proof_the_status_says_so(monkeypatch):
    monkeypatch.setattr(milp, "MAX_NODES", 3)
    model, least = sites(12, 8, 1e12, free_lanes=True)
    solution = alphacut.solve(model)
    assert solution.status == "feasible"
    assert solution.bound < least <= solution.objective + 1e-9


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("big_m", ["1e7", "1e9"])
@pytest.mark.heavy
def test_a_front_with_a_big_m_has_every_point(tmp_path, solver, big_m):
    code = f"""
import pyomo.environ as pyo

def build():
    rent, need = [4, 10, 5, 12], [6, 4, 3]
    lanes = [[6, 5, 1], [9, 6, 4], [2, 3, 4], [2, 8, 7]]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), range(3), bounds=(0, None))
    m.y = pyo.Var(range(4), domain=pyo.Binary)
    m.need = pyo.Constraint(range(3), rule=lambda m, t: sum(m.x[:, t]) >= need[t])
    m.link = pyo.Constraint(range(4), rule=lambda m, s: sum(m.x[s, :]) <= {big_m} * m.y[s])
    m.haulage = pyo.Objective(expr=sum(lanes[s][t] * m.x[s, t] for s, t in m.x))
    m.rent = pyo.Objective(expr=sum(rent[s] * m.y[s] for s in m.y))
    return m
"""
    keys = {"model": "m.py:build", "pareto": {"method": "exact"}, "solver": solver}
    results = run_here(write_study(tmp_path, {"m.py": code}, **keys), tmp_path / "out")
    points = results["pareto"].select("z_haulage", "z_rent").sort("z_haulage").to_numpy()
    assert points == pytest.approx(np.array([[27, 9], [36, 5], [59, 4]]))
    assert results["fronts"]["complete"].item()


def test_a_sweep_across_many_orders_of_magnitude(tmp_path):
    factors = [1e-9, 1e-6, 1e-3, 0.5, 1, 2, 1e3, 1e9]
    vary = {"rhs": {"scale": factors}, "cost": {"scale": [1e-12, 1, 1e9]}}
    study = write_study(tmp_path, {"m.lp": SMALL_UNITS}, model="m.lp", vary=vary)
    rows = run_here(study, tmp_path / "out")["solves"]
    assert set(rows["status"]) == {"optimal"}
    unit = rows["objective"] / rows["rhs.scale"] / rows["cost.scale"]
    assert unit.to_list() == pytest.approx([151] * 24, rel=1e-9)


def in_units(unit):
    m = pyo.ConcreteModel()
    m.need, m.rate = pyo.Param(initialize=1, mutable=True), pyo.Param(initialize=1, mutable=True)
    m.make, m.buy = pyo.Var(bounds=(0, 9 * unit)), pyo.Var(bounds=(0, None))
    m.cover = pyo.Constraint(expr=m.rate * m.make + m.buy >= m.need * unit)
    m.cost = pyo.Objective(expr=2 * m.make + 5 * m.buy)
    return m


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("recourse", [[], ["buy"]])
def test_robust_levels_and_draws_do_not_depend_on_the_units(unit, recourse):
    def figures(unit):
        fuzzy = {"need": [8, 10, 14], "rate": [0.8, 1, 1.1]}
        solution = alphacut.solve(in_units(unit), "robust", penalty=4, fuzzy=fuzzy)
        judged = alphacut.realize(solution, samples=200, penalty=4, recourse=recourse)
        assert solution.status == "optimal"
        return solution.objective / unit, judged["mean"][0] / unit, judged["violation_rate"][0]

    assert 0 < figures(1)[2] < 1
    assert figures(unit) == pytest.approx(figures(1), rel=1e-5)


@pytest.mark.parametrize("claim", ["failed", "infeasible", "unbounded", "optimal"])
def test_a_false_claim_about_an_lp_is_tried_another_way(tmp_path, monkeypatch, claim):
    """The first two answers are false. The `optimal` one has a true plan that is not the best."""
    lies, solve_lp = iter([(claim, [12, 0, 0], [0, 0, 0])] * 2), Highs.solve_lp
    monkeypatch.setattr(Highs, "solve_lp", lambda *given: next(lies, None) or solve_lp(*given))
    solution = alphacut.solve(saved(tmp_path, TINY_COSTS))
    assert (solution.status, solution.objective * 1e9) == ("optimal", pytest.approx(32))


def test_an_lp_that_no_way_settles_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(Highs, "solve_lp", lambda *_: ("infeasible", None, None))
    with pytest.raises(alphacut.InputError, match="no answer of HiGHS could be verified"):
        alphacut.solve(saved(tmp_path, TINY_COSTS))


@pytest.mark.parametrize(
    "reply",
    [Reply("failed"), Reply("optimal", np.ones(15), bound=1e6)],
    ids=["fails", "overshoots"],
)
def test_a_milp_is_solved_by_certified_lps_when_the_solver_cannot_be_believed(monkeypatch, reply):
    monkeypatch.setattr(Highs, "solve_milp", lambda *_: reply)
    model, least = sites(3, 4, 100)
    solution = alphacut.solve(model)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(least))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (DEPOTS, "the row depot_a has a big M of 1e+08 on shut_a"),
        (TINY_COSTS.replace("+ 2 y", "+ 2e-8 y"), "the row b run from 2e-08 (y) to 1"),
        (TINY_COSTS.replace("7e-9", "70"), "the objective cost run from 2e-09 (y) to 70 (x)"),
        (DEPOTS.replace("1e8", "9"), None),
        (SMALL_UNITS, None),
    ],
)
def test_check_names_a_row_whose_range_is_wide(tmp_path, capsys, text, warning):
    check_command(str(write_study(tmp_path, {"m.lp": text}, model="m.lp")))
    said = " ".join(capsys.readouterr().out.split())
    assert (warning in said) if warning else ("warning" not in said)


@pytest.mark.parametrize("name", ["quickstart", "procurement_methods", "warehouse_levels"])
def test_the_built_in_models_get_no_warning_about_their_numbers(name, capsys):
    check_command(str(shipped()[name]))
    warnings = capsys.readouterr().out.split("warning: ")[1:]
    # The procurement study prices a shortfall at a unit's cost on purpose, and is told so.
    expected = ["At a price of 40"] * (name == "procurement_methods")
    assert [warning[:16] for warning in warnings] == expected


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_exported_counterpart_loses_no_small_coefficient(tmp_path, suffix):
    def exported(share):
        text = f"Maximize\n cost: x\nSubject To\n trace: {share} x <= 1\nEnd\n"
        study, out = write_study(tmp_path, {"m.lp": text}, model="m.lp"), f"{share}{suffix}"
        export_command(str(study), tmp_path / out, None)
        return tmp_path / out

    assert alphacut.solve(exported(5e-11)).objective == pytest.approx(2e10)
    with pytest.raises(alphacut.InputError, match="trace has a coefficient of 1e-12 or less"):
        exported(5e-13)
