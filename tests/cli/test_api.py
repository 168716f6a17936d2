"""The Python interface."""

import inspect

import numpy as np
import pyomo.environ as pyo
import pytest
from polars.testing import assert_frame_equal
from programs import DIET_NUMBERS, diet
from studies import BALL_SCREW, run_here, solve_here, start_here

import alphacut
from alphacut.flows import launch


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


SMALL = {"size": {"centers": 2, "retailers": 3}}
BAD_CALLS = {
    "`seed`.*greater than": lambda plan: alphacut.realize(plan, seed=-1),
    "`seed`.*abc": lambda plan: alphacut.realize(plan, seed="abc"),
    r"`seed`.*1\.5": lambda plan: alphacut.realize(plan, seed=1.5),
    "`seed` cannot be True": lambda plan: alphacut.realize(plan, seed=True),
    "`penalty` cannot be": lambda plan: alphacut.realize(plan, penalty=[1, True]),
    "takes the Solution": lambda plan: alphacut.realize(plan.plan),
    "needs a linear model": lambda _: alphacut.realize(
        alphacut.solve("location_inventory", generate=SMALL), recourse=["nope"]
    ),
    "`name` is given twice": lambda _: alphacut.solve(diet, "robust", name="nominal"),
    "as 'nominal' in `method`": lambda _: alphacut.solve(diet, "nominal", name="expected"),
    "`alpha` is given twice": lambda _: alphacut.solve(
        diet, {"name": "chance", "alpha": 0.6}, alpha=0.9
    ),
    "`method` cannot be None": lambda _: alphacut.solve(diet, None),
    "Give one method's name": lambda _: alphacut.solve(diet, ["nominal", "expected"]),
    "`time_limit` cannot be": lambda _: alphacut.solve(diet, solver={"time_limit": True}),
    "`model` is not a valid path": lambda _: alphacut.solve("x\n" * 5000),
    "cannot be used": lambda _: alphacut.solve(diet, data="x" * 5000),
    "function failed. TypeError": lambda _: alphacut.solve(lambda data, more: diet()),
    "`study` cannot be None": lambda _: alphacut.run(None),
    "`out` cannot be 0": lambda _: alphacut.run(BALL_SCREW, 0),
    "is a file": lambda _: alphacut.run(BALL_SCREW, f"{__file__}/out"),
    "`workers` cannot be 0": lambda _: alphacut.run(BALL_SCREW, workers=0),
    r"`workers` cannot be 1\.5": lambda _: alphacut.run(BALL_SCREW, workers=1.5),
    "`workers` cannot be 'all'": lambda _: alphacut.run(BALL_SCREW, workers="all"),
    "`location` cannot be None": lambda _: alphacut.load_results(None),
}


@pytest.mark.parametrize("message", BAD_CALLS)
def test_a_bad_or_contradictory_argument_is_refused(message, monkeypatch):
    monkeypatch.delattr(launch, "start")
    with pytest.raises(alphacut.InputError, match=message):
        BAD_CALLS[message](alphacut.solve(diet))


def test_a_failing_model_function_keeps_its_traceback():
    with pytest.raises(alphacut.InputError, match="ZeroDivisionError") as caught:
        alphacut.solve(lambda: 1 / 0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_arguments_that_agree_are_taken():
    entry = {"name": "jimenez", "alpha": 0.8}
    solutions = [
        alphacut.solve(diet, entry, alpha=0.8, fuzzy=DIET_NUMBERS),
        alphacut.solve(diet, "jimenez", **entry, fuzzy=DIET_NUMBERS),
        alphacut.solve(diet, **entry, fuzzy=DIET_NUMBERS, seed=3),
    ]
    assert [solution.objective for solution in solutions] == pytest.approx([1245.2164] * 3)
    assert_frame_equal(
        alphacut.realize(solutions[0], seed=np.int64(3)), alphacut.realize(solutions[2])
    )


def test_run_passes_on_the_warnings(tmp_path, monkeypatch):
    def run_study(study, out, workers):
        solve_here(run := start_here(study, out))
        return run

    monkeypatch.setattr(launch, "run_study", run_study)
    study = BALL_SCREW | {"pareto": {"grid": 2}, "solver": {"time_limit": 1e-9}}
    with pytest.warns(UserWarning, match="Incomplete fronts: 1 of 1") as caught:
        alphacut.run(study, tmp_path, workers=np.int64(1))
    assert [warning.filename for warning in caught] == [__file__]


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
            "replan",
            "cvar_level",
            "seed",
            "dataset",
            "keys",
        ],
        "run": ["study", "out", "workers"],
        "load_results": ["location"],
        "study_flow": ["study", "out", "workers"],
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
