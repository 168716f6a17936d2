"""A closed lane carries nothing, in each model that has lanes and under each of its solvers."""

import itertools
import math
from dataclasses import replace

import locations
import numpy as np
import pytest
import redesign_reference as redesign
from programs import built_in_program, method, optimum

from alphacut.models.outcome import Limits
from alphacut.models.planning import MODELS
from alphacut.models.planning.location_inventory.branch_and_bound import LagrangianSearch
from alphacut.models.planning.location_inventory.instance import LocationInstance
from alphacut.models.planning.location_inventory.policy import total_cost
from alphacut.models.planning.location_inventory.subsets import dynamic_program
from alphacut.models.planning.warehouse_layout.solver import SlotSolver
from alphacut.models.program.fuzzy_program import compile_fuzzy
from alphacut.models.program.pyomo_source import PyomoSource

LOCATION, REDESIGN = MODELS["location_inventory"], MODELS["network_redesign"]


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.slow) for n in range(quick, slow))]


def only(data, name, kept):
    """The data with the lanes of one table closed, but for those that `kept` marks."""
    table = data.tables[name]
    kept = np.broadcast_to(kept, data.values(name).shape).ravel()
    keys = list(itertools.compress(table.keys, kept))
    sparse = replace(table, keys=keys, numbers=table.numbers[kept])
    return replace(data, tables={**data.tables, name: sparse})


def thinned(data, name, source, seed, share=0.5):
    """Close lanes at random, and leave one open along the index `source` for each destination."""
    draws = np.random.default_rng(seed).random(data.values(name).shape)
    axis = data.tables[name].index.index(source)
    return only(data, name, (draws > share) | (draws == draws.max(axis, keepdims=True)))


def generated(model, seed, **size):
    family = next(iter(model.families.values()))
    return family({**model.size, **size}, np.random.default_rng(seed))


def with_rows_against(model, full, sparse, flows):
    """The program with every lane priced, and a constraint that empties each closed one."""
    import pyomo.environ as pyo

    built = model.build(full, model.options())
    built.shut = pyo.ConstraintList()
    for name, flow in flows.items():
        listed, width = set(sparse.tables[name].keys), len(full.tables[name].index)
        for key, amount in built.component(flow).items():
            if key[-width:] not in listed:
                built.shut.add(amount <= 0)
    return compile_fuzzy(PyomoSource(built, built.given), full.tables, model.worst, model.pin)


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_procurement_equals_a_model_that_forbids_the_flows(seed):
    model, chosen = MODELS["procurement_distribution"], method("jimenez", alpha=0.3)
    sparse = full = generated(model, seed, periods=2)
    sources = {"inbound_cost": "supplier", "transfer_cost": "plant", "delivery_cost": "center"}
    for name, source in sources.items():
        sparse = thinned(sparse, name, source, seed, 0.35)
    flows = dict(zip(sources, ("inbound", "transfer", "deliver"), strict=True))
    outcome, value = optimum(built_in_program(model, sparse), chosen)
    other, expected = optimum(with_rows_against(model, full, sparse, flows), chosen)
    assert (outcome.status, value) == (other.status, pytest.approx(expected, nan_ok=True))
    assert not value <= optimum(built_in_program(model, full), chosen)[1]


def test_a_zone_with_no_lane_is_infeasible_however_cheap_the_rest():
    model = MODELS["procurement_distribution"]
    data = only(generated(model, 0, periods=1), "delivery_cost", np.arange(5)[:, None] > 0)
    assert optimum(built_in_program(model, data), method("nominal"))[0].status == "infeasible"


@pytest.mark.parametrize("seed", seeds(1, 12))
def test_the_warehouse_decomposition_equals_a_model_that_forbids_the_flows(seed):
    model, chosen = MODELS["warehouse_layout"], method("chance", alpha=0.7)
    full = generated(model, seed, slots=4, skills=1, periods=2)
    sparse = thinned(full, "delivery_cost", "warehouse", seed)
    sparse = thinned(sparse, "delivery_distance", "warehouse", seed + 1, 0.3)
    flows = dict.fromkeys(("delivery_cost", "delivery_distance"), "ship")
    outcome, value = optimum(built_in_program(model, sparse), chosen, strategy=SlotSolver)
    expected = optimum(with_rows_against(model, full, sparse, flows), chosen)[1]
    assert (outcome.status, value) == ("optimal", pytest.approx(expected))


@pytest.mark.parametrize("solver", ["bounded", "enumeration", "annealing", "genetic"])
def test_each_location_solver_equals_a_loop_over_the_open_lanes(solver):
    full = locations.drawn(4, 6, "cheap_sites")
    sparse = thinned(full, "transport_cost", "center", 3)
    priced = LocationInstance(full, LOCATION.options(), locations.CHANCE)
    choices = map(np.flatnonzero, sparse.present("transport_cost").T)
    least = min(total_cost(priced, np.array(plan)) for plan in itertools.product(*choices))
    answer = locations.solved(sparse, solver=solver)
    assert answer.objective == pytest.approx(least)
    assert least > locations.solved(full).objective + 1
    assert set(answer.plan["assign"]) <= set(sparse.tables["transport_cost"].keys)


@pytest.mark.parametrize("seed", seeds(4, 300))
def test_the_lagrangian_search_brackets_the_optimum(seed):
    share = (0.3, 0.6, 0.9)[seed // 3 % 3]
    data = thinned(locations.wild_data(seed), "transport_cost", "center", seed, share)
    instance = LocationInstance(data, LOCATION.options(), locations.ROBUST)
    least = dynamic_program(instance, math.inf).bound
    best = LagrangianSearch(instance, Limits(gap=0), math.inf, np.random.default_rng(0)).run()
    assert best.bound <= least * (1 + 1e-9)
    assert total_cost(instance, best.assigned) == pytest.approx(least, rel=1e-6)


def test_only_a_retailer_with_demand_needs_a_lane():
    data = only(locations.drawn(2, 3), "transport_cost", [True, True, False])
    (fault,) = LOCATION.check_data(data)
    assert f"demand for retailer '{data.sets['retailer'][2]}', but every lane" in fault
    idle = locations.changed(data, demand_rate=[1, 1, 0])
    assert not LOCATION.check_data(idle)
    assert len(locations.solved(idle).plan["assign"]) == 2


def test_a_retailer_whose_only_center_has_no_room_is_infeasible():
    data = only(locations.drawn(2, 2), "transport_cost", np.eye(2, dtype=bool))
    assert locations.solved(locations.changed(data, capacity=[1, 0])).status == "infeasible"


@pytest.mark.parametrize("seed", seeds(1, 60))
def test_redesign_equals_trying_everything(seed):
    data = thinned(redesign.rough(seed), "delivery_cost", "site", seed, 0.3)
    data = thinned(data, ("inbound_cost", "shipment_cost")[seed % 2], "site", seed, 0.15)
    likely, mean, worst = [0, 0.5, 0.5, 0], [0.25] * 4, [0, 0, 0, 1]
    chosen, reading = method("nominal"), {"scenarios": [(1, likely)], "low": likely}
    if seed % 3 == 2:
        chosen = method("robust", variant="III", gamma=0.5, penalty=0.6, alpha=0.0)
        reading = {"scenarios": [(1, mean), (0.5, worst)], "low": [0, 0, 1, 0], "penalty": 0.6}
    least, answer = redesign.optimum(data, **reading), redesign.solve(data, chosen)
    if math.isinf(least):
        assert answer.status == "infeasible"
        return
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(least))
    lanes = set(data.tables["delivery_cost"].keys)
    assert {key[:3] for key in answer.plan["assign"]} <= lanes


def test_an_empty_order_needs_no_lane_and_keeps_no_site_open():
    full = redesign.generated(customers=3, periods=2)
    wanted = np.arange(3)[:, None, None, None] > 0
    names = ("demand", "demand_variance")
    idle = full.with_numbers({n: (full.numbers(n) * wanted).reshape(-1, 4) for n in names})
    kept = np.arange(3)[:, None] > 0
    (fault,) = REDESIGN.check_data(only(full, "delivery_cost", kept))
    assert f"demand for customer '{full.sets['customer'][0]}'" in fault
    sparse = only(idle, "delivery_cost", kept)
    assert not REDESIGN.check_data(sparse)
    assert redesign.solve(sparse).objective == pytest.approx(redesign.solve(idle).objective)
