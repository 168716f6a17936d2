"""Results that a released version stored open whole. The folders in formats/ are never edited."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest
from studies import BALL_SCREW, overwrite, run_here, write_study

import alphacut
from alphacut.cli.inspecting import explain_command, export_command
from alphacut.tasks.report import report_html
from alphacut.tasks.report.export import plan_sheets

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


def with_its_study(name, folder):
    """A copy of a fixture, and the file of the study that made it."""
    out = shutil.copytree(V1 / name, folder / "out")
    manifest = json.loads((out / "manifest.json").read_text())
    study = write_study(folder, **manifest["study"] | BALL_SCREW)
    (out / "manifest.json").write_text(json.dumps(manifest | {"study_file": str(study)}))
    return study, out


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.heavy
def test_the_same_study_solves_version_1_again_and_destroys_nothing(name, tmp_path):
    study, out = with_its_study(name, tmp_path)
    before = {path.read_bytes() for path in out.rglob("*.*")}
    stats = run_here(study, out).stats
    assert (stats.solved, stats.reused) == (ROWS[name]["solves"], 0)
    # The sweep judges its plans at a penalty that is below the cost of making a unit.
    assert [text[:16] for text in stats.warnings] == ["At a price of 10"] * (name == "sweep")
    assert before <= {path.read_bytes() for path in (out / "superseded").rglob("*.*")}
    assert not (out / "superseded" / "damaged").exists()


def test_version_1_is_explained_and_exported_while_its_study_is_unchanged(tmp_path, capsys):
    study, out = with_its_study("sweep", tmp_path)
    explain_command(str(out), None)
    assert "cannot hold together" in capsys.readouterr().out
    solve = alphacut.load_results(out)["solves"].filter(alpha=0.6).row(0, named=True)
    export_command(str(out), tmp_path / "crisp.lp", solve["solve_id"])
    assert alphacut.solve(tmp_path / "crisp.lp").objective == pytest.approx(solve["objective"])

    study.write_text(study.read_text().replace("fuzzy: {}", "fuzzy: {budget: [1, 2, 3]}"))
    with pytest.raises(alphacut.InputError, match="Run it again first"):
        explain_command(str(out), None)


def test_damage_to_the_rows_of_version_1_is_found(tmp_path):
    out = shutil.copytree(V1 / "front", tmp_path / "out")
    overwrite(next((out / "solves").iterdir()))
    with pytest.raises(alphacut.InputError, match="damaged"):
        alphacut.load_results(out).scan("solves")
