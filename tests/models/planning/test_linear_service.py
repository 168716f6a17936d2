"""The linear models run through time as they declare, against plain recursions of their stock."""

import numpy as np
import polars as pl
import pytest
from judging import draws_of

import alphacut

DRAWS = 60
MARKET = {"demand": {"distribution": "lognormal", "cv": 0.3}}


def by_period(solution, variable, periods):
    """A variable's total in each period."""
    rows = solution.plan.filter(variable=variable).select("index", "value").rows()
    return np.bincount(
        [int(key.split(",")[-1]) - 1 for key, _ in rows], [v for _, v in rows], periods
    )


def whole_demand(solution, **keys):
    rows = alphacut.realize(solution, samples=DRAWS, dataset="service", **keys)
    return rows.filter(pl.col("index").is_null(), constraint="demand").row(0, named=True)


@pytest.mark.parametrize("prices", [{}, {"demand": 80}])
def test_centers_keep_what_is_not_wanted_even_if_giving_it_away_is_cheaper(prices):
    size = {"materials": 1, "suppliers": 1, "plants": 1, "products": 1, "zones": 2, "periods": 3}
    keys = {"generate": {"size": size}, "fuzzy": {"center_holding_cost": {"times": [5, 5, 5]}}}
    plan = alphacut.solve("procurement_distribution", random=MARKET, time="period", **keys)
    wanted = draws_of(plan, DRAWS)["demand"].reshape(2, 3, DRAWS).sum(axis=0)
    stock, lost, kept = 0.0, 0.0, []
    for received, demand in zip(by_period(plan, "transfer", 3), wanted, strict=True):
        lost += np.maximum(demand - stock - received, 0)
        kept.append(stock := np.maximum(stock + received - demand, 0))
    row = whole_demand(plan, prices=prices)
    assert row["fill_rate"] == pytest.approx(1 - lost.sum() / wanted.sum())
    assert 0 < row["shortfall_rate"] == pytest.approx((lost > 0).mean())
    held = alphacut.realize(plan, samples=DRAWS, dataset="stock", prices=prices)
    held = held.filter(pl.col("index").is_null(), variable="center_stock")
    assert held["mean"].to_list() == pytest.approx(np.mean(kept, axis=1))


def test_a_warehouse_credits_early_units_and_never_serves_what_it_owes_at_the_end():
    size = {"items": 1, "areas": 1, "warehouses": 1, "skills": 1, "shifts": 1, "slots": 12}
    keys = {"generate": {"size": size}, "random": MARKET, "time": "period"}
    fewer = {"demand": {"times": [0.4, 0.4, 0.4]}}
    plan = alphacut.solve("warehouse_layout", fuzzy=fewer, solver={"gap": 0.05}, **keys)
    wanted = draws_of(plan, DRAWS)["demand"]
    behind = np.cumsum(wanted - by_period(plan, "take", 3)[:, None], axis=0)
    assert (behind[0] < 0).any()
    owed, row = behind.clip(0), whole_demand(plan)
    assert row["fill_rate"] == pytest.approx(1 - owed[-1].sum() / wanted.sum())
    assert row["on_time_rate"] == pytest.approx(1 - np.minimum(owed, wanted).sum() / wanted.sum())
    assert 0 < row["shortfall_rate"] == pytest.approx((owed[-1] > 0).mean())
    fixed = whole_demand(plan, time=None)
    assert fixed["on_time_rate"] <= fixed["fill_rate"] + 1e-12 < row["fill_rate"]
    violations = alphacut.realize(plan, samples=DRAWS, dataset="violations")
    assert violations.filter(constraint="demand")["violation_rate"].item() == 0


@pytest.mark.parametrize("keys", [{"time": "period"}, {"late": ["late"]}])
def test_a_warehouse_that_makes_nothing_fills_nothing(keys):
    generate = {"family": "paper", "size": {"slots": 1}}
    plan = alphacut.solve("warehouse_layout", generate=generate)
    assert plan.plan.filter(variable="make").is_empty()
    row = whole_demand(plan, **keys)
    assert (row["fill_rate"], row["shortfall_rate"]) == pytest.approx((0, 1), abs=0.01)
