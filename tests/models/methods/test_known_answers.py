"""The methods against values worked out by separate programs, and against published ones."""

import pyomo.environ as pyo
import pytest
from programs import DIET_NUMBERS, diet, fuzzy_program, method, optimum

ROBUST = {"measure": "necessity", "gamma": 0.5, "penalty": 4}


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("expected", {}, 1147.5893),
        ("jimenez", {"alpha": 0.3}, 1087.6084),
        ("jimenez", {"alpha": 0.8}, 1245.2164),
        ("chance", {"measure": "possibility", "alpha": 0.8}, 1062.3891),
        ("chance", {"measure": "necessity", "alpha": 0.8}, 1416.2015),
        ("chance", {"measure": "credibility", "alpha": 0.3}, 1023.0865),
        ("chance", {"measure": "credibility", "alpha": 0.8}, 1348.3683),
        ("chance", {"measure": "me", "optimism": 0.6, "alpha": 0.4}, 1056.1540),
        ("chance", {"measure": "me", "optimism": 0.6, "alpha": 0.8}, 1341.1871),
        ("cadenas_verdegay", {"alpha": 0.5, "tolerance": {"protein": 20, "energy": 30}}, 1078.8393),
        ("robust", {"variant": "I", **ROBUST}, 1723.5630),
        ("robust", {"variant": "II", **ROBUST}, 1615.6375),
        ("robust", {"variant": "III", **ROBUST}, 2288.1079),
        ("robust", {"variant": "soft_worst_case", "penalty": 4}, 1751.4214),
        ("robust", {"variant": "hard_worst_case"}, 1768.7179),
    ],
)
def test_diet(name, settings, expected):
    outcome, value = optimum(fuzzy_program(diet(), DIET_NUMBERS), method(name, **settings))
    assert outcome.status == "optimal"
    assert value == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("alpha", "expected"),
    [(0, 12.947368), (0.25, 12), (0.5, 10.992968), (0.75, 9.949367), (1, 8.905767)],
)
def test_flexible_constraints_as_in_the_fuzzylp_vignette(alpha, expected):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], within=pyo.NonNegativeReals)
    m.first = pyo.Constraint(expr=1.875 * m.x[1] - 1.5 * m.x[2] <= 4)
    m.second = pyo.Constraint(expr=4.75 * m.x[1] + 2.125 * m.x[2] <= 14.5)
    m.gain = pyo.Objective(expr=3 * m.x[1] + m.x[2], sense=pyo.maximize)
    flexible = method("cadenas_verdegay", alpha=alpha, tolerance={"first": 5, "second": 6})
    assert optimum(fuzzy_program(m), flexible)[1] == pytest.approx(expected, abs=5e-7)
