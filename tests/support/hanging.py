"""Solvers that ignore their time limit. The watched process imports them from here."""

import os
import time

from alphacut.models.solvers import watchdog
from alphacut.models.solvers.gurobi import Gurobi
from alphacut.models.solvers.highs import Highs
from alphacut.models.solvers.scip import Scip


class _Overrunning:
    def solve_milp(self, seconds, start, report):
        return super().solve_milp(600, start, report)


class OverrunningHighs(_Overrunning, Highs):
    pass


class OverrunningScip(_Overrunning, Scip):
    pass


class OverrunningGurobi(_Overrunning, Gurobi):
    pass


class Hanging(Highs):
    """Hangs on any LP with a right-hand side of 13, and crashes on one with 17."""

    def solve_lp(self, seconds):
        sides = self.highs.getLp().row_lower_
        if 13 in sides:
            time.sleep(600)
        if 17 in sides:
            os._exit(1)
        return super().solve_lp(seconds)


def sleep_watched():
    watchdog.watched(_say_id_and_sleep, 600)


def _say_id_and_sleep(report):
    print(os.getpid(), flush=True)
    time.sleep(600)
