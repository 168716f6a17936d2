"""`alphacut.solve` as a guest in a user's program, which has its own HiGHS, Ctrl-C and platform."""

import signal
import subprocess
import sys
import threading
import time

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from programs import diet

import alphacut

WITHOUT_UNIX = """
import os, select, signal, sys
import pyomo.environ  # it picks its code by the name of the platform

for name in ("fcntl", "grp", "pwd", "resource", "termios", "tty", "pty"):
    sys.modules[name] = None
del os.fork, os.setsid, os.killpg, os.getuid, signal.SIGHUP, signal.SIGALRM, select.poll
import alphacut

print(alphacut.solve("aggregate_planning", generate={}, solver={"time_limit": 60}).status)
"""


def own_solve(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.addVariable(lb=1, obj=1)
    return highs.run()


def test_the_callers_highs_and_ours_may_use_different_numbers_of_threads():
    try:
        for threads in (2, 3):
            assert alphacut.solve(diet).status == "optimal"
            assert own_solve(threads) == highspy.HighsStatus.kOk
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def market_split():
    """Branch and bound needs days for it."""
    weights, m = np.random.default_rng(0).integers(0, 100, (7, 60)).tolist(), pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(60), within=pyo.Binary), pyo.ConstraintList()
    for row in weights:
        m.rows.add(sum(weight * m.x[j] for j, weight in enumerate(row)) == sum(row) // 2)
    m.cost = pyo.Objective(expr=m.x[0])
    return m


def test_ctrl_c_ends_a_solve():
    def press_during_the_solve():
        deadline = time.monotonic() + 60
        while signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            if time.monotonic() > deadline:
                return
            time.sleep(0.01)
        time.sleep(0.3)
        signal.raise_signal(signal.SIGINT)

    previous, started = signal.signal(signal.SIGINT, signal.default_int_handler), time.monotonic()
    try:
        threading.Thread(target=press_during_the_solve, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            alphacut.solve(market_split, solver={"options": {"time_limit": 100}})
        assert time.monotonic() - started < 60
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert alphacut.solve(diet).status == "optimal"


@pytest.mark.heavy
def test_a_time_limit_needs_nothing_that_only_unix_has():
    run = subprocess.run([sys.executable, "-c", WITHOUT_UNIX], capture_output=True, text=True)
    assert run.stdout == "optimal\n", run.stderr
