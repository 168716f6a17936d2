"""A user's program, written against release 1151a08 and its manual. It is never edited.

It uses only the public interface, and writes in the current folder. Run it whole, or name parts:

    python program.py one_solve commands
"""

import json
import signal
import subprocess
import sys
from math import isclose
from pathlib import Path

import yaml

import alphacut

BAKERY = """
import pyomo.environ as pyo


def build(data=None, batch=1):
    m = pyo.ConcreteModel()
    m.loaf = pyo.Set(initialize=["rye", "wheat"])
    m.margin = pyo.Param(m.loaf, initialize={"rye": 3, "wheat": 2}, mutable=True)
    m.demand = pyo.Param(m.loaf, initialize={"rye": 120, "wheat": 200}, mutable=True)
    m.oven = pyo.Param(initialize=400, mutable=True)
    m.contract = pyo.Param(initialize=50, mutable=True)
    m.bake = pyo.Var(m.loaf, within=pyo.NonNegativeReals)
    m.sales = pyo.Constraint(m.loaf, rule=lambda m, loaf: m.bake[loaf] <= m.demand[loaf])
    m.oven_time = pyo.Constraint(expr=2 * m.bake["rye"] + m.bake["wheat"] <= m.oven)
    m.promise = pyo.Constraint(expr=m.bake["rye"] >= batch * m.contract)
    m.profit = pyo.Objective(expr=pyo.sum_product(m.margin, m.bake), sense=pyo.maximize)
    m.flour = pyo.Objective(expr=m.bake["rye"] + m.bake["wheat"])
    m.flour.deactivate()
    return m
"""
ORDER = "Minimize\n cost: 2 x\nSubject To\n need: x = 10\nEnd\n"
OVEN = {"model": "bakery.py:build", "fuzzy": {"oven": [340, 400, 420]}}

# Wheat earns more for its oven time, so 200 are baked. Rye fills the rest: 100 + 1.5 × oven in all.
PROFITS = [
    ({"name": "nominal"}, 700),
    ({"name": "expected"}, 685),
    ({"name": "jimenez", "alpha": 1}, 655),
    ({"name": "chance", "alpha": 0.75}, 655),
    ({"name": "chance", "alpha": {"oven_time": 1, "*": 0.5}, "measure": "credibility"}, 610),
    ({"name": "chance", "alpha": 0.5, "measure": "possibility"}, 715),
    ({"name": "chance", "alpha": 0.5, "measure": "necessity"}, 655),
    ({"name": "chance", "alpha": 0.6, "measure": "me", "optimism": 0.2}, 655),
    ({"name": "cadenas_verdegay", "alpha": 0.5, "tolerance": {"oven_time": 20}}, 700),
    ({"name": "cadenas_verdegay", "alpha": 0, "tolerance": {"oven_time": [5, 10, 15]}}, 700),
    ({"name": "cadenas_verdegay", "alpha": 0, "relative_tolerance": 0.1}, 743.5),
    ({"name": "cadenas_verdegay", "alpha": 1, "relative_tolerance": 0, "rank": "centroid"}, 680),
    (
        {
            "name": "cadenas_verdegay",
            "alpha": 1,
            "relative_tolerance": 0,
            "rank": "adamo",
            "height": 0.5,
        },
        655,
    ),
    ({"name": "robust", "variant": "I", "penalty": 1, "gamma": 0.5}, 625),
    ({"name": "robust", "variant": "II", "penalty": {"oven_time": 2}}, 610),
    ({"name": "robust", "variant": "III", "penalty": 1, "penalty_on": ["profit"]}, 625),
    ({"name": "robust", "variant": "soft_worst_case", "penalty": 1, "alpha": 1}, 610),
    ({"name": "robust", "variant": "hard_worst_case"}, 610),
    ({"name": "robust", "measure": "me", "optimism": 0.5, "penalty": 1}, 640),
]
MODELS = {
    "aggregate_planning": (["seasonal"], {"products": 2, "periods": 3}, {"integer": False}),
    "procurement_distribution": (
        ["paper"],
        dict.fromkeys(
            ["materials", "suppliers", "plants", "products", "centers", "zones", "periods"], 1
        ),
        {},
    ),
    "warehouse_layout": (
        ["balanced", "paper"],
        dict.fromkeys(["items", "warehouses", "skills", "shifts", "areas", "periods"], 1)
        | {"slots": 4},
        {},
    ),
    "location_inventory": (
        ["uniform", "cheap_sites", "roomy"],
        {"centers": 2, "retailers": 3},
        {"solver": "bounded", "orders_as_published": True},
    ),
    "network_redesign": (
        ["uniform", "regional", "tight"],
        {"sites": 2, "customers": 2, "products": 1, "periods": 2},
        {"keep_network": False},
    ),
}
HEURISTICS = {
    "initial_temperature": 100,
    "final_temperature": 10,
    "cooling": 0.5,
    "inner_patience": 5,
    "outer_patience": 2,
    "population": 10,
    "crossover": 0.7,
    "mutation": 0.4,
}
SWEEP = {
    "name": "bakery",
    "description": "What to bake",
    "model": "bakery.py:build",
    "data": "data",
    "data_format": {"encoding": "cp1252", "decimal": ","},
    "options": {"batch": [1]},
    "fuzzy": {
        "oven": [340, 390, 410, 420],
        "margin[r*]": {"times": [0.8, 1, 1.1]},
        "contract": [40, 50, 130],
    },
    "worst": {"oven": "low"},
    "pin": {"sales": "nominal"},
    "objective": "profit",
    "methods": [
        "nominal",
        {"name": "chance", "alpha": {"from": 0.5, "to": 1, "steps": 3}},
        {"name": "robust", "penalty": [1, 4]},
    ],
    "vary": {"oven": {"scale": [1, 1.1]}, "margin[wheat]": {"add": [0]}},
    "design": {"kind": "grid"},
    "realize": {
        "samples": 20,
        "penalty": [1, 4],
        "distribution": "membership",
        "cvar_level": 0.9,
        "store_draws": True,
    },
    "solver": {"gap": 1e-6, "time_limit": 600, "threads": 1},
    "seed": 1,
    "repeats": 1,
    "schedule": {"cron": "0 2 1 1 *", "timezone": "Europe/Berlin"},
}
RANGES = {"oven": {"scale": {"from": 0.9, "to": 1.1}}, "contract": {"set": {"from": 0, "to": 60}}}
STUDIES = {
    "sweep": SWEEP,
    "recourse": OVEN
    | {"realize": {"samples": 5, "penalty": 4, "recourse": ["bake"], "store_draws": "auto"}},
    "repeats": {
        "model": "location_inventory",
        "generate": {"family": "uniform", "size": {"centers": [2], "retailers": 3}, "seeds": 2},
        "options": {"solver": "genetic", "population": 10},
        "vary": {"outer_patience": {"set": [1, 2]}},
        "design": {"kind": "factorial"},
        "repeats": 2,
    },
    "augmecon": OVEN | {"pareto": {"method": "augmecon", "grid": 2}},
    "exact": OVEN | {"pareto": {"method": "exact", "objectives": ["profit", "flour"]}},
    "torabi_hassini": OVEN
    | {"pareto": {"method": "torabi_hassini", "weights": {"profit": 3, "flour": 1}, "phi": 0.5}},
    "tornado": OVEN | {"vary": RANGES, "design": {"kind": "tornado"}},
    **{
        kind: OVEN | {"vary": RANGES, "design": {"kind": kind, "samples": 4}}
        for kind in ("random", "lhs", "sobol", "saltelli", "morris")
    },
}


def write_inputs():
    Path("bakery.py").write_text(BAKERY)
    Path("order.lp").write_text(ORDER)
    Path("data").mkdir(exist_ok=True)
    demand = "loaf;low;mode;high\nrye;90,5;120;140\nwheat;160;200;260\n"
    Path("data/demand.csv").write_text(demand, encoding="cp1252")
    Path("bakery.yaml").write_text(yaml.safe_dump(SWEEP, sort_keys=False))


def command(*words, code=0):
    done = subprocess.run(
        [sys.executable, "-m", "alphacut", *words], capture_output=True, text=True
    )
    assert done.returncode == code, done.stdout + done.stderr
    return done.stderr if code else done.stdout


def optimum(solution):
    return round(solution.objective, 3)


def one_solve():
    """`solve`, `realize` and the errors, under every method and with every built-in model."""
    for method, profit in PROFITS:
        solution = alphacut.solve(method=method, **OVEN)
        assert optimum(solution) == profit, (method, solution)

    namespace = {}
    exec(BAKERY, namespace)
    for model in (namespace["build"], namespace["build"]()):
        assert optimum(alphacut.solve(model)) == 700
    assert optimum(alphacut.solve(**OVEN, objective="flour", options={"batch": 2})) == 100
    assert optimum(alphacut.solve(method="expected", pin={"oven_time": "nominal"}, **OVEN)) == 700
    assert optimum(alphacut.solve(method="nominal", pin={"oven_time": "expected"}, **OVEN)) == 685
    order = {"fuzzy": {"rhs": [8, 10, 14]}, "worst": {"rhs": "high"}}
    assert optimum(alphacut.solve(Path("order.lp"), "chance", alpha=1, **order)) == 28

    keys = {key: SWEEP[key] for key in ("data", "data_format", "pin", "solver", "seed")}
    solution = alphacut.solve(method="robust", penalty=1, **OVEN, **keys)
    assert isinstance(solution, alphacut.Solution)
    assert solution.status == "optimal"
    assert isclose(solution.bound, 625, rel_tol=1e-5)
    assert solution.gap < 1e-5
    assert isclose(solution.objectives["flour"], 285)
    assert isclose(solution.metrics["expected_profit"], 655)
    assert isclose(solution.levels["oven_time"], 0.5, rel_tol=1e-5)
    assert solution.plan.columns == ["variable", "index", "value"]

    figures = alphacut.realize(solution, samples=50, penalty=[0, 4], distribution="uniform")
    assert figures["penalty"].to_list() == [0, 4]
    assert isclose(figures["mean"][0], 655)
    figures = alphacut.realize(
        solution=solution, samples=5, penalty=4, recourse=["bake"], cvar_level=0.5, seed=2
    )
    assert abs(figures["max_regret"].item()) < 1e-6

    for model, (families, size, options) in MODELS.items():
        for family in families:
            generate = {"family": family, "size": size, "seeds": [1]}
            solution = alphacut.solve(model, "expected", generate=generate, options=options)
            assert solution.status == "optimal", (model, family, solution)
    generate = {"size": {"centers": 2, "retailers": 3}}
    for solver in ("annealing", "genetic", "enumeration"):
        options = {"solver": solver, **HEURISTICS}
        assert alphacut.solve("location_inventory", generate=generate, options=options).objective

    assert issubclass(alphacut.ServiceError, alphacut.AlphacutError)
    try:
        alphacut.solve(method="chance", alpah=0.5, **OVEN)
    except alphacut.AlphacutError as error:
        assert isinstance(error, alphacut.InputError)
        assert any("alpah" in fault for fault in error.faults)
    else:
        raise AssertionError("a misspelt setting was taken")


def studies():
    """`run` and `Results`, for studies that between them fill every dataset."""
    for name, study in STUDIES.items():
        results = alphacut.run(study={**study, "name": name}, out=f"results/{name}", workers=1)
        assert isinstance(results, alphacut.Results)
        assert results.manifest["complete"]
        assert "error" not in results["solves"]["status"]

    results = alphacut.load_results(location="results/sweep")
    assert Path(results.location).samefile("results/sweep")
    assert "robustness" in results
    assert "pareto" not in results
    nominal = results.scan(dataset="solves").filter(method="nominal").collect().sort("oven.scale")
    assert nominal["objective"].round(3).to_list() == [700, 760]
    plan = results.plan(solve_id=nominal["solve_id"][0])
    assert dict(zip(plan["index"], plan["value"].round(3), strict=True)) == {
        "rye": 100,
        "wheat": 200,
    }
    front = alphacut.Results("results/exact")["pareto"].sort("z_flour")
    assert front["z_profit"].round(3).to_list() == [150, 360, 680, 700]


def commands():
    """The commands that need no run."""
    assert command("--version").startswith("alphacut ")
    assert "explain" in command("--help")
    assert set(MODELS) <= set(command("list").split())
    assert "12 solves" in command("check", "bakery.yaml")
    assert "quickstart" in command("check", "quickstrat", code=2)
    command("init", "aggregate_planning", "plant", "--workbook")
    assert "methods" in json.loads(Path("plant/study.schema.json").read_text())["properties"]
    assert alphacut.solve("aggregate_planning", data="plant/data.xlsx").status == "optimal"
    command("export", "bakery.yaml", "--out", "nominal.mps")
    assert optimum(alphacut.solve("nominal.mps")) == 700


def one_run():
    """`alphacut run`, and the commands that read its results."""
    assert "12 solved" in command("run", "bakery.yaml", "--out", "baked", "--workers", "1")
    solves = alphacut.load_results("baked")["solves"].sort("oven.scale")
    nominal = solves.filter(method="nominal")["solve_id"][0]
    infeasible = solves.filter(status="infeasible")["solve_id"][0]
    assert "promise" in command("explain", "baked", "--solve", infeasible)
    command("export", "baked", "--solve", nominal[:8], "--out", "plan.csv")
    assert "wheat,200" in Path("plan.csv").read_text()
    Path("baked/report.html").unlink()
    command("report", "baked")
    assert "bakery" in Path("baked/report.html").read_text()


def servers():
    """The commands that wait for Ctrl-C."""
    for words in (["ui"], ["serve", "bakery.yaml", "--out", "served"]):
        call = [sys.executable, "-u", "-m", "alphacut", *words]
        with subprocess.Popen(call, stdout=subprocess.PIPE, text=True) as server:
            assert any("Ctrl-C" in line for line in server.stdout)
            server.send_signal(signal.SIGINT)
            assert "Stopped." in server.stdout.read()
        assert server.returncode == 0


if __name__ == "__main__":
    write_inputs()
    for part in sys.argv[1:] or ["one_solve", "studies", "commands", "one_run", "servers"]:
        globals()[part]()
