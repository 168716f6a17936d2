"""The warehouse strategy against plain HiGHS, and its bounds against plans found without it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from programs import built_in_program, method, optimum

from alphacut.models.methods.counterpart import Counterpart
from alphacut.models.outcome import Limits
from alphacut.models.pareto.front import Front
from alphacut.models.pareto.settings import ParetoSettings
from alphacut.models.pareto.subsolver import Subsolver
from alphacut.models.planning.sessions import session_for
from alphacut.models.planning.warehouse_layout import MODEL
from alphacut.models.planning.warehouse_layout.cuts import with_cuts
from alphacut.models.planning.warehouse_layout.decomposition import decompose
from alphacut.models.planning.warehouse_layout.master import MasterProblem
from alphacut.models.planning.warehouse_layout.slots import Slots, Stays
from alphacut.models.planning.warehouse_layout.solver import SlotSolver
from alphacut.models.planning.warehouse_layout.state import bounded
from alphacut.models.solvers.session import Session

ME = method("chance", measure="me", optimism=0.6, alpha=0.7)
METHODS = {
    "chance": ME,
    "fixed levels": method("robust", measure="me", optimism=0.6, alpha=0.7, gamma=1, penalty=9),
    "free levels": method("robust", gamma=1, penalty=200, alpha={"*_time": 0.6}),
    "eased demand": method("cadenas_verdegay", alpha=0, tolerance={"demand": 0.7}),
    "eased links": method(
        "cadenas_verdegay", alpha=0, tolerance={"picked": 0.4, "put_away": 1, "production_limit": 1}
    ),
}
TINY = {"slots": 4, "skills": 1, "periods": 2}


@cache
def program(seed=1, **size):
    data = MODEL.families["balanced"]({**MODEL.size, **size}, np.random.default_rng(seed))
    return built_in_program(MODEL, data)


def counterpart(chosen=ME, seed=1, **size):
    return Counterpart(program(seed, **size), chosen, "cost").crisp()


def solved(strategy, crisp, objective=0, start=None, **limits):
    solver = strategy(crisp)
    solver.set_cost(crisp.costs[objective], crisp.offsets[objective])
    outcome = solver.solve(Limits(**limits), start)
    if outcome.x is not None:
        assert crisp.admits(outcome.x)
        value = crisp.costs[objective] @ outcome.x + crisp.offsets[objective]
        assert outcome.value == pytest.approx(value)
    return outcome


def assert_same_optimum(crisp, objective=0):
    ours, plain = (solved(strategy, crisp, objective) for strategy in (SlotSolver, Session))
    assert ours.status == plain.status == "optimal"
    assert ours.value == pytest.approx(plain.value, rel=2e-6)
    assert ours.bound <= plain.value + 1e-7 * abs(plain.value)


def test_only_small_instances_go_straight_to_highs():
    strategy = MODEL.strategy(MODEL.options())
    assert isinstance(strategy(counterpart(**TINY)), Session)
    assert isinstance(strategy(counterpart(slots=40)), SlotSolver)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.heavy
def test_the_optimum_is_that_of_highs(name):
    assert_same_optimum(counterpart(METHODS[name], len(name), **TINY))


@pytest.mark.heavy
@pytest.mark.parametrize("alone", ["items", "warehouses", "slots", "shifts", "areas", "periods"])
def test_a_set_may_have_one_label(alone):
    assert_same_optimum(counterpart(**{**TINY, alone: 1}))


def test_levels_that_multiply_variables():
    model, chosen = program(**TINY, items=1), method("robust", gamma=1, penalty=50)
    ours, plain = (
        optimum(model, chosen, gap=0.01, strategy=strategy)[0] for strategy in (SlotSolver, None)
    )
    assert ours.status == plain.status == "optimal"
    assert max(ours.bound, plain.bound) <= min(ours.value, plain.value) * (1 + 1e-7)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("seed", "size"),
    [
        (1, {"slots": 60, "skills": 1, "periods": 2}),
        (2, {"slots": 40, "skills": 1, "items": 1}),
        *(pytest.param(seed, {"slots": 40}, marks=pytest.mark.slow) for seed in range(3, 6)),
    ],
)
def test_on_middling_instances_neither_solvers_plan_beats_the_others_bound(seed, size):
    crisp = counterpart(ME, seed, **size)
    ours, plain = solved(SlotSolver, crisp, gap=0.002), solved(Session, crisp, gap=0.02)
    assert ours.status == "optimal"
    assert max(ours.bound, plain.bound) <= min(ours.value, plain.value) * (1 + 1e-7)


@pytest.mark.heavy
@pytest.mark.parametrize("name", METHODS)
def test_at_any_prices_the_master_admits_any_plan_and_never_overrates_it(name):
    crisp, random = counterpart(METHODS[name], slots=12), np.random.default_rng(len(name))
    parts = with_cuts(decompose(crisp, crisp.costs[0], crisp.offsets[0]))
    warehouses = [Slots(costs, Stays(3)) for costs in np.moveaxis(parts.costs, 2, 0)]
    for _ in range(3):
        # Odd plans, each with as little late as it can have, which is where the cuts bite.
        odd = crisp.costs[:1] * random.uniform(0, 2, len(crisp.lower))
        plan = solved(Session, replace(crisp, costs=odd), gap=0.5).x
        whole = np.flatnonzero(crisp.integer)
        best = solved(Session, bounded(crisp, whole, plan[whole], plan[whole]))
        for slots in warehouses:
            slots.prices = slots.prices + random.normal(0, 20, slots.prices.shape)
            slots.counts = random.integers(0, 12, slots.counts.shape)
        known = np.append(best.x[parts.retained], best.x[parts.moves].sum(axis=3))
        master = bounded(
            MasterProblem(parts, warehouses).crisp, np.arange(len(known)), known, known
        )
        assert session_for(master).solve(Limits()).value <= best.value * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_totals_of_any_layout_get_slots_again(seed):
    random, (items, count, periods) = np.random.default_rng(seed), (3, 9, 4)
    totals, held = np.zeros((3, items, periods)), np.zeros(items, dtype=int)
    for period in range(periods):
        put = random.multinomial(count - held.sum(), np.full(items, 1 / items))  # every free slot
        take = random.integers(0, held + put + 1)
        held += put - take
        totals[:, :, period] = put, take, held
    slots = Slots(random.uniform(1, 9, (3, items, count, periods)), Stays(periods))
    put, take, keep = moves = slots.assign(totals)
    before = np.pad(keep, ((0, 0), (0, 0), (1, 0)))[..., :-1]
    assert (moves.sum(axis=2) == totals).all()
    assert (keep == before + put - take).all()
    assert (put + before).sum(axis=0).max() == 1


@pytest.mark.parametrize("change", ["fixed slot", "eased slot", "row on one slot"])
def test_a_program_that_tells_slots_apart_is_solved_whole(change):
    crisp = counterpart(**TINY)
    column = np.array([crisp.variables["keep"].start])
    if change == "fixed slot":
        crisp = bounded(crisp, column, 1, 1)
    elif change == "eased slot":
        crisp = counterpart(method("cadenas_verdegay", alpha=0, tolerance={"slot_use": 1}), **TINY)
    else:
        crisp = crisp.with_rows(np.eye(1, len(crisp.lower), column[0]), 1, 1)
    assert decompose(crisp, crisp.costs[0], 0.0) is None
    assert_same_optimum(crisp)


@pytest.mark.heavy
def test_a_limit_on_cost_holds_and_can_be_moved():
    crisp = counterpart(**TINY)
    cheapest, row = solved(Session, crisp).value, len(crisp.row_lower)
    limited = crisp.with_rows(crisp.costs[:1], -np.inf, 1.1 * cheapest - crisp.offsets[0])
    assert_same_optimum(limited, objective=1)
    solver = SlotSolver(limited)
    solver.set_cost(crisp.costs[1])
    for share in (0.5, 0.9999):
        solver.set_row_bounds([row], -np.inf, share * cheapest - crisp.offsets[0])
        assert solver.solve(Limits()).status == "infeasible"
    assert limited.row_upper[row] == 1.1 * cheapest - crisp.offsets[0]


def test_out_of_time_claims_nothing_and_keeps_the_start():
    crisp = counterpart(slots=40)
    hurried = solved(SlotSolver, crisp, time_limit=1e-9)
    assert (hurried.status, hurried.timed_out) == ("no_solution", True)
    start = solved(SlotSolver, crisp, gap=0.2)
    hurried = solved(SlotSolver, crisp, start=start.x, time_limit=1e-9)
    assert (hurried.status, hurried.timed_out) == ("feasible", True)
    assert hurried.value <= start.value


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "torabi_hassini"},
        {"method": "augmecon", "grid": 2},
        pytest.param({"method": "exact"}, marks=pytest.mark.slow),
    ],
    ids=lambda settings: settings["method"],
)
@pytest.mark.heavy
def test_fronts_are_those_of_highs(settings):
    crisp, points = counterpart(**TINY), []
    for strategy in (SlotSolver, None):
        front = Front(ParetoSettings(**settings), ["cost", "workforce_change"])
        worker = Subsolver(crisp, [0, 1], settings["method"] == "exact", Limits(), strategy)
        while front.ready:
            subproblem = front.ready.popleft()
            front.take(subproblem, worker.solve(subproblem).answer)
        assert all(answer.proved for answer in front.answers.values())
        rounded = {
            (round(answer.z[0], 2), round(answer.z[1]))
            for answer in front.answers.values()
            if answer.z
        }
        points.append(sorted(rounded))
    assert len(points[0]) >= 3
    assert points[0] == points[1]
