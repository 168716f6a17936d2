"""The real command, a study whose units can be watched, held and crashed, and what runs leave."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pytest
from isolation import wait_until
from polars.testing import assert_frame_equal
from studies import run_here, write_study

from alphacut import load_results
from alphacut.flows.services import home

STAGES = ["generate", "solve", "realize", "summarise", "track"]
DATASETS = ("solves", "plans", "robustness", "violations", "realizations")

# `pack` is a divisor, so each of its values is a case of its own, which a worker solves cold.
MODEL = """
import sys

import pyomo.environ as pyo
from prices import PRICE


def build(data):
    assert not sys.argv[0].endswith("default_worker.py")
    m = pyo.ConcreteModel()
    m.need = pyo.Param(initialize=10, mutable=True)
    m.pack = pyo.Param(initialize=1, mutable=True)
    m.buy = pyo.Var(within=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(expr=m.buy / m.pack >= m.need)
    m.cost = pyo.Objective(expr=PRICE * m.buy)
    return m
"""
FILES = {
    "packs.py": MODEL,
    "prices.py": "PRICE = 3",
    "data/scalars.csv": "name,value\npack,0.5",
    "data/need.csv": "low,mode,high\n8,10,14",
}
PLUGIN = {
    "METADATA": "Metadata-Version: 2.1\nName: obedient\nVersion: 1\n",
    "entry_points.txt": "[alphacut.solvers]\nobedient = obedient_solver:Obedient\n",
}


class Visit(NamedTuple):
    pack: int
    node: str
    pid: int
    cores: int
    saw_study: int


def install_obedient_solver(site, monkeypatch):
    """For this process, and for all that it starts from now on."""
    (info := site / "obedient-1.dist-info").mkdir(parents=True)
    for name, text in PLUGIN.items():
        (info / name).write_text(text)
    shutil.copy(Path(__file__).with_name("obedient_solver.py"), site)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)


class Packs:
    """A study of one solve for each pack size. Make it before starting any service."""

    def __init__(self, tmp_path, monkeypatch, name, count, threads=1, **keys):
        self.count, self._desk, self._top = count, tmp_path / "desk", tmp_path
        self._desk.mkdir()
        monkeypatch.setenv("TEST_DESK", str(self._desk))
        install_obedient_solver(tmp_path / "site", monkeypatch)
        self.file = write_study(
            tmp_path / "study",
            FILES,
            name=name,
            model="packs.py:build",
            data="data",
            methods=[{"name": "chance", "measure": "necessity", "alpha": 0.5}],
            vary={"pack": {"set": list(range(1, count + 1))}},
            realize={"samples": 200, "penalty": 5},
            solver={"name": "obedient", "threads": threads},
            **keys,
        )

    def order(self, *orders):
        """From now on these stand: "hold 3", "hold NODE" or "crash 3"."""
        for order in orders:
            (self._desk / order).touch()
        for path in self._desk.iterdir():
            if not path.name.startswith("visit") and path.name not in orders:
                path.unlink()

    def visits(self):
        found = (path.name.split()[1:] for path in self._desk.glob("visit *"))
        return [Visit(int(pack), node, *map(int, rest)) for pack, node, *rest in found]

    def forget(self):
        for path in self._desk.glob("visit *"):
            path.unlink()

    def reached(self, command=None, **wanted):
        """Wait until a worker has begun such a unit."""

        def found():
            assert command is None or command.poll() is None, command.said()
            return [v for v in self.visits() if wanted.items() <= v._asdict().items()]

        return wait_until(found, f"a unit with {wanted}")[0]

    def assert_undisturbed(self, location):
        run_here(self.file, self._top / "undisturbed")
        assert_same_results(location, self._top / "undisturbed")
        solves = load_results(location)["solves"].sort("pack.set")
        # Necessity 0.5 covers a need of 12, and each item costs 3.
        expected = [36 * pack for pack in range(1, self.count + 1)]
        assert solves["objective"].to_list() == pytest.approx(expected)

    def assert_resumable(self, out):
        """Finish a copy of an unfinished folder. Gives the number of solves that it had kept."""
        assert not load_results(out).manifest["complete"]
        copy = shutil.copytree(out, tempfile.mkdtemp(dir=self._top), dirs_exist_ok=True)
        kept = run_here(self.file, copy).stats.reused
        self.assert_undisturbed(copy)
        return kept


def assert_same_results(location, other):
    for dataset in DATASETS:
        one, two = (
            load_results(place)[dataset].drop("seconds", strict=False)
            for place in (location, other)
        )
        assert_frame_equal(one, two, check_row_order=False, check_exact=True)


class Process(subprocess.Popen):
    """In a session of its own, like a command in a terminal, with all that it prints kept."""

    def __init__(self, *words, **env):
        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        super().__init__(
            list(map(str, words)),
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            env={**os.environ, "PYTHONUNBUFFERED": "1", **env},
            start_new_session=True,
        )

    def said(self):
        return os.pread(self._output.fileno(), 1 << 20, 0).decode()

    def says(self, text):
        wait_until(lambda: text in self.said() or self.poll() is not None, repr(text), 300)
        assert text in self.said(), self.said()
        return self.said()

    def ends(self, code, seconds=300):
        assert self.wait(seconds) == code, self.said()
        assert "Traceback" not in self.said()
        return self.said()


def alphacut(*words, under=(), **env):
    return Process(*under, sys.executable, "-m", "alphacut", *words, **env)


def ask(url, body=None, method=None):
    content = None if body is None else json.dumps(body).encode()
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(url, content, headers, method=method)
    while True:
        try:
            with urllib.request.urlopen(request) as answer:
                return json.loads(answer.read() or "null")
        except urllib.error.HTTPError as error:
            if error.code != 503:  # Prefect's word for a busy database
                raise


def query(database, text, *values):
    """`database` is a file, or "prefect" or "mlflow" for an embedded one."""
    path = home() / database / f"{database}.db" if isinstance(database, str) else database
    with closing(sqlite3.connect(path, timeout=30)) as connection, connection:
        return connection.execute(text, values).fetchall()


def mlflow_runs(study, database="mlflow"):
    """The id and the status of each run in a study's experiment."""
    runs = """SELECT run_uuid, status FROM runs JOIN experiments AS e USING (experiment_id)
        WHERE e.name = ? AND runs.lifecycle_stage = 'active'"""
    return dict(query(database, runs, study))


def prefect_stages(study, database="prefect"):
    """The name and the state of each task of a study's flow runs, in order."""
    tasks = """SELECT t.name, t.state_type FROM task_run AS t JOIN flow_run AS f
        ON f.id = t.flow_run_id WHERE f.name = ? ORDER BY t.start_time"""
    return [(name.rpartition("-")[0], state) for name, state in query(database, tasks, study)]
