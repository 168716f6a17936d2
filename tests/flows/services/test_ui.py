"""While `alphacut ui` is open, a run is handed to a spare process and behaves just the same."""

import json
import os
import signal

import psutil
from isolation import isolated, other_processes, wait_until
from operating import STAGES, Packs, alphacut, prefect_stages

from alphacut.flows.services import home
from alphacut.tasks.store.folders.base import LOCK


@isolated
def test_a_handed_over_run_can_be_interrupted_killed_and_finished(tmp_path, monkeypatch):
    packs, used = Packs(tmp_path, monkeypatch, "warm", 6), set()
    ui = alphacut("ui")
    ui.says("Press Ctrl-C")
    monkeypatch.chdir(packs.file.parent)

    def start():
        def spares():
            adverts = {*home().glob("warm/ray-*.json"), *home().glob("warm/driver-*.json")} - used
            return adverts if len(adverts) == 2 else None

        used.update(wait_until(spares, "a spare Ray and a spare driver"))
        packs.forget()
        return alphacut("run", "study.yaml", "--out", "out")

    def driver_of(run):
        packs.reached(run, pack=6)
        driver = psutil.Process(json.loads((packs.file.parent / "out" / LOCK).read_text())["pid"])
        assert driver.ppid() == ui.pid
        return driver

    packs.order("hold 6")
    driver_of(run := start())
    os.killpg(run.pid, signal.SIGINT)
    assert "run the same command again to resume" in run.ends(130, seconds=20)

    driver = driver_of(run := start())
    worker = psutil.Process(packs.reached(pack=6).pid)
    run.kill()
    run.wait()
    wait_until(lambda: not {driver, worker} & set(other_processes()), "the run to end", 30)

    packs.order()
    assert "plans realized" in start().ends(0)
    packs.assert_undisturbed("out")
    stages = [(stage, "COMPLETED") for stage in STAGES]
    wait_until(lambda: prefect_stages("warm")[-5:] == stages, "the five stages", 30)
    ui.terminate()
    ui.ends(0)
