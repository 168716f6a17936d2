"""A run on the embedded services, from the command line and from Python."""

import re
import shutil
import sys

import pytest
from isolation import isolated, listeners, other_processes, wait_until
from operating import (
    STAGES,
    Process,
    alphacut,
    assert_same_results,
    mlflow_runs,
    prefect_stages,
)
from polars.testing import assert_frame_equal
from studies import BALL_SCREW, run_here, write_study

from alphacut import load_results

SWEEP = BALL_SCREW | {
    "methods": [{"name": "chance", "alpha": [0.5, 0.7]}, {"name": "robust", "penalty": 25}],
    "vary": {"demand": {"scale": {"from": 0.8, "to": 1.1, "steps": 40}}},
    "realize": {"samples": 100, "penalty": 25},
}
STRACE = ("strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect,sendto,sendmmsg,bind", "-o")
NOTEBOOK = """
import asyncio, sys
import alphacut

async def cell():
    return alphacut.run(sys.argv[1], sys.argv[2] + "/in a loop")

print(len(alphacut.run(sys.argv[1], sys.argv[2] + "/plain", workers=2)["solves"]))
print(len(asyncio.run(cell())["solves"]))
"""


@isolated
def test_a_run_is_recorded_private_repeatable_and_done_once(tmp_path):
    if not shutil.which("strace"):
        pytest.skip("needs strace")
    study, one = write_study(tmp_path, name="whole", **SWEEP), tmp_path / "one worker"
    run = alphacut("run", study, "--out", one, "--workers", 1, under=(*STRACE, tmp_path / "trace"))
    hosts = set()
    wait_until(lambda: hosts.update(listeners()) or run.poll() is not None, "the run", 400)
    assert "120 solved" in run.ends(0)
    assert not other_processes()
    assert hosts == {"127.0.0.1"}
    calls = (tmp_path / "trace").read_text()
    reached = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"(?:::ffff:)?([^"]+)"', calls)
    assert set(reached) - {"::1"} == {"127.0.0.1"}
    assert prefect_stages("whole") == [(stage, "COMPLETED") for stage in STAGES]

    def parts():
        return {path: path.stat().st_mtime_ns for path in one.rglob("part-*")}

    before, logged = parts(), mlflow_runs("whole")
    assert len(logged) > 1
    assert "0 solved, 120 reused, 0 plans" in alphacut("run", study, "--out", one).ends(0)
    assert (parts(), mlflow_runs("whole")) == (before, logged)

    run_here(study, tmp_path / "serial")
    assert_same_results(one, tmp_path / "serial")


@isolated
def test_python_runs_twice_in_one_process_and_inside_an_event_loop(tmp_path):
    """Two plans' draws are enough to be cut into pieces, so the workers share each plan."""
    running = {"time": "period", "prices": {"demand": 60}, "methods": SWEEP["methods"][:1]}
    running |= {"realize": {"samples": 70_000}}
    study = write_study(tmp_path, name="notebook", **BALL_SCREW, **running)
    assert Process(sys.executable, "-c", NOTEBOOK, study, tmp_path).ends(0) == "2\n2\n"
    assert prefect_stages("notebook") == [(stage, "COMPLETED") for stage in STAGES] * 2
    serial = run_here(study, tmp_path / "serial")
    for out in ("plain", "in a loop"):
        assert_same_results(tmp_path / out, tmp_path / "serial")
        for dataset in ("service", "stock"):
            rows = load_results(tmp_path / out)[dataset], serial[dataset]
            assert_frame_equal(*rows, check_row_order=False, check_exact=True)
