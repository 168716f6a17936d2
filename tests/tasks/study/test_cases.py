"""A user's code runs only on the driver, and workers get what it compiled to."""

import logging
import pickle
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from studies import SerialPool, run_here, solve_here, start_here, write_study

from alphacut import InputError
from alphacut.tasks.problems.builder import ProblemBuilder
from alphacut.tasks.run.progress import Progress
from alphacut.tasks.study.expansion import HEADLINE, expand_study
from alphacut.tasks.study.study_file import load_study

PLANT = """
import os, sqlite3
from pathlib import Path
import polars as pl
import pyomo.environ as pyo
{head}

def build(data, day_rate=4):
    rate = data["night_rate"]
    m = pyo.ConcreteModel()
    m.fee = pyo.Param(initialize=0, mutable=True)
    m.day = pyo.Var(bounds=(0, 100))
    m.night = pyo.Var(bounds=(0, 100))
    m.fill = pyo.Constraint(expr=m.day + m.night >= {ordered})
    m.total = pyo.Objective(expr=day_rate * m.day + {rate} * m.night + m.fee)
    return m
"""


def plant(folder, rates=(6, 8), ordered="120", rate="rate * rate", head="", vary=(), **keys):
    """The night rate is squared, so the model has to be built for each value."""
    files = {
        "plant.py": PLANT.format(ordered=ordered, rate=rate, head=head),
        "data/scalars.csv": "name,value\nnight_rate,5",
    }
    vary = {"night_rate": {"set": list(rates)}, **dict(vary)}
    return write_study(folder, files, model="plant.py:build", data="data", vary=vary, **keys)


def objectives(results):
    return results["solves"].sort("night_rate.set")["objective"].to_list()


@pytest.fixture
def builds(monkeypatch):
    """The amounts of each build."""
    calls, problem = [], ProblemBuilder.problem

    def counted(builder, data, options, amounts=None):
        calls.append(list((amounts or {}).values()))
        return problem(builder, data, options, amounts)

    monkeypatch.setattr(ProblemBuilder, "problem", counted)
    return calls


@pytest.mark.parametrize(
    "ordered",
    [
        "sum(pl.read_csv(file)['units'].sum() for file in Path('orders').glob('*.csv'))",
        "sqlite3.connect('orders.db').execute('SELECT units FROM orders').fetchone()[0]",
        "int(Path('../units.txt').read_text())",
        "int(Path(os.environ['TOP'], 'units.txt').read_text())",
        "int(os.environ['UNITS'])",
    ],
)
@pytest.mark.heavy
def test_whatever_the_model_reads_reaches_the_solve_and_the_id(tmp_path, monkeypatch, ordered):
    # It is read only at a varied value, so the model with nothing varied does not show an edit.
    folder = tmp_path / "study"
    study = plant(folder, ordered=f"({ordered} if rate > 7 else 110)")
    (folder / "orders").mkdir()
    monkeypatch.setenv("TOP", str(tmp_path))

    def order(units):
        (folder / "orders" / "north.csv").write_text(f"units\n{units}")
        (tmp_path / "units.txt").write_text(str(units))
        monkeypatch.setenv("UNITS", str(units))
        with closing(sqlite3.connect(folder / "orders.db")) as database:
            database.executescript(
                f"DROP TABLE IF EXISTS orders; CREATE TABLE orders AS SELECT {units} AS units"
            )

    order(120)
    run = start_here(study, tmp_path / "out")
    order(0)  # what a worker would find
    solve_here(run)
    for units, solved in ((120, 0), (130, 1)):
        order(units)
        results = run_here(study, tmp_path / "out")
        assert objectives(results) == [400 + 36 * 10, 400 + 64 * (units - 100)]
        assert results.stats.solved == solved


def test_a_worker_needs_nothing_of_the_users_to_unpack_a_case(tmp_path):
    code = """
import enum, pandas, pyomo.environ as pyo

class Shift(enum.Enum):
    DAY = 1

def build():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([Shift.DAY, pandas.Timestamp("2030-01-02"), 3], bounds=(0, 9))
    m.least = pyo.Constraint(m.x.index_set(), rule=lambda m, when: m.x[when] >= 1)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    return m
"""
    study = write_study(tmp_path, {"m.py": code}, model="m.py:build")
    expanded = expand_study(load_study(study))
    worker = """
import pickle, sys
sys.modules.update(dict.fromkeys(["pandas", "pyomo", "pulp", "linopy"]))
context, unit = pickle.load(sys.stdin.buffer)
program = context.problem(unit).model.program
print(*program.column_labels[1], program.row_name(0), sep=";")
"""
    sent = pickle.dumps((expanded.context, expanded.units.row(0, named=True)))
    assert b"m.py" not in sent
    printed = subprocess.check_output([sys.executable, "-c", worker], input=sent)
    assert printed.strip() == b"Shift.DAY;2030-01-02 00:00:00;3;least[Shift.DAY]"


@pytest.mark.heavy
def test_each_case_is_built_once_for_all_its_solves_and_draws(tmp_path, builds):
    keys = {"methods": ["nominal", "expected"], "realize": {"samples": 3}}
    keys |= {"fuzzy": {"fee": [0, 1, 2]}, "options": {"day_rate": [3, 4]}}
    study = plant(tmp_path, range(6, 10), ordered="(300 if rate == 7 else 120)", **keys)
    run = start_here(study, tmp_path / "out")
    assert builds[-8:] == [[6], [7], [8], [9]] * 2
    before = len(builds)
    results = run_here(study, tmp_path / "out", SerialPool(2))
    assert len(builds) == 2 * before
    assert len(run.expanded.units) == len(results["solves"]) == 16
    assert len(results["robustness"]) == 12


def test_equal_cases_are_sent_once_in_an_array_that_need_not_be_copied(tmp_path):
    study = plant(tmp_path, range(6, 16), rate="min(rate * rate, 49)")
    context = expand_study(load_study(study)).context
    assert len(np.unique(context.problems.spans, axis=0)) == 2
    buffers = []
    shared = pickle.dumps(context, protocol=5, buffer_callback=buffers.append)
    received = pickle.loads(shared, buffers=buffers)
    assert np.shares_memory(received.problems.content, context.problems.content)
    assert objectives(run_here(study, tmp_path / "out")) == [400 + 36 * 20] + [400 + 49 * 20] * 9


def test_a_rebuilt_point_keeps_its_id_when_the_sweep_gains_values_or_an_axis(tmp_path):
    def ids(*arguments, **keys):
        return set(expand_study(load_study(plant(tmp_path, *arguments, **keys))).units["solve_id"])

    assert ids([8]) < ids([6, 8]) < ids([6, 8], vary={"fee": {"add": [0, 1]}})


def test_a_build_that_fails_leaves_its_cause_until_it_is_mended(tmp_path):
    study = plant(tmp_path, ordered="(int(open('units.txt').read()) if rate == 8 else 110)")
    for solved in (2, 1):
        results = run_here(study, tmp_path / "out")
        assert (objectives(results), results.stats.solved) == ([760, None], solved)
        (cause,) = results["solves"]["cause"].drop_nulls()
        assert "plant.py, line 14: FileNotFoundError" in cause
    (tmp_path / "units.txt").write_text("101")
    results = run_here(study, tmp_path / "out")
    assert (objectives(results), results.stats.solved) == ([760, 464], 1)


@pytest.mark.parametrize("only", [None, HEADLINE])
def test_a_model_that_differs_on_each_build_is_refused(tmp_path, only):
    study = plant(tmp_path, ordered="int.from_bytes(os.urandom(6))")
    with pytest.raises(InputError, match="differently each time"):
        expand_study(load_study(study), only=only)


def test_ctrl_c_in_a_build_is_no_error_row(tmp_path):
    head = "def interrupt(): raise KeyboardInterrupt"
    study = plant(tmp_path, range(6, 30), "(interrupt() if rate == 7 else 120)", head=head)
    with pytest.raises(KeyboardInterrupt):
        expand_study(load_study(study))


@pytest.mark.heavy
def test_looking_at_one_point_builds_no_other(tmp_path, command, builds):
    study = plant(tmp_path, range(6, 26), ordered="(300 if rate == 7 else 120)")
    chosen = run_here(study, tmp_path / "out")["solves"].filter(objective=400 + 64 * 20)
    builds.clear()
    assert "20 solves" in command("check", study)
    assert "fill" in command("explain", "out")
    command("export", "out", "--solve", chosen["solve_id"].item(), "--out", "stored.lp")
    command("export", study, "--out", "headline.lp")
    assert "64" in (tmp_path / "stored.lp").read_text()
    assert [10] not in builds


def test_only_slow_building_is_told_of(caplog):
    caplog.set_level(logging.INFO)
    progress = Progress(logging.getLogger("test"))
    progress.quiet_seconds = 1e6
    assert list(progress.track("Building", "abc")) == list("abc")
    progress.quiet_seconds = 0
    assert list(progress.track("Building", "abcd")) == list("abcd")
    assert caplog.messages == ["Building: 4 to do"]
