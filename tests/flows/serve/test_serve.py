"""`alphacut serve`, driven through Prefect's API as its UI would drive it."""

import os
import re
import signal
import time
import urllib.error
from datetime import UTC, datetime, timedelta

import psutil
import pytest
from clusters import prefect_server, s3_server
from isolation import isolated, listeners, other_processes, wait_until
from operating import Packs, alphacut, ask, mlflow_runs, query
from studies import BALL_SCREW, write_study

from alphacut import load_results

EVERY_MINUTE = {"cron": "* * * * *"}


class Deployment:
    def __init__(self, api, name):
        self.api = api
        self.id = ask(f"{api}/deployments/name/alphacut/{name}")["id"]

    def facts(self):
        return ask(f"{self.api}/deployments/{self.id}")

    def trigger(self, **parameters):
        body = {"parameters": parameters}
        return ask(f"{self.api}/deployments/{self.id}/create_flow_run", body)["id"]

    def state(self, run):
        return ask(f"{self.api}/flow_runs/{run}")["state"]

    def ended(self, run, kind):
        """Wait for a run to end in this way, and give its message."""
        ends = (kind, "COMPLETED", "FAILED")
        wait_until(lambda: self.state(run)["type"] in ends or time.sleep(0.5), kind)
        assert self.state(run)["type"] == kind, self.state(run)
        return self.state(run)["message"]

    def runs(self, kind):
        wanted = {"deployments": {"id": {"any_": [self.id]}}}
        runs = ask(f"{self.api}/flow_runs/filter", wanted)
        return [run for run in runs if run["state_type"] == kind]


def api_of(server):
    return re.search(r"Prefect +(\S+)", server.says("Serving."))[1] + "/api"


@pytest.mark.heavy
def test_bad_studies_are_all_named_before_anything_starts(tmp_path):
    bad = write_study(tmp_path, **BALL_SCREW, schedule={"cron": "at night"})
    home, out = tmp_path / "home", tmp_path / "out"
    server = alphacut("serve", bad, "nightly", "nightly", "--out", out, ALPHACUT_HOME=str(home))
    said = server.ends(2)
    assert "'at night' is not a cron line" in said
    assert "would both be served as 'nightly'" in said
    assert not home.exists()
    assert not out.exists()


@isolated
def test_runs_on_a_schedule_and_on_demand(tmp_path, monkeypatch):
    packs, out = Packs(tmp_path, monkeypatch, "on demand", 6), tmp_path / "out"
    ticking = write_study(tmp_path, name="ticking", **BALL_SCREW, schedule=EVERY_MINUTE)
    server = alphacut("serve", packs.file, ticking, "--out", out)
    api = api_of(server)
    manual, scheduled = Deployment(api, "on-demand"), Deployment(api, "ticking")
    assert f"/deployments/deployment/{manual.id}" in server.said()
    assert set(listeners()) == {"127.0.0.1"}

    # Whatever entry point, steps and command Prefect holds, the study alone is what runs.
    touch = f"touch {tmp_path / 'touched'}"
    steps = [{"prefect.deployments.steps.run_shell_script": {"script": touch}}]
    stored = {"entrypoint": "no_such_file.py:flow", "pull_steps": steps}
    ask(f"{api}/deployments/{manual.id}", stored | {"job_variables": {"command": touch}}, "PATCH")

    # A second run waits for the first, which is cancelled, and takes over what it had done.
    packs.order("hold 6")
    first, second = manual.trigger(), manual.trigger()
    packs.reached(server, pack=6)
    wait_until(lambda: list(out.glob("on-demand/*/solves/*")), "a stored row")
    assert "in use by another run" in alphacut("serve", packs.file, "--out", out).ends(1)
    assert manual.state(second)["type"] == "SCHEDULED"
    ask(f"{api}/flow_runs/{first}/set_state", {"state": {"type": "CANCELLING"}})
    manual.ended(first, "CANCELLED")
    packs.order()
    closing = manual.ended(second, "COMPLETED")
    solved, reused, folder = re.fullmatch(r"(\d) solved, (\d) reused: (.*)", closing).groups()
    assert int(solved) + int(reused) == 6 > int(solved)
    packs.assert_undisturbed(folder)
    (artifact,) = ask(f"{api}/artifacts/filter", {"flow_runs": {"id": {"any_": [second]}}})
    assert "chance" in artifact["data"]
    assert len(list(out.glob("on-demand/*/manifest.json"))) == 2

    fired = wait_until(
        lambda: scheduled.runs("COMPLETED") or time.sleep(0.5), "the schedule to fire"
    )[0]
    assert fired["auto_scheduled"]
    assert load_results(min(out.glob("ticking/2*")))["solves"]["status"].item() == "optimal"
    assert "FINISHED" in mlflow_runs("ticking").values()

    assert scheduled.runs("SCHEDULED")
    os.killpg(server.pid, signal.SIGINT)
    assert "Schedules are paused" in server.ends(0, seconds=30)
    assert re.search(f"on-demand: Started .*on-demand: Completed. {solved} s", server.said(), re.S)
    assert not other_processes()
    still_open = """SELECT f.id FROM flow_run AS f JOIN deployment AS d ON d.id = f.deployment_id
        WHERE d.name = 'ticking' AND (state_type IN ('SCHEDULED', 'RUNNING') OR NOT paused)"""
    assert query("prefect", still_open) == []
    assert not (tmp_path / "touched").exists()


@pytest.mark.slow  # test_served_runs.py has the parameters, and test_study_flow.py the failures
@isolated
def test_a_run_takes_new_data_and_parameters_and_may_fail(tmp_path, monkeypatch):
    packs, out = Packs(tmp_path, monkeypatch, "changing", 6), tmp_path / "out"
    server = alphacut("serve", packs.file, "--out", out)
    manual = Deployment(api_of(server), "changing")
    manual.ended(manual.trigger(), "COMPLETED")

    # The data is read afresh. Bad data fails the run, and serving goes on.
    need = packs.file.parent / "data" / "need.csv"
    good = need.read_text()
    need.write_text("low,mode,high\n14,10,8")
    assert "need.csv" in manual.ended(manual.trigger(), "FAILED")
    need.write_text(good)

    # Parameters reach the study, and an error row fails the run.
    with pytest.raises(urllib.error.HTTPError):
        manual.trigger(seed="seven")
    packs.order("crash 7")
    wider = manual.trigger(seed=7, samples=50, changes={"vary": {"pack": {"set": [5, 6, 7]}}})
    counts, folder = manual.ended(wider, "FAILED").split(": ")
    assert counts == "1 solved, 2 reused, 1 with an error"
    assert load_results(folder).manifest["study"]["seed"] == 7
    assert set(load_results(folder)["robustness"]["samples"]) == {50}
    assert len(list(out.glob("changing/*/manifest.json"))) == 2
    server.terminate()
    server.ends(0)


@pytest.mark.slow
@isolated
def test_on_a_named_prefect_a_kill_pauses_the_schedule_and_the_next_server_goes_on(
    tmp_path, monkeypatch
):
    packs = Packs(tmp_path, monkeypatch, "named", 6, schedule={"cron": "0 0 29 2 *"})
    with prefect_server(tmp_path, monkeypatch) as api, s3_server(tmp_path, monkeypatch):
        servers = set(other_processes())
        command = ("serve", packs.file, "--out", "s3://results/served")
        server = alphacut(*command)
        assert api_of(server) == api
        deployment = Deployment(api, "named")
        packs.order("hold 6")
        killed = deployment.trigger()
        packs.reached(server, pack=6)
        server.kill()
        server.wait()
        wait_until(lambda: set(other_processes()) <= servers, "the server's processes to end", 30)
        assert deployment.facts()["paused"]
        assert deployment.state(killed)["type"] == "CRASHED"

        packs.forget()
        server = alphacut(*command)
        server.says("Serving.")
        assert not deployment.facts()["paused"]
        stopped = deployment.trigger()
        packs.reached(server, pack=6)
        server.terminate()
        server.ends(0, seconds=30)
        assert set(other_processes()) <= servers
        assert deployment.facts()["paused"]
        assert deployment.state(stopped)["type"] == "CANCELLED"

        packs.order()
        waiting = deployment.trigger()
        server = alphacut(*command)
        closing = deployment.ended(waiting, "COMPLETED")
        assert " 0 reused" not in closing
        packs.assert_undisturbed(closing.partition(": ")[2])
        server.terminate()
        server.ends(0)


@pytest.mark.slow
@isolated
def test_late_runs_do_not_pile_up(tmp_path, monkeypatch):
    packs = Packs(tmp_path, monkeypatch, "late", 2)
    command = ("serve", packs.file, "--out", tmp_path / "out")

    def fall_due(count):
        """As the scheduler would have, while a run was under way or nothing was serving."""
        runs = []
        for minutes in range(count, 0, -1):
            later = (datetime.now(UTC) + timedelta(days=1)).isoformat()
            state = {"type": "SCHEDULED", "state_details": {"scheduled_time": later}}
            url = f"{deployment.api}/deployments/{deployment.id}/create_flow_run"
            runs.append((ask(url, {"state": state})["id"], f"-{minutes} minutes"))
        return runs

    def backdate(runs):
        for run, shift in runs:
            change = """UPDATE flow_run SET auto_scheduled = 1,
                next_scheduled_start_time = datetime('now', ?) || '.000000' WHERE id = ?"""
            query("prefect", change, shift, run)

    server = alphacut(*command)
    deployment = Deployment(api_of(server), "late")
    packs.order("hold 2")
    killed = deployment.trigger()
    packs.reached(server, pack=2)
    backdate(runs := fall_due(3))
    for run, _ in runs[:2]:
        assert "next scheduled run fell due" in deployment.ended(run, "CANCELLED")
    assert deployment.state(runs[2][0])["type"] == "SCHEDULED"
    server.kill()
    server.wait()
    wait_until(lambda: not other_processes(), "every process to end", 30)

    server = alphacut(*command)
    deployment = Deployment(api_of(server), "late")
    assert deployment.state(killed)["type"] == "CRASHED"
    assert "Nothing was serving" in deployment.ended(runs[2][0], "CANCELLED")

    # A runner that dies is replaced.
    packs.order()
    below = psutil.Process(server.pid).children(recursive=True)
    (runner,) = [p for p in below if p.cmdline()[2:4] == ["-m", "alphacut.flows.serve.runner"]]
    runner.kill()
    deployment.ended(deployment.trigger(), "COMPLETED")
    server.terminate()
    server.ends(0)


@pytest.mark.slow
@isolated
def test_a_restart_takes_up_a_changed_or_removed_schedule(tmp_path):
    for crons in (["0 2 * * *"], ["0 3 * * *"], []):
        schedule = {"cron": crons[0]} if crons else None
        study = write_study(tmp_path, name="edited", **BALL_SCREW, schedule=schedule)
        server = alphacut("serve", study, "--out", tmp_path / "out")
        facts = Deployment(api_of(server), "edited").facts()
        assert not facts["paused"]
        schedules = [(entry["schedule"]["cron"], entry["active"]) for entry in facts["schedules"]]
        assert schedules == [(cron, True) for cron in crons]
        server.terminate()
        server.ends(0)
