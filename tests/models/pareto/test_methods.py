"""Payoff tables, AUGMECON and Torabi–Hassini against brute force, and what all methods share."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from fronts import knapsack, outcomes, program, summary_of, traced, unbeaten
from programs import built_in_program, method
from scipy.optimize import linprog

from alphacut.models.methods.counterpart import Counterpart
from alphacut.models.pareto.front import MAX_ERRORS
from alphacut.models.pareto.subproblem import SubproblemResult
from alphacut.models.pareto.summary import summarise
from alphacut.models.planning.aggregate_planning import MODEL

METHODS = [
    {"method": "augmecon", "grid": 7},
    {"method": "exact"},
    {"method": "torabi_hassini", "phi": [0, 0.5, 1]},
]
each_method = pytest.mark.parametrize("settings", METHODS, ids=lambda settings: settings["method"])
each_kind = pytest.mark.parametrize("integer", [True, False], ids=["integer", "linear"])


def payoff_table(points):
    others = range(points.shape[1])
    return np.array([min(points.tolist(), key=lambda z: (z[i], z)) for i in others])


@pytest.mark.parametrize("seed", range(4))
def test_the_payoff_table_is_lexicographic(seed):
    crisp = knapsack(seed, 3, largest=3)
    summary, table = summary_of(crisp, grid=1), payoff_table(outcomes(crisp))
    assert summary.ideal.tolist() == table.min(axis=0).tolist()
    assert summary.anti_ideal.tolist() == table.max(axis=0).tolist()


@pytest.mark.parametrize(("objectives", "grid"), [(2, 6), (2, 300), (3, 6), (4, 3)])
@pytest.mark.parametrize("whole", [True, False])
def test_augmecon_gives_what_solving_every_cell_would(objectives, grid, whole):
    crisp = knapsack(objectives + grid, objectives, items=10, largest=100)
    if not whole:
        crisp.costs[:] += np.random.default_rng(1).random(crisp.costs.shape)
    points = outcomes(crisp)
    table = payoff_table(points)
    axes = np.linspace(table.min(axis=0), table.max(axis=0), grid + 1).T[1:]
    rewarded = points[:, 0] + 1e-5 * points[:, 1:] @ (1 / np.ptp(table, axis=0)[1:])
    expected = list(table)
    for cell in itertools.product(*axes):
        if (inside := (points[:, 1:] <= np.array(cell) + 1e-9).all(axis=1)).any():
            expected.append(points[inside][rewarded[inside].argmin()])

    front = traced(crisp, shuffle=0, grid=grid)
    summary = summarise(front, [1] * objectives)
    assert summary.points == pytest.approx(np.array(unbeaten(np.array(expected))))
    assert summary.complete
    assert len(front.answers) - objectives < 0.8 * (grid + 1) ** (objectives - 1)


def test_augmecon_on_a_linear_program_meets_each_bound():
    crisp = knapsack(0, 2, items=14, integer=False)
    summary = summary_of(crisp, grid=20)
    bounds = np.linspace(summary.anti_ideal[1], summary.ideal[1], 21)
    rows = np.vstack([crisp.matrix.toarray(), crisp.costs[1]])
    best = [
        linprog(crisp.costs[0], rows, [*crisp.row_upper, bound], bounds=(0, 1)) for bound in bounds
    ]
    assert summary.points == pytest.approx(
        np.column_stack([[result.fun for result in best], bounds])
    )


def test_no_cell_in_flight_or_to_come_is_settled_by_an_earlier_one():
    front = traced(knapsack(1, 3, items=12), shuffle=1, grid=12)
    cells = [(np.array(cell.upper), answer) for cell, answer in front.answers.items()][3:]
    assert {answer.status for _, answer in cells} == {"optimal", "infeasible"}
    for (looser, answer), (tighter, _) in itertools.permutations(cells, 2):
        if (tighter <= looser).all():
            assert answer.z is not None
            assert (answer.point > tighter).any()


@pytest.mark.parametrize("objectives", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.heavy
def test_torabi_hassini_agrees_with_brute_force(objectives, seed):
    crisp = knapsack(seed, objectives, items=10, largest=100)
    weights = [dict(zip("abcd", row[:objectives], strict=False)) for row in ([1] * 4, [5, 4, 0, 1])]
    front = traced(crisp, method="torabi_hassini", weights=weights, phi=[0, 0.1, 0.6, 1])
    points = outcomes(crisp)
    table = payoff_table(points)
    span = np.ptp(table, axis=0)
    assert span.all()

    def blend(z, subproblem):
        shares = np.clip((table.max(axis=0) - z) / span, 0, 1)
        phi = subproblem.phi
        return phi * shares.min(axis=-1) + (1 - phi) * shares @ subproblem.weights

    compromises = list(front.solutions.items())[objectives:]
    assert len(compromises) == 8
    for subproblem, solution in compromises:
        z = crisp.costs @ solution.outcome.x
        assert solution.outcome.status == "optimal"
        assert -solution.outcome.value == pytest.approx(blend(points, subproblem).max(), abs=1e-6)
        assert -solution.outcome.value == pytest.approx(blend(z, subproblem), abs=1e-6)
        assert z.tolist() in unbeaten(points)


def test_a_compromise_may_give_up_an_objective_altogether():
    points = [[0, 5, 5], [5, 0, 5], [5, 5, 0], [1, 1, 9]]
    pick_one = program(np.transpose(points), [[-1] * 4], [-1])
    assert summary_of(pick_one, method="torabi_hassini", phi=0).points.tolist() == [[1, 1, 9]]


@each_method
@each_kind
def test_a_constant_only_shifts_the_front(settings, integer):
    crisp = knapsack(5, 2, items=12, integer=integer)
    plain = summary_of(crisp, **settings)
    for shift in ([1e9, -0.3], -plain.points[len(plain.points) // 2]):
        shifted = summary_of(replace(crisp, offsets=np.array(shift)), **settings)
        assert shifted.points - shift == pytest.approx(plain.points, abs=1e-6)
        assert shifted.hypervolume == pytest.approx(plain.hypervolume)
        assert shifted.complete


@each_method
@each_kind
def test_identical_objectives_give_one_point(settings, integer):
    crisp = knapsack(0, 1, integer=integer)
    twice = replace(crisp, costs=np.repeat(crisp.costs, 2, axis=0), offsets=np.zeros(2))
    summary = summary_of(twice, **settings)
    assert summary.satisfactions.tolist() == [[1, 1]]
    assert (summary.hypervolume, summary.complete) == (1, True)


@each_method
@each_kind
def test_an_objective_may_be_a_constant(settings, integer):
    crisp = knapsack(0, 2, integer=integer, offsets=4)
    crisp.costs[1] = 0
    assert summary_of(crisp, **settings).points[:, 1].tolist() == [4]


@each_method
@each_kind
def test_plans_do_not_depend_on_who_answers_or_when(settings, integer):
    objectives = 2 if settings["method"] == "exact" and not integer else 3
    crisp = knapsack(7, objectives, items=6, largest=10, integer=integer)
    # Each item twice, so that many plans are equally good.
    crisp = program(
        np.tile(crisp.costs, 2), np.tile(crisp.matrix.toarray(), 2), crisp.row_upper * 2, 1, integer
    )
    alone, together = traced(crisp, **settings), traced(crisp, shuffle=1, **settings)
    assert list(alone.answers.items()) == list(together.answers.items())
    for subproblem, solution in alone.solutions.items():
        assert np.array_equal(solution.outcome.x, together.solutions[subproblem].outcome.x)


@each_method
def test_an_infeasible_model_has_a_complete_front_with_no_point(settings):
    summary = summary_of(program([[1], [-1]], [[-1]], [-2]), **settings)
    assert (summary.complete, summary.sources) == (True, [])
    assert summary.notes == ["The model is infeasible."]


@each_method
@each_kind
def test_an_unbounded_objective_is_named_as_the_reason(settings, integer):
    summary = summary_of(program([[1], [-1]], [[-1]], [0], np.inf, integer), **settings)
    assert (summary.complete, summary.sources) == (False, [])
    assert "unbounded" in summary.notes[0]


def test_large_costs_held_exactly_at_their_optimum_do_not_fail_a_front():
    """HiGHS fails on one stage of this linear program until its bounds are relaxed."""
    data = MODEL.families["seasonal"]({"products": 5, "periods": 7}, np.random.default_rng(3))
    crisp = Counterpart(built_in_program(MODEL, data), method("chance", alpha=0.7), "cost").crisp()
    assert summary_of(replace(crisp, costs=1000 * crisp.costs), grid=5).complete


def test_a_solver_that_keeps_failing_ends_the_front():
    def fail_later(front, subproblem):
        return SubproblemResult("error") if len(front.solutions) > 10 else None

    front = traced(knapsack(0, 3, integer=False), meddle=fail_later, grid=100)
    assert len(front.answers) < 10 + 3 * MAX_ERRORS
    assert not summarise(front, [1] * 3).complete


def test_both_best_compromises():
    # Satisfactions: (1, 0), (0.9, 0.3), (0.5, 0.5), (0, 1). Scores: 3, 3.7, 7.5, 12.
    points = [[1, 200], [2, 170], [6, 150], [11, 100]]
    summary = summary_of(program(np.transpose(points), [[-1] * 4], [-1]), method="exact")
    assert summary.scores == pytest.approx([3, 3.7, 7.5, 12])
    assert (summary.best_score, summary.best_max_min) == (0, 2)
    assert summary.hypervolume == pytest.approx(0.9 * 0.3 + 0.5 * 0.2)


def test_the_score_mirrors_a_maximised_objective_and_needs_ideals_above_zero():
    def pick_one(points):
        return traced(program(np.transpose(points), [[1, 1], [-1, -1]], [1, -1]), method="exact")

    summary = summarise(pick_one([[10, -50], [11, -100]]), [1, -1])
    assert summary.points.tolist() == [[10, 50], [11, 100]]
    assert summary.scores == pytest.approx([1 + 1.5, 1.1 + 1])

    summary = summarise(pick_one([[0, -50], [11, -100]]), [1, -1])
    assert (summary.best_score, summary.complete) == (None, True)
    assert "the ideal of 'a' is not above 0" in summary.notes[0]
