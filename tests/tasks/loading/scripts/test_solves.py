"""A script is stopped at its solve, whichever solver and interface it names."""

import socket
import subprocess
from importlib.util import find_spec

import pyomo.environ as pyo
import pytest
from user_scripts import load, need


@pytest.fixture(autouse=True)
def nothing_is_started_or_sent(monkeypatch):
    pytest.importorskip("pulp")
    attempts = []

    def refuse(*args, **keys):
        attempts.append(args)
        raise OSError("not in this test")

    for owner, name in ((socket, "getaddrinfo"), (socket.socket, "connect")):
        monkeypatch.setattr(owner, name, refuse)
    monkeypatch.setattr(subprocess.Popen, "__init__", refuse)
    yield
    assert attempts == []


SOLVERS = [
    "s = pyo.SolverFactory('glpk', executable='C:/glpk/glpsol.exe')\ns.options['tmlim'] = 5",
    "s = pyo.SolverFactory('cplex')\nassert s.available() and s.version() > (12,)\ns.options.a = 1",
    "import shutil\nassert shutil.which('cbc')\ns = pyo.SolverFactory('cbc')",
    "s = pyo.SolverFactory('appsi_highs')\ns.config.time_limit = 9",
    "from pyomo.contrib import appsi\ns = appsi.solvers.Cplex()\ns.config.mip_gap = 0.1",
    "s = pyo.SolverManagerFactory('neos')",
    "s = pyo.SolverManagerFactory('serial')",
]
if find_spec("pyomo.contrib.solver.common"):
    SOLVERS += [
        "from pyomo.contrib.solver.solvers.highs import Highs\ns = Highs()",
        "from pyomo.contrib.solver.common.factory import SolverFactory\ns = SolverFactory('ipopt')",
    ]
else:  # Pyomo 6.8
    SOLVERS += [
        "from pyomo.contrib.solver.factory import SolverFactory\ns = SolverFactory('ipopt')"
    ]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_pyomo_solve_is_stopped_or_passed(tmp_path, solver):
    body = f"{solver}\na = make(3)\ns.solve(a)\nb = make(a.cost() + 1)\ns.solve(b)\n1 / 0"
    assert (need(tmp_path, body), need(tmp_path, body, "b")) == (3, 7)


def test_a_persistent_solver_is_stopped_after_its_updates(tmp_path):
    body = """
        m = make(1)
        m.old = pyo.Constraint(expr=m.buy >= 9)
        with pyo.SolverFactory("cplex_persistent") as s:
            s.set_instance(m)
            m.buy.setlb(7)
            s.update_var(m.buy)
            s.remove_constraint(m.old)
            s.solve(save_results=False)
        1 / 0
    """
    assert need(tmp_path, body) == 7
    assert not load(tmp_path, {}, "plan.py").old.active


def test_a_solve_that_is_passed_has_its_options_and_gives_duals(tmp_path):
    body = """
        a = make(0)
        a.meet = pyo.Constraint(expr=a.buy >= 3)
        a.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        s = pyo.SolverFactory("appsi_highs")
        s.options["time_limit"] = 50
        pyo.assert_optimal_termination(s.solve(a))
        first = a.dual.pop(a.meet)
        pyo.assert_optimal_termination(SOLVE(a))
        b = make(first + a.dual[a.meet] + s.options["time_limit"])
    """
    assert need(tmp_path, body, "b") == 54


def test_a_solve_inside_a_transformation_is_not_the_scripts(tmp_path):
    body = """
        from pyomo.gdp import Disjunction
        m = make(7)
        m.buy.setub(20)
        m.other = pyo.Var(bounds=(0, 5))
        m.pick = Disjunction(expr=[[m.buy + m.other <= 9], [m.buy - m.other >= 12]])
        pyo.TransformationFactory("gdp.mbigm").apply_to(m, solver=pyo.SolverFactory("absent"))
        m.done = pyo.Param(initialize=1)
        SOLVE(m)
    """
    assert need(tmp_path, body) == 7
    assert load(tmp_path, {}, "plan.py").done == 1


def test_the_solvers_are_real_again_afterwards(tmp_path):
    assert need(tmp_path, "SOLVE(make(7))") == 7
    assert type(pyo.SolverFactory("appsi_highs")).__module__.startswith("pyomo.")
    assert type(pyo.SolverManagerFactory("serial")).__module__.startswith("pyomo.")


@pytest.mark.parametrize(
    "solve",
    ["p.solve(GLPK(path='/no/glpsol'))", "CPLEX_CMD().solve(p)", "XPRESS().actualSolve(p)"],
)
def test_a_pulp_solve_is_stopped_or_passed(tmp_path, solve):
    script = f"""
        from pulp import *
        assert CPLEX_CMD().available()
        a = p = LpProblem("first")
        x = LpVariable("x", 3)
        p += 2 * x
        p += x <= 9
        {solve}
        b = LpProblem(f"after{{value(a.objective):.0f}}")
    """
    assert load(tmp_path, {"plan.py": script}).name == "first"
    assert load(tmp_path, {}, "plan.py:b").name == "after6"


@pytest.mark.slow
def test_a_linopy_solve_is_stopped_or_passed(tmp_path):
    pytest.importorskip("linopy")
    script = """
        import linopy
        assert "mosek" in linopy.available_solvers
        a = linopy.Model()
        x = a.add_variables(lower=3, name="first")
        a.add_constraints(x <= 9)
        a.add_objective(2 * x)
        a.solve("mosek", remote=linopy.RemoteHandler("localhost"))
        b = linopy.Model()
        b.add_variables(name=f"after{a.objective.value:.0f}")
    """
    assert list(load(tmp_path, {"plan.py": script}).variables) == ["first"]
    assert list(load(tmp_path, {}, "plan.py:b").variables) == ["after6"]
