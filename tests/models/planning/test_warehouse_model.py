"""The warehouse model against known answers and plans worked by hand, and its families."""

import numpy as np
import pytest
from programs import CASES, built_in_program, known_answers, method, optimum

from alphacut.models.data import Data
from alphacut.models.planning.warehouse_layout import MODEL
from alphacut.models.planning.warehouse_layout.solver import solver_for
from alphacut.tasks.tables import read_data


def least(objective="cost", **values):
    """Two slots, two periods and one of all else. What is not given is free, or ample."""
    sets = {name: [name] for parameter in MODEL.parameters for name in parameter.index}
    ample = dict.fromkeys(("production_limit", "line_time", "worker_time", "stock_limit"), 100)
    given = (
        {parameter.name: parameter.default or 0 for parameter in MODEL.parameters}
        | ample
        | {"shortage_cost": 1000}
    )
    sets |= {"slot": [1, 2], "period": [1, 2]}
    data = Data.from_arrays(MODEL.parameters, sets, given | values, {})
    return optimum(built_in_program(MODEL, data), method("nominal"), objective)[1]


@pytest.mark.heavy
@pytest.mark.parametrize("strategy", [None, solver_for])
@pytest.mark.parametrize("case", known_answers("warehouse_small"))
def test_known_answers(case, strategy):
    program = built_in_program(MODEL, read_data(CASES / "warehouse_small/data", MODEL.parameters))
    outcome, value = optimum(program, method(**case["study"]["methods"][0]), strategy=strategy)
    assert outcome.status == "optimal"
    assert value == pytest.approx(case["objective"], abs=1e-4)


def test_a_slot_passes_one_unit_a_period_and_what_is_late_stays_owed():
    assert least(demand=[3, 2]) == pytest.approx(1000 + 1000)


def test_a_unit_that_stays_no_night_still_needs_the_rent():
    assert least(demand=[1, 0], rent=7) == pytest.approx(7)


def test_one_setup_is_worth_a_night_in_the_farther_slot():
    handling = {"putaway_distance": [1, 3], "putaway_cost": 2, "holding_cost": 5}
    assert least(demand=1, setup_cost=100, **handling) == pytest.approx(100 + 2 * (1 + 3) + 5)
    assert least(demand=1, setup_cost=100, stock_limit=0, **handling) == pytest.approx(200 + 2 + 2)


def test_only_needed_skills_are_staffed():
    work = {"demand": 2, "process_time": 75, "line_time": 150, "salary": 10, "hire_cost": 1}
    assert least(**work) == pytest.approx(2 * 2 * 10 + 2)
    assert least(**work, skill_needed=0) == 0
    assert least("workforce_change", **work) == 0


def test_with_the_papers_ranges_nothing_is_made():
    data = MODEL.families["paper"](MODEL.size, np.random.default_rng(1))
    owed = data.values("demand").sum(axis=1).cumsum(axis=1)
    cost = optimum(built_in_program(MODEL, data), method("nominal"))[1]
    assert cost == pytest.approx((owed * data.values("shortage_cost")).sum())


def test_balanced_demand_swings_about_55_percent_of_the_slots():
    size = {**MODEL.size, "slots": 50, "periods": 4}
    data, again = (MODEL.families["balanced"](size, np.random.default_rng(1)) for _ in range(2))
    assert data.values("demand").sum(axis=(0, 1)) == pytest.approx([55, 77, 55, 33])
    assert data.digest() == again.digest()
