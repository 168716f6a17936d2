"""Whole studies of models with disjunctions, Piecewise, conditions and inactive objectives."""

import pytest
from studies import run_here, write_study

from alphacut.cli.checking import check_command
from alphacut.models.errors import InputError
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study

LOTS = """
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

def build(form=None):
    m = pyo.ConcreteModel()
    m.need = pyo.Param(initialize=60)
    m.lot = pyo.Param(initialize=80)
    m.rebate = pyo.Param(initialize=1)
    m.bulk, m.spot = pyo.Var(bounds=(0, 3 * m.need)), pyo.Var(bounds=(0, 500))
    m.serve = pyo.Constraint(expr=m.bulk + m.spot >= m.need)
    m.order = Disjunction(expr=[[m.bulk == 0], [m.bulk >= m.lot]])
    m.total = pyo.Objective(expr=pyo.Expr_if(m.rebate, 3, 4) * m.bulk + 5 * m.spot)
    if form:
        pyo.TransformationFactory(form).apply_to(m)
    return m
"""
DISCOUNT = """
import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.need = pyo.Param(initialize=100)
m.order, m.invoice = pyo.Var(bounds=(0, 200)), pyo.Var()
m.discount = pyo.Piecewise(
    m.invoice, m.order, pw_pts=[0, 100, 200], f_rule=[0, 500, 700], pw_constr_type="EQ"
)
m.serve = pyo.Constraint(expr=m.order >= m.need)
m.weight = pyo.Objective(expr=m.order, sense=pyo.maximize)
m.weight.deactivate()
m.total = pyo.Objective(expr=m.invoice)
"""
WORST = {"name": "chance", "measure": "necessity", "alpha": 1}


def objectives(folder, **keys):
    study = write_study(folder, {"plant.py": LOTS}, model="plant.py:build", **keys)
    return sorted(run_here(study, folder / "out")["solves"]["objective"])


@pytest.mark.parametrize(
    "form", [None, *(pytest.param(f"gdp.{n}", marks=pytest.mark.slow) for n in ("bigm", "hull"))]
)
def test_a_big_m_covers_every_varied_bound(tmp_path, form):
    keys = {"vary": {"need": {"set": [20, 60, 400]}}, "options": {"form": form} if form else {}}
    assert objectives(tmp_path, **keys) == pytest.approx([100, 240, 1200])


@pytest.mark.slow
def test_a_condition_on_an_immutable_param_follows_it(tmp_path):
    assert objectives(tmp_path, vary={"rebate": {"set": [0, 1, 2]}}) == pytest.approx(
        [240, 240, 300]
    )


def test_a_pattern_picks_no_row_of_the_logic(tmp_path):
    fuzzy = {"rhs[*]": {"times": [1, 1, 1.1]}}
    assert objectives(tmp_path, fuzzy=fuzzy, methods=[WORST]) == pytest.approx([3 * 88])


def test_a_fuzzy_condition_is_refused_by_name(tmp_path):
    study = write_study(
        tmp_path, {"plant.py": LOTS}, model="plant.py:build", fuzzy={"rebate": [0, 1, 2]}
    )
    with pytest.raises(InputError, match="not linear in the uncertain 'rebate'"):
        expand_study(load_study(study))


def test_recourse_moves_along_a_piecewise_without_naming_its_weights(tmp_path):
    realize = {"samples": 4, "penalty": 1000, "recourse": ["order", "invoice"]}
    keys = {"model": "plant.py", "fuzzy": {"need": [100, 100, 150]}, "realize": realize}
    results = run_here(write_study(tmp_path, {"plant.py": DISCOUNT}, **keys), tmp_path / "out")
    draws = results["realizations"]
    assert draws["violation"].max() == 0
    assert 500 < draws["cost"].min() < draws["cost"].max() < 600


@pytest.mark.parametrize(("keys", "noted"), [({}, True), ({"objective": "total"}, False)])
def test_the_terminal_says_when_the_default_objective_is_not_the_first(
    tmp_path, capsys, keys, noted
):
    check_command(str(write_study(tmp_path, {"plant.py": DISCOUNT}, model="plant.py", **keys)))
    said = capsys.readouterr().out
    assert "to minimise total" in said
    assert ("'total', the only one that is active" in said) == noted
