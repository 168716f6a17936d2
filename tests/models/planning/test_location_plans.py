"""The location model under each method, its plans under draws, and what it refuses."""

import itertools

import numpy as np
import pytest
from locations import CHANCE, ROBUST, changed, drawn, plan_for, solved, steady_state
from programs import method
from pydantic import ValidationError

from alphacut.models.planning.location_inventory import MODEL
from alphacut.models.planning.location_inventory.plans import audit

FUZZY = [parameter.name for parameter in MODEL.parameters if not parameter.crisp]


def cost_by_chain(data, level, size, published=False):
    """Of the first center with every retailer, at the highest costs."""
    high = {name: data.numbers(name)[0][..., 3] for name in FUZZY}
    demand = data.values("demand_rate")
    rates = data.values("delivery_rate"), data.values("failure_rate"), data.values("repair_rate")
    up, down = steady_state(demand.sum(), rates[0], rates[1][0], rates[2][0], level, size)
    fill = up[1:].sum()
    orders = demand.sum() * (up[level + 1] + published * down[level + 1])
    inventory = (
        high["holding_cost"] * (up + down) @ np.arange(len(up))
        + high["shortage_cost"] * demand.sum() * (1 - fill)
        + (high["order_cost"] + high["purchase_cost"] * size) * orders
    )
    transport = data.values("transport_weight") * fill * high["transport_cost"] @ demand
    return high["opening_cost"] + transport + data.values("inventory_weight") * inventory


def robust(**settings):
    return method("robust", **{"penalty": 30, **settings})


# Every number is (0.33, 0.5, 1, 1.33) times its drawn value, so its expected value is 0.79 times.
# Here capacity is (6.6, 10, 20, 26.6). Columns: factor on costs, limit on S + Q, penalty paid.
METHODS = [
    (method("nominal"), 0.75, 15, None),
    (method("expected"), 0.79, 15.8, None),
    (method("jimenez", alpha=0.8), 0.79, 11.3, None),
    (method("chance", measure="possibility", alpha=0.5), 0.79, 23.3, None),
    (method("chance", measure="me", optimism=0.2, alpha=0.6), 0.565, 8.3, None),
    (method("cadenas_verdegay", alpha=0.5, tolerance={"capacity": 4}), 0.79, 17.8, None),
    (method("cadenas_verdegay", alpha=0.5, relative_tolerance=0.4), 0.79, 18.96, None),
    (robust(variant="I", gamma=2), 2.79, 8.3, lambda held: max(held - 6.6, 0)),
    (robust(variant="II", gamma=1, measure="credibility"), 1.33, 10, lambda s: max(s - 6.6, 0)),
    (robust(variant="III", gamma=1, alpha=0.6), 2.12, 7.96, lambda held: 7.96 - 6.6),
    (robust(measure="possibility"), 0.79, 23.3, lambda held: max(held, 20) - 6.6),
    (robust(variant="soft_worst_case"), 1.33, 8.3, lambda held: max(held - 6.6, 0)),
    (robust(variant="hard_worst_case"), 1.33, 6.6, None),
]


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize(("chosen", "factor", "limit", "exposure"), METHODS)
def test_each_method_against_every_policy_of_one_center(chosen, factor, limit, exposure, published):
    data = changed(drawn(1, 8), transport_weight=0.5, inventory_weight=2)
    data = data.with_numbers({"capacity": np.array([[6.6, 10, 20, 26.6]])})
    least = min(
        factor / 1.33 * cost_by_chain(data, level, size, published)
        + (30 * exposure(level + size) if exposure else 0)
        for level, size in itertools.combinations(range(24), 2)
        if level + size <= limit
    )
    assert solved(data, chosen, orders_as_published=published).objective == pytest.approx(least)


def test_a_plan_holds_nonzero_values_and_metrics_that_add_up():
    answer = solved(drawn(4, 9, "cheap_sites"), ROBUST)
    assert set(answer.metrics) == set(MODEL.metrics)
    assert all(value > 0 for values in answer.plan.values() for value in values.values())
    assert {key[:1] for key in answer.plan["assign"]} == set(answer.plan["open"])
    assert answer.metrics["open_centers"] == len(answer.plan["open"])
    parts = [value for name, value in answer.metrics.items() if name.startswith("cost_")]
    assert sum(parts) == pytest.approx(answer.objective)


def test_draws_price_a_fixed_plan_and_count_the_units_over_capacity():
    data = drawn(2, 3)
    draws = {name: np.moveaxis(data.numbers(name), -1, 0) for name in FUZZY}
    draws["capacity"] = np.array([[5.5, 0], [7, 0], [9, 0], [0, 0]])
    cost, violations = MODEL.evaluate(data, MODEL.options(), plan_for(data, 2, 5), draws)
    assert cost == pytest.approx(cost_by_chain(data, 2, 5) * np.array([0.33, 0.5, 1, 1.33]) / 1.33)
    assert violations["capacity"].tolist() == [1.5, 0, 0, 7]


def test_the_audit_rejects_a_plan_that_breaks_the_model():
    data = drawn(2, 3)
    for plan, fault in (
        (plan_for(data, 2, 50), "capacity"),
        (plan_for(data, 2, 2), "order_size"),
        (plan_for(data, 1, 2) | {"open": {("dc2",): 1.0}}, "one open center"),
    ):
        with pytest.raises(ValueError, match=fault):
            audit(data, MODEL.options(), CHANCE, plan)


def test_centers_without_room_stay_closed_and_none_with_room_is_infeasible():
    data = drawn(3, 4)
    assert solved(changed(data, capacity=[0, 0.01, 1])).plan["open"] == {("dc3",): 1}
    answer = solved(changed(data, capacity=0.01))
    assert (answer.status, answer.objective, answer.plan) == ("infeasible", None, {})


def test_a_retailer_without_demand_joins_an_open_center():
    plan = solved(changed(drawn(3, 4), demand_rate=[0, 1, 0, 1])).plan
    assert len(plan["assign"]) == 4
    assert len(plan["open"]) == 1


def test_rates_that_leave_no_steady_state_are_faults():
    data = changed(drawn(3, 4), repair_rate=[1, 0, 1], delivery_rate=0, demand_rate=0)
    repair, delivery, demand = MODEL.check_data(data)
    assert repair.startswith("repair_rate of 'dc2' is 0")
    assert delivery.startswith("delivery_rate is 0")
    assert demand.startswith("demand_rate is 0 for every retailer")
    assert repair in MODEL.refusal(data, MODEL.options(), CHANCE)


def test_what_cannot_apply_is_refused_with_the_remedy():
    enumeration = MODEL.options(solver="enumeration")
    assert MODEL.refusal(drawn(5, 10), enumeration, ROBUST) is None
    assert "solver: bounded" in MODEL.refusal(drawn(6, 15), enumeration, ROBUST)
    assert "penalty_on" in MODEL.refusal(drawn(2, 2), enumeration, robust(penalty_on=("time",)))


@pytest.mark.parametrize(
    "options", [{"cooling": 1}, {"final_temperature": 2000}, {"population": 1}, {"solver": "sa"}]
)
def test_options_out_of_range_are_refused(options):
    with pytest.raises(ValidationError, match=next(iter(options))):
        MODEL.options(**options)
