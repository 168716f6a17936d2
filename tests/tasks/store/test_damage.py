"""Damage outside the parts in place: to summaries, to what was set aside and to earlier runs."""

import shutil

import pytest
from polars.testing import assert_frame_equal
from studies import BALL_SCREW, overwrite, run_here, start_here

from alphacut import InputError, load_results
from alphacut.cli.summary import report_command
from alphacut.tasks.store.datasets import STORED

PARTS = ("solves", "plans", "robustness", "violations", "realizations")
SWEEP = BALL_SCREW | {
    "methods": [{"name": "chance", "alpha": [0.6, 0.7, 1]}],
    "vary": {"demand": {"scale": [0.95, 1.02]}},
    "design": "tornado",
    "realize": {"samples": 50, "penalty": 25},
}
FRONT = BALL_SCREW | {"pareto": {"grid": 1, "objectives": ["cost", "workforce_change"]}}
STUDIES = {"sweep": SWEEP, "front": FRONT}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    for name, study in STUDIES.items():
        run_here(study, folder / name)
    return folder


def assert_same(results, other, datasets):
    for dataset in datasets:
        rows = (source[dataset].drop("seconds", strict=False) for source in (results, other))
        assert_frame_equal(*rows, check_row_order=dataset not in STORED)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "datasets"),
    [
        ("sweep", ("instances", "sensitivity", "comparisons", "break_even", "conflicts")),
        ("front", ("pareto", "fronts", "payoff")),
    ],
)
def test_damaged_summaries_are_refused_and_made_again(tmp_path, whole, name, datasets):
    out = shutil.copytree(whole / name, tmp_path / "out")
    paths = ["report.html", *(f"{dataset}/{dataset}.parquet" for dataset in datasets)]
    harmed = {path: overwrite(out / path) for path in paths}
    for dataset in datasets:
        with pytest.raises(InputError, match="damaged"):
            load_results(out)[dataset]

    results = run_here(STUDIES[name], out)
    assert results.stats.solved == 0
    assert f"and {len(datasets)} more" in results.stats.warnings[0]
    assert_same(results, load_results(whole / name), datasets)
    assert {path: (out / "superseded/damaged" / path).read_bytes() for path in paths} == harmed
    assert run_here(STUDIES[name], out).stats.warnings == []


@pytest.mark.parametrize("path", ["report.html", "comparisons/comparisons.parquet"])
@pytest.mark.heavy
def test_damage_to_one_summary_is_found_after_an_interruption(tmp_path, whole, path):
    out = shutil.copytree(whole / "sweep", tmp_path / "out")
    start_here(SWEEP, out)
    harmed = overwrite(out / path)
    run_here(SWEEP, out)
    assert (out / path).read_bytes() != harmed == (out / "superseded/damaged" / path).read_bytes()


def test_a_stray_copy_of_a_summary_does_not_double_its_rows(tmp_path, whole):
    out = shutil.copytree(whole / "sweep", tmp_path / "out")
    shutil.copy(out / "comparisons/comparisons.parquet", out / "comparisons/copy.parquet")
    assert_same(run_here(SWEEP, out), load_results(whole / "sweep"), ["comparisons"])


@pytest.mark.heavy
@pytest.mark.parametrize("dataset", ["solves", "plans", "realizations"])
def test_a_damaged_part_does_not_come_back_from_superseded(tmp_path, whole, dataset):
    out = shutil.copytree(whole / "sweep", tmp_path / "out")
    run_here(BALL_SCREW, out)
    file = max((out / "superseded" / dataset).iterdir(), key=lambda path: path.stat().st_size)
    harmed = overwrite(file)
    assert_same(run_here(SWEEP, out), load_results(whole / "sweep"), PARTS)
    assert (out / "superseded/damaged" / dataset / file.name).read_bytes() == harmed


@pytest.mark.heavy
@pytest.mark.parametrize("dataset", ["solves", "plans", "realizations"])
def test_a_damaged_part_of_an_earlier_run_is_named_and_not_copied(tmp_path, whole, dataset):
    monday = shutil.copytree(whole / "sweep", tmp_path / "monday")
    file = max((monday / dataset).iterdir(), key=lambda path: path.stat().st_size)
    harmed = overwrite(file)
    tuesday = run_here(SWEEP, tmp_path / "tuesday", earlier=[monday])
    assert_same(tuesday, load_results(whole / "sweep"), PARTS)
    assert tuesday.stats.reused > 0
    assert str(file) in tuesday.stats.warnings[0]
    assert file.read_bytes() == harmed


@pytest.mark.heavy
def test_a_report_that_was_asked_for_again_is_not_damage(tmp_path, whole):
    out = shutil.copytree(whole / "sweep", tmp_path / "out")
    start_here(SWEEP, out)
    report_command(str(out))
    assert "has not finished" in (out / "report.html").read_text()
    assert run_here(SWEEP, out).stats.warnings == []
    assert "has not finished" not in (out / "report.html").read_text()


def test_results_that_were_opened_before_a_rerun_still_read(tmp_path, whole):
    out = shutil.copytree(whole / "sweep", tmp_path / "out")
    opened = load_results(out)
    run_here(BALL_SCREW, out)
    assert opened["solves"]["method"].to_list() == ["nominal"]
