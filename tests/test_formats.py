"""Results that a released version stored open whole. The folders in formats/ are never edited."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from studies import BALL_SCREW, run_here

import alphacut
from alphacut.tasks.export import plan_sheets
from alphacut.tasks.report import report_html

V1 = Path(__file__).parent / "formats" / "v1"
ROWS = {
    "sweep": {
        "instances": 1,
        "solves": 6,
        "plans": 85,
        "robustness": 10,
        "violations": 30,
        "realizations": 100,
        "sensitivity": 45,
        "comparisons": 2,
        "break_even": 2,
        "conflicts": 1,
    },
    "front": {"instances": 1, "solves": 4, "plans": 66, "pareto": 4, "payoff": 2, "fronts": 1},
}


@pytest.mark.parametrize("name", ROWS)
def test_version_1_opens_whole(name):
    results = alphacut.load_results(V1 / name)
    assert (results.manifest["format_version"], results.manifest["complete"]) == (1, True)
    for dataset, rows in ROWS[name].items():
        stored = pl.read_parquet(V1 / name / dataset / "*.parquet")
        assert len(stored) == rows
        assert results[dataset].select(stored.columns).equals(stored)

    solve = (
        results["solves"]
        .filter(pl.col("alpha") == 0.6)
        .sort("z_cost")
        .filter(pl.col("z_cost") > 280_000)
        .row(0, named=True)
    )
    assert solve["z_cost"] == pytest.approx(288433.5449)
    assert plan_sheets(results, solve)["stock"]["4"].to_list() == [300, 200]
    assert "288,434" in report_html(results)


@pytest.mark.parametrize("name", ROWS)
def test_another_study_sets_version_1_aside_and_destroys_nothing(name, tmp_path):
    shutil.copytree(V1 / name, tmp_path / "out")
    assert run_here(BALL_SCREW, tmp_path / "out")["solves"]["method"].to_list() == ["nominal"]
    aside = {path.read_bytes() for path in (tmp_path / "out" / "superseded").rglob("*.*")}
    assert {path.read_bytes() for path in (V1 / name).rglob("*.*")} <= aside
