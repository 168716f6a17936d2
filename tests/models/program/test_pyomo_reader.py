"""What real Pyomo models hold, against Pyomo's own writer where that has an answer."""

import io
import math

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from programs import fuzzy_program, method, optimum
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from pyomo.version import version_info

from alphacut.models.errors import InputError
from alphacut.models.program.form import NotAffineError
from alphacut.models.program.formulation import Box
from alphacut.models.program.pyomo_source import PyomoSource
from alphacut.models.program.tracing import Tracer


def plant():
    m = pyo.ConcreteModel()
    m.need = pyo.Param(initialize=100, mutable=True)
    m.local = pyo.Var(within=pyo.NonNegativeReals)
    m.imported = pyo.Var(within=pyo.NonNegativeReals)
    m.serve = pyo.Constraint(expr=m.local + m.imported >= m.need)
    m.total = pyo.Objective(expr=5 * m.local + 2 * m.imported)
    return m


def solved(m):
    model = fuzzy_program(m)
    outcome, value = optimum(model, method("nominal"), model.program.default_objective)
    return value if outcome.status == "optimal" else outcome.status


def by_pyomos_writer(m, folder):
    m.write(str(folder / "model.lp"))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(folder / "model.lp"))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def policies(m):
    m.policy = pyo.Block([1, 2])
    for i, block in m.policy.items():
        block.quota = pyo.Constraint(expr=m.imported <= 20 + 20 * i)
        block.inner = pyo.Block()
        block.inner.share = pyo.Constraint(expr=m.local >= 60 + 10 * i)
        block.goal = pyo.Objective(expr=i * m.local + 3 * m.imported)
        block.deactivate()


def a_constraint_by_reference(m):
    policies(m)
    m.quota, m.again = pyo.Reference(m.policy[1].quota), pyo.Reference(m.policy[1].quota)


def a_slice_by_reference(m):
    policies(m)
    m.quota = pyo.Reference(m.policy[:].quota)
    m.policy[1].quota.deactivate()


def a_block_by_reference(m):
    policies(m)
    m.inner, m.closed = pyo.Reference(m.policy[:].inner), pyo.Reference(m.policy[1])


def an_objective_by_reference(m):
    policies(m)
    m.total.deactivate()
    m.goal = pyo.Reference(m.policy[2].goal)


def references_to_what_is_active(m):
    m.alias, m.flow = pyo.Reference(m.serve), pyo.Reference([m.local, m.imported])
    m.amount, m.goal = pyo.Reference(m.need), pyo.Reference(m.total)


def variables_of_another_model(m):
    m.__dict__["other"] = other = pyo.ConcreteModel()  # kept alive, but not made a block
    other.local, other.bonus = pyo.Var([1, 2], bounds=(3, 7)), pyo.Var(within=pyo.Binary)
    other.local[2].setub(1)
    m.quota = pyo.Constraint(expr=m.imported <= other.local[1] + 2.5 * other.bonus)


def variables_of_a_deactivated_block(m):
    m.closed = pyo.Block()
    m.closed.used, m.closed.crossed = pyo.Var(bounds=(0, 30)), pyo.Var(bounds=(10, 0))
    m.closed.gap, m.closed.unset = pyo.Var(bounds=(0, math.nan)), pyo.Var()
    m.closed.unset.fix()
    m.closed.deactivate()
    m.quota = pyo.Constraint(expr=m.imported <= m.closed.used)


def an_expanded_arc(m):
    m.dock = pyo.Var(bounds=(0, 25))
    m.out, m.into = Port(initialize={"flow": m.imported}), Port(initialize={"flow": m.dock})
    m.lane = Arc(source=m.out, destination=m.into)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)


def a_stock_over_time(m, discretise=True):
    m.time = ContinuousSet(bounds=(0, 4))
    m.stock = pyo.Var(m.time)
    m.rate = DerivativeVar(m.stock, bounds=(0, 3))
    m.stock[0].fix(1)
    m.held = Integral(m.time, wrt=m.time, rule=lambda m, t: m.stock[t])
    m.quota = pyo.Constraint(expr=m.imported <= m.stock[4] + m.held)
    if discretise:
        pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)


def lists_and_trivial_rows(m):
    m.cuts = pyo.ConstraintList()
    m.cuts.add(m.imported <= 45)
    m.cuts.add(m.need <= 200)
    m.skipped = pyo.Constraint([1, 2], rule=lambda m, i: pyo.Constraint.Skip)
    m.none = pyo.Constraint(rule=lambda m: pyo.Constraint.Skip)
    m.fine = pyo.Constraint(rule=lambda m: pyo.Constraint.Feasible)
    m.free = pyo.Constraint(expr=(None, m.local, math.inf))


def a_deactivated_objective_that_is_not_linear(m):
    m.risk = pyo.Objective(expr=m.imported**2)
    m.risk.deactivate()


@pytest.mark.parametrize(
    "add",
    [
        a_constraint_by_reference,
        a_slice_by_reference,
        a_block_by_reference,
        an_objective_by_reference,
        references_to_what_is_active,
        variables_of_another_model,
        variables_of_a_deactivated_block,
        an_expanded_arc,
        a_stock_over_time,
        lists_and_trivial_rows,
        a_deactivated_objective_that_is_not_linear,
    ],
)
def test_the_optimum_is_that_of_pyomos_own_writer(add, tmp_path):
    m = plant()
    add(m)
    assert solved(m) == pytest.approx(by_pyomos_writer(m, tmp_path))


def test_a_matrix_of_constraints_is_read():
    m = plant()
    m.rows = MatrixConstraint(
        [1, 1, -1], [1, 0, 1], [0, 1, 3], [None, 30], [50, 30], [m.local, m.imported]
    )
    assert solved(m) == pytest.approx(65 * 5 + 35 * 2)


def test_what_references_share_counts_once():
    m = plant()
    references_to_what_is_active(m)
    a_constraint_by_reference(m)
    program = fuzzy_program(m).program
    assert list(map(program.row_name, range(program.rows + 1))) == ["serve", "quota", "total"]
    assert (list(program.variables), list(program.senses)) == (["local", "imported"], ["total"])


@pytest.mark.skipif(version_info < (6, 9, 3), reason="Pyomo itself refuses such a row")
def test_a_row_that_can_never_hold_makes_the_model_infeasible():
    m = plant()
    m.never = pyo.Constraint(rule=lambda m: pyo.Constraint.Infeasible)
    assert solved(m) == "infeasible"


def an_arc(m):
    m.out, m.into = Port(initialize={"flow": m.imported}), Port(initialize={"flow": m.local})
    m.lane = Arc(source=m.out, destination=m.into)


def a_complementarity(m):
    m.pair = Complementarity(expr=complements(m.local >= 0, m.imported >= 0))


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (an_arc, "'lane' .* Arc.*network.expand_arcs"),
        (a_complementarity, "'pair' .*mpec.simple_disjunction"),
        (lambda m: a_stock_over_time(m, discretise=False), "'rate' .*dae.finite_difference"),
        (lambda m: m.local.setub(math.nan), "upper bound of local is NaN"),
        (lambda m: m.local.setlb(np.nan), "lower bound of local is NaN"),
        (lambda m: m.local.setlb(math.inf), "lower bound of local is inf"),
        (lambda m: m.local.setlb(m.need * math.nan), "lower bound of local is NaN"),
        (lambda m: m.local.fix(math.nan, skip_validation=True), "local is fixed, but .* NaN"),
        (lambda m: m.local.fix(), "local is fixed, but has no value"),
        (lambda m: m.serve.set_value((m.imported, m.local, 3)), "serve cannot be worked out"),
        (lambda m: m.serve.set_value(pyo.Expr_if(m.local >= 1, 2, 3) >= 1), "local stands in the"),
        (lambda m: m.serve.set_value(m.local >= pyo.Expr_if(m.need >= math.nan, 2, 3)), "a NaN"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(add, message):
    m = plant()
    add(m)
    with pytest.raises(InputError, match=message):
        fuzzy_program(m)


CONDITIONS = [
    (lambda m: m.need >= 100, True),
    (lambda m: m.need > 100, False),
    (lambda m: m.need == 100, True),
    (lambda m: pyo.inequality(50, 2 * m.need, 150), False),
    (lambda m: pyo.land(m.need >= 50, pyo.lnot(m.need >= 105)), True),
    (lambda m: pyo.lor(m.need <= 95, abs(m.need - 300) <= 10), False),
    (lambda m: m.need - 100, False),
    (lambda m: pyo.Expr_if(m.need >= 95, m.need, 1 / (m.need - 100)) <= 100, True),
]


@pytest.mark.parametrize(("condition", "holds"), CONDITIONS)
def test_a_condition_on_a_param_picks_its_branch(condition, holds):
    m = plant()
    m.total.set_value(5 * m.local + pyo.Expr_if(condition(m), 2 * m.imported, 3 * m.imported))
    assert solved(m) == pytest.approx(200 if holds else 300)
    with pytest.raises(NotAffineError, match="'need' stands in the condition"):
        fuzzy_program(m, {"need": [90, 100, 110]})

    tracer = Tracer(Box(np.array([60.0]), np.array([110.0])), lambda file, line: None)
    m.need = tracer.parameter(0, 100.0)
    costs = PyomoSource(m).traced({"need": np.array([0])}).constants[[1]].toarray()
    assert costs[0, 1] == (2 if holds else 3)
    assert tracer.conditions
    assert not tracer.escapes


def test_a_traced_number_passes_through_abs():
    m, tracer = plant(), Tracer(Box(np.array([60.0]), np.array([110.0])), lambda file, line: None)
    m.serve.set_value(m.local >= abs(20 - m.need))
    m.need = tracer.parameter(0, 100.0)
    cells = PyomoSource(m).traced({"need": np.array([0])}).at(np.array([70.0]))
    assert cells[0, 2] == 50
    assert not tracer.conditions


def test_a_fixed_variable_on_one_side_of_a_range_counts_as_its_value():
    m = plant()
    m.local.fix(30)
    m.serve.set_value(pyo.inequality(m.local, m.imported, 90))
    assert PyomoSource(m).traced({}, keep_fixed=True).constants[0, 2] == 30


@pytest.mark.parametrize(
    ("inactive", "expected"), [([], "total"), (["total"], "goal"), (["total", "goal"], "total")]
)
def test_the_default_objective_is_the_one_that_is_active(inactive, expected):
    m = plant()
    m.goal = pyo.Objective(expr=m.local)
    for name in inactive:
        m.component(name).deactivate()
    program = fuzzy_program(m).program
    assert (program.default_objective, list(program.senses)) == (expected, ["total", "goal"])


def test_reading_changes_nothing_in_the_model():
    m = plant()
    m.local.setub(90), m.imported.setub(90)
    m.either = Disjunction(expr=[[m.local <= 20], [m.imported <= 20]])
    m.flag = pyo.BooleanVar()
    m.rule = pyo.LogicalConstraint(expr=m.flag.xor(m.either.disjuncts[0].indicator_var))
    before, after = io.StringIO(), io.StringIO()
    m.pprint(before)
    assert solved(m) == pytest.approx(10 * 5 + 90 * 2)
    m.pprint(after)
    assert before.getvalue() == after.getvalue()
    assert m.flag.get_associated_binary() is None
