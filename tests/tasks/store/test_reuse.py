"""A rerun does only what is missing, and the folder shows the current study alone."""

import json
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from studies import (
    BALL_SCREW,
    CASES,
    SerialPool,
    overwrite,
    run_here,
    solve_here,
    start_here,
    write_study,
)

from alphacut import InputError, load_results

REALIZE = {"samples": 50, "penalty": [10, 25]}
DATASETS = ("solves", "plans", "robustness", "violations", "realizations")


def chance(*levels, **keys):
    return {
        **BALL_SCREW,
        "methods": [{"name": "chance", "alpha": list(levels)}],
        "realize": REALIZE,
        **keys,
    }


def content(folder, dataset):
    rows = (
        pl.scan_parquet(folder / dataset / "**/*.parquet").collect().drop("seconds", strict=False)
    )
    return rows.sort(pl.exclude(pl.Float64), *({"penalty"} & set(rows.columns)))


def assert_same_results(folder, other, **how):
    for dataset in DATASETS:
        assert_frame_equal(content(folder, dataset), content(other, dataset), **how)


def counts(results):
    return results.stats.solved, results.stats.reused, results.stats.realized


@pytest.mark.heavy
def test_a_second_run_does_nothing_and_touches_no_row(tmp_path):
    assert counts(run_here(chance(0.5, 0.7, 0.9), tmp_path)) == (3, 0, 2)
    files = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("part-*")}
    assert counts(run_here(chance(0.5, 0.7, 0.9), tmp_path)) == (0, 3, 0)
    assert files == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("part-*")}


@pytest.mark.heavy
def test_wider_narrower_and_back(tmp_path):
    out, levels = tmp_path / "out", [0.5, 0.55, 0.6, 0.65, 0.7, 0.75]
    run_here(chance(*levels[:4]), out)
    assert counts(run_here(chance(*levels), out)) == (2, 4, 2)
    assert counts(run_here(chance(0.55), out)) == (0, 1, 0)
    assert all(content(out, dataset)["solve_id"].n_unique() == 1 for dataset in DATASETS)
    assert counts(run_here(chance(*levels), out)) == (0, 6, 0)
    run_here(chance(*levels), tmp_path / "fresh")
    assert_same_results(out, tmp_path / "fresh")


@pytest.mark.heavy
def test_rows_are_reused_under_new_columns(tmp_path):
    run_here(chance(0.6), tmp_path / "out")
    wider = chance(0.6, vary={"demand": {"scale": [0.9, 1]}})
    wider["methods"].append({"name": "robust", "penalty": 25})
    assert counts(run_here(wider, tmp_path / "out"))[:2] == (3, 1)
    run_here(wider, tmp_path / "fresh")
    assert_same_results(tmp_path / "out", tmp_path / "fresh")


def test_changed_data_never_meets_stale_results(tmp_path):
    keys = chance(0.6) | {"data": "data"}
    study, out = (
        write_study(tmp_path, {"data": CASES / "ball_screw" / "data"}, **keys),
        tmp_path / "out",
    )
    before = run_here(study, out)["solves"]
    demand = tmp_path / "data" / "demand.csv"
    demand.write_text(demand.read_text().replace("5300", "5400"))
    after = run_here(study, out)
    assert counts(after) == (1, 0, 1)
    assert after["solves"]["objective"].item() > before["objective"].item()
    assert all(
        set(content(out, dataset)["solve_id"]) == set(after["solves"]["solve_id"])
        for dataset in DATASETS
    )
    assert_frame_equal(pl.read_parquet(out / "superseded/solves/*.parquet"), before)


def test_dropping_realize_sets_its_datasets_aside(tmp_path):
    run_here(chance(0.5, 0.6), tmp_path)
    results = run_here(chance(0.5, 0.6, realize=None), tmp_path)
    assert not any(dataset in results for dataset in ("robustness", "realizations", "comparisons"))
    assert counts(run_here(chance(0.5, 0.6), tmp_path)) == (0, 2, 0)
    assert counts(run_here(chance(0.5, 0.6, seed=7), tmp_path)) == (0, 2, 2)


SWEEP = chance(
    0.5,
    0.8,
    vary={"demand": {"scale": {"from": 0.8, "to": 1.1}}},
    design={"kind": "lhs", "samples": 30},
)


class Interrupted(SerialPool):
    taken = 0

    def take(self):
        self.taken += 1
        if self.taken > 3:
            raise KeyboardInterrupt
        return super().take()


@pytest.mark.heavy
def test_workers_and_resuming_change_no_bit(tmp_path):
    run_here(SWEEP, tmp_path / "one")
    run_here(SWEEP, tmp_path / "many", SerialPool(slots=7))
    with pytest.raises(KeyboardInterrupt):
        run_here(SWEEP, tmp_path / "resumed", Interrupted())
    assert load_results(tmp_path / "resumed").manifest["complete"] is False
    assert 0 < run_here(SWEEP, tmp_path / "resumed").stats.reused < 60
    for other in ("many", "resumed"):
        assert_same_results(tmp_path / "one", tmp_path / other, check_exact=True)


@pytest.mark.heavy
def test_one_stored_row_run_again_alone(tmp_path):
    swept = run_here(SWEEP | {"objective": "workforce_change"}, tmp_path / "swept")
    row = swept["solves"].filter(status="optimal").row(-1, named=True)
    keys = {"objective": "workforce_change", "vary": {"demand": {"scale": row["demand.scale"]}}}
    alone = run_here(chance(row["alpha"], **keys), tmp_path / "alone")
    assert alone["solves"]["solve_id"].item() == row["solve_id"]
    assert_frame_equal(alone.plan(row["solve_id"]), swept.plan(row["solve_id"]))


DAMAGEABLE = chance(0.5, 0.6, 0.7, 0.8)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    run_here(DAMAGEABLE, folder)
    return folder


@pytest.mark.heavy
@pytest.mark.parametrize("dataset", DATASETS)
@pytest.mark.parametrize("harm", ["truncate", "remove", "scramble", "overwrite", "swap", "copy"])
def test_a_damaged_part_is_done_again(tmp_path, whole, dataset, harm):
    out = shutil.copytree(whole, tmp_path / "out")
    file, other = sorted((out / dataset).glob("*.parquet"))[:2]
    before = file.read_bytes()
    if harm == "remove":
        file.unlink()
    elif harm == "copy":
        file = shutil.copy(file, file.with_name("copy of it.parquet"))
    elif harm == "overwrite":
        overwrite(file)
    elif harm == "swap":
        file.write_bytes(other.read_bytes())
        other.write_bytes(before)
    else:
        file.write_bytes(before[:-9] + b"x" * 9 * (harm == "scramble"))
    harmed = None if harm == "remove" else file.read_bytes()
    with pytest.raises(InputError, match=f"damaged.*{dataset}/.*Run the study again"):
        load_results(out).scan(dataset)

    results = run_here(DAMAGEABLE, out)
    assert_same_results(out, whole)
    assert all(len(results[name]) == len(content(whole, name)) for name in DATASETS)
    aside = out / "superseded" / "damaged" / dataset / file.name
    assert (aside.read_bytes() if aside.exists() else None) == harmed
    assert counts(run_here(DAMAGEABLE, out)) == (0, 4, 0)


def test_earlier_results_are_reused_and_left_alone(tmp_path):
    run_here(chance(0.5, 0.6, 0.7, 0.75), tmp_path / "monday")
    files = sorted((tmp_path / "monday").rglob("*"))
    tuesday = run_here(
        chance(0.6, 0.7, 0.75, 0.8), tmp_path / "tuesday", earlier=[tmp_path / "monday"]
    )
    assert counts(tuesday) == (1, 3, 1)
    assert sorted(tuesday["solves"]["alpha"]) == [0.6, 0.7, 0.75, 0.8]
    assert files == sorted((tmp_path / "monday").rglob("*"))


@pytest.mark.heavy
def test_out_of_time_is_tried_again_only_with_more_time(tmp_path):
    def limited(seconds):
        return {
            **BALL_SCREW,
            "methods": [{"name": "robust", "penalty": 10}],
            "solver": {"time_limit": seconds},
        }

    assert run_here(limited(1e-6), tmp_path)["solves"]["timed_out"].item()
    assert counts(run_here(limited(1e-6), tmp_path))[:2] == (0, 1)
    assert run_here(limited(60), tmp_path)["solves"]["status"].to_list() == ["optimal"]
    assert counts(run_here(limited(None), tmp_path))[:2] == (0, 1)


@pytest.mark.heavy
def test_fifteen_thousand_points_keep_pending_work_bounded(tmp_path):
    pool = SerialPool(slots=2)
    run = start_here(SWEEP | {"design": {"kind": "random", "samples": 7500}}, tmp_path)
    solve_here(run, pool)
    assert pool.most_pending <= 4
    assert load_results(tmp_path)["solves"]["solve_id"].n_unique() == 15_000


@pytest.mark.parametrize("name", ["notes.txt", "manifest.json"])
def test_a_folder_that_is_not_ours_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text('{"mine": true}')
    with pytest.raises(InputError, match="not alphacut results"):
        run_here(chance(0.5), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_newer_format_is_not_written_over(tmp_path):
    manifest = run_here(chance(0.5), tmp_path).manifest | {"format_version": 99}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        run_here(chance(0.5), tmp_path)
