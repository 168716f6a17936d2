"""The exported workbook, against figures worked out by hand or by another solve."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog
from studies import BALL_SCREW, CASES, run_here, write_study
from workbooks import MAIN, exported

import alphacut
from alphacut.models.planning import MODELS
from alphacut.tasks.analysis import marginal_values
from alphacut.tasks.report.export import plan_sheets
from alphacut.tasks.report.workbook.glossary import GLOSSARIES
from alphacut.tasks.report.workbook.index_names import IndexNames
from alphacut.tasks.report.workbook.periods import find_periods

V1 = Path(__file__).parents[2] / "formats" / "v1"
SHEETS = ["Decision", "Plan", "Demand and supply", "Cost breakdown", "Capacity use", "Inputs"]
WORTH = "one more unit is worth"
ROBUST = {"name": "robust", "measure": "credibility", "gamma": 0.15, "penalty": 25}
BAKERY = """
import pyomo.environ as pyo

def build():
    m = pyo.ConcreteModel()
    m.loaf = pyo.Set(initialize=["=rye", "wheat"])
    m.margin = pyo.Param(m.loaf, initialize={"=rye": 3, "wheat": 2}, mutable=True)
    m.demand = pyo.Param(m.loaf, initialize={"=rye": 120, "wheat": 200}, mutable=True)
    m.oven = pyo.Param(initialize=400, mutable=True)
    m.plan = pyo.Var(m.loaf, bounds=lambda m, loaf: (0, m.demand[loaf]))
    m.oven_time = pyo.Constraint(expr=2 * m.plan["=rye"] + m.plan["wheat"] <= m.oven)
    m.profit = pyo.Objective(expr=pyo.sum_product(m.margin, m.plan) - 50, sense=pyo.maximize)
    return m
"""
LOTS = """
import pyomo.environ as pyo

def build():
    weeks, nodes = range(1, 4), ["mill", "depot"]
    m = pyo.ConcreteModel()
    m.site = pyo.Set(initialize=nodes)
    m.lanes = pyo.Set(within=m.site * m.site, initialize=[("mill", "depot")])
    m.demand = pyo.Param(weeks, initialize={1: 10, 2: 0, 3: 30})
    m.make = pyo.Var(weeks, bounds=(0, 20))
    m.store = pyo.Block(["north"])
    for region in m.store:
        m.store[region].stock = pyo.Var(weeks, within=pyo.NonNegativeReals)
    stock = m.store["north"].stock
    m.ship = pyo.Var(m.lanes, bounds=(1, 2))
    m.balance = pyo.Constraint(
        weeks,
        rule=lambda m, t: (stock[t - 1] if t > 1 else 4) + m.make[t] - stock[t] == m.demand[t],
    )
    m.cost = pyo.Objective(expr=sum(2 * m.make[t] + stock[t] for t in weeks) + sum(m.ship.values()))
    return m
"""


def run(folder, files=None, **keys):
    return run_here(write_study(folder, files, **keys), folder / "out")


def across(row, periods="1234"):
    return [row[period] for period in periods]


def parts_of(book, sheet="Cost breakdown"):
    parts = {row["part"]: row["amount"] for row in book.table(sheet)}
    parts.pop("Subtotal before charges", None)
    total = parts.pop("Total")
    assert math.fsum(parts.values()) == pytest.approx(total, rel=1e-9)
    return parts, total


@pytest.fixture(scope="module")
def bakery(tmp_path_factory):
    methods = ["nominal", {"name": "robust", "gamma": 0.5, "penalty": 1, "alpha": 0.5}]
    return run(
        tmp_path_factory.mktemp("bakery"),
        {"m.py": BAKERY},
        model="m.py:build",
        fuzzy={"oven": [340, 400, 420], "margin": {"times": [0.8, 1, 1.2]}},
        vary={"demand": {"scale": [0.5, 1]}},
        methods=methods,
        realize={"samples": 2000, "penalty": 4},
    )


def test_a_maximised_model_has_its_plan_its_parts_and_its_prices(bakery, tmp_path):
    book = exported(bakery, tmp_path, method="nominal", **{"demand.scale": 1})
    assert book.row("Plan (all)", "plan", "=rye")["amount"] == pytest.approx(100)
    assert parts_of(book, "Cost and value") == ({"plan": 700, "Fixed amount": -50}, 650)
    oven = book.row("Capacity use", "oven_time")
    assert [oven[name] for name in ("available", "used", WORTH)] == pytest.approx([400, 400, 1.5])
    # A further wheat loaf earns 2, and pushes out half a rye loaf.
    assert book.row("Capacity use", "upper bound on plan", "wheat")[WORTH] == pytest.approx(0.5)
    rye = book.row("Demand and supply", "upper bound on plan", "=rye")
    assert (rye["demand planned for"], rye["supply"]) == pytest.approx((120, 100))
    # The oven is drawn evenly from 340 to 420, and the plan needs 400.
    assert book.fact("Trials with any miss") == pytest.approx(0.75, abs=0.03)
    assert not [name for name, xml in book.xml.items() if xml.find(f".//{MAIN}f") is not None]
    assert book.sheets["plan"][0] == ["loaf", "value"]


def test_a_robust_objective_is_split_into_its_charges(bakery, tmp_path):
    """Necessity 0.5 counts on an oven of 370, which is 30 above its worst: 85 rye, 200 wheat."""
    book = exported(bakery, tmp_path, method="robust", **{"demand.scale": 1})
    assert parts_of(book, "Cost and value")[0] == pytest.approx(
        {
            "plan": 655,
            "Fixed amount": -50,
            "Allowance for worse figures than expected": -0.5 * 0.2 * 655,
            "Charge for risk: oven_time": -30,
        }
    )
    assert book.row("Capacity use", "oven_time")["available"] == pytest.approx(370)


def test_a_varied_point_shows_its_own_inputs(bakery, tmp_path):
    book = exported(bakery, tmp_path, method="nominal", **{"demand.scale": 0.5})
    assert "demand multiplied by 0.5" in book.text()
    assert book.row("Inputs", "demand", "wheat")["value"] == 100
    assert book.row("Inputs", "oven")["low"] == 340
    assert book.row("Capacity use", "oven_time")[WORTH] == 0


def test_plain_lists_blocks_and_pairs_get_names_and_opening_stock_is_no_demand(tmp_path):
    results = run(tmp_path, {"m.py": LOTS}, model="m.py:build")
    book = exported(results, tmp_path)
    labels = ["decision", "region", "site (first)", "site (second)"]
    assert sorted(book.headings("Plan")) == sorted([*labels, "overall", "1", "2", "3"])
    assert across(book.row("Plan", "store.stock"), "123") == [0, 10, 0]
    assert across(book.row("Demand and supply", "balance", "supply"), "123") == [10, 0, 30]
    assert across(book.row("Capacity use", "upper bound on make", WORTH), "123") == [0, 0, 1]
    assert book.sheets["make"][0] == ["weeks", "value"]
    assert "Risk was not judged" in book.text()

    (tmp_path / "m.py").write_text(LOTS.replace("2 * m.make", "3 * m.make"))
    book = exported(results, tmp_path)
    assert book.visible == ["Decision", "Plan", "Cost breakdown"]
    assert "Left out are demand and supply" in book.text()
    assert book.fact("Total cost") == 2 * 36 + 10 + 1
    for sheet in book.sheets:
        assert "index 1" not in book.text(sheet)
        assert "ScalarSet" not in book.text(sheet)


def test_a_constraint_that_holds_on_a_condition_is_no_capacity(tmp_path):
    model = """
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

def build():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100))
    m.small, m.large = Disjunct(), Disjunct()
    m.small.room = pyo.Constraint(expr=m.x <= 5)
    m.large.room = pyo.Constraint(expr=m.x <= 9)
    m.size = Disjunction(expr=[m.small, m.large])
    m.profit = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m
"""
    book = exported(run(tmp_path, {"m.py": model}, model="m.py:build"), tmp_path)
    capacities = [(row["capacity"], row["used"]) for row in book.table("Capacity use")]
    assert capacities == [("upper bound on x", 9)]
    assert "only on a condition: large.room; small.room." in book.text("Capacity use")


def lp_file(costs, matrix, limits, whole=""):
    def terms(weights):
        return " ".join(f"{weight:+g} x{column}" for column, weight in enumerate(weights))

    rows = (f" r{i}: {terms(row)} <= {limits[i]:g}" for i, row in enumerate(matrix))
    return "\n".join(["Maximize", f" obj: {terms(costs)}", "Subject To", *rows, whole, "End\n"])


@pytest.mark.parametrize("seed", range(4))
def test_one_more_unit_is_worth_what_another_solver_gains_from_it(tmp_path, seed):
    """Small whole numbers and a repeated row give ties, degeneracy and prices that end early."""
    random = np.random.default_rng(seed)
    matrix, limits = random.integers(1, 4, (4, 4)), random.integers(3, 7, 4)
    matrix, limits = np.vstack([matrix, matrix[:1]]), np.append(limits, limits[0])
    costs = random.integers(1, 4, 4)
    book = exported(run(tmp_path, {"m.lp": lp_file(costs, matrix, limits)}, model="m.lp"), tmp_path)
    best = linprog(-costs, matrix, limits).fun
    gains = [best - linprog(-costs, matrix, limits + unit).fun for unit in np.eye(5)]
    plan = [row["amount"] for row in book.table("Plan")]
    assert [row[WORTH] for row in book.table("Capacity use")] == pytest.approx(gains, abs=1e-9)
    assert [row["used"] for row in book.table("Capacity use")] == pytest.approx(matrix @ plan)
    assert parts_of(book, "Cost and value")[1] == pytest.approx(-best)


def test_no_worth_is_given_for_whole_numbers_or_without_the_time(tmp_path, monkeypatch):
    model = lp_file([3], [[2]], [5], "General\n x0")
    book = exported(run(tmp_path, {"m.lp": model}, model="m.lp"), tmp_path)
    assert WORTH not in book.headings("Capacity use")
    assert "There is no such figure, because the plan has yes-or-no" in book.text()

    monkeypatch.setattr(marginal_values, "MAX_SECONDS", -1.0)
    book = exported(run(tmp_path, {"m.lp": lp_file([3], [[2]], [5])}, model="m.lp"), tmp_path)
    assert book.row("Capacity use", "r0").get(WORTH) is None
    assert "There is no such figure" in book.text()


@pytest.mark.parametrize(
    "method",
    [
        {"name": "chance", "alpha": 0.6},
        {"name": "jimenez", "alpha": 0.4},
        pytest.param(ROBUST, marks=pytest.mark.slow),
        pytest.param(ROBUST | {"variant": "III"}, marks=pytest.mark.slow),
        pytest.param(
            {"name": "cadenas_verdegay", "alpha": 0.5, "tolerance": {"labor": 10, "demand": 20}},
            marks=pytest.mark.slow,
        ),
    ],
    ids=lambda method: method["name"],
)
def test_the_ball_screw_plant_against_a_study_with_one_more_hour(tmp_path, method):
    change = "labor_limit[2]"
    study = {"methods": [method], "vary": {change: {"add": [0, 1]}}, "solver": {"gap": 1e-9}}
    results = run(tmp_path, **BALL_SCREW, **study)
    before, after = results["solves"].sort(f"{change}.add").to_dicts()
    book = exported(results, tmp_path, before)
    assert book.visible == SHEETS
    worth = book.row("Capacity use", "Labor hours", WORTH)["2"]
    assert worth == pytest.approx(before["objective"] - after["objective"], abs=1e-3)
    parts, total = parts_of(book)
    assert total == before["objective"]
    assert "Other terms of the method" not in parts
    # The expected costs of (17, 20, 22) and (8, 10, 11), and the hours for a unit of each.
    made = [book.row("Plan", "Made in regular time", name) for name in ("external", "internal")]
    regular = 19.75 * made[0]["total"] + 9.75 * made[1]["total"]
    assert parts["Regular production"] == pytest.approx(regular)
    hours = book.row("Capacity use", "Labor hours", "used")["2"]
    assert hours == pytest.approx(0.05 * made[0]["2"] + 0.07 * made[1]["2"])
    assert across(book.row("Plan", "Made in overtime", "external")) == [0, 0, 0, 0]
    demand = {row["figure"]: row for row in book.table("Demand and supply")[::-1]}
    assert across(demand["most likely demand"]) == [1000, 3000, 5000, 2000]
    assert across(demand["supply"]) == pytest.approx(across(demand["demand planned for"]))
    if method["name"] == "chance":  # credibility 0.6 is a fifth of the way from likely to highest
        assert across(demand["demand planned for"]) == pytest.approx([1016, 3040, 5060, 2020])

    for name, frame in plan_sheets(results, before).items():
        assert book.sheets[name] == [frame.columns, *map(list, frame.rows())]
    for name in SHEETS:
        assert book.xml[name].find(f".//{MAIN}pane").get("state") == "frozen"


def test_a_point_of_a_front_is_priced_with_the_other_objective_held(tmp_path):
    model = BAKERY.replace(
        "    return m", '    m.rye = pyo.Objective(expr=m.plan["=rye"])\n    return m'
    )
    pareto = {"objectives": ["profit", "rye"]}
    results = run(tmp_path, {"m.py": model}, model="m.py:build", pareto=pareto)
    point = results["pareto"].sort("z_rye").row(-1, named=True)
    book = exported(results, tmp_path, solve_id=point["solve_id"])
    assert "one of the trade-offs found between profit and rye" in book.text()
    assert parts_of(book, "Cost and value")[1] == pytest.approx(650)
    # More oven time could only go to more rye, which the point does not allow.
    assert book.row("Capacity use", "oven_time")[WORTH] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "case"),
    [
        ("location_inventory", "location_5x10"),
        pytest.param("procurement_distribution", "procurement_small", marks=pytest.mark.slow),
        pytest.param("warehouse_layout", "warehouse_small", marks=pytest.mark.slow),
        pytest.param("network_redesign", "redesign_small", marks=pytest.mark.slow),
    ],
)
def test_each_built_in_model_has_every_sheet_and_they_agree(tmp_path, model, case):
    results = run(tmp_path, model=model, data=str(CASES / case / "data"), solver={"gap": 0.02})
    book, solve = exported(results, tmp_path), results["solves"].row(0, named=True)
    assert book.visible == SHEETS
    assert parts_of(book)[1] == solve["objective"]
    assert set(GLOSSARIES[model].decisions) == set(results.manifest["variables"])
    assert {row["capacity"] for row in book.table("Capacity use")} == set(
        GLOSSARIES[model].capacities.values()
    )
    assert {row["input"] for row in book.table("Inputs")} <= {
        parameter.name for parameter in MODELS[model].parameters
    }
    sets = {name for parameter in MODELS[model].parameters for name in parameter.index}
    for sheet in ("Demand and supply", "Capacity use"):
        assert book.headings(sheet)[1] in sets
    if model == "location_inventory":
        rows = book.table("Demand and supply")
        served = sum(row["supply"] for row in rows) / sum(row["demand planned for"] for row in rows)
        assert served == pytest.approx(solve["fill_rate"])
        assert min(row["spare"] for row in book.table("Capacity use")) >= 0
    else:
        spare = (row for row in book.table("Capacity use") if row["figure"] == "spare")
        assert min(cell for row in spare for cell in row.values() if isinstance(cell, float)) >= 0


def test_a_plan_without_a_proof_says_so(tmp_path):
    options = {"solver": "annealing", "outer_patience": 1, "inner_patience": 1}
    data = str(CASES / "location_5x10" / "data")
    book = exported(run(tmp_path, model="location_inventory", data=data, options=options), tmp_path)
    assert "It is not proved optimal." in book.text()


@pytest.mark.parametrize("name", ["sweep", "front"])
def test_the_first_release_gives_what_it_stored_and_more_beside_its_data(tmp_path, name):
    out = shutil.copytree(V1 / name, tmp_path / "out")
    manifest = json.loads((out / "manifest.json").read_text())
    for data, sheets in (("gone", [*SHEETS[:2], SHEETS[3]]), (BALL_SCREW["data"], SHEETS)):
        manifest["study"]["data"] = data
        (out / "manifest.json").write_text(json.dumps(manifest))
        results = alphacut.load_results(out)
        solve = results["solves"].filter(alpha=0.6).sort("z_cost").row(-1, named=True)
        book = exported(results, tmp_path, solve)
        assert book.visible == sheets
        assert book.fact("Total cost") == solve["z_cost"]
        assert book.row("Plan", "Closing stock", "external")["4"] == 300
        assert None not in across(book.row("Plan", "Closing stock", "external"))


def test_periods_keep_the_models_order_even_where_zeros_were_not_stored():
    keys = [("a", "Dec"), ("a", "Feb"), ("b", "Nov"), ("b", "Dec"), ("b", "Jan"), ("b", "Feb")]
    assert find_periods([(["item", "m"], keys)], []).labels == ["Nov", "Dec", "Jan", "Feb"]
    assert not find_periods([(["site"], [("W1",), ("W2",)])], []).labels


@pytest.mark.parametrize("time", [[1, 2, 3], "Steps"])
def test_periods_are_those_of_the_studys_time(time):
    keys = [(item, step) for item in "1234" for step in "123"]
    periods = find_periods([(["item", "step"], keys)], [], time)
    assert (periods.labels, periods.axis(["item", "step"], keys)) == (["1", "2", "3"], 1)


def test_an_index_with_no_name_anywhere_is_described_by_its_labels():
    keys = [("a", "1", "Jan", "b"), ("c", "2", "Feb", "d")]
    assert IndexNames({}).headings("x", (), keys) == [
        "item (first)",
        "number",
        "month",
        "item (second)",
    ]
