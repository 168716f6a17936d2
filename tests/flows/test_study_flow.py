"""`alphacut.study_flow` under a user's own Prefect, in each way that Prefect runs a flow."""

import json
import sys
import time
from contextlib import contextmanager

import psutil
import pytest
import yaml
from clusters import TOOLS, end, prefect_server
from isolation import isolated, other_processes, wait_until
from operating import STAGES, Packs, Process, ask

from alphacut.flows.services.environment import NO_TELEMETRY
from alphacut.tasks.store.folders.base import LOCK

OWN_FLOW = """
import sys
from prefect import flow, get_run_logger
import alphacut

@flow
def monthly(study, out):
    try:
        alphacut.study_flow({"model": "aggregate_plan"})
    except alphacut.InputError as error:
        get_run_logger().info("refused: %s", error)
    results = alphacut.study_flow(study, out)
    get_run_logger().info("cheapest: %g", results["solves"]["objective"].min())

monthly(*sys.argv[1:])
"""
SERVE = "import alphacut; alphacut.study_flow.serve(name='served')"
ENDS = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


def prefect(*words):
    return Process(TOOLS / "prefect", "--no-prompt", *words, **NO_TELEMETRY)


def trigger(api, name, **parameters):
    deployment = ask(f"{api}/deployments/name/alphacut/{name}")["id"]
    return ask(f"{api}/deployments/{deployment}/create_flow_run", {"parameters": parameters})["id"]


def final_state(api, run):
    def ended():
        time.sleep(0.5)
        state = ask(f"{api}/flow_runs/{run}")["state"]
        return state["type"] in ENDS and state

    return wait_until(ended, "the run to end")


def assert_five_stages(api, run):
    def stages():
        query = {"flow_runs": {"id": {"any_": [run]}}, "sort": "EXPECTED_START_TIME_ASC"}
        tasks = ask(f"{api}/task_runs/filter", query)
        return [(task["name"].rpartition("-")[0], task["state_type"]) for task in tasks]

    wait_until(lambda: stages() == [(stage, "COMPLETED") for stage in STAGES], "the stages", 60)


@contextmanager
def failed_on_a_work_pool(tmp_path, monkeypatch):
    """Error rows fail the run, and the other rows are kept. The next run is the test's."""
    packs, out = Packs(tmp_path, monkeypatch, "deployed", 3), tmp_path / "out"
    monkeypatch.chdir(packs.file.parent)
    deployment = {"name": "pooled", "entrypoint": "alphacut.study_flow"}
    deployment |= {"work_pool": {"name": "local"}, "parameters": {"study": "study.yaml"}}
    pull = [
        {"prefect.deployments.steps.set_working_directory": {"directory": str(packs.file.parent)}}
    ]
    packs.file.with_name("prefect.yaml").write_text(
        yaml.safe_dump({"pull": pull, "deployments": [deployment]})
    )
    with prefect_server(tmp_path, monkeypatch) as api:
        prefect("work-pool", "create", "local", "--type", "process").ends(0)
        prefect("deploy", "--all").ends(0)
        packs.order("crash 2")
        run = trigger(api, "pooled", out=str(out))
        worker = prefect("worker", "start", "--pool", "local", "--run-once")
        state = final_state(api, run)
        assert state["type"] == "FAILED", worker.said()
        assert state["message"] == f"3 solved, 0 reused, 1 with an error: {out}"
        assert_five_stages(api, run)
        worker.wait(120)
        packs.order()
        yield packs, out, api
        packs.assert_undisturbed(out)


@pytest.mark.slow  # `alphacut serve` puts a flow through the same runner of Prefect's
@isolated
def test_on_a_work_pool_and_served(tmp_path, monkeypatch):
    with failed_on_a_work_pool(tmp_path, monkeypatch) as (packs, out, api):
        server = Process(sys.executable, "-c", SERVE, PREFECT_RUNNER_POLL_FREQUENCY="1")
        server.says("is being served")
        run = trigger(api, "served", study=str(packs.file), out=str(out))
        assert final_state(api, run)["message"] == f"1 solved, 2 reused: {out}", server.said()
        assert_five_stages(api, run)
        end(server)


@pytest.mark.slow
@isolated
def test_on_a_work_pool_and_as_a_subflow(tmp_path, monkeypatch):
    with failed_on_a_work_pool(tmp_path, monkeypatch) as (packs, out, api):
        # The outer flow keeps its log, and bad input is an InputError with no traceback.
        said = Process(sys.executable, "-c", OWN_FLOW, packs.file, out).ends(0)
        assert "refused: the study: there is no built-in model 'aggregate_plan'" in said
        assert "cheapest: 36" in said
        query = {"flow_runs": {"parent_task_run_id": {"is_null_": False}}}
        subflows = {run["state_type"]: run for run in ask(f"{api}/flow_runs/filter", query)}
        assert set(subflows) == {"FAILED", "COMPLETED"}
        assert subflows["COMPLETED"]["state"]["message"] == f"1 solved, 2 reused: {out}"
        assert_five_stages(api, subflows["COMPLETED"]["id"])


@pytest.mark.slow
@isolated
def test_a_cancelled_run_ends_its_workers_and_keeps_what_it_had(tmp_path, monkeypatch):
    packs, out = Packs(tmp_path, monkeypatch, "cancelled", 6), tmp_path / "out"
    with prefect_server(tmp_path, monkeypatch) as api:
        server = Process(sys.executable, "-c", SERVE, PREFECT_RUNNER_POLL_FREQUENCY="1")
        server.says("is being served")
        packs.order("hold 6")
        run = trigger(api, "served", study=str(packs.file), out=str(out))
        packs.reached(server, pack=6)
        wait_until(lambda: list(out.glob("solves/*")), "a stored row")
        driver = psutil.Process(json.loads((out / LOCK).read_text())["pid"])
        processes = {driver, *driver.children(recursive=True)}
        assert psutil.Process(packs.reached(pack=6).pid) in processes
        ask(f"{api}/flow_runs/{run}/set_state", {"state": {"type": "CANCELLING"}})
        assert final_state(api, run)["type"] == "CANCELLED", server.said()
        wait_until(lambda: not processes & set(other_processes()), "the run to end", 20)
        end(server)
    packs.order()
    assert packs.assert_resumable(out) > 0
