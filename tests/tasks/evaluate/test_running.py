"""Studies that run their plans: what is stored, what it depends on, and what is refused."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from studies import BALL_SCREW, SerialPool, run_here, write_study

import alphacut
from alphacut.flows.pool import Finished
from alphacut.models.evaluation import simulation
from alphacut.tasks.evaluate import queue
from alphacut.tasks.evaluate.batch import tally_batch
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study

STUDY = BALL_SCREW | {
    "methods": ["nominal", {"name": "chance", "alpha": 0.7}],
    "random": {"demand": {"distribution": "lognormal", "cv": 0.1}},
    "time": "period",
    "prices": {"demand": 60, "machine": 200},
    "realize": {"samples": 1100, "penalty": [1, 2]},
}
JUDGED = ("robustness", "violations", "service", "stock", "realizations", "comparisons")


class Backward(SerialPool):
    """The batch that was sent last comes back first. `doomed` says which crash their worker."""

    def __init__(self, slots, doomed=lambda units: False):
        super().__init__(slots)
        self._doomed, self.pieces = doomed, 0

    def take(self):
        tag, function, arguments = self._calls.pop()
        if arguments[0] is tally_batch:
            self.pieces += len(arguments[2])
            if self._doomed(arguments[2]):
                return Finished(tag, None, "the worker died")
        return Finished(tag, function(*arguments))


@pytest.fixture(autouse=True)
def short_spans(monkeypatch):
    monkeypatch.setattr(simulation, "MAX_SPAN", 256)


@pytest.mark.heavy
def test_no_figure_depends_on_the_workers_the_batches_or_their_order(tmp_path, monkeypatch):
    pool = Backward(7)
    spread = run_here(STUDY, tmp_path / "spread", pool)
    assert pool.pieces == 2 * 5
    monkeypatch.setattr(queue, "ENOUGH_PIECES", 1)
    whole = run_here(STUDY, tmp_path / "whole")
    for dataset in JUDGED:
        assert_frame_equal(spread[dataset], whole[dataset], check_row_order=False, check_exact=True)
    unstored = STUDY | {"realize": STUDY["realize"] | {"store_draws": False}}
    assert_frame_equal(run_here(unstored, tmp_path / "whole")["comparisons"], whole["comparisons"])


@pytest.mark.heavy
def test_a_piece_that_keeps_crashing_leaves_its_plan_without_figures_until_the_next_run(tmp_path):
    def doomed(units):
        return len(units.filter(method="nominal", _piece=3)) > 0

    results = run_here(STUDY, tmp_path, Backward(2, doomed))
    rows = results["robustness"].join(results["solves"].select("solve_id", "method"), "solve_id")
    assert rows.filter(method="nominal")["mean", "cause"].rows() == [(None, "the worker died")] * 2
    assert rows.filter(method="chance")["mean"].null_count() == 0
    again = run_here(STUDY, tmp_path)
    assert (again.stats.realized, again.stats.errors) == (1, 0)


@pytest.mark.heavy
def test_other_prices_judge_the_stored_plans_again_and_old_figures_come_back(tmp_path):
    study = STUDY | {"realize": {"samples": 50}}
    first = run_here(study, tmp_path)["service"]
    dearer = run_here(study | {"prices": {"demand": 90}}, tmp_path)
    assert (dearer.stats.solved, dearer.stats.realized) == (0, 2)
    assert set(dearer["service"].filter(constraint="demand")["price"]) == {90}
    back = run_here(study, tmp_path)
    assert back.stats.realized == 0
    assert_frame_equal(back["service"], first, check_row_order=False)


def test_a_list_of_scenarios_gives_exact_sums(tmp_path):
    model = """
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.demand = pyo.Param(initialize=100, mutable=True)
m.make, m.rush = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 10))
m.meet = pyo.Constraint(expr=m.make + m.rush >= m.demand)
m.cost = pyo.Objective(expr=2 * m.make + 5 * m.rush)
"""
    files = {"model.py": model, "years/demand.csv": "scenario,value\npoor,80\nfair,105\ngood,140\n"}
    files["years/probability.csv"] = "scenario,value\npoor,0.5\nfair,0.4\ngood,0.1\n"
    keys = {"scenarios": "years", "recourse": ["rush"], "prices": {"meet": 9}}
    keys |= {"methods": ["nominal", "expected"], "realize": {"cvar_level": 0.8}}
    results = run_here(write_study(tmp_path, files, model="model.py", **keys), tmp_path / "out")
    nominal = results["solves"].filter(method="nominal")["solve_id"].item()
    row = results["robustness"].filter(solve_id=nominal).row(0, named=True)
    # The plan makes 100, so the three years cost 200, 225 and 520.
    expected = {"samples": 3, "mean": 242, "mean_low": 242, "q50": 200, "q75": 225, "max": 520}
    expected |= {"cvar": (520 + 225) / 2, "std": (0.5 * 42**2 + 0.4 * 17**2 + 0.1 * 278**2) ** 0.5}
    expected |= {"fill_rate": 1 - 3 / 96, "fill_rate_low": 1 - 3 / 96, "shortfall_rate_high": 0.1}
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    draws = results["realizations"].filter(solve_id=nominal)
    assert draws["scenario", "probability"].rows() == [("poor", 0.5), ("fair", 0.4), ("good", 0.1)]
    # The plan for the mean makes 96, and costs 192, 237 and 548.
    advantage = results["comparisons"].select(pl.col("^advantage.*$"), "win_rate").row(0)
    assert advantage == pytest.approx((3.6, 3.6, 3.6, 0.5))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("prices: {demnd: 60}", r"no constraint 'demnd'\. Did you mean 'demand'"),
        ("prices: {'demand[outer, *]': 60}", "no label matches 'outer'"),
        ("prices: {demand: -1}", "greater than or equal to 0"),
        ("recourse: [stok]", r"no variable 'stok'\. Did you mean 'stock'"),
        ("late: [owed]", "no variable 'owed'"),
        ("time: fortnight", r"no index 'fortnight'.*period"),
    ],
)
def test_a_fault_gets_its_line_and_a_remedy(tmp_path, line, message):
    study = write_study(tmp_path, **BALL_SCREW, realize={"samples": 9})
    study.write_text(f"{study.read_text()}{line}\n")
    with pytest.raises(alphacut.InputError, match=rf"study\.yaml, line 5: .*{message}"):
        expand_study(load_study(study))
