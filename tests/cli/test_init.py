"""`alphacut init` on the script that a user already has."""

import pytest
from studies import run_here

from alphacut.cli import app
from alphacut.tasks.study.starter import write_starter

SCRIPT = """
import pyomo.environ as pyo
def plant(extra=(0,)):
    m = pyo.ConcreteModel()
    m.site = pyo.Param(initialize="Leeds", within=pyo.Any)
    m.price = pyo.Param(initialize=3, mutable=True)
    m.demand = pyo.Param(["a", "b"], initialize={"a": 40, "b": 60})
    m.reserve = pyo.Param(initialize=m.demand["a"] / 2, mutable=True)
    m.rate = pyo.Param(initialize=2)
    m.idle = pyo.Param(initialize=1)
    m.make = pyo.Var(["a", "b"])
    m.serve = pyo.Constraint(["a", "b"], rule=lambda m, p: m.make[p] >= m.demand[p])
    m.total = pyo.Objective(expr=m.price * sum(m.make.values()) + m.reserve / m.rate + sum(extra))
    return m
pyo.SolverFactory("cplex").solve(plant())
"""
ABSTRACT = """
import pyomo.environ as pyo
model = pyo.AbstractModel()
model.need = pyo.Param()
model.buy = pyo.Var()
model.meet = pyo.Constraint(rule=lambda m: m.buy >= m.need)
model.total = pyo.Objective(rule=lambda m: 2 * m.buy)
"""
PULP = """
import pulp
problem, buy = pulp.LpProblem("lunch"), pulp.LpVariable("buy")
problem += 2 * buy
problem += buy >= 7, "meet"
problem.solve()
"""


@pytest.fixture
def init(tmp_path, monkeypatch, capsys):
    """Runs the command on these files, and then its study. Gives its words and the objectives."""

    def run(files, *arguments):
        monkeypatch.chdir(tmp_path)
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        app(["init", *arguments], standalone_mode=False)
        printed = " ".join(capsys.readouterr().out.split())
        solves = run_here("plant/study.yaml", "out")["solves"]
        return printed, solves.sort("alpha")["objective"].to_list()

    return run


@pytest.mark.heavy
def test_it_lists_what_can_be_uncertain_and_its_study_runs(init, tmp_path):
    printed, objectives = init({"plant.py": SCRIPT}, "plant.py")
    assert "demand[*] 2 values, 40 to 60 uncertain or varied" in printed
    assert "reserve 20 uncertain or varied; follows demand" in printed
    assert "rate 2 varied only" in printed
    assert "idle 1 not used" in printed
    assert "site" not in printed
    assert "cost[VARIABLE] make rhs[CONSTRAINT] serve" in printed
    # Jiménez takes a demand of [0.9, 1, 1.1] as 0.95 + 0.1 alpha.
    assert objectives == pytest.approx([310, 310, 316, 322])
    # A table for the reserve would stop it from following the demand.
    assert (tmp_path / "plant/data/scalars.csv").read_text("utf-8-sig").split()[1:] == ["price,3"]


def test_a_list_stays_one_option(init):
    _, objectives = init({"plant.py": SCRIPT}, "plant.py:plant", "--option", "extra=[1, 2]")
    assert objectives == pytest.approx([313, 313, 319, 325])


@pytest.mark.parametrize(("name", "flags"), [("plant.dat", ()), ("b.dat", ("--data", "b.dat"))])
@pytest.mark.heavy
def test_an_abstract_model_gets_its_dat_file(init, name, flags):
    files = {"plant.py": ABSTRACT, "a.dat": "param need := 1;", name: "param need := 50;"}
    assert init(files, "plant.py", *flags)[1] == pytest.approx([100, 100, 102, 104])


def test_a_model_with_no_params_gets_fuzzy_costs(init, tmp_path):
    assert init({"plant.py": PULP}, "plant.py")[1] == pytest.approx([14] * 4)
    assert '"cost[*]": {times: [0.9, 1, 1.1]}' in (tmp_path / "plant/study.yaml").read_text()


def test_a_reference_to_a_param_is_not_offered_as_a_second_one(tmp_path):
    (tmp_path / "plant.py").write_text(
        "import pyomo.environ as pyo\nm = pyo.ConcreteModel()\n"
        "m.need = pyo.Param([1], initialize=5, mutable=True)\nm.alias = pyo.Reference(m.need)\n"
        "m.make = pyo.Var(bounds=(m.alias[1], None))\nm.total = pyo.Objective(expr=m.make)\n"
    )
    starter = write_starter(str(tmp_path / "plant.py"), tmp_path / "first", workbook=False)
    assert [candidate.name for candidate in starter.candidates] == ["need"]
    solves = run_here(starter.study, tmp_path / "out")["solves"]
    assert solves.filter(method="nominal")["objective"].item() == 5
