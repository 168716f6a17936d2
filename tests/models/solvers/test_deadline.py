"""A time limit ends a solver that does not end by itself.

The solvers here would go on for ten minutes, so a test that ends at all has shown that.
"""

import subprocess
import sys
from pathlib import Path

import hanging
import numpy as np
import psutil
import pytest
from scipy import sparse
from studies import run_here, write_study

from alphacut.models.outcome import Limits
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers import BACKENDS, watchdog
from alphacut.models.solvers.session import Session


def market_split(rows=6, items=50):
    """Cornuéjols and Dawande's problem, which branching cannot finish. Each unit missed costs 1."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, items))
    matrix = sparse.csr_array(np.hstack([weights, np.eye(rows), -np.eye(rows)]))
    halves, whole = weights.sum(axis=1) // 2.0, np.arange(items + 2 * rows) < items
    bounds = np.zeros(len(whole)), np.where(whole, 1, np.inf)
    return Crisp(matrix, halves, halves, *bounds, whole, 1.0 * ~whole[None], np.full(1, 100.0))


@pytest.mark.heavy
@pytest.mark.parametrize("solver", ["Highs", "Scip", "Gurobi"])
def test_an_overrunning_solver_is_killed_and_its_plan_and_bound_are_kept(monkeypatch, solver):
    monkeypatch.setitem(BACKENDS.built_in, solver.lower(), getattr(hanging, f"Overrunning{solver}"))
    crisp, process = market_split(), watchdog.start().process
    session = Session(crisp)
    session.set_cost(crisp.costs[0], crisp.offsets[0])
    outcome = session.solve(Limits(name=solver, time_limit=0.5))
    assert process.poll() is not None
    assert (outcome.status, outcome.timed_out) == ("feasible", True)
    assert crisp.admits(outcome.x)
    assert outcome.bound == pytest.approx(100)
    assert outcome.bound < outcome.value == pytest.approx(100 + crisp.costs[0] @ outcome.x)


@pytest.mark.heavy
def test_an_lp_that_hangs_or_crashes_takes_no_other_point_of_its_sweep_with_it(
    tmp_path, monkeypatch
):
    monkeypatch.setitem(BACKENDS.built_in, "highs", hanging.Hanging)
    files = {"m.lp": "Minimize\n cost: 2 x\nSubject To\n need: x >= 1\nEnd\n"}
    keys = {"vary": {"rhs": {"set": list(range(12, 21))}}, "solver": {"time_limit": 0.5}}
    study = write_study(tmp_path, files, model="m.lp", **keys)
    rows = run_here(study, tmp_path / "out")["solves"].sort("rhs.set")
    assert rows.select("status", "timed_out").row(1) == ("no_solution", True)
    assert rows["status"][5] in ("error", "no_solution")  # its retries may use up its time
    assert rows["objective"].to_list() == [24, None, 28, 30, 32, None, 36, 38, 40]


@pytest.mark.heavy
def test_the_watched_process_ends_with_its_parent_even_in_a_solve():
    script = "import hanging; hanging.sleep_watched()"
    command, tests = [sys.executable, "-c", script], Path(hanging.__file__).parent
    with subprocess.Popen(command, cwd=tests, stderr=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stderr.readline()))
        parent.kill()
    psutil.wait_procs([child], timeout=10)
    assert not child.is_running() or child.status() == psutil.STATUS_ZOMBIE
