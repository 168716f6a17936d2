"""Exact fronts against brute force, published fronts and geometry."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fronts import knapsack, outcomes, program, summary_of, traced, unbeaten
from scipy.optimize import linprog

from alphacut.models.outcome import Limits
from alphacut.models.pareto import small_milp
from alphacut.models.pareto.settings import ParetoSettings
from alphacut.models.pareto.subproblem import SubproblemResult
from alphacut.models.pareto.summary import summarise


def exact(crisp, *arguments, **keys):
    return summary_of(crisp, *arguments, method="exact", **keys)


@pytest.mark.parametrize("objectives", [2, 3, 4])
@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_brute_force(objectives, seed):
    # Odd seeds have few distinct values, and so many ties; every third has general integers.
    shape = {"items": 6, "upper": 2} if seed % 3 == 0 else {"items": 9}
    crisp = knapsack(seed, objectives, largest=5 if seed % 2 else 40, **shape)
    summary = exact(crisp, shuffle=seed)
    assert summary.points.tolist() == unbeaten(outcomes(crisp))
    assert summary.complete


def test_finds_points_beyond_the_payoff_tables_worst():
    points = [[0, 5, 5], [5, 0, 5], [5, 5, 0], [1, 1, 9]]
    pick_one = program(np.transpose(points), [[-1] * 4], [-1])
    summary = exact(pick_one)
    assert summary.anti_ideal.tolist() == [5, 5, 5]
    assert summary.points.tolist() == sorted(points)


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("size", [1e5, 1e7])
def test_has_every_point_when_the_default_gap_exceeds_a_step(objectives, size):
    crisp = knapsack(3, objectives, items=10)
    crisp = replace(crisp, costs=crisp.costs - size)
    summary = exact(crisp)
    assert summary.points.tolist() == unbeaten(outcomes(crisp))
    assert summary.complete


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("size", [1e8, 9e8])
def test_is_not_called_complete_when_a_step_is_below_the_solvers_tolerance(objectives, size):
    crisp = knapsack(3, objectives, items=10)
    crisp = replace(crisp, costs=crisp.costs - size)
    summary = exact(crisp)
    assert all(point in outcomes(crisp).tolist() for point in summary.points.tolist())
    assert not summary.complete


def test_steps_below_a_billionth_of_a_coefficient_are_refused():
    crisp = knapsack(3, 2, items=10)
    settings = ParetoSettings(method="exact")
    assert settings.refusal(replace(crisp, costs=crisp.costs - 9e8), ["a", "b"]) is None
    assert "whole steps" in settings.refusal(replace(crisp, costs=crisp.costs - 1e9), ["a", "b"])


@pytest.mark.parametrize("unit", [1e-7, 1e-12])
def test_steps_may_be_tiny(unit):
    crisp = knapsack(0, 2)
    points = exact(replace(crisp, costs=crisp.costs * unit)).points
    assert points / unit == pytest.approx(np.array(unbeaten(outcomes(crisp))))


def test_steps_need_not_be_one():
    crisp = knapsack(0, 3)
    crisp = replace(crisp, costs=crisp.costs * [[0.01], [2.5], [1 / 3]])
    assert exact(crisp).points == pytest.approx(np.array(unbeaten(outcomes(crisp).round(9))))


@pytest.mark.parametrize("continuous", [0, 2])
def test_one_objective_may_take_any_value(continuous):
    crisp = knapsack(2, 3)
    crisp.costs[continuous] += np.random.default_rng(0).random(9)
    assert exact(crisp).points == pytest.approx(np.array(unbeaten(outcomes(crisp))))


def test_a_loose_gap_marks_the_front_incomplete():
    summary = exact(knapsack(0, 2), Limits(gap=0.05))
    assert not summary.complete
    assert "solver.gap" in summary.notes[0]


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("status", ["no_solution", "error"])
@pytest.mark.heavy
def test_a_subproblem_without_an_answer_is_not_read_as_infeasible(objectives, status):
    crisp = knapsack(4, objectives, items=11, largest=60)

    def fail_one(front, subproblem):
        return SubproblemResult(status) if len(front.solutions) == objectives + 2 else None

    summary = exact(crisp, meddle=fail_one)
    assert not summary.complete
    assert len(summary.points) > objectives
    assert all(point in unbeaten(outcomes(crisp)) for point in summary.points.tolist())


def test_running_out_of_time_is_never_infeasible():
    front = traced(knapsack(0, 2, items=200), Limits(time_limit=1e-6), method="exact")
    assert {answer.status for answer in front.answers.values()} <= {"no_solution", "feasible"}
    assert all(solution.outcome.timed_out for solution in front.solutions.values())
    assert not summarise(front, [1, 1]).complete


def test_a_program_too_hard_for_the_lean_search_goes_to_the_full_one(monkeypatch):
    crisp = knapsack(1, 2, items=26, largest=12)
    expected = exact(crisp).points.tolist()
    monkeypatch.setitem(small_milp.FAST_HINTS, "mip_max_nodes", 0)
    summary = exact(crisp)
    assert summary.complete
    assert summary.points.tolist() == expected


@pytest.mark.parametrize("seed", range(5))
def test_a_linear_program_gives_its_corners(seed):
    crisp = knapsack(seed, 2, items=14, largest=6 if seed % 2 else 50, integer=False)
    points = exact(crisp).points
    slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
    assert (np.diff(slopes) > 1e-9).all(), "a point lies inside an edge"
    # The least second objective at any bound on the first lies on the line through the corners.
    rows = np.vstack([crisp.matrix.toarray(), crisp.costs[0]])
    for bound in np.append(points[:, 0], points[:-1, 0] + np.diff(points[:, 0]) / 2):
        best = linprog(crisp.costs[1], rows, [*crisp.row_upper, bound + 1e-9], bounds=(0, 1))
        assert best.fun == pytest.approx(np.interp(bound, *points.T), abs=1e-6)
    for objective, end in ((0, 0), (1, -1)):
        best = linprog(crisp.costs[objective], rows[:-1], crisp.row_upper, bounds=(0, 1))
        assert points[end, objective] == pytest.approx(best.fun)


@pytest.mark.parametrize(
    ("name", "count", "most_solves"),
    [
        ("2kp50", 35, 50),
        pytest.param("2kp100", 121, 145, marks=pytest.mark.slow),
        pytest.param("3kp40", 389, 788, marks=pytest.mark.slow),
    ],
)
def test_published_knapsack_fronts(name, count, most_solves):
    folder = Path(os.environ.get("ALPHACUT_PUBLIC_DATA", "")) / "knapsack" / name
    if not folder.is_dir():
        pytest.skip("ALPHACUT_PUBLIC_DATA does not name a folder that holds knapsack/")
    a, b, c, published = (
        np.loadtxt(folder / f"{table}.csv", delimiter=",", skiprows=1, ndmin=2)[:, 1:]
        for table in ("a", "b", "c", "pareto_sols")
    )
    front = traced(program(-c, a, b.ravel()), method="exact")
    summary = summarise(front, [-1] * len(c))
    assert sorted(summary.points.tolist()) == sorted(published.tolist())
    assert len(summary.points) == count
    assert summary.complete
    assert len(front.answers) <= most_solves
