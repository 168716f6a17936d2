"""Studies with fronts: their datasets, and what reruns, crashes and worker counts do to them."""

import itertools
import json
import os
import random

import numpy as np
import polars as pl
import pytest
from fronts import unbeaten
from isolation import isolated
from polars.testing import assert_frame_equal
from studies import BALL_SCREW, CASES, SerialPool, run_here, solve_here, start_here, write_study

from alphacut.flows import services
from alphacut.flows.pool import Finished, WorkerPool
from alphacut.models.planning.warehouse_layout import solver
from alphacut.tasks.solve.fronts import queue
from alphacut.tasks.solve.fronts.batch import solve_subproblems, trace_fronts
from alphacut.tasks.solve.fronts.datasets import FrontTables
from alphacut.tasks.solve.fronts.rows import FrontSpec
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study

VALUE, WASTE = [31, 17, 44, 26, 9, 38, 22, 13], [12, 3, 27, 9, 1, 19, 14, 6]
RISK, SIZE = [2, 9, 1, 7, 4, 0, 3, 8], [5, 3, 7, 4, 2, 6, 4, 3]
PICKING = f"""
import pyomo.environ as pyo

def build():
    m = pyo.ConcreteModel()
    m.room = pyo.Param(initialize=18, mutable=True)
    m.slack = pyo.Var(range(8), within=pyo.Binary)
    total = lambda each: sum(weight * m.slack[i] for i, weight in enumerate(each))
    m.e = pyo.Constraint(expr=total({SIZE}) <= m.room)
    m.value = pyo.Objective(expr=total({VALUE}) + 1000, sense=pyo.maximize)
    m.waste = pyo.Objective(expr=total({WASTE}) + 5)
    m.risk = pyo.Objective(expr=total({RISK}) + 1)
    return m
"""
Z = ["z_value", "z_waste", "z_risk"]
CHANCE = {"name": "chance", "measure": "credibility"}


def picking(folder, **keys):
    keys = {"model": "picking.py:build", "pareto": {"method": "exact"}, **keys}
    return write_study(folder, {"picking.py": PICKING}, **keys)


def true_front(room=18):
    plans = np.array(list(itertools.product([0, 1], repeat=8)))
    plans = plans[plans @ SIZE <= room]
    points = plans @ np.transpose([VALUE, WASTE, RISK]) + [1000, 5, 1]
    return [(-value, *rest) for value, *rest in unbeaten(points * [-1, 1, 1])]


def trace_here(context, settings, units):
    """`solves`, `plans`, `pareto`, `fronts` and `payoff`, traced with no pool and no folder."""
    spec = FrontSpec(
        settings, dict(context.problem(units.row(0, named=True)).senses), context.objective
    )
    done, tables = trace_fronts(context, spec, units), FrontTables(spec)
    for front_id, front in zip(units["solve_id"], done.fronts, strict=True):
        tables.add(front_id, front)
    return {
        "solves": done.solves,
        "plans": done.plans,
        **tables.datasets(context, units, done.solves),
    }


def assert_same(results, other):
    for name in ("solves", "plans", "pareto", "fronts", "payoff"):
        left, right = (run[name].drop("seconds", strict=False) for run in (results, other))
        assert_frame_equal(
            left, right, check_row_order=name not in ("solves", "plans"), check_exact=True
        )


class UnrulyPool(SerialPool):
    """Ends its calls in a random order. It crashes those that `fatal` picks, and can be cut off."""

    def __init__(self, slots=3, fatal=lambda subproblem: False, takes=-1):
        super().__init__(slots)
        self.fatal, self.takes, self.rng, self.crashes = fatal, takes, random.Random(0), 0

    def take(self):
        if self.takes == 0:
            raise KeyboardInterrupt
        self.takes -= 1
        self.rng.shuffle(self._calls)
        tag, _, (function, *arguments) = self._calls[0]
        if function is solve_subproblems and any(map(self.fatal, arguments[-1])):
            self._calls.popleft()
            self.crashes += len(arguments[-1]) == 1
            return Finished(tag, crash="The worker died.")
        return super().take()


def test_the_datasets_of_a_front_with_mixed_senses(tmp_path):
    results = run_here(picking(tmp_path), tmp_path / "out")
    pareto, solves = results["pareto"], results["solves"]
    assert pareto.select(Z).rows() == true_front()
    assert pareto["point"].to_list() == list(range(len(pareto)))
    for point in pareto.iter_rows(named=True):
        taken = results.plan(point["solve_id"])["index"].cast(int)
        assert sum(VALUE[item] for item in taken) + 1000 == point["z_value"]
    assert pareto.select(pl.sum("best_max_min", "best_score")).row(0) == (1, 1)
    assert pareto.filter("best_score")["score"][0] == pareto["score"].min()

    front, best = results["fronts"].row(0, named=True), true_front()[0][0]
    assert (front["points"], front["solves"], front["complete"]) == (len(pareto), len(solves), True)
    assert (front["ideal_value"], front["anti_ideal_value"]) == (best, 1000)
    assert pareto["satisfaction_value"].to_list() == pytest.approx(
        (pareto["z_value"].to_numpy() - 1000) / (best - 1000)
    )
    assert results["payoff"].select("optimised", "sense", "z_value").rows() == [
        ("value", "max", best),
        ("waste", "min", 1000),
        ("risk", "min", 1038),
    ]
    boxes = solves.filter(subproblem="box", status="optimal")
    assert boxes["objective"].to_list() == boxes["z_value"].to_list() == boxes["bound"].to_list()


@pytest.mark.heavy
def test_one_worker_many_workers_and_no_worker_agree(tmp_path, monkeypatch):
    study = picking(tmp_path, vary={"room": {"set": [-1, 5, 6, 7, 8, 9, 10, 11]}})
    alone = run_here(study, tmp_path / "alone")
    monkeypatch.setattr(queue, "WHOLE_FRONT_SECONDS", 0.01)
    pool = UnrulyPool()
    assert_same(alone, run_here(study, tmp_path / "together", pool))
    assert pool.most_pending <= 2 * pool.slots()
    expanded = expand_study(load_study(study))
    assert_same(alone, trace_here(expanded.context, expanded.study.pareto, expanded.units))

    assert alone["fronts"]["points"].to_list() == [
        len(true_front(room)) for room in [-1, *range(5, 12)]
    ]
    assert alone["fronts"]["complete"].all()
    infeasible = alone["solves"].filter(front_id=alone["fronts"]["front_id"][0])
    assert set(infeasible["status"]) == {"infeasible"}
    assert alone.stats.errors == 0


@pytest.mark.heavy
def test_an_interrupted_front_resumes_and_a_finished_one_solves_nothing(tmp_path):
    study = picking(tmp_path)
    whole = run_here(study, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        solve_here(start_here(study, tmp_path / "out"), UnrulyPool(takes=20))
    resumed = run_here(study, tmp_path / "out")
    assert resumed.stats.reused >= 20
    assert resumed.stats.reused + resumed.stats.solved == whole.stats.solved
    assert_same(whole, resumed)

    again = run_here(study, tmp_path / "out", pool=object())
    assert (again.stats.solved, again.stats.reused) == (0, whole.stats.solved)
    assert_same(whole, again)


@pytest.mark.heavy
def test_a_subproblem_that_keeps_crashing_is_an_error_and_is_tried_again_later(tmp_path):
    study, boxes = picking(tmp_path), {}

    def sixth_box(subproblem):
        return subproblem.kind == "box" and boxes.setdefault(subproblem, len(boxes)) == 5

    pool = UnrulyPool(fatal=sixth_box)
    hurt = run_here(study, tmp_path / "out", pool)
    assert pool.crashes == 3
    assert hurt["solves"].filter(status="error")["cause"].to_list() == ["The worker died."]
    assert not hurt["pareto"]["complete"].any()
    assert "error" in hurt["fronts"]["note"][0]
    assert "Incomplete fronts: 1 of 1" in hurt.stats.warnings[0]
    assert_same(run_here(study, tmp_path / "out"), run_here(study, tmp_path / "fresh"))


@pytest.mark.heavy
def test_only_more_time_retries_what_ran_out_of_it(tmp_path):
    rushed = picking(tmp_path, solver={"time_limit": 1e-9})
    first = run_here(rushed, tmp_path / "out")
    assert "infeasible" not in set(first["solves"]["status"])
    assert not first["fronts"]["complete"][0]
    assert run_here(rushed, tmp_path / "out").stats.solved == 0
    patient = run_here(picking(tmp_path), tmp_path / "out")
    assert patient["pareto"].select(Z).rows() == true_front()
    assert (
        len(patient["solves"])
        == patient["fronts"]["solves"][0]
        == patient.stats.solved + patient.stats.reused
    )


@pytest.mark.heavy
def test_a_wider_sweep_reuses_fronts_and_a_narrower_one_hides_them(tmp_path):
    def run(*rooms):
        return run_here(picking(tmp_path, vary={"room": {"set": list(rooms)}}), tmp_path / "out")

    narrow = run(5, 6).stats.solved
    assert run(5, 6, 7).stats.reused == narrow
    last = run(6, 7)
    assert last.stats.solved == 0
    assert last["solves"]["front_id"].n_unique() == len(last["fronts"]) == 2


def test_compromises_keep_their_weights_and_phi(tmp_path):
    weights = [{"risk": 1, "value": 3}, {"risk": 1, "value": 1}]
    pareto = {
        "method": "torabi_hassini",
        "objectives": ["risk", "value"],
        "weights": weights,
        "phi": [0, 1],
    }
    results = run_here(picking(tmp_path, pareto=pareto), tmp_path / "out")
    rows = results["solves"].filter(subproblem="compromise")
    assert sorted(rows.select("weight_value", "phi").rows()) == [
        (0.5, 0),
        (0.5, 1),
        (0.75, 0),
        (0.75, 1),
    ]
    best = results["pareto"].filter("best_max_min")["min_satisfaction"][0]
    assert rows.filter(phi=1)["objective"].to_list() == pytest.approx([best, best])
    assert "z_waste" in results["pareto"].columns
    assert "satisfaction_waste" not in results["pareto"].columns


@pytest.mark.heavy
def test_a_front_for_each_level_has_the_known_ideals(tmp_path):
    methods = [{**CHANCE, "alpha": [0.5, 0.6, 0.7, 0.8, 0.9, 1.0]}]
    results = run_here({**BALL_SCREW, "methods": methods, "pareto": {"grid": 4}}, tmp_path / "out")
    for known in json.loads((CASES / "ball_screw" / "expected.json").read_text()):
        if alpha := known["study"]["methods"][0].get("alpha"):
            ideal = results["fronts"].filter(alpha=alpha)[f"ideal_{known['study']['objective']}"][0]
            expected = None if known["objective"] == "infeasible" else known["objective"]
            assert ideal == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_every_cell_of_the_shipped_study_is_proved():
    expanded = expand_study(load_study("ball_screw_pareto"))
    front = trace_here(expanded.context, expanded.study.pareto, expanded.units)["fronts"].row(
        0, named=True
    )
    assert (front["complete"], front["note"]) == (True, None)
    assert front["solves"] < 21 * 21 / 4


@pytest.mark.heavy
def test_a_front_under_robust_levels_and_its_realization(tmp_path):
    study = load_study("ball_screw_pareto").study.model_dump(mode="json", exclude_unset=True)
    study |= {**BALL_SCREW, "pareto": {"grid": 3}, "realize": {"samples": 50, "penalty": 25}}
    results = run_here(study, tmp_path / "out")
    pareto = results["pareto"]
    assert pareto["complete"].all()
    assert pareto["z_cost"][0] == pytest.approx(319673.582)
    assert sorted(results["robustness"]["solve_id"]) == sorted(pareto["solve_id"])
    # No fixed choice of the levels may beat a point at its own bounds on the other objectives.
    for levels in results["solves"].join(pareto, on="solve_id", how="semi")["levels"][:3]:
        fixed = {**study["methods"][0], "alpha": json.loads(levels)}
        expanded = expand_study(load_study({**study, "methods": [fixed], "pareto": {"grid": 8}}))
        rivals = (
            trace_here(expanded.context, expanded.study.pareto, expanded.units)["pareto"]
            .select("^z_.*$")
            .to_numpy()
        )
        for point in pareto.select("^z_.*$").to_numpy():
            inside = (rivals[:, 1:] <= point[1:] + 1e-9).all(axis=1)
            assert (rivals[inside, 0] >= point[0] * (1 - 2e-6)).all()


SWING = """
import pyomo.environ as pyo

def build():
    m = pyo.ConcreteModel()
    m.price = pyo.Param(initialize=2, mutable=True)
    m.x = pyo.Var(bounds=(-1, 1))
    m.height = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.cost = pyo.Objective(expr=m.price * m.x)
    return m
"""


def test_a_multiplier_of_unknown_sign_is_priced_exactly_in_every_objective(tmp_path):
    # At its worst the price is 5 for what is bought, and 1 for what is sold.
    study = write_study(
        tmp_path,
        {"swing.py": SWING},
        model="swing.py:build",
        fuzzy={"price": [1, 2, 5]},
        methods=[{"name": "robust", "variant": "hard_worst_case"}],
        pareto={"method": "exact"},
    )
    points = run_here(study, tmp_path / "out")["pareto"].select("z_height", "z_cost").to_numpy()
    assert points == pytest.approx(np.array([[1, 5], [0, 0], [-1, -1]]))


@pytest.mark.heavy
def test_a_models_own_strategy_gives_the_front_that_plain_highs_does(monkeypatch):
    monkeypatch.setattr(solver, "MIN_PLACES", 0)
    size = {"items": 2, "slots": 3, "periods": 3, "skills": 1, "shifts": 1, "areas": 1}
    study = {"model": "warehouse_layout", "generate": {"family": "balanced", "size": size}}
    points = []
    for own in (True, False):
        expanded = expand_study(load_study({**study, "pareto": {"grid": 3}}))
        problem = expanded.context.problem(expanded.units.row(0, named=True))
        problem.strategy = problem.strategy if own else None
        pareto = trace_here(expanded.context, expanded.study.pareto, expanded.units)["pareto"]
        assert pareto["complete"].all()
        points.append(pareto.select("^z_.*$").to_numpy())
    assert len(points[0]) > 2
    assert points[0] == pytest.approx(points[1], rel=2e-6)


@isolated
def test_on_ray_with_a_subproblem_that_kills_its_workers(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", "http://127.0.0.1:1/api")  # named, and so not started
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:1")
    pareto = {"method": "exact", "objectives": ["value", "waste"]}
    study = picking(tmp_path, pareto=pareto, vary={"room": {"set": [5, 6, 7, 8, 18]}})
    submit, doomed = WorkerPool.submit, []

    def sabotaged(pool, tag, function, *arguments):
        asked = arguments[-1] if arguments[0] is solve_subproblems else []
        doomed.extend(
            [subproblem for subproblem in asked if subproblem.kind == "box"][: 1 - len(doomed)]
        )
        if doomed and any(subproblem is doomed[0] for subproblem in asked):
            function, arguments = os._exit, [1]
        submit(pool, tag, function, *arguments)

    monkeypatch.setattr(WorkerPool, "submit", sabotaged)
    with services.start(workers=2) as started:
        hurt = run_here(study, tmp_path / "out", started)
        assert "worker died" in hurt["solves"].filter(status="error")["cause"].item()
        assert hurt["fronts"]["complete"].sum() == 4
        mended = run_here(study, tmp_path / "out", started)
    assert_same(mended, run_here(study, tmp_path / "here"))
