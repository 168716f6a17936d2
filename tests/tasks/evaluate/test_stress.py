"""Stress tests, against figures worked out by hand.

Two plants serve a demand of 100. North makes up to 60 at 1 a unit, and south up to 70 at 3, so the
plan is 60 and 40, and costs 180.
"""

import numpy as np
import polars as pl
import pyomo.environ as pyo
import pytest

import alphacut
from alphacut.cli.checking import check_command
from alphacut.models.errors import InputError
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study
from tests.support.studies import BALL_SCREW, SerialPool, run_here, write_study

PLANTS = """
import pyomo.environ as pyo

def build():
    m = pyo.ConcreteModel()
    m.plants = pyo.Set(initialize=["north", "south"])
    m.capacity = pyo.Param(m.plants, initialize={"north": 60, "south": 70}, mutable=MUTABLE)
    m.unit_cost = pyo.Param(m.plants, initialize={"north": 1, "south": 3}, mutable=MUTABLE)
    m.good = pyo.Param(m.plants, initialize=1.0, mutable=MUTABLE)
    m.wanted = pyo.Param(initialize=100, mutable=MUTABLE)
    sites = SITES
    m.make = pyo.Var(sites, within=pyo.NonNegativeReals)
    LIMIT
    m.demand = pyo.Constraint(expr=sum(m.good[p] * m.make[p] for p in sites) SIGN m.wanted)
    cost = sum(m.unit_cost[p] * m.make[p] for p in sites)
    m.total = pyo.Objective(expr=SENSE * cost, sense=SENSE)
    return m
"""
ROW = "m.limit = pyo.Constraint(sites, rule=lambda m, p: m.make[p] <= m.capacity[p])"
# A plant that has little room left is shut, which no straight line describes.
ROOM = "(m.capacity[p] if m.capacity[p] >= 40 else 0)"
ROW_WITH_IF = ROW.replace("m.capacity[p]", ROOM)
BOUND_WITH_IF = f"[m.make[p].setub({ROOM}) for p in sites]"
OPEN_SITES = "[p for p in m.plants if m.capacity[p] > 0]"
EACH_DOWN = {"down": {"capacity": {"scale": 0, "each": "plant"}}}


def plants(**parts):
    parts = {"MUTABLE": False, "SITES": "m.plants", "LIMIT": ROW, "SIGN": ">=", "SENSE": 1} | parts
    text = PLANTS
    for name, part in parts.items():
        text = text.replace(name, str(part))
    return text


def study(folder, model=None, **keys):
    return write_study(folder, {"plants.py": model or plants()}, model="plants.py", **keys)


def solved(folder, model=None, **keys):
    (folder / "plants.py").write_text(model or plants())
    return alphacut.solve(folder / "plants.py", **keys)


def stressed(solution, stress, **keys):
    rows = alphacut.realize(solution, stress=stress, dataset="stress", **keys)
    columns = pl.col("cost", "extra_cost", "fill_rate").round(6)
    return {case: tuple(rest) for case, *rest in rows.select("case", columns, "missed").rows()}


@pytest.mark.parametrize("mutable", [False, True])
def test_a_fixed_plan_pays_the_penalty_on_the_rows_that_a_change_touches(tmp_path, mutable):
    cases = EACH_DOWN | {
        "rush": {"wanted": {"add": 25}},
        "dear": {"unit_cost[south]": {"set": 5}},
        "spoilt": {"good[north]": {"scale": 0}},
    }
    assert stressed(solved(tmp_path, plants(MUTABLE=mutable)), cases, penalty=[2, 10]) == {
        "down: north": (780, 600, 1, "limit[north] by 60"),
        "down: south": (580, 400, 1, "limit[south] by 40"),
        "rush": (430, 250, 0.8, None),
        "dear": (260, 80, 1, None),
        "spoilt": (780, 600, 0.4, None),
    }


@pytest.mark.parametrize(("limit", "sense"), [(ROW, 1), (ROW_WITH_IF, -1), (BOUND_WITH_IF, 1)])
def test_recourse_moves_the_work_and_loses_what_is_left(tmp_path, limit, sense):
    solution = solved(tmp_path, plants(LIMIT=limit, SENSE=sense))
    cases = EACH_DOWN | {"both": {"capacity[north]": {"set": 0}, "good[south]": {"scale": 0}}}
    assert stressed(solution, cases, recourse=["make"], prices={"demand": 20}) == {
        "down: north": (sense * (210 + 30 * 20), 630, 0.7, None),
        "down: south": (sense * (60 + 40 * 20), 680, 0.6, None),
        "both": (sense * 2000, 1820, 0, None),
    }


@pytest.mark.parametrize(("limit", "name"), [(ROW_WITH_IF, "limit"), (BOUND_WITH_IF, "make.upper")])
@pytest.mark.slow
def test_a_model_that_is_not_affine_is_built_again_for_each_case(tmp_path, limit, name):
    cases = {"halved": {"capacity": {"scale": 0.5, "each": 1}}}
    assert stressed(solved(tmp_path, plants(LIMIT=limit)), cases, penalty=10) == {
        "halved: north": (780, 600, 1, f"{name}[north] by 60"),
        "halved: south": (580, 400, 1, f"{name}[south] by 40"),
    }


@pytest.mark.slow
def test_a_plan_is_refused_only_if_the_case_takes_away_a_variable_that_it_keeps(tmp_path):
    solution = solved(tmp_path, plants(SITES=OPEN_SITES))
    with pytest.raises(InputError, match=r"'down: north': the plan uses make\[north\], which"):
        stressed(solution, EACH_DOWN)
    again = stressed(solution, EACH_DOWN, recourse=["make"], prices={"demand": 20})
    assert again["down: north"] == (810, 630, 0.7, None)


def test_a_miss_with_no_price_is_still_named(tmp_path):
    cases = {"all": {"capacity": {"scale": 0}}}
    found = stressed(solved(tmp_path), cases, prices={"demand": 20})
    assert found == {"all": (180, 0, 1, "limit by 100 over 2 entries")}


def test_more_than_a_lowered_demand_is_no_shortage(tmp_path):
    cases = {"slump": {"wanted": {"scale": 0.5}}, "rush": {"wanted": {"scale": 2}}}
    found = stressed(solved(tmp_path, plants(SIGN="==")), cases, penalty=10)
    assert found == {"slump": (180, 0, 1, None), "rush": (1180, 1000, 0.5, None)}


@pytest.mark.parametrize(
    "described",
    [
        {"fuzzy": {"wanted": [50, 100, 110]}},
        {"random": {"wanted": {"distribution": "lognormal", "std": 20}}},
    ],
)
@pytest.mark.slow
def test_an_uncertain_number_is_changed_from_its_likely_value(tmp_path, described):
    cases = {how: {"wanted": {how: by}} for how, by in (("set", 125), ("scale", 0), ("add", 0))}
    assert stressed(solved(tmp_path, **described), cases, penalty=10) == {
        "set": (430, 250, 0.8, None),
        "scale": (180, 0, None, None),
        "add": (180, 0, 1, None),
    }


def test_the_numbers_of_an_lp_file_are_picked_by_name(tmp_path):
    (tmp_path / "m.lp").write_text(
        "Minimize\n total: n + 3 s\nSubject To\n demand: n + s >= 100\n north: n <= 60\n"
        " south: s <= 70\nEnd\n"
    )
    cases = {
        "down": {"rhs[*th]": {"scale": 0, "each": 1}},
        "dear": {"cost[s]": {"add": 2}},
        "spoilt": {"coefficient[demand, n]": {"scale": 0}},
    }
    assert stressed(alphacut.solve(tmp_path / "m.lp"), cases, penalty=10) == {
        "down: north": (780, 600, 1, "north by 60"),
        "down: south": (580, 400, 1, "south by 40"),
        "dear": (260, 80, 1, None),
        "spoilt": (780, 600, 0.4, None),
    }


@pytest.mark.slow
def test_selectors_with_the_same_each_go_together(tmp_path):
    cases = {
        2027: {
            "capacity": {"add": -25, "each": "plants"},
            "unit_cost": {"scale": 2, "each": "plants"},
            "wanted": {"add": 1},
        }
    }
    assert stressed(solved(tmp_path), cases, penalty=10) == {
        "2027: north": (500, 320, round(100 / 101, 6), "limit[north] by 25"),
        "2027: south": (310, 130, round(100 / 101, 6), None),
    }


@pytest.mark.slow
def test_a_built_in_plan_carries_its_stock_as_a_plain_recursion_does():
    solution = alphacut.solve(**BALL_SCREW)
    given = {
        name: dict(zip(own.keys, own.numbers[:, 1:3].mean(axis=1), strict=True))
        for name, own in solution._expanded.problem.tables.items()
    }
    plan = {(name, index): value for name, index, value in solution.plan.rows()}

    def recursion(hit, factor):
        cost = lost = asked = 0.0
        for (product,), net in given["initial_stock"].items():
            periods = [key[1] for key in given["demand"] if key[0] == product]
            for period in periods:
                key = product, period
                wanted = given["demand"][key] * (factor if key == hit else 1)
                sources = ("regular", "overtime", "subcontract")
                net += sum(plan.get((name, f"{product},{period}"), 0) for name in sources) - wanted
                owed = given["backorder_limit"][key] * (period != periods[-1])
                lost, asked, net = lost + max(-net - owed, 0), asked + wanted, max(net, -owed)
                cost += given["holding_cost" if net > 0 else "backorder_cost"][key] * abs(net)
        return cost + 100 * lost, 1 - lost / asked

    factor = np.random.default_rng(3).uniform(1.3, 2)
    cases = {"rush": {"demand": {"scale": factor, "each": ["product", "period"]}}}
    found = stressed(solution, cases, time="period", prices={"demand": 100})
    assert len(found) == 8
    for key in given["demand"]:
        cost, fill_rate = recursion(key, factor)
        expected = cost - recursion(None, 1)[0], fill_rate
        assert found[f"rush: {key[0]}, {key[1]}"][1:3] == pytest.approx(expected, abs=1e-4)


def test_replanning_learns_of_a_change_only_when_its_period_starts():
    m = pyo.ConcreteModel()
    m.week = pyo.RangeSet(3)
    m.capacity = pyo.Param(m.week, initialize=15.0, mutable=True)
    m.make, m.stock = (pyo.Var(m.week, within=pyo.NonNegativeReals) for _ in range(2))
    m.limit = pyo.Constraint(m.week, rule=lambda m, t: m.make[t] <= m.capacity[t])
    m.demand = pyo.Constraint(
        m.week, rule=lambda m, t: (m.stock[t - 1] if t > 1 else 0) + m.make[t] - m.stock[t] == 10
    )
    m.cost = pyo.Objective(expr=sum(2 * m.make[t] + m.stock[t] for t in m.week))
    solution = alphacut.solve(m, time="week", recourse="stock", prices={"demand": 50})
    cases = {"stop": {"capacity[2]": {"scale": 0}}}
    # With foresight, 5 of the 10 would have been made a week ahead.
    assert stressed(solution, cases, replan=True) == {"stop": (540, 480, round(2 / 3, 6), None)}
    assert stressed(solution, cases) == {"stop": (60, 0, 1, "limit[2] by 10")}


def test_a_nonlinear_plan_overfills_a_center_with_no_room():
    size = {"centers": 2, "retailers": 3}
    solution = alphacut.solve("location_inventory", generate={"size": size})
    plan = {(name, index): value for name, index, value in solution.plan.rows()}
    cases = {"full": {"capacity": {"scale": 0, "each": "center"}}}
    found = stressed(solution, cases, penalty=7)
    assert len(found) == 2
    for case, (cost, extra, fill_rate, missed) in found.items():
        center = case.removeprefix("full: ")
        held = sum(plan.get((name, center), 0) for name in ("reorder_level", "order_size"))
        assert (cost, extra) == pytest.approx((solution.objective + 7 * held, 7 * held))
        assert (fill_rate < solution.metrics["fill_rate"] - 1e-6) == (held > 0)
        assert (missed or "").startswith("capacity") == (held > 0)
    assert any(row[1] > 0 for row in found.values())


@pytest.mark.parametrize("limit", [ROW, ROW_WITH_IF])
@pytest.mark.slow
def test_a_case_follows_each_varied_point(tmp_path, limit):
    keys = {"vary": {"capacity[north]": {"add": [0, 30]}}, "prices": {"limit": 10}}
    cases = {"cut": {"capacity[north]": {"scale": 0.5}}}
    results = run_here(study(tmp_path, plants(LIMIT=limit), stress=cases, **keys), tmp_path / "out")
    rows = results["stress"].join(results["solves"], on="solve_id").sort("capacity[north].add")
    over = 30 if limit == ROW else 60
    assert rows["cost"].to_list() == pytest.approx([180 + 10 * over, 120 + 10 * 45])
    assert "robustness" not in results


@pytest.mark.heavy
def test_stress_is_added_reused_and_removed_without_touching_the_other_results(tmp_path):
    keys = {"fuzzy": {"wanted": [90, 100, 120]}, "realize": {"samples": 20, "penalty": 10}}
    keys["methods"] = [{"name": "chance", "measure": "credibility", "alpha": [0.5, 1]}]

    def run(**more):
        return run_here(study(tmp_path, **keys, **more), tmp_path / "out", SerialPool(2))

    before = run()["robustness"].sort("solve_id")
    results = run(stress=EACH_DOWN)
    assert (results.stats.solved, results.stats.realized, results.stats.stressed) == (0, 0, 2)
    assert results["robustness"].sort("solve_id").equals(before)
    assert sorted(results["stress"]["extra_cost"]) == pytest.approx([400, 600, 600, 600])
    assert "stress" not in run()
    next((tmp_path / "out/superseded/stress").iterdir()).unlink()
    results = run(stress=EACH_DOWN)
    assert (results.stats.stressed, len(results["stress"])) == (1, 4)


@pytest.mark.slow
def test_a_model_that_follows_a_number_differently_gets_other_ids(tmp_path):
    def ids(model):
        file = load_study(study(tmp_path, model, stress={"x": {"good": {"scale": 0.5}}}))
        expanded = expand_study(file)
        return expanded.units["solve_id"][0], next(iter(expanded.context.stress.packed.values()))[0]

    first = ids(plants())
    second = ids(plants().replace("m.good[p] *", "(2 * m.good[p] - 1) *"))
    assert first[0] == second[0] and first[1] != second[1]


@pytest.mark.slow
def test_a_case_with_no_figures_is_an_error_that_the_run_names(tmp_path):
    cases = {"down": {"capacity[north]": {"scale": 0}}}
    results = run_here(study(tmp_path, plants(SITES=OPEN_SITES), stress=cases), tmp_path / "out")
    assert results.stats.errors == 1
    assert "stress case 'down': the plan uses make[north]" in results.stats.warnings[0]


@pytest.mark.slow
def test_every_point_of_a_front_is_run(tmp_path):
    keys = {"pareto": {"objectives": ["cost", "workforce_change"], "grid": 3}}
    results = run_here({**BALL_SCREW, **keys, "stress": {"x": {"demand": {"add": 0}}}}, tmp_path)
    rows = results["pareto"].join(results["stress"], on="solve_id", suffix="_stressed")
    assert len(rows) == len(results["pareto"]) > 1
    assert rows["cost"].to_list() == pytest.approx(rows["z_cost"].to_list())


def test_check_counts_the_cases(tmp_path, capsys):
    check_command(str(study(tmp_path, stress=EACH_DOWN | {7: {"wanted": {"set": 0}}})))
    assert "3 cases for each plan" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"demnd": {"scale": 2}}, "line 8: in the stress case 'x': .* Did you mean 'demand'"),
        ({"demand[x, *]": {"scale": 2}}, "line 8: .*no label matches 'x'"),
        ({"demand": {"scale": 2, "each": "prodct"}}, "line 8: .* Did you mean 'product'"),
        ({"budget": {"scale": 2, "each": "period"}}, "line 8: .*single number"),
        ({"demand": {"add": -1e6}}, "line 8: .*'demand' would be .* Keep it at 0 or more"),
        ({"demand": {"scale": 2, "add": 1}}, "line 8: .*exactly one of"),
        ({"demand": {"scale": -1}}, "line 9: .*greater than or equal to 0"),
        ({"demand": {"scal": 1}}, "line 9: .*Did you mean 'scale'"),
        ({}, "line 7: .*at least 1 item"),
    ],
)
def test_a_fault_names_its_line_and_a_remedy(tmp_path, entry, message):
    cases = {"fine": {"space": {"scale": 2}}, "x": entry}
    with pytest.raises(InputError, match=message):
        expand_study(load_study(write_study(tmp_path, **BALL_SCREW, stress=cases)))


def test_thousands_of_cases_are_refused():
    m = pyo.ConcreteModel()
    m.i = pyo.RangeSet(50)
    m.a, m.b = (pyo.Param(m.i, initialize=1.0, mutable=True) for _ in range(2))
    m.x = pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=sum((m.a[i] + m.b[i]) * m.x for i in m.i))
    cases = {"x": {"a": {"add": 1, "each": "i"}, "b": {"add": 1, "each": 1}}}
    with pytest.raises(InputError, match="more than 2,000 cases"):
        alphacut.solve(m, stress=cases)
