"""The solvers of the location model: what they find, and what they may claim."""

import itertools
import math

import numpy as np
import pytest
from locations import CHANCE, ROBUST, changed, drawn, solved, wild
from programs import CASES, known_answers, method

from alphacut.models.outcome import Limits, relative_gap
from alphacut.models.planning.location_inventory import MODEL, branch_and_bound
from alphacut.models.planning.location_inventory.annealing import draw_moves
from alphacut.models.planning.location_inventory.cells import build_cells, excess_haul
from alphacut.models.planning.location_inventory.instance import LocationInstance
from alphacut.models.planning.location_inventory.policy import best_policy, total_cost
from alphacut.models.planning.location_inventory.pricing import Pricing, choose, cost_of_change
from alphacut.models.planning.location_inventory.subsets import dynamic_program, enumerate_all
from alphacut.tasks.tables import read_data

KNOWN = [
    (case, answer)
    for case in ("location_5x10", "location_6x12_cheap_sites")
    for answer in known_answers(case)
]


def case_data(case):
    return read_data(CASES / case / "data", MODEL.parameters)


def searched(instance, gap=0.0):
    best = branch_and_bound.LagrangianSearch(
        instance, Limits(gap=gap), math.inf, np.random.default_rng(0)
    ).run()
    return total_cost(instance, best.assigned), best.bound


@pytest.mark.parametrize(("case", "known"), KNOWN)
@pytest.mark.heavy
def test_known_answers_by_both_exact_methods(case, known):
    data, chosen = case_data(case), method(**known["study"]["methods"][0])
    answer = solved(data, chosen)
    assert answer.status == "optimal"
    assert [answer.objective, answer.bound] == pytest.approx([known["objective"]] * 2, abs=1e-4)
    best = searched(LocationInstance(data, MODEL.options(), chosen))
    assert best == pytest.approx([known["objective"]] * 2, abs=2e-4)


def test_enumeration_proves_the_known_answer():
    answer = solved(case_data("location_5x10"), solver="enumeration")
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(36942.1854, abs=1e-4))


@pytest.mark.parametrize(("centers", "retailers"), [(1, 3), (4, 1), (3, 5)])
def test_exact_solvers_equal_a_plain_loop(centers, retailers):
    instance = LocationInstance(drawn(centers, retailers, "cheap_sites"), MODEL.options(), ROBUST)
    plans = itertools.product(range(centers), repeat=retailers)
    least = min(total_cost(instance, np.array(plan)) for plan in plans)
    for best in (dynamic_program(instance, math.inf), enumerate_all(instance, math.inf)):
        assert [best.bound, total_cost(instance, best.assigned)] == pytest.approx([least] * 2)


@pytest.mark.parametrize("seed", range(60))
def test_every_set_of_retailers_lies_above_a_cell_and_above_the_pricing(seed):
    instance = wild(seed)
    centers, retailers = instance.shape
    excess = excess_haul(instance)
    cells = build_cells(instance, excess, math.inf)
    sets = (np.arange(1, 1 << retailers)[:, None] >> np.arange(retailers) & 1)[-600:]
    load = sets @ instance.demand
    costs = best_policy(instance, np.arange(centers)[:, None], load, instance.haul @ sets.T).cost
    first = cells.only(cells.center == 0)
    off = load[:, None] - first.middle
    bounds = first.height + first.slope * off + first.fill * (sets @ excess[0])[:, None]
    bounds[np.abs(off) > first.half_width + 1e-9 * first.middle] = np.inf
    assert (bounds.min(axis=1) <= costs[0] * (1 + 1e-9)).all()

    unit = (costs / load).min() * np.random.default_rng(seed).uniform(0.8, 1.3, retailers)
    priced = Pricing(cells, instance.demand, excess, instance.lanes).solve(unit * instance.demand)
    assert (priced.centers[:, None] <= costs * (1 + 1e-9) - sets @ (unit * instance.demand)).all()


def test_the_cost_of_changing_a_center_equals_brute_force():
    random = np.random.default_rng(0)
    sets = (np.arange(32)[:, None] >> np.arange(5) & 1).astype(bool)
    for _ in range(200):
        values, forced = random.normal(size=5), random.random(5) < 0.2
        most = random.integers(max(forced.sum(), 1), 6)
        rule = forced, random.integers(1, most + 1), most
        allowed = sets[sets[:, forced].all(1) & (sets.sum(1) >= rule[1]) & (sets.sum(1) <= most)]
        totals = allowed @ values
        assert values[choose(values, *rule)].sum() == pytest.approx(totals.min())
        differs = allowed != allowed[totals.argmin()]
        rises = np.where(differs, totals[:, None] - totals.min(), np.inf).min(axis=0)
        assert cost_of_change(values, *rule) == pytest.approx(rises)


@pytest.mark.parametrize(
    "seed", [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 300))]
)
@pytest.mark.heavy
def test_the_search_brackets_the_optimum(seed):
    instance, gap = wild(seed), (0, 1e-4, 1e-2, 0)[seed // 2 % 4]
    cost, bound = searched(instance, gap)
    optimum = dynamic_program(instance, math.inf).bound
    assert bound * (1 - 1e-9) <= optimum <= cost * (1 + 1e-9)
    assert relative_gap(cost, bound) <= gap + 1e-9


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.heavy
def test_the_bound_holds_when_local_search_finds_nothing(seed, monkeypatch):
    """A good plan hides a bound that is too high, since the bound is cut down to its cost."""
    monkeypatch.setattr(
        branch_and_bound.LocalSearch,
        "descend",
        lambda s, plan: (total_cost(s.instance, plan), plan),
    )
    instance = LocationInstance(drawn(5, 11, "cheap_sites", seed), MODEL.options(), CHANCE)
    assert searched(instance) == pytest.approx(
        [dynamic_program(instance, math.inf).bound] * 2, rel=1e-8
    )


def test_the_large_case_is_proved_to_half_a_percent():
    answer = solved(case_data("location_35x100"), gap=0.005)
    assert answer.status == "optimal"
    assert 0.995 * answer.objective <= answer.bound < answer.objective


def test_a_search_that_cannot_close_its_gap_stops_and_says_so(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "_MAX_COLUMNS", 0)
    answer = solved(drawn(8, 20))
    assert (answer.status, answer.timed_out) == ("feasible", False)
    assert 0 < relative_gap(answer.objective, answer.bound) < 0.005


def test_unlimited_capacity_is_as_good_as_ample_capacity():
    data = drawn(3, 6, "roomy")
    assert solved(changed(data, capacity=1e9)).plan == solved(changed(data, capacity=3)).plan


@pytest.mark.parametrize("solver", ["bounded", "annealing", "genetic", "enumeration"])
def test_with_no_time_there_is_a_plan_and_no_claim(solver):
    answer = solved(drawn(5, 12), time_limit=1e-9, solver=solver)
    assert (answer.status, answer.bound, answer.timed_out) == ("feasible", None, True)
    assert len(answer.plan["assign"]) == 12


def test_a_time_limit_stops_a_large_search():
    answer = solved(drawn(50, 500), time_limit=0.5)
    assert (answer.status, answer.timed_out) == ("feasible", True)


@pytest.mark.parametrize("solver", ["annealing", "genetic"])
@pytest.mark.heavy
def test_a_heuristic_comes_close_but_never_claims_optimality(solver):
    data = drawn(4, 8, "cheap_sites")
    answer = solved(data, gap=1.0, solver=solver)
    assert (answer.status, answer.bound, answer.timed_out) == ("feasible", None, False)
    assert 1 - 1e-9 <= answer.objective / solved(data).objective < 1.01
    assert solved(drawn(1, 2), solver=solver).objective == solved(drawn(1, 2)).objective


@pytest.mark.parametrize("solver", ["bounded", "annealing", "genetic"])
@pytest.mark.heavy
def test_the_seed_decides_the_result(solver):
    first, again, other = (
        solved(drawn(8, 20), gap=1e-3, seed=seed, solver=solver, outer_patience=2)
        for seed in (1, 1, 2)
    )
    assert first == again
    assert solver == "bounded" or first != other


def test_moves_are_swaps_or_reassignments_with_equal_odds():
    plan = np.array([0, 0, 0, 1, 2])
    retailer, target, partner = draw_moves(
        np.tile(plan, (4000, 1)), np.ones((4, len(plan)), bool), np.random.default_rng(0)
    )
    swap = partner >= 0
    assert swap.mean() == pytest.approx(0.5, abs=0.03)
    assert (target != plan[retailer]).all()
    assert (target[swap] == plan[partner[swap]]).all()
    assert set(target[~swap]) == {0, 1, 2, 3}
