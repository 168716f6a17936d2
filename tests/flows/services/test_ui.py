"""While `alphacut ui` is open, a run uses its servers and behaves just the same."""

import os
import re
import signal

import pytest
from isolation import isolated, other_processes, wait_until
from operating import STAGES, Packs, alphacut, mlflow_runs, prefect_stages


@pytest.mark.slow  # test_failures.py has these failures, and runs beside a UI
@isolated
def test_a_run_beside_the_ui_can_be_interrupted_killed_and_finished(tmp_path, monkeypatch):
    packs = Packs(tmp_path, monkeypatch, "warm", 6)
    ui = alphacut("ui")
    mlflow = re.search(r"MLflow +(http://[^/]+)", ui.says("Press Ctrl-C"))[1]
    servers = set(other_processes())
    monkeypatch.chdir(packs.file.parent)

    def held_run():
        packs.forget()
        run = alphacut("run", "study.yaml", "--out", "out")
        packs.reached(run, pack=6)
        return run

    packs.order("hold 6")
    run = held_run()
    os.killpg(run.pid, signal.SIGINT)
    assert "run the same command again to resume" in run.ends(130, seconds=20)

    run = held_run()
    run.kill()
    run.wait()
    wait_until(lambda: set(other_processes()) <= servers, "the run to end", 30)

    packs.order()
    said = alphacut("run", "study.yaml", "--out", "out").ends(0)
    assert "plans realized" in said
    assert f"{mlflow}/#/experiments/" in said
    assert set(mlflow_runs("warm").values()) == {"FINISHED"}
    packs.assert_undisturbed("out")
    stages = [(stage, "COMPLETED") for stage in STAGES]
    wait_until(lambda: prefect_stages("warm")[-5:] == stages, "the five stages", 30)
    ui.terminate()
    ui.ends(0)
