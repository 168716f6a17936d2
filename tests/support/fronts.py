"""Small programs with several objectives, traced below the study layer and by brute force."""

import itertools
import random

import numpy as np
from scipy import sparse

from alphacut.models.outcome import Limits
from alphacut.models.pareto.front import Front
from alphacut.models.pareto.settings import ParetoSettings
from alphacut.models.pareto.subsolver import Subsolver
from alphacut.models.pareto.summary import summarise
from alphacut.models.program.crisp import Crisp


def program(costs, matrix, row_upper, upper=1.0, integer=True, offsets=0.0):
    """Minimise each row of costs·x + offsets, with matrix·x ≤ row_upper and 0 ≤ x ≤ upper."""
    costs = np.array(costs, dtype=float)
    count, width = costs.shape
    return Crisp(
        sparse.csr_array(np.array(matrix, dtype=float)),
        np.full(len(row_upper), -np.inf),
        np.array(row_upper, dtype=float),
        np.zeros(width),
        np.full(width, upper, dtype=float),
        np.full(width, integer),
        costs,
        np.full(count, offsets, dtype=float),
    )


def knapsack(seed, objectives, items=9, largest=30, **keys):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 30, (2, items))
    values = rng.integers(-largest // 5, largest, (objectives, items))
    return program(-values, weights, weights.sum(axis=1) // 2, **keys)


def outcomes(crisp):
    """The objectives of every plan of a small integer program."""
    plans = np.array(list(itertools.product(*(range(int(most) + 1) for most in crisp.upper))))
    plans = plans[(plans @ crisp.matrix.T <= crisp.row_upper).all(axis=1)]
    return plans @ crisp.costs.T + crisp.offsets


def unbeaten(points):
    points = np.unique(points, axis=0)
    return [point.tolist() for point in points if (points <= point).all(axis=1).sum() == 1]


def traced(crisp, limits=None, shuffle=None, meddle=None, **settings):
    """The finished front. With `shuffle` as a seed, three workers answer in a random order."""
    settings, count = ParetoSettings(**settings), len(crisp.costs)
    front, rng = Front(settings, "abcde"[:count]), random.Random(shuffle)
    workers = [
        Subsolver(crisp, range(count), settings.method == "exact", limits or Limits())
        for _ in range(1 if shuffle is None else 3)
    ]
    front.solutions = {}
    while front.ready:
        if shuffle is not None:
            rng.shuffle(front.ready)
        subproblem = front.ready.popleft()
        assert subproblem not in front.solutions
        solution = front.solutions[subproblem] = rng.choice(workers).solve(subproblem)
        front.take(subproblem, (meddle and meddle(front, subproblem)) or solution.answer)
    assert front.finished
    return front


def summary_of(crisp, *arguments, **keys):
    return summarise(traced(crisp, *arguments, **keys), [1] * len(crisp.costs))
