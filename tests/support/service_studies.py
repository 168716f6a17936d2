"""A shop over three months and two scenarios, whose service can be worked out by hand.

It makes 10 of each product a month at 1 apiece, and holds stock at 0.5 a month. With a chance of
0.25, the demand for tea is 6, 12 and 16, so 4 and then 2 are carried, and 4 are missed in March.
The shelf then holds 1 too many in January. Otherwise every demand is 10.
"""

from studies import run_here, write_study

MODEL = """
import pyomo.environ as pyo

def build():
    m = pyo.ConcreteModel()
    m.product = pyo.Set(initialize=["tea", "=jam"])
    m.step = pyo.Set(initialize=["Jan", "Feb", "Mar"])
    m.demand = pyo.Param(m.product, m.step, initialize=10, mutable=True)
    m.make = pyo.Var(m.product, m.step, bounds=(0, None))
    m.stock = pyo.Var(m.product, m.step, bounds=(0, None))

    def balance(m, p, t):
        before = 0 if t == "Jan" else m.stock[p, m.step.prev(t)]
        return before + m.make[p, t] - m.stock[p, t] == m.demand[p, t]

    m.sales = pyo.Constraint(m.product, m.step, rule=balance)
    m.shelf = pyo.Constraint(m.step, rule=lambda m, t: sum(m.stock[:, t]) <= 3)
    m.cost = pyo.Objective(expr=sum(m.make[:, :]) + 0.5 * sum(m.stock[:, :]))
    return m
"""
FILES = {
    "m.py": MODEL,
    "s/demand.csv": "scenario,product,step,value\nodd,tea,Jan,6\nodd,tea,Feb,12\nodd,tea,Mar,16",
    "s/probability.csv": "scenario,value\nodd,0.25\nusual,0.75",
}
KEYS = {
    "model": "m.py:build",
    "scenarios": "s",
    "worst": {"demand": "high"},
    "time": "step",
    "recourse": ["stock"],
    "prices": {"sales": 7},
    "methods": ["nominal"],
    "realize": {},
}
RUSH = {"=rush": {"demand[tea, Mar]": {"scale": 1.5}}, "lull": {"demand[tea, Mar]": {"scale": 0.5}}}


def shop_study(folder, **keys):
    """The study's file. A key that is None is left out."""
    given = {key: value for key, value in (KEYS | keys).items() if value is not None}
    return write_study(folder, FILES, **given)


def run_shop(folder, **keys):
    return run_here(shop_study(folder, **keys), folder / "out")
