"""Compile and solve small models below the study layer."""

import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

from alphacut.models.data import Table
from alphacut.models.edits import Spread, made_fuzzy, parameter_of
from alphacut.models.methods import METHODS
from alphacut.models.methods.counterpart import Counterpart
from alphacut.models.outcome import Limits
from alphacut.models.program.fuzzy_program import compile_fuzzy
from alphacut.models.program.pyomo_source import PyomoSource
from alphacut.models.solvers.choice import open_solver
from alphacut.models.uncertainty.fuzzy import crisp

CASES = Path(__file__).parents[1] / "cases"


def known_answers(case):
    return json.loads((CASES / case / "expected.json").read_text())


def method(name, **settings):
    return METHODS[name](**settings)


def param_table(source, name):
    param = source.params[name]
    entries = dict(param.entries()) or {outer: part[None] for outer, part in param.parts}
    values = [pyo.value(entry, exception=False) for entry in entries.values()]
    return Table(param.index, list(entries), crisp(np.array(values, dtype=float)))


def fuzzy_program(model, fuzzy=None, worst=None, pin=None):
    """A user's Pyomo model, with `fuzzy` mapping selectors to the points of a number."""
    source = PyomoSource(model)
    spreads = [Spread(selector, tuple(points), False) for selector, points in (fuzzy or {}).items()]
    tables = {name: param_table(source, name) for name in map(parameter_of, fuzzy or {})}
    return compile_fuzzy(source, made_fuzzy(tables, spreads), worst, pin)


def built_in_program(planning, data, **options):
    model = planning.build(data, planning.options(**options))
    return compile_fuzzy(PyomoSource(model, model.given), data.tables, planning.worst, planning.pin)


def optimum(model, chosen, objective=None, gap=0.0, strategy=None):
    """The outcome under a method, and its objective in the model's own sense."""
    names = list(model.program.senses)
    objective = objective or names[0]
    program = Counterpart(model, chosen, objective).crisp()
    solver = open_solver(program, strategy)
    solver.set_cost(program.costs[names.index(objective)], program.offsets[names.index(objective)])
    outcome = solver.solve(Limits(gap=gap))
    return outcome, outcome.value * model.program.senses[objective]


def diet():
    m = pyo.ConcreteModel()
    m.food = pyo.Set(initialize=[1, 2])
    m.price = pyo.Param(m.food, initialize=1, mutable=True)
    m.protein_in = pyo.Param(m.food, initialize=1, mutable=True)
    m.energy_in = pyo.Param(m.food, initialize=1, mutable=True)
    m.need = pyo.Param(["protein", "energy"], initialize=1, mutable=True)
    m.x = pyo.Var(m.food, within=pyo.NonNegativeReals)
    m.protein = pyo.Constraint(
        expr=sum(m.protein_in[f] * m.x[f] for f in m.food) >= m.need["protein"]
    )
    m.energy = pyo.Constraint(expr=sum(m.energy_in[f] * m.x[f] for f in m.food) >= m.need["energy"])
    m.cost = pyo.Objective(expr=sum(m.price[f] * m.x[f] for f in m.food))
    return m


DIET_NUMBERS = {
    "price[1]": [17, 20, 26],
    "price[2]": [26, 29, 31, 34],
    "protein_in[1]": [4.5, 5, 5.5],
    "protein_in[2]": [2.5, 3, 4],
    "energy_in[1]": [3, 4, 5],
    "energy_in[2]": [6, 6.8, 7.2, 7.5],
    "need[protein]": [190, 200, 215],
    "need[energy]": [225, 235, 245, 260],
}
