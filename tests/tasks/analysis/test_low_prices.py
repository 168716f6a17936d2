"""The warning that a price is too low, against figures worked out by hand."""

import warnings

import numpy as np
import polars as pl
import pyomo.environ as pyo
import pytest
from studies import run_here, write_study

import alphacut
from alphacut.cli.checking import check_command
from alphacut.tasks.analysis import low_prices
from alphacut.tasks.analysis.low_prices import LOW_PRICES, find_low_prices, low_price_warning

PLANTS = (
    "Minimize\n total: 4 n + 26 s\nSubject To\n demand: n + s >= 100\n north: n <= 36\n"
    " south: s <= 70\nEnd\n"
)
WARNING = (
    "At a price of 10 for each unit of demand missed, it is cheaper to leave 64% of demand "
    "unserved than to make it, so plans that serve less will rank better."
)


def plants(costs=(4, 26), capacities=(36, 70), opening=0, sense=1):
    """Plants that serve a demand of 100. The last may have to be opened first."""
    m = pyo.ConcreteModel()
    m.make = pyo.Var(range(len(costs)), bounds=lambda m, i: (0, capacities[i]))
    m.open = pyo.Var(within=pyo.Binary if opening else pyo.UnitInterval)
    m.opened = pyo.Constraint(expr=m.make[len(costs) - 1] <= 1000 * m.open)
    m.demand = pyo.Constraint(expr=sum(m.make.values()) >= 100)
    cost = opening * m.open + sum(cost * m.make[i] for i, cost in enumerate(costs))
    m.total = pyo.Objective(expr=sense * cost, sense=sense)
    return m


def found(model, price, penalties=(1,), **keys):
    expanded = alphacut.solve(model, prices={"demand": price}, **keys)._expanded
    rows = find_low_prices(expanded, 60, penalties)
    return rows.select(pl.col("price", "unserved", "enough").round(6)).rows()


@pytest.mark.parametrize("sense", [1, -1])
def test_each_price_leaves_out_the_sources_that_cost_more(sense):
    rows = found(plants(sense=sense), 10, (0, 1, 2.6, 3))
    assert rows == [(0, 1, 26), (10, 0.64, 26)]


def test_a_price_of_zero_is_too_low():
    assert found(plants(), 0) == [(0, 1, 26)]


def test_demand_that_cannot_be_served_is_not_blamed_on_the_price():
    assert found(plants(capacities=(36, 44)), 30) == []
    assert found(plants(capacities=(36, 44)), 10) == [(10, 0.64, 26)]


def test_a_sliver_of_demand_is_not_worth_a_warning():
    assert found(plants(capacities=(99, 70)), 10) == []


def test_a_fixed_cost_counts_in_full():
    # The 64 units of the second plant cost 5 each, and 640 to open it.
    assert found(plants((4, 5), opening=640), 10) == [(10, 0.64, 15)]
    assert found(plants((4, 5), opening=640), 16) == []


def test_lost_demand_makes_no_closing_stock():
    m = pyo.ConcreteModel()
    m.make, m.stock = (pyo.Var([1, 2], within=pyo.NonNegativeReals) for _ in range(2))
    m.demand = pyo.Constraint(
        [1, 2], rule=lambda m, t: (m.stock[1] if t > 1 else 0) + m.make[t] - m.stock[t] == 50
    )
    m.closing = pyo.Constraint(expr=m.stock[2] == 30)
    m.cost = pyo.Objective(expr=8 * sum(m.make.values()))
    assert found(m, 5) == [(5, 1, 8)]


@pytest.mark.parametrize("seed", range(5))
def test_the_share_is_that_of_a_merit_order(seed):
    random = np.random.default_rng(seed)
    costs, capacities = np.sort(random.uniform(1, 30, 8)), random.uniform(13, 25, 8)
    price = random.uniform(1, costs[3])
    ((_, unserved, enough),) = found(plants(costs, capacities), price)
    assert unserved == pytest.approx(1 - capacities[costs < price].sum() / 100, abs=1e-6)
    served = [capacities[costs <= enough + room].sum() for room in (-1e-4, 1e-4)]
    assert served[1] > 98 and served[0] < 100


def test_with_no_time_there_is_no_proof():
    expanded = alphacut.solve(plants(), prices={"demand": 10})._expanded
    assert find_low_prices(expanded, 0).is_empty()


def test_realize_warns_only_of_prices():
    solution = alphacut.solve(plants(), fuzzy={"rhs[demand]": [90, 100, 110]})
    with pytest.warns(UserWarning, match="Serving pays from about 26") as caught:
        alphacut.realize(solution, samples=10, prices={"demand": 10})
    assert [(str(w.message).startswith(WARNING), w.filename) for w in caught] == [(True, __file__)]
    with warnings.catch_warnings(action="error"):
        alphacut.realize(solution, samples=10, prices={"demand": 26})
        alphacut.realize(solution, samples=10, penalty=10)


def test_a_run_and_a_check_warn_once_of_a_plain_penalty(tmp_path, capsys, monkeypatch):
    def study(penalty):
        keys = {"fuzzy": {"rhs[demand]": [90, 100, 105]}, "vary": {"cost[s]": {"scale": [2, 1]}}}
        realize = {"samples": 10, "penalty": penalty}
        return write_study(tmp_path, {"m.lp": PLANTS}, model="m.lp", realize=realize, **keys)

    expected = f"{WARNING} Some goes unserved at 20 too. Serving pays from about 26."
    for _ in range(2):
        results = run_here(study([0, 10, 20, 30]), tmp_path / "out")
        assert results.stats.warnings == [expected]
    assert results["low_prices"]["penalty"].to_list() == [10, 20]
    check_command(str(study([0, 10, 20, 30])))
    assert expected in " ".join(capsys.readouterr().out.split())

    monkeypatch.setattr(low_prices, "low_prices", lambda *arguments: 1 / 0)
    results = run_here(study(10), tmp_path / "out")
    assert "low_prices" not in results and results.stats.warnings == []


def test_several_constraints_share_one_sentence():
    rows = [(1, f"d{i}", 5 + i, i / 10, 1234.0) for i in range(1, 6)]
    assert low_price_warning(pl.DataFrame(rows, LOW_PRICES, orient="row")) == (
        "At a price of 6 to 10 for each unit of demand missed, it is cheaper to leave 50% of 'd5', "
        "40% of 'd4', 30% of 'd3' and some of 2 more unserved than to make it, so plans that serve "
        "less will rank better. Serving pays from about 1,300."
    )
