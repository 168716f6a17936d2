"""The Python interface."""

import inspect

import numpy as np
import pyomo.environ as pyo
import pytest
from polars.testing import assert_frame_equal
from programs import DIET_NUMBERS, diet
from studies import BALL_SCREW, run_here

import alphacut


@pytest.mark.parametrize("as_function", [False, True])
def test_solve_takes_a_model_or_its_function_and_leaves_it_as_it_was(as_function):
    model = diet()
    solution = alphacut.solve(
        diet if as_function else model, "jimenez", alpha=np.float64(0.8), fuzzy=DIET_NUMBERS
    )
    assert (solution.status, solution.gap) == ("optimal", 0)
    assert solution.objectives == {"cost": pytest.approx(1245.2164)}
    assert solution.plan.select("variable", "index").rows() == [("x", "1"), ("x", "2")]
    assert (pyo.value(model.price[1]), model.x[1].value) == (1, None)


def test_solve_and_realize_agree_with_a_study(tmp_path):
    method, realize = {"name": "robust", "penalty": 25}, {"samples": 200, "penalty": (10, 25)}
    solution = alphacut.solve(method=method, seed=3, **BALL_SCREW)
    run_here(BALL_SCREW | {"methods": [method], "realize": realize, "seed": 3}, tmp_path)
    results = alphacut.load_results(tmp_path)
    assert set(solution.levels) == {"demand", "labor", "machine"}
    assert (
        solution.metrics["expected_cost"]
        < solution.objective
        == results["solves"]["objective"].item()
    )
    figures = alphacut.realize(solution, **realize)
    assert_frame_equal(figures, results["robustness"].select(figures.columns))


def test_mistakes_are_input_errors():
    with pytest.raises(alphacut.InputError, match="Did you mean 'alpha'"):
        alphacut.solve(diet, "chance", alpah=0.5)
    with pytest.raises(alphacut.InputError, match=r"Use run\(\) for a sweep"):
        alphacut.solve(diet, "chance", alpha=[0.5, 0.6])
    with pytest.raises(alphacut.InputError, match="no plan to realize"):
        alphacut.realize(alphacut.solve(method="chance", alpha=1, **BALL_SCREW))
    with pytest.raises(alphacut.InputError, match="samples"):
        alphacut.realize(alphacut.solve(diet), samples=0)
    with pytest.raises(alphacut.InputError, match="no variable 'y'"):
        alphacut.realize(alphacut.solve(diet), recourse=["y"])


def test_the_public_names_and_their_arguments_stay():
    """Programs rely on these. A later release may add to them, and may change none."""
    promised = {
        "solve": ["model", "method", "keys"],
        "realize": [
            "solution",
            "samples",
            "penalty",
            "distribution",
            "recourse",
            "cvar_level",
            "seed",
        ],
        "run": ["study", "out", "workers"],
        "load_results": ["location"],
    }
    for name, arguments in promised.items():
        assert list(inspect.signature(getattr(alphacut, name)).parameters) == arguments
    assert set(alphacut.__all__) == {
        *promised,
        "Results",
        "Solution",
        "AlphacutError",
        "InputError",
        "ServiceError",
    }
