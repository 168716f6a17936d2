"""One small study of each kind that the finding, the report and MLflow must suit."""

from studies import BALL_SCREW, run_here, write_study

SCRIPT = "<script>window.hacked=1</script>"
IMAGE = '<img src=x onerror="window.hacked=1">'
FORMULA = "=SUM(A1)"

# Make `make` units at 3 each and sell them at `price`. Under `chance`, the plan makes the
# capacity that it trusts: 100 - 40 (2 alpha - 1) for alpha from 0.5, and none can make under 70.
SHOP = f"""
import pyomo.environ as pyo

def build(tag=None):
    m = pyo.ConcreteModel()
    m.products = pyo.Set(initialize={[SCRIPT, FORMULA, IMAGE]!r})
    m.capacity = pyo.Param(initialize=100, mutable=True)
    m.price = pyo.Param(initialize=10, mutable=True)
    m.rent = pyo.Param(initialize=50, mutable=True)
    m.make = pyo.Var(m.products, bounds=(1, None))
    total = sum(m.make.values())
    m.room = pyo.Constraint(expr=total <= m.capacity)
    m.contract = pyo.Constraint(expr=total >= 70)
    m.profit = pyo.Objective(expr=(m.price - 3) * total - m.rent, sense=pyo.maximize)
    return m
"""
_SHOP = {"model": "shop.py", "fuzzy": {"capacity": [60, 100, 140]}}
_RANGES = {
    "price": {"set": {"from": 8, "to": 12}},
    "rent": {"scale": {"from": 0.5, "to": 1.5}},
    "capacity": {"scale": {"from": 0.9, "to": 1.1}},
}
_TIGHT = _RANGES | {"capacity": {"scale": {"from": 0.6, "to": 1.2}}}


def chance(alpha):
    return {"name": "chance", "measure": "credibility", "alpha": alpha}


ROBUST = {"name": "robust", "variant": "II", "measure": "credibility", "gamma": 0.15, "penalty": 25}
_LOCATIONS = {"model": "location_inventory", "options": {"solver": ["bounded", "genetic"]}}

KINDS = {
    "one solve": BALL_SCREW,
    "all infeasible": BALL_SCREW | {"methods": [chance([0.9, 1.0])]},
    "sweep": BALL_SCREW
    | {
        "methods": [chance([0.5, 0.6, 0.7, 0.8, 0.9, 1.0]), ROBUST],
        "vary": {"demand": {"scale": [0.9, 1.0, 1.1]}},
        "realize": {"samples": 2000, "penalty": [10, 60]},
    },
    "maximised": _SHOP
    | {
        "name": SCRIPT,
        "description": IMAGE,
        "methods": [chance([0.5, 0.625, 0.75, 1.0])],
        "realize": {"samples": 4000, "penalty": [0, 100]},
    },
    "not realized": _SHOP | {"methods": [chance([0.5, 0.75]), "nominal"]},
    "tornado": _SHOP | {"vary": _TIGHT, "design": "tornado"},
    "saltelli": _SHOP | {"vary": _RANGES, "design": {"kind": "saltelli", "samples": 128}},
    "morris": _SHOP | {"vary": _TIGHT, "design": {"kind": "morris", "samples": 12}},
    "factorial": _SHOP | {"vary": _RANGES, "design": "factorial"},
    "sampled": _SHOP | {"vary": _TIGHT, "design": {"kind": "lhs", "samples": 60}},
    "family": {
        "model": "aggregate_planning",
        "generate": {"size": {"products": [2, 4]}, "seeds": 4},
        "methods": ["nominal", chance([0.6, 0.7])],
        "realize": {"samples": 300, "penalty": 40},
    },
    "options": BALL_SCREW | {"options": {"integer": [False, True]}, "solver": {"gap": 0.01}},
    "repeats": _LOCATIONS | {"generate": {"size": {"centers": 6, "retailers": 12}}, "repeats": 3},
    "nonlinear": {
        "model": "location_inventory",
        "generate": {"size": {"centers": 4, "retailers": 8}},
        "methods": ["nominal", chance([0.6, 0.9])],
    },
    "front": BALL_SCREW
    | {
        "methods": [ROBUST],
        "pareto": {"method": "augmecon", "grid": 4},
        "realize": {"samples": 300, "penalty": 25},
    },
    "fronts": BALL_SCREW
    | {
        "methods": [chance([0.5, 0.7, 1.0])],
        "pareto": {"method": "augmecon", "objectives": ["cost", "workforce_change"], "grid": 4},
    },
    "no front": BALL_SCREW
    | {"methods": [chance(1.0)], "pareto": {"method": "augmecon"}, "realize": {"samples": 10}},
    "recourse": BALL_SCREW
    | {
        "methods": [chance([0.5, 0.8])],
        "realize": {"samples": 30, "penalty": [5, 60], "recourse": ["overtime", "stock"]},
    },
}


def run_kind(kind, folder, **changes):
    study = write_study(folder, {"shop.py": SHOP}, **{"name": kind} | KINDS[kind] | changes)
    return run_here(study, folder / "results")
