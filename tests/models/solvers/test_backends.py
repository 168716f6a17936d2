"""The choice of a solver, and its options."""

import contextlib
import sys

import pyomo.environ as pyo
import pytest
from studies import BALL_SCREW, run_here, write_study

import alphacut
from alphacut.models import planning
from alphacut.models.solvers import gurobi

OTHERS = ["scip", "gurobi"]
SWEEP = BALL_SCREW | {
    "methods": [{"name": "chance", "alpha": [0.6, 0.8, 0.99]}, {"name": "robust", "penalty": 10}],
    "vary": {"machine_hours": {"scale": [0.9, 1]}, "regular_cost": {"scale": [1, 1.2]}},
    "realize": {"samples": 5, "penalty": 25, "recourse": ["overtime", "stock"]},
}


@pytest.fixture(scope="module")
def with_highs(tmp_path_factory):
    return run_here(SWEEP, tmp_path_factory.mktemp("highs"))["solves"]


@pytest.mark.heavy
@pytest.mark.parametrize("solver", OTHERS)
def test_a_sweep_agrees_with_highs(tmp_path, with_highs, solver):
    results = run_here(SWEEP | {"solver": {"name": solver}}, tmp_path)
    keys = ["method", "alpha", "machine_hours.scale", "regular_cost.scale"]
    ours, theirs = with_highs.sort(keys), results["solves"].sort(keys)
    assert set(ours["status"]) == {"optimal", "infeasible"}
    assert theirs["status"].to_list() == ours["status"].to_list()
    expected = pytest.approx(ours["objective"].to_numpy(), rel=2e-6, nan_ok=True)
    assert theirs["objective"].to_numpy() == expected
    assert {text.split()[0].lower() for text in theirs["solver_version"]} == {solver}
    assert not set(ours["solve_id"]) & set(theirs["solve_id"])
    assert results.stats.errors == 0
    assert results["conflicts"]["irreducible"].all()


@pytest.mark.parametrize("solver", OTHERS)
@pytest.mark.heavy
def test_the_front_of_an_lp_agrees_with_highs(tmp_path, solver):
    def points(name):
        keys = {"pareto": {"objectives": ["cost", "workforce_change"], "grid": 4}, "solver": name}
        front_rows = run_here(BALL_SCREW | keys, tmp_path / name)["pareto"]
        return front_rows.select("z_cost", "z_workforce_change").sort("z_cost").to_numpy()

    assert points(solver) == pytest.approx(points("highs"), rel=1e-6, abs=1e-6)


@pytest.mark.heavy
@pytest.mark.parametrize("solver", OTHERS)
@pytest.mark.parametrize("model", planning.MODELS.built_in)
def test_each_built_in_model_agrees_with_highs(model, solver):
    ours, theirs = (alphacut.solve(model, generate={}, solver=name) for name in ("highs", solver))
    assert theirs.status == "optimal"
    assert theirs.objective == pytest.approx(ours.objective, rel=2e-6)


def knapsack(items=40):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(items), domain=pyo.Binary)
    m.fits = pyo.Constraint(
        range(1, 5), rule=lambda m, k: sum((17 + (i * i * k + k) % 83) * m.x[i] for i in m.x) <= 700
    )
    m.value = pyo.Objective(expr=sum((50.5 + i**3 % 47) * m.x[i] for i in m.x), sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    "solver",
    [
        {"name": "highs", "options": {"mip_rel_gap": 0.9, "presolve": False}},
        {"name": "HiGHS", "options": {"mip_abs_gap": 1000}},
        {"name": "scip", "options": {"limits/solutions": 2}},
        {"name": "gurobi", "options": {"SolutionLimit": 1}},
    ],
)
def test_options_reach_the_solver_and_cannot_buy_the_status_optimal(solver):
    best, early = alphacut.solve(knapsack), alphacut.solve(knapsack, solver=solver)
    assert (best.status, early.status) == ("optimal", "feasible")
    assert early.objective <= best.objective <= (early.bound or float("inf"))


@pytest.mark.parametrize(
    "solver",
    [
        {"name": "highs", "options": {"simplex_iteration_limit": 1, "presolve": "off"}},
        {"name": "scip", "options": {"lp/iterlim": 1}},
        {"name": "gurobi", "options": {"IterationLimit": 1, "Presolve": 0}},
    ],
)
def test_options_reach_the_lp_solver(solver):
    assert alphacut.solve(**BALL_SCREW, solver=solver).status == "no_solution"


def test_options_are_part_of_the_id(tmp_path):
    run_here(BALL_SCREW, tmp_path)
    assert run_here(BALL_SCREW | {"solver": "highs"}, tmp_path).stats.reused == 1
    changed = BALL_SCREW | {"solver": {"options": {"solver": "ipm"}}}
    assert run_here(changed, tmp_path).stats.reused == 0


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"name": "gurobbi"}, "line 4: there is no solver 'gurobbi'. Did you mean 'gurobi'"),
        ({"options": {"presolv": "on"}}, "line 5: HiGHS has no option.*Did you mean 'presolve'"),
        ({"options": {"presolve": "maybe"}}, "HiGHS does not take 'maybe' for 'presolve'"),
        ({"options": {"objective_bound": 5}}, "another model"),
        ({"name": "scip", "options": {"limits/node": 5}}, "Did you mean 'limits/nodes'"),
        ({"name": "scip", "options": {"limits/nodes": "few"}}, "SCIP does not take 'few'"),
        ({"name": "scip", "options": {"limits/nodes": -7}}, "SCIP does not take -7"),
        ({"name": "gurobi", "options": {"MIPFokus": 1}}, "Did you mean 'MIPFocus'"),
        ({"name": "gurobi", "options": {"MIPFocus": 9}}, "Gurobi does not take 9"),
        ({"name": "gurobi", "options": {"cutoff": 9}}, "another model"),
        ({"options": {"presolve": [1]}}, "solver.options.presolve"),
    ],
)
def test_a_bad_solver_key_gets_its_line_and_a_remedy(tmp_path, solver, message):
    with pytest.raises(alphacut.InputError, match=message):
        run_here(write_study(tmp_path, **BALL_SCREW, solver=solver), tmp_path / "out")


@pytest.mark.parametrize(("solver", "package"), [("scip", "pyscipopt"), ("gurobi", "gurobipy")])
def test_a_missing_package_is_named_with_its_remedy(monkeypatch, solver, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(alphacut.InputError, match=f"pip install {package}"):
        alphacut.solve(**BALL_SCREW, solver=solver)


def test_a_missing_licence_is_named_with_its_remedy(tmp_path, monkeypatch):
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    monkeypatch.setattr(gurobi, "_environment", gurobi._environment.__wrapped__)
    with pytest.raises(alphacut.InputError, match=r"no licence.*GRB_LICENSE_FILE"):
        alphacut.solve(**BALL_SCREW, solver="gurobi")


def test_a_model_too_large_for_the_licence_is_refused_before_any_solve(tmp_path):
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as probe:
        probe.addVars(3000)
        with contextlib.suppress(gurobipy.GurobiError):
            probe.optimize()
            pytest.skip("this machine's Gurobi licence has no limit on size")
    study = {"model": "aggregate_planning", "generate": {"size": {"products": 60, "periods": 12}}}
    with pytest.raises(alphacut.InputError, match=r"no licence for this model.*size-limited"):
        run_here(study | {"solver": "gurobi"}, tmp_path)
