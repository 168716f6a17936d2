"""`cost[...]`, `rhs[...]` and `coefficient[...]` on a model that is written as code."""

import pyomo.environ as pyo
import pytest
from studies import run_here, write_study

import alphacut
from alphacut import InputError

# A number [a, b, c] is then halfway from b to its worse end, and a cost is (a + 2b + c) / 4.
NECESSITY = {"name": "chance", "measure": "necessity", "alpha": 0.5}
PLANT = """
import pyomo.environ as pyo
def build():
    m = pyo.ConcreteModel()
    m.make, m.buy = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.serve = pyo.Constraint(expr=m.make + m.buy >= 100)
    m.line = pyo.Constraint(expr=m.make <= 70)
    m.total = pyo.Objective(expr=4 * m.make + 6 * m.buy)
    return m
"""


def shipping(sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.need = pyo.Param(["a", "b"], initialize={"a": 10, "b": 20}, mutable=True)
    m.ship = pyo.Var(["a", "b"], [1, 2], within=pyo.NonNegativeReals)
    m.open = pyo.Var()
    m.open.fix(1)
    m.meet = pyo.Constraint(["a", "b"], rule=lambda m, s: sum(m.ship[s, :]) >= m.need[s])
    m.early = pyo.Constraint(expr=(1, m.ship["a", 1] + m.ship["b", 1], 12))
    cost = sum(t * m.ship[s, t] for s, t in m.ship) + 100 * m.open
    m.total = pyo.Objective(expr=cost * int(sense), sense=sense)
    return m


def test_plain_python_numbers_are_fuzzy_and_varied(tmp_path):
    keys = {
        "fuzzy": {"rhs[serve]": [90, 100, 140], "cost[buy]": [5, 6, 11]},
        "methods": ["nominal", NECESSITY],
        "vary": {"coefficient[line, make]": {"set": [1, 2]}},
    }
    study = write_study(tmp_path, {"plant.py": PLANT}, model="plant.py", **keys)
    solves = run_here(study, tmp_path / "out")["solves"]
    assert sorted(solves["objective"]) == [460, 140 + 390, 630, 140 + 595]


@pytest.mark.parametrize(
    ("fuzzy", "expected"),
    [
        ({}, 148),
        ({"rhs[meet[b]]": [20, 20, 30]}, 158),
        ({"rhs[meet]": {"times": [1, 1, 2]}}, 178),
        ({"rhs[early.upper]": [4, 12, 12]}, 152),
        ({"cost[ship[*,2]]": {"times": [1, 1, 3]}}, 166),
        ({"cost": {"times": [1, 1, 3]}}, 222),
        ({"cost[open]": {"times": [1, 1, 3]}}, 198),
        ({"coefficient[early, ship]": [1, 1, 3]}, 154),
        ({"need[a]": [10, 10, 20], "rhs[meet[b]]": [20, 20, 30]}, 168),
    ],
)
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_entries_are_picked_by_their_names(fuzzy, expected, sense):
    solution = alphacut.solve(shipping(sense), NECESSITY, fuzzy=fuzzy)
    assert solution.objective == pytest.approx(expected * int(sense))


def test_a_param_of_the_same_name_wins():
    m = pyo.ConcreteModel()
    m.cost = pyo.Param(["x"], initialize=2, mutable=True)
    m.x = pyo.Var(bounds=(1, 2))
    m.total = pyo.Objective(expr=10 * m.cost["x"] * m.x)
    assert alphacut.solve(m, "expected", fuzzy={"cost[x]": [2, 2, 6]}).objective == 30


def test_cost_is_of_the_objective_that_is_chosen():
    m = shipping()
    m.opened = pyo.Objective(expr=7 * m.open)
    fuzzy = {"cost[open]": {"times": [1, 1, 5]}}
    solution = alphacut.solve(m, "expected", fuzzy=fuzzy, objective="opened")
    assert solution.objective == 14


def test_cost_is_of_the_first_objective_of_a_front(tmp_path):
    code = PLANT.replace("return m", "m.smoke = pyo.Objective(expr=3 * m.make + m.buy); return m")
    keys = {"pareto": {"objectives": ["smoke", "total"]}, "vary": {"cost[buy]": {"scale": [2]}}}
    study = write_study(tmp_path, {"plant.py": code}, model="plant.py", **keys)
    front = run_here(study, tmp_path / "out")["pareto"]
    assert (front["z_smoke"].min(), front["z_total"].min()) == pytest.approx((200, 460))


def test_a_number_cannot_be_picked_and_follow_a_fuzzy_param():
    fuzzy = {"need": {"times": [1, 1, 2]}, "rhs[meet[a]]": [9, 10, 11]}
    with pytest.raises(InputError, match=r"right-hand side of meet\[a\], which already follows"):
        alphacut.solve(shipping(), fuzzy=fuzzy)


def test_a_sign_that_pyomo_has_turned_is_not_taken_in_silence():
    m = pyo.ConcreteModel()
    m.make, m.keep = pyo.Var(), pyo.Var(bounds=(1, 1))
    m.serve = pyo.Constraint(expr=m.make >= m.keep + 100)
    m.total = pyo.Objective(expr=m.make)
    with pytest.raises(InputError, match=r"other sign.*-100 for serve.*`times`"):
        alphacut.solve(m, fuzzy={"rhs[serve]": [90, 100, 140]})
    for spread in ([-140, -100, -90], {"times": [0.9, 1, 1.4]}):
        assert alphacut.solve(m, NECESSITY, fuzzy={"rhs[serve]": spread}).objective == 121
