"""One folder goes through every failure in turn, and ends as if none had happened."""

import os
import re
import signal
import subprocess

import psutil
import pytest
from isolation import isolated, mount_small_disk, other_processes, wait_until
from operating import STAGES, Packs, alphacut, mlflow_runs, prefect_stages, query
from studies import BALL_SCREW, overwrite, write_study

from alphacut import load_results
from alphacut.flows.services.network import free_port


def stored(out):
    results = load_results(out)
    return len(results["solves"]) if "solves" in results else 0


def nothing_is_left():
    wait_until(lambda: not other_processes(), "every process to end", 30)


@isolated
def test_no_failure_loses_or_doubles_a_row(tmp_path, monkeypatch):
    packs = Packs(tmp_path, monkeypatch, "failures", 12)
    mount_small_disk(tmp_path / "disk", "32m")
    out = tmp_path / "disk" / "out"
    command = ("run", packs.file, "--out", out, "--workers", 2)

    # A worker is killed, a second run tries the folder, and then the driver is killed.
    packs.order("hold 1", "hold 8")
    run = alphacut(*command)
    worker = packs.reached(run, pack=1).pid
    os.kill(worker, signal.SIGKILL)
    wait_until(lambda: len([v for v in packs.visits() if v.pack == 1]) == 2, "a second try")
    assert f"in use by another run (process {run.pid} " in alphacut(*command).ends(1)
    packs.order("hold 8")
    packs.reached(run, pack=8)
    wait_until(lambda: stored(out), "a stored row")
    run.kill()
    run.wait()
    nothing_is_left()
    kept = packs.assert_resumable(out)
    assert 0 < kept < 12

    # Ctrl-C, while a worker is in a unit that would never end.
    packs.forget()
    run = alphacut(*command)
    packs.reached(run, pack=8)
    os.killpg(run.pid, signal.SIGINT)
    assert "run the same command again to resume" in run.ends(130, seconds=20)
    assert not other_processes()
    assert kept <= packs.assert_resumable(out) < 12
    states = query(
        "prefect", "SELECT state_type FROM flow_run WHERE name = 'failures' ORDER BY created"
    )
    assert states[-1] == ("CRASHED",)

    # The other runs use the servers of an open UI, and so start none of their own.
    ui = alphacut("ui")
    mlflow = re.search(r"MLflow +(http://[^/]+)", ui.says("Press Ctrl-C"))[1]

    # The disk fills up in mid-run.
    packs.forget()
    run = alphacut(*command)
    packs.reached(run, pack=8)
    filler = tmp_path / "disk" / "filler"
    subprocess.run(["dd", "if=/dev/zero", f"of={filler}", "bs=4k"], capture_output=True)
    packs.order()
    assert "is full. Free some space and run again" in run.ends(1)
    filler.unlink()
    assert packs.assert_resumable(out) < 12

    # One unit crashes its worker every time, and MLflow is down.
    packs.order("crash 8")
    nowhere = f"http://127.0.0.1:{free_port()}"
    said = alphacut(*command, MLFLOW_TRACKING_URI=nowhere).ends(1)
    assert f"Cannot use MLflow at {nowhere}" in said
    assert "the next run will log them" in said
    solves = load_results(out)["solves"].sort("pack.set")
    assert solves["status"].to_list() == ["optimal"] * 7 + ["error"] + ["optimal"] * 4
    assert "worker died" in solves["cause"][7]

    # Two files are damaged. The next run mends them, tries the error again, and logs to MLflow.
    packs.order()
    file = min((out / "plans").iterdir())
    file.write_bytes(file.read_bytes()[:-20])
    overwrite(max((out / "violations").iterdir()))
    said = alphacut(*command).ends(0)
    assert "Damage was found" in said
    assert f"{mlflow}/#/experiments/" in said
    packs.assert_undisturbed(out)
    assert set(mlflow_runs("failures").values()) == {"FINISHED"}
    stages = [(stage, "COMPLETED") for stage in STAGES]
    wait_until(lambda: prefect_stages("failures")[-5:] == stages, "the five stages", 30)
    ui.terminate()
    ui.ends(0)


@pytest.mark.slow
@isolated
def test_a_crashing_unit_in_the_middle_of_a_batch_takes_no_neighbour(tmp_path, monkeypatch):
    packs = Packs(tmp_path, monkeypatch, "crash", 60)
    packs.order("crash 25")
    alphacut("run", packs.file, "--out", tmp_path / "out").ends(1)
    solves = load_results(tmp_path / "out")["solves"].sort("pack.set")
    assert solves["status"].to_list() == ["optimal"] * 24 + ["error"] + ["optimal"] * 35
    packs.order()
    assert "1 solved, 59 reused" in alphacut("run", packs.file, "--out", tmp_path / "out").ends(0)
    packs.assert_undisturbed(tmp_path / "out")


@pytest.mark.slow
@isolated
def test_a_solve_that_ran_out_of_time_is_tried_again_with_more(tmp_path):
    def run(seconds):
        methods = [{"name": "robust", "penalty": 10}]
        study = write_study(tmp_path, **BALL_SCREW, methods=methods, solver={"time_limit": seconds})
        assert "1 solved" in alphacut("run", study, "--out", tmp_path / "out").ends(0)
        return load_results(tmp_path / "out")["solves"].select("timed_out").item()

    assert [run(1e-6), run(60)] == [True, False]


@pytest.mark.slow
@isolated
@pytest.mark.parametrize(
    ("variable", "address"),
    [
        ("RAY_ADDRESS", "{}"),
        ("RAY_ADDRESS", "ray://{}"),
        ("PREFECT_API_URL", "http://{}/api"),
        ("AWS_ENDPOINT_URL", "http://{}"),
    ],
)
def test_an_unreachable_service_is_named(tmp_path, variable, address):
    place = f"127.0.0.1:{free_port()}"
    env = {"HOME": str(tmp_path), "AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
    out = "s3://results/a" if variable.startswith("AWS") else tmp_path / "out"
    run = alphacut("run", "nightly", "--out", out, **env, **{variable: address.format(place)})
    error = run.ends(1, seconds=90).splitlines()[-1]  # the libraries alone would try for minutes
    assert place in error
    assert variable in error


@pytest.mark.slow
@isolated
def test_prefect_dies_in_mid_run_and_the_results_are_still_written(tmp_path, monkeypatch):
    packs = Packs(tmp_path, monkeypatch, "unrecorded", 4)
    packs.order("hold 4")
    run = alphacut("run", packs.file, "--out", tmp_path / "out", PREFECT_CLIENT_MAX_RETRIES="0")
    packs.reached(run, pack=4)
    below = psutil.Process(run.pid).children(recursive=True)
    (server,) = [p for p in below if p.cmdline()[2:5] == ["-m", "prefect", "server"]]
    server.kill()
    packs.order()
    assert "has stopped working" in run.ends(1)
    packs.assert_undisturbed(tmp_path / "out")
