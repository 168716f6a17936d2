"""The redesign solver, against known answers and against trying everything."""

import json
from pathlib import Path

import numpy as np
import pytest
from redesign_reference import changed, generated, method, optimum, rough, solve

from alphacut.models.outcome import Limits, Outcome
from alphacut.models.planning.network_redesign import MODEL, solver
from alphacut.models.planning.network_redesign.instance import RedesignInstance
from alphacut.tasks.tables import read_data

CASES = Path(__file__).parents[2] / "cases"
MEAN, LIKELY, BEST, WORST = [0.25] * 4, [0, 0.5, 0.5, 0], [1, 0, 0, 0], [0, 0, 0, 1]
TOP = [0, 0, 1, 0]  # necessity's value at 0; at one half it is midway to the worst
CHOSEN = {"low": [0, 0, 0.5, 0.5], "high": WORST, "penalty": 0.6}
# Each method, and what it asks for in terms of a fuzzy number's four corners.
READINGS = [
    (method(), {"scenarios": [(1, LIKELY)], "low": LIKELY}),
    (method("jimenez", alpha=0.8), {"scenarios": [(1, MEAN)], "low": [0.1, 0.1, 0.4, 0.4]}),
    (
        method("chance", measure="me", optimism=0.2, alpha={"capacity": 0.1}),
        {"scenarios": [(1, [0.4, 0.4, 0.1, 0.1])], "low": [0.5, 0.5, 0, 0]},
    ),
    (
        method("cadenas_verdegay", alpha=0.5, tolerance={"capacity": 80}),
        {"scenarios": [(1, MEAN)], "low": MEAN, "ease": 40},
    ),
    (
        method("robust", variant="I", gamma=0.5, penalty=0.6),
        {"scenarios": [(1, MEAN), (0.5, WORST), (-0.5, BEST)], **CHOSEN},
    ),
    (
        method("robust", variant="II", gamma=1.5, penalty=0.6),
        {"scenarios": [(-0.5, MEAN), (1.5, WORST)], **CHOSEN},
    ),
    (
        method("robust", variant="III", gamma=0.5, penalty=0.6, alpha=0.0),
        {"scenarios": [(1, MEAN), (0.5, WORST)], "low": TOP, "penalty": 0.6},
    ),
    (
        method("robust", variant="soft_worst_case", measure="credibility", penalty=0.2),
        {"scenarios": [(1, WORST)], "low": TOP, "high": WORST, "penalty": 0.2},
    ),
    (method("robust", variant="hard_worst_case"), {"scenarios": [(1, WORST)], "low": WORST}),
]


@pytest.mark.heavy
@pytest.mark.parametrize("case", ["redesign_small", "redesign_backorders"])
@pytest.mark.parametrize("entry", [0, 1])
def test_known_answers(case, entry):
    known = json.loads((CASES / case / "expected.json").read_text())[entry]
    data = read_data(CASES / case / "data", MODEL.parameters)
    assert not MODEL.check_data(data)
    answer = solve(data, method(**known["study"]["methods"][0]))
    assert answer.status == "optimal"
    assert answer.objective == pytest.approx(known["objective"], abs=5e-5)
    assert answer.bound == pytest.approx(answer.objective, rel=1e-9)
    assert (answer.metrics["shortage_share"] > 0) == (case == "redesign_backorders")


def agrees_with_trying_everything(data, how, reading, keep_network=False):
    best = optimum(data, **reading, keep_network=keep_network)
    answer = solve(data, how, keep_network)
    if np.isinf(best):
        assert (answer.status, answer.objective, answer.plan) == ("infeasible", None, {})
        return answer
    assert answer.status == "optimal"
    assert (answer.objective, answer.bound) == pytest.approx((best, best), rel=1e-8)
    kinds = [cost for name, cost in answer.metrics.items() if name.startswith("cost_")]
    assert sum(kinds) == pytest.approx(best)
    return answer


@pytest.mark.heavy
@pytest.mark.parametrize(
    "seed", [*range(18), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(18, 100))]
)
def test_every_method_against_trying_everything(seed):
    how, reading = READINGS[(seed + seed // len(READINGS)) % len(READINGS)]
    agrees_with_trying_everything(rough(seed), how, reading)


@pytest.mark.heavy
@pytest.mark.parametrize("seed", [1, 2, 5])
def test_keep_network_opens_and_closes_nothing(seed):
    answer = agrees_with_trying_everything(rough(seed), *READINGS[0], keep_network=True)
    assert not {"open", "close"} & set(answer.plan)


@pytest.mark.heavy
@pytest.mark.parametrize(
    "values",
    [
        {"inventory_weight": 0},
        {"transport_weight": 0},
        {"demand": 0},
        {"demand_variance": 0, "service_level": 0.5},
        {"waiting_cost": 0, "lost_waiting_cost": 0},
        {"strategic": 0, "initial_capacity": 200},
        {"demand": 50, "initial_capacity": 100, "level_capacity": 0},  # exactly full
        {"level_capacity": 1e12},
        {"level_capacity": 1, "initial_capacity": 1},
    ],
    ids=str,
)
def test_data_at_the_edges(values):
    answer = agrees_with_trying_everything(changed(rough(1), **values), *READINGS[0])
    assert all(np.isfinite(list(variable.values())).all() for variable in answer.plan.values())


@pytest.mark.parametrize(
    ("money", "goods"),
    [(1e6, 1), (1e9, 1), (1e-3, 1), (1e-9, 1), (1, 1e5), (1, 1e-3), (1, 1e-9), (1e6, 1e6)],
)
@pytest.mark.heavy
def test_units_do_not_matter(money, goods):
    data, (how, reading) = rough(3), READINGS[1]
    factors = {
        parameter.name: money / goods
        if "product" in parameter.index or not parameter.index
        else money
        for parameter in MODEL.parameters
        if parameter.name.endswith(("_cost", "_saving"))
    }
    factors |= dict.fromkeys(("order_cost", "shipment_cost"), money)
    factors |= dict.fromkeys(("demand", "initial_capacity", "level_capacity"), goods)
    factors["demand_variance"] = goods**2
    scaled = data.with_numbers(
        {name: data.tables[name].numbers * by for name, by in factors.items()}
    )
    answer = solve(scaled, how, gap=1e-6, time_limit=30)
    assert answer.status == "optimal"
    assert answer.objective == pytest.approx(money * optimum(data, **reading), rel=1e-6)


def test_orders_that_fit_only_when_split_are_infeasible():
    # Three sites hold 420 between them and the four orders need 400, but none holds two.
    data = changed(rough(2), demand=100, initial_capacity=140, level_capacity=0)
    assert solve(data).status == "infeasible"


@pytest.mark.heavy
def test_a_higher_penalty_buys_more_confidence():
    data = generated("tight", customers=3, periods=2)
    data = changed(data, expansion_cost=200, level_capacity=200)
    cheap, dear = (solve(data, method("robust", penalty=price)).metrics for price in (0.001, 50))
    assert 0.5 <= cheap["capacity_confidence"] < dear["capacity_confidence"] == 1
    assert cheap["cost_exposure"] > 0 == pytest.approx(dear["cost_exposure"], abs=1e-6)


@pytest.mark.parametrize("seed", [2, 3])
def test_the_bound_by_period_lies_between_the_linear_one_and_the_optimum(seed):
    data, (how, reading) = rough(seed), READINGS[1]
    instance = RedesignInstance(data, MODEL.options(), how)
    refinement = solver.ChordRefinement(instance, Limits(gap=0), np.random.default_rng(0))
    refinement._add_cuts()
    linear = refinement.bound
    refinement._choose_network()
    refinement.bound = linear
    refinement._bound_by_period()
    assert linear < refinement.bound <= optimum(data, **reading) * (1 + 1e-9)


@pytest.mark.parametrize("family", MODEL.families)
def test_a_loose_gap_is_proven_and_repeats(family):
    data = generated(family, sites=6, customers=12, periods=2)
    how = method("robust", variant="hard_worst_case")
    first, second = solve(data, how, gap=0.03), solve(data, how, gap=0.03)
    assert (first.status, first.timed_out) == ("optimal", False)
    assert 0.97 * first.objective <= first.bound <= first.objective
    assert first == second


def test_no_time_gives_no_solution():
    answer = solve(generated(), time_limit=1e-9)
    assert (answer.status, answer.bound, answer.timed_out) == ("no_solution", None, True)


def stop_at_whole_numbers(monkeypatch, outcome):
    solve_linear = solver.Session.solve
    monkeypatch.setattr(
        solver.Session,
        "solve",
        lambda self, *given: outcome if self.crisp.integer.any() else solve_linear(self, *given),
    )


def test_a_plan_without_its_proof_is_only_feasible(monkeypatch):
    stop_at_whole_numbers(monkeypatch, Outcome("no_solution", timed_out=True))
    answer = solve(generated())
    assert (answer.status, answer.timed_out) == ("feasible", True)
    assert answer.bound < answer.objective


@pytest.mark.parametrize(
    "outcome", [Outcome("error", cause="HiGHS: Solve error"), Outcome("infeasible", bound=np.inf)]
)
def test_a_solver_that_fails_or_contradicts_a_plan_is_an_error(monkeypatch, outcome):
    stop_at_whole_numbers(monkeypatch, outcome)
    with pytest.raises(ArithmeticError):
        solve(generated())
