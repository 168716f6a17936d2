"""The ball-screw plant through the study layer, against values from separate programs."""

import polars as pl
import pytest
from programs import CASES, known_answers
from studies import BALL_SCREW, run_here

import alphacut

KNOWN = [
    (case, known)
    for case in ("ball_screw", "ball_screw_labor_200")
    for known in known_answers(case)
]


@pytest.mark.parametrize(("case", "known"), KNOWN)
@pytest.mark.heavy
def test_known_answers(case, known):
    study = known["study"]
    solution = alphacut.solve(
        study["model"],
        study["methods"][0],
        data=CASES / case / "data",
        objective=study["objective"],
        solver={"gap": 0},
    )
    if known["objective"] == "infeasible":
        assert solution.status == "infeasible"
    else:
        assert solution.status == "optimal"
        # The cases print four decimals.
        assert solution.objective == pytest.approx(known["objective"], rel=1e-6, abs=5e-5)


def test_the_cheapest_plan_whose_machines_hold_at_level_one():
    levels = {"machine": 1, "*": 0.5}
    solution = alphacut.solve(method="chance", alpha=levels, **BALL_SCREW)
    assert solution.objective == pytest.approx(285_549.71, abs=0.005)


def test_whole_numbers_cost_a_little_more():
    continuous = alphacut.solve(**BALL_SCREW)
    whole = alphacut.solve(**BALL_SCREW, options={"integer": True}, solver={"gap": 1e-3})
    assert (whole.plan["value"] % 1 == 0).all()
    assert (
        continuous.objective - 1e-6 <= whole.bound <= whole.objective < 1.002 * continuous.objective
    )


def test_a_sweep_goes_on_through_infeasible_levels_and_explains_them(tmp_path):
    levels = [0.9, 0.5, 1.0, 0.8]
    results = run_here({**BALL_SCREW, "methods": [{"name": "chance", "alpha": levels}]}, tmp_path)
    solves = pl.scan_parquet(tmp_path / "solves/**/*.parquet").collect().sort("alpha")
    assert solves["status"].to_list() == ["optimal", "optimal", "infeasible", "infeasible"]
    assert solves["objective"].to_list()[:2] == pytest.approx([284817.3798, 303205.8836])
    assert solves["objective"].null_count() == solves["gap"].null_count() == 2
    assert solves["solver_version"].str.starts_with("HiGHS 1.").all()
    assert results.stats.errors == 0

    conflict = results["conflicts"].row(0, named=True)
    assert {name.partition("[")[0] for name in conflict["constraints"]} >= {"demand", "labor"}
    for step, status in ((0, "optimal"), (1e-4, "infeasible")):
        assert (
            alphacut.solve(
                method="chance", alpha=conflict["highest_alpha"] + step, **BALL_SCREW
            ).status
            == status
        )


@pytest.mark.parametrize(
    "size",
    [{"products": 1, "periods": 1}, {"products": 3, "periods": 6}, {"products": 8, "periods": 24}],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_generated_plants_are_feasible_and_their_machines_bind(size, seed):
    plant = {"model": "aggregate_planning", "generate": {"size": size, "seeds": [seed]}}
    tight = alphacut.solve(**plant, method="chance", alpha=0.8)
    loose = alphacut.solve(**plant, method="chance", alpha=0.8, fuzzy={"machine_limit": 1e9})
    assert tight.status == "optimal"
    assert tight.objective > loose.objective + 1
