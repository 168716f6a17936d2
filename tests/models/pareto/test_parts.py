"""The settings of a front, whole steps, dominance and the cells left to solve."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from fronts import knapsack, program, unbeaten
from pydantic import ValidationError

from alphacut.models.pareto import dominance
from alphacut.models.pareto.search_region import SearchRegion
from alphacut.models.pareto.settings import ParetoSettings
from alphacut.models.pareto.steps import objective_steps
from alphacut.models.pareto.subproblem import ProgramShape, SubproblemResult


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"method": "exact", "grid": 5}, "`grid` is a setting of `method: augmecon`"),
        ({"phi": 0.2}, "`phi` is a setting of `method: torabi_hassini`"),
        ({"objectives": ["a", "a"]}, "twice"),
        ({"objectives": ["a"]}, "at least 2"),
        ({"grid": 0}, "greater than or equal to 1"),
        ({"method": "torabi_hassini", "weights": {"a": 0, "b": 0}}, "above 0"),
        ({"method": "torabi_hassini", "phi": [0.5, 2]}, "less than or equal to 1"),
    ],
)
def test_settings_that_make_no_sense(given, words):
    with pytest.raises(ValidationError, match=words):
        ParetoSettings(**given)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"objectives": ["cost", "stok"]}, "Did you mean 'stock'?"),
        ({"method": "torabi_hassini", "weights": {"cost": 1, "stock": 1}}, "no weight for 'time'"),
        ({"method": "exact"}, "Use `method: augmecon`"),
        ({"grid": 5000}, "cells"),
    ],
)
def test_refusals_say_what_to_change(given, words):
    crisp = knapsack(0, 3, integer=False)
    assert words in ParetoSettings(**given).refusal(crisp, ["cost", "stock", "time"])


def test_the_sweep_is_scaled_and_has_no_repeats():
    weights = [{"a": 1, "b": 3}, {"b": 6, "a": 2}, {"a": 1, "b": 0}]
    settings = ParetoSettings(method="torabi_hassini", weights=weights, phi=0.2)
    sweep = [(shares.tolist(), phi) for shares, phi in settings.sweep("ba")]
    assert sweep == [([0.75, 0.25], 0.2), ([0, 1], 0.2)]
    assert settings.chosen(["a", "b", "c"], first="c") == ["c", "a", "b"]


def test_steps_of_objectives():
    costs = [[4, 6, 0], [0.1, 0.25, 0], [1, np.pi, 0], [1, 1, 1], [0, 0, 0]]
    crisp = program(costs, [[3, 9, -2]], [1], 10, [True, True, False])
    assert objective_steps(crisp).tolist() == [2, 0.05, 0, 0, 1]
    # As an equality, the row makes the third column move in steps of 1.5.
    assert objective_steps(replace(crisp, row_lower=crisp.row_upper))[3] == 0.5


def test_an_answer_comes_back_from_its_text():
    shape = ProgramShape((0.1, 1.0), (1e9 / 7, 0.0), (True, False), False, True)
    for answer in (
        SubproblemResult("feasible", (1 / 3, 0.0), np.inf, shape),
        SubproblemResult("infeasible"),
    ):
        assert SubproblemResult.read(answer.status, answer.text()) == answer


@pytest.mark.parametrize("objectives", [2, 3, 4, 5])
def test_dominance_and_hypervolume_by_counting_unit_cubes(objectives):
    points = np.random.default_rng(objectives).integers(0, 7, (40, objectives)).astype(float)
    kept = dominance.nondominated(points, np.full(objectives, 0.5))
    assert points[kept].tolist() == unbeaten(points)
    cubes = np.array(list(itertools.product(range(6), repeat=objectives)))
    beaten = (points[:, None] <= cubes).all(axis=2).any(axis=0).sum()
    assert dominance.hypervolume(points, np.full(objectives, 6.0)) == beaten


def test_a_hypervolume_that_is_too_much_work_is_left_out(monkeypatch):
    monkeypatch.setattr(dominance, "MAX_SLICES", 3)
    assert dominance.hypervolume(np.eye(5), np.full(5, 2.0)) is None


def test_uncovered_boxes_follow_a_table_of_flags():
    rng, top = np.random.default_rng(0), np.array([5, 6, 4])
    region, left = SearchRegion(top), np.ones(top + 1, dtype=bool)
    while left.any():
        loosest = region.loosest(top)
        assert sorted((-cell).tolist() for cell in loosest) == unbeaten(-np.argwhere(left))
        assert (region.high - region.low + 1).prod(axis=1).sum() == left.sum()
        high = loosest[rng.integers(len(loosest))]
        low = np.maximum(high - rng.integers(0, 3, 3), 0)
        region.cover(low, high)
        left[tuple(map(slice, low, high + 1))] = False
    assert not len(region.high)
