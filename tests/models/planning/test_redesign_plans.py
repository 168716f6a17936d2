"""What a redesign plan reports, how it is judged, and the data that is turned away."""

from dataclasses import replace

import numpy as np
import pytest
from redesign_reference import changed, generated, method, one_site, period_cost, rough, solve

from alphacut.models.planning.network_redesign import MODEL
from alphacut.models.planning.network_redesign.design import cheapest_design
from alphacut.models.planning.network_redesign.instance import RedesignInstance

OPTIONS = MODEL.options()


def test_a_plan_worked_by_hand():
    # Shortages cost only their wait, so Q = √(2KD/H · (H + ξ)/ξ) = 40 and H/(H + ξ) of it is owed.
    answer = solve(one_site(shortage_cost=0, waiting_cost=1 / 3))
    plan = {name: pytest.approx(*values.values()) for name, values in answer.plan.items()}
    assert plan == {
        "active": 1,
        "capacity": 100,
        "assign": 1,
        "order_size": 40,
        "shortage_share": 0.75,
        "safety_stock": 6,
        "reorder_point": 400 + 6 - 30,
    }
    assert {name: value for name, value in answer.metrics.items() if value} == pytest.approx(
        {
            "cost_operating": 1,
            "cost_inbound": 100,
            "cost_ordering": 5,
            "cost_holding": 1.25,
            "cost_shortage": 3.75,
            "cost_safety_stock": 6,
            "shortage_share": 0.75,
        }
    )
    assert set(answer.metrics) <= set(MODEL.metrics)


def test_the_backordered_share_blends_the_shortage_costs():
    lost = {"backordered_share": 0.75, "lost_sale_cost": 0.2, "lost_waiting_cost": 2}
    blended = solve(one_site(shortage_cost=0.04, waiting_cost=0.4, **lost))
    direct = solve(one_site(shortage_cost=0.08, waiting_cost=0.8))
    assert blended.metrics == pytest.approx(direct.metrics)
    assert direct.metrics["shortage_share"] > 0


@pytest.mark.heavy
@pytest.mark.parametrize("seed", [1, 2, 3, 10])
def test_evaluate_agrees_with_a_loop_over_draws(seed):
    data, random = rough(seed), np.random.default_rng(seed)
    answer = solve(data)
    plan, names = (
        answer.plan,
        [parameter.name for parameter in MODEL.parameters if not parameter.crisp],
    )
    draws = {name: data.values(name) * np.ones((6, *data.values(name).shape)) for name in names}
    for drawn in draws.values():
        drawn[1:] *= random.uniform(0.5, 2, drawn[1:].shape)
    cost, violations = MODEL.evaluate(data, OPTIONS, plan, draws)
    assert cost[0] == pytest.approx(answer.objective)
    assert violations["capacity"][0] == 0 < violations["capacity"].max()

    def places(name):
        sets = [data.sets[index] for index in MODEL.variables[name]]
        return [tuple(map(list.index, sets, key)) for key in plan.get(name, {})]

    for draw in range(6):
        expected = -sum(draws["closing_saving"][draw][index] for index in places("close"))
        for name, variable in (
            ("opening_cost", "open"),
            ("closing_cost", "close"),
            ("expansion_cost", "expand"),
            ("operating_cost", "active"),
        ):
            expected += sum(draws[name][draw][index] for index in places(variable))
        demand = draws["demand"][draw]
        sites, over = np.zeros(demand.shape, int), np.zeros((3, 3))
        for site, *order in places("assign"):
            sites[*order] = site
            over[site, order[-1]] += demand[*order]
        for index, capacity in zip(places("capacity"), plan["capacity"].values(), strict=True):
            over[index] -= capacity
        expected += sum(period_cost(data, t, sites[..., t], demand[..., t]) for t in range(3))
        assert cost[draw] == pytest.approx(expected)
        assert violations["capacity"][draw] == pytest.approx(np.maximum(over, 0).sum())


def test_the_check_finds_each_broken_rule():
    instance = RedesignInstance(generated(), OPTIONS, method())
    site = np.broadcast_to([0, 0, 2, 2], instance.demand.shape)
    design = cheapest_design(instance, site, 0.0)
    assert design.is_feasible()

    def flipped(name, *places):
        array = getattr(design, name).copy()
        for index in places:
            array[index] = ~array[index]
        return replace(design, **{name: array})

    assert flipped("expand", (0, 0, 2)).is_feasible()
    assert not flipped("expand", (0, 0, 1)).is_feasible()  # not a strategic period
    assert not flipped("expand", (0, 0, 2), (0, 1, 2)).is_feasible()  # two levels at once
    assert not flipped("expand", (3, 0, 0)).is_feasible()  # a site that is not open
    assert not flipped("switch", (3, 0)).is_feasible()  # opened without a level
    assert not flipped("switch", (0, 2)).is_feasible()  # closed while it serves
    assert not flipped("switch", (2, 2)).is_feasible()  # opened twice
    assert not replace(design, site=0 * site).is_feasible()  # over capacity


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"opening_cost": 1}, "site 'x' has both"),
        ({"initial_capacity": np.nan}, "site 'x' has neither"),
        ({"closing_cost": np.nan}, "no closing_cost"),
        ({"backordered_share": 0.5}, "Give lost_sale_cost"),
    ],
)
def test_faults_between_tables(values, words):
    (fault,) = MODEL.check_data(one_site(**values))
    assert words in fault


def test_a_saving_may_be_left_out():
    data = generated(customers=1, products=1, periods=1)
    saving = data.tables["closing_saving"]
    data.tables["closing_saving"] = replace(saving, keys=[], numbers=saving.numbers[:0])
    data = changed(data, closing_cost=1)
    answer = solve(data)
    draws = {parameter.name: data.values(parameter.name)[None] for parameter in MODEL.parameters}
    assert not MODEL.check_data(data)
    assert (answer.metrics["sites_closed"], answer.metrics["cost_saving"]) == (1, 0)
    assert MODEL.evaluate(data, OPTIONS, answer.plan, draws)[0] == pytest.approx(answer.objective)


@pytest.mark.parametrize(
    ("values", "how", "words"),
    [
        ({"service_level": 0.4}, method(), "service_level must be from 0.5"),
        ({"holding_cost": -1}, method(), "holding_cost must be at least 0"),
        ({"strategic": 0.5}, method(), "a whole number"),
        ({"lead_time": [1, 2, 2, 3]}, method(), "lead_time cannot be fuzzy"),
        ({}, method("jimenez", alpha={"capcity": 0.5}), "Did you mean 'capacity'"),
        ({}, method("cadenas_verdegay", alpha=0, relative_tolerance=2), "negative"),
    ],
)
def test_refusals(values, how, words):
    assert MODEL.refusal(generated(), OPTIONS, method()) is None
    assert words in MODEL.refusal(changed(generated(), **values), OPTIONS, how)


@pytest.mark.parametrize("family", MODEL.families)
@pytest.mark.parametrize("size", [(1, 1, 1, 1), (2, 7, 1, 2), (5, 3, 2, 1)])
def test_every_generated_instance_has_a_plan_at_its_highest_demand(family, size):
    size = dict(zip(MODEL.size, size, strict=True))
    data = generated(family, **size)
    assert not MODEL.check_data(data)
    assert data.digest() == generated(family, **size).digest()
    assert data.digest() != generated(family, seed=1, **size).digest()
    worst = method("robust", variant="hard_worst_case")
    assert solve(data, worst, keep_network=family != "tight", gap=0.5).status == "optimal"
