"""Random programs in wild units against exact arithmetic. Run alone, `differential` tries more."""

import math
import random
from collections import Counter

import differential
import numpy as np
import pytest
from scipy.optimize import milp

from alphacut.models.outcome import Limits
from alphacut.models.solvers import milp as our_milp


def assert_proved(seeds, limits):
    verdicts = {seed: differential.verdict(seed, limits) for seed in seeds}
    assert {seed: said for seed, said in verdicts.items() if said.startswith("wrong")} == {}
    counts = Counter(verdicts.values())
    assert counts["unproved"] <= len(verdicts) // 100
    assert min(counts[status] for status in ("optimal", "infeasible", "unbounded")) > 0


@pytest.mark.heavy
@pytest.mark.parametrize(("solver", "count"), [("highs", 400), ("scip", 100), ("gurobi", 100)])
def test_no_wrong_status_value_or_bound(solver, count):
    assert_proved(range(count), Limits(name=solver))


@pytest.mark.heavy
def test_under_a_time_limit():
    assert_proved(range(400, 500), Limits(time_limit=60))


@pytest.mark.heavy
def test_as_if_the_programs_were_too_large_for_our_own_search(monkeypatch):
    monkeypatch.setattr(our_milp, "MAX_OWN_CHOICES", 1)
    assert_proved([*range(500, 650), 285, 1176, 5580, 6465], Limits())


def test_the_exact_reference_agrees_with_scipy_on_tame_programs():
    kinds = Counter()
    for seed in range(60):
        program = differential.general(random.Random(seed), whole=seed % 2)
        program.bounds = [(lower, upper if upper < 1e9 else 50) for lower, upper in program.bounds]
        lower, terms, upper = zip(*program.rows, strict=True)
        matrix = [[row.get(column, 0) for column in range(len(program.costs))] for row in terms]
        result = milp(
            program.costs,
            constraints=(matrix, lower, upper),
            bounds=np.array(program.bounds, float).T.tolist(),
            integrality=program.whole,
            options={"mip_rel_gap": 0},
        )
        best = program.optimum()
        kinds[math.isfinite(best)] += 1
        assert result.success == math.isfinite(best)
        assert not result.success or result.fun == pytest.approx(float(best), abs=1e-5)
    assert min(kinds[True], kinds[False]) > 5
