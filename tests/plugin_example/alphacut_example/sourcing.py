"""Buy a fuzzy demand from several suppliers, each with a price and a capacity."""

import pyomo.environ as pyo

from alphacut.plugins import Data, LinearModel, Options, Parameter, model_with

PARAMETERS = (
    Parameter("demand", (), "Units wanted"),
    Parameter("price", ("supplier",), "The cost of a unit"),
    Parameter("capacity", ("supplier",), "The most that a supplier can deliver"),
)


class SourcingOptions(Options):
    whole_units: bool = False


def build(data, options):
    m = model_with(data)
    given, domain = m.given, pyo.Integers if options.whole_units else pyo.Reals
    m.buy = pyo.Var(m.supplier, within=domain, bounds=(0, None))
    m.demand = pyo.Constraint(expr=sum(m.buy.values()) >= given.demand)
    m.capacity = pyo.Constraint(m.supplier, rule=lambda m, s: m.buy[s] <= given.capacity[s])
    m.cost = pyo.Objective(expr=sum(given.price[s] * m.buy[s] for s in m.supplier))
    return m


def ladder(size, random):
    """Each supplier is dearer than the last by 1, and can deliver 100."""
    suppliers = list(range(1, size["suppliers"] + 1))
    values, fuzzy = {"price": suppliers, "capacity": 100}, {"demand": [80, 90, 90, 121]}
    return Data.from_arrays(PARAMETERS, {"supplier": suppliers}, values, fuzzy)


MODEL = LinearModel(
    name="sourcing",
    summary="How much to buy from each supplier",
    parameters=PARAMETERS,
    options=SourcingOptions,
    build=build,
    families={"ladder": ladder},
    size={"suppliers": 3},
)
