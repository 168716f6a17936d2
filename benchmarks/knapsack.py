"""A multi-objective knapsack of Mavrotas and Florios, as one Pyomo model for both tools.

Run as a script with a set's folder and a number of workers, it traces the front with pyaugmecon
and prints the result as JSON. It imports nothing of alphacut, which that environment lacks.
"""

import csv
import json
import multiprocessing
import sys
import time
from pathlib import Path

import pyomo.environ as pyo


def table(folder: str, name: str) -> list[list[float]]:
    """Without the header row and the label column."""
    with (Path(folder) / f"{name}.csv").open(newline="") as file:
        return [[float(cell) for cell in row[1:]] for row in list(csv.reader(file))[1:]]


def build(folder: str) -> pyo.ConcreteModel:
    weights, room, values = (table(folder, name) for name in "abc")
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(len(values[0])), within=pyo.Binary)
    model.room, model.obj_list = pyo.ConstraintList(), pyo.ObjectiveList()
    for row, (limit,) in zip(weights, room, strict=True):
        model.room.add(sum(size * model.take[item] for item, size in enumerate(row)) <= limit)
    for row in values:
        worth = sum(value * model.take[item] for item, value in enumerate(row))
        model.obj_list.add(worth, sense=pyo.maximize).deactivate()
    return model


if __name__ == "__main__":
    multiprocessing.set_start_method("spawn", force=True)
    from pyaugmecon import PyAugmecon, __version__

    quiet = dict.fromkeys(("progress_bar", "log_to_console", "write_csv"), False)
    # At HiGHS's own gap of 1e-4 a front can lack points.
    config = {"workers": int(sys.argv[2]), "solver_options": {"mip_rel_gap": 0.0}, **quiet}
    started = time.perf_counter()
    result = PyAugmecon(build(sys.argv[1]), config).solve()
    seconds = time.perf_counter() - started
    facts = {"seconds": seconds, "solves": result.models_solved, "points": result.points}
    print(json.dumps({"version": __version__, **facts}))
