"""Which rows give way, and what a miss counts for, in small models that are worked out by hand."""

import textwrap

import polars as pl
import pytest
from service_studies import shop_study
from studies import run_here, write_study

from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study

HEAD = """
import pyomo.environ as pyo

def build():
    m = pyo.ConcreteModel()
    m.t = pyo.Set(initialize=[1, 2, 3])
    m.{number} = p = pyo.Param(m.t, initialize=10, mutable=True)
    m.x = pyo.Var(m.t, bounds=(0, 15))
    m.s = pyo.Var(m.t, bounds=(0, {room}))
    gain = lambda t: m.x[t] - m.s[t] + (m.s[t - 1] if t > 1 else {opening})
    cost = sum(m.x[:]) + 0.5 * sum(m.s[:])
"""
PATHS = "a,1,6\na,2,12\na,3,16\nb,1,14\nb,2,8\nb,3,10"


def run(folder, rows, number="p", room=None, opening=0, paths=PATHS, **keys):
    """The plan's row of `robustness`, and the row of `service` for each whole constraint."""
    body = textwrap.dedent(rows) + "\nm.cost = pyo.Objective(expr=cost)\nreturn m"
    model = HEAD.format(number=number, room=room, opening=opening) + textwrap.indent(body, "    ")
    files = {"m.py": model, f"s/{number}.csv": f"scenario,t,value\n{paths}"}
    study = {"model": "m.py:build", "scenarios": "s", "time": "t", "recourse": ["s"]}
    study |= {"methods": ["nominal"], "realize": {}}
    results = run_here(write_study(folder, files, **study | keys), folder / "out")
    whole = results["service"].filter(pl.col("index").is_null())
    return results["robustness"].row(0, named=True), whole.rows_by_key(
        "constraint", named=True, unique=True
    )


@pytest.mark.parametrize("sense", ["==", ">="])
def test_demand_goes_unmet_before_a_choice_is_left_unmade(sense, tmp_path):
    # Either choice takes room from `y`, and with the better one it can be 1.
    rows = f"""
    m.y, m.u = pyo.Var(m.t, bounds=(0, None)), pyo.Var(m.t, [11, 12], domain=pyo.Binary)
    m.c = pyo.Constraint(m.t, rule=lambda m, t: gain(t) + m.y[t] == p[t])
    m.k = pyo.Constraint(m.t, rule=lambda m, t: m.y[t] + 11 * m.u[t, 11] + 12 * m.u[t, 12] <= 12)
    m.one = pyo.Constraint(m.t, rule=lambda m, t: sum(m.u[t, :]) {sense} 1)
    cost += 2 * sum(m.y[:])
    """
    _, service = run(tmp_path, rows, recourse=["s", "y", "u"])
    assert list(service) == ["c"]
    assert service["c"]["mean_shortfall"] == pytest.approx(3)


def test_a_re_solve_gives_up_a_safety_stock_before_demand(tmp_path):
    # The plan carries 2 into the second period. Without them, it has room for 12 of 10 + 4.
    rows = """
    m.spare = pyo.Var(m.t, bounds=(0, None))
    m.c = pyo.Constraint(m.t, rule=lambda m, t: gain(t) == p[t])
    m.k = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] + m.spare[t] <= 12)
    m.safe = pyo.Constraint([2], rule=lambda m, t: m.spare[t] >= 4)
    cost += 0.1 * sum(m.spare[:])
    """
    _, service = run(tmp_path, rows, paths="a,1,12", realize={"replan": True})
    assert (service["c"]["mean_shortfall"], service["safe"]["mean_shortfall"]) == (0, 2)


BALANCE = "m.c = pyo.Constraint(m.t, rule=lambda m, t: gain(t) == p[t])"


@pytest.mark.parametrize("number", ["p", "arrivals"])
def test_a_certain_period_asks_for_its_whole_demand_whatever_that_is_called(number, tmp_path):
    keys = {"opening": 4, "paths": "a,2,14\nb,2,8", "worst": {number: "high"}}
    _, service = run(tmp_path, BALANCE, number, **keys)
    assert service["c"]["fill_rate"] == pytest.approx(1 - 2 / 31)


@pytest.mark.parametrize("keys", [{}, {"worst": {"p": "low"}}])
def test_a_harvest_that_falls_short_is_priced_though_its_name_says_nothing(keys, tmp_path):
    # 5 are made in each period, and 4 are missed when the first harvest is 6.
    rows = "m.c = pyo.Constraint(m.t, rule=lambda m, t: gain(t) + p[t] == 15)"
    figures, service = run(tmp_path, rows, prices={"c": 7}, **keys)
    assert figures["mean"] == pytest.approx(15 + 0.5 * (10 + 8) / 2 + 7 * 2)
    assert service["c"]["fill_rate"] == pytest.approx(1 - 2 / 45)


@pytest.mark.parametrize(("keys", "charged"), [({}, 0.5), ({"worst": {"p": "high"}}, 0)])
def test_surplus_is_no_unmet_demand_and_is_free_only_by_a_worst_side(keys, charged, tmp_path):
    # Of the 4 left in January, 3 fit. They are kept although holding costs more than a miss.
    figures, service = run(tmp_path, BALANCE, room=3, prices={"c": 0.1}, **keys)
    assert (service["c"]["mean_shortfall"], service["c.surplus"]["mean_shortfall"]) == (4.5, 0.5)
    assert figures["mean"] == pytest.approx(30 + 0.5 * (4 + 4) / 2 + 0.1 * (4.5 + charged))


def test_a_limit_that_is_uncertain_in_one_period_has_a_fill_rate_over_all(tmp_path):
    rows = """
    m.c = pyo.Constraint(m.t, rule=lambda m, t: gain(t) == 10)
    m.k = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] <= p[t])
    """
    _, service = run(tmp_path, rows, paths="a,2,4\nb,2,10")
    assert service["k"]["fill_rate"] == pytest.approx(1 - 3 / 30)


@pytest.mark.parametrize(
    ("keys", "warns"),
    [({"worst": None, "time": None}, True), ({"worst": None}, False), ({"time": None}, False)],
)
def test_a_warning_says_when_too_much_lowers_the_fill_rate(keys, warns, tmp_path):
    warnings = expand_study(load_study(shop_study(tmp_path, **keys))).warnings
    assert any("'sales' is an equality with no worst side" in text for text in warnings) == warns
