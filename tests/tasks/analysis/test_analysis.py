"""Sensitivity and comparisons of whole studies, against answers worked out by hand."""

import math

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from studies import BALL_SCREW, run_here, write_study

# The optimum is a·b + 2c, and there is none where c > room.
PRODUCT = """
import pyomo.environ as pyo
def build():
    m = pyo.ConcreteModel()
    m.a, m.b, m.c = (pyo.Param(initialize=0.5, mutable=True) for _ in range(3))
    m.room = pyo.Param(initialize=9, mutable=True)
    m.x, m.y = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(bounds=(0, m.room))
    m.first, m.second = pyo.Constraint(expr=m.x >= m.b), pyo.Constraint(expr=m.y >= m.c)
    m.cost = pyo.Objective(expr=m.a * m.x + 2 * m.y)
    return m
"""
UNIT = {name: {"set": {"from": 0, "to": 1}} for name in "abc"}


def analysed(tmp_path, design, **keys):
    study = write_study(
        tmp_path, {"m.py": PRODUCT}, model="m.py", design=design, **{"vary": UNIT} | keys
    )
    rows = run_here(study, tmp_path / "out")["sensitivity"].filter(output="objective")
    return {row["parameter"]: row for row in rows.iter_rows(named=True)}


def test_sobol_indices(tmp_path):
    found = analysed(tmp_path, {"kind": "saltelli", "samples": 1024})
    alone, together, linear = 1 / 48, 1 / 144, 1 / 3
    variance = 2 * alone + together + linear
    for name, first, total in (
        ("a", alone, alone + together),
        ("b", alone, alone + together),
        ("c", linear, linear),
    ):
        assert found[name]["first_order"] == pytest.approx(first / variance, abs=0.005)
        assert found[name]["total"] == pytest.approx(total / variance, abs=0.005)
        assert 0 < found[name]["total_ci"] < 0.1
    assert (found["a"]["points"], found["a"]["missing"], found["a"]["note"]) == (5120, 0, None)


def test_morris_finds_the_slope_and_the_interaction(tmp_path):
    found = analysed(tmp_path, {"kind": "morris", "samples": 40})
    assert (found["c"]["mu_star"], found["c"]["sigma"]) == pytest.approx((2, 0), abs=1e-6)
    assert found["a"]["mu"] == pytest.approx(0.5, abs=0.2)
    assert found["a"]["sigma"] > 0.2


def test_factorial_effects(tmp_path):
    effects = {name: row["effect"] for name, row in analysed(tmp_path, "factorial").items()}
    assert effects == pytest.approx(
        {"a": 0.5, "b": 0.5, "c": 2, "a × b": 0.5, "a × c": 0, "b × c": 0}, abs=1e-6
    )


def test_tornado(tmp_path):
    vary = {
        "a": {"scale": [1, 3]},
        "b": {"add": {"from": -0.5, "to": 0.1}},
        "c": {"set": [2, 0, 20]},
    }
    found = analysed(tmp_path, "tornado", vary=vary)
    bars = {
        name: [row[key] for key in ("base", "at_low", "at_high")] for name, row in found.items()
    }
    assert bars["a"] == pytest.approx([1.25, 1.25, 1.75])
    assert bars["b"] == pytest.approx([1.25, 1, 1.3])
    assert bars["c"] == pytest.approx([1.25, 0.25, None])


@pytest.mark.parametrize(
    "design", [{"kind": "saltelli", "samples": 64}, {"kind": "morris", "samples": 40}, "factorial"]
)
def test_infeasible_points_are_counted_and_never_taken_as_zero(tmp_path, design):
    found = analysed(tmp_path, design, fuzzy={"room": 0.9})["c"]
    assert f"{found['missing']} infeasible" in found["note"]
    if "mu" in found:
        assert found["mu"] == pytest.approx(2)
    elif "total" in found:
        assert 0.6 < found["total"] < 1.1
    else:
        assert found["effect"] is None


def test_effects_over_a_family_have_intervals(tmp_path):
    keys = {
        "generate": {"seeds": 4},
        "vary": {"regular_cost": {"scale": [1, 1.1]}},
        "design": "factorial",
    }
    results = run_here({"model": "aggregate_planning", **keys}, tmp_path)
    costs = (
        results["solves"].sort("seed", "regular_cost.scale")["objective"].to_numpy().reshape(4, 2)
    )
    rises = np.diff(costs).ravel()
    found = results["sensitivity"].filter(output="objective")
    assert found.select("effect", "effect_ci").row(0) == pytest.approx(
        (rises.mean(), 3.182446 * rises.std(ddof=1) / 2)
    )


def judged(tmp_path, **realize):
    methods = [
        "nominal",
        {"name": "chance", "alpha": [0.6, 0.7, 0.8]},
        {"name": "robust", "penalty": 25},
    ]
    return run_here(
        BALL_SCREW
        | {"methods": methods, "realize": {"samples": 400, "penalty": [5, 60], **realize}},
        tmp_path,
    )


def test_paired_differences_come_from_the_same_draws(tmp_path):
    results = judged(tmp_path / "kept")
    draws = results["realizations"]
    for row in results["comparisons"].iter_rows(named=True):
        best, other = (
            draws.filter(solve_id=row[key])
            .select(pl.col("cost") + row["penalty"] * pl.col("violation"))
            .to_numpy()
            for key in ("solve_id", "other_id")
        )
        assert row["advantage"] == pytest.approx((other - best).mean())
        assert row["advantage_high"] - row["advantage"] == pytest.approx(
            1.9659 * (other - best).std(ddof=1) / 20, rel=1e-3
        )
        assert row["advantage"] >= 0
    unkept = judged(tmp_path / "unkept", store_draws=False)
    assert "realizations" not in unkept
    assert_frame_equal(unkept["comparisons"], results["comparisons"])


def test_the_best_plan_changes_exactly_at_the_break_even_penalties(tmp_path):
    results = judged(tmp_path)
    plans, spans = results["robustness"].filter(penalty=5), results["break_even"]
    assert len(spans) > 1
    assert [*spans["penalty_from"], math.inf] == [0, *spans["penalty_to"]]
    for solve_id, start, end in spans.iter_rows():
        for penalty in (start + 1e-3, min(end, 1e6) - 1e-3):
            assert (
                plans.sort(pl.col("mean_cost") + penalty * pl.col("mean_violation"))["solve_id"][0]
                == solve_id
            )


@pytest.mark.heavy
def test_recourse_is_never_dearer_and_regret_never_negative(tmp_path):
    fixed = judged(tmp_path / "fixed", samples=40)["realizations"].drop("penalty", "regret")
    free = judged(tmp_path / "free", samples=40, recourse=["subcontract", "stock", "backorder"])
    both = free["realizations"].join(fixed, on=["solve_id", "draw"], suffix="_fixed")
    saved = both.select(
        pl.col("cost_fixed")
        - pl.col("cost")
        + pl.col("penalty") * (pl.col("violation_fixed") - pl.col("violation"))
    ).to_series()
    assert len(both) == 5 * 2 * 40
    assert saved.min() > -1e-4
    assert saved.max() > 100
    assert both["regret"].min() >= 0
    assert free["robustness"]["mean_regret"].min() > 0
