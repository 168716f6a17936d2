"""The procurement model against known answers, a plan worked by hand, and a far larger big M."""

import numpy as np
import pytest
from programs import CASES, built_in_program, known_answers, method, optimum

from alphacut.models.data import Data
from alphacut.models.edits import Spread, made_fuzzy
from alphacut.models.planning import procurement_distribution
from alphacut.models.planning.procurement_distribution import MODEL
from alphacut.tasks.tables import read_data


def one_of_each(periods, **values):
    """One label in every set but the periods. Whatever is not given is free, or ample."""
    sets = {name: [name] for parameter in MODEL.parameters for name in parameter.index}
    ample = dict.fromkeys(("supply_limit", "plant_capacity", "center_capacity"), 1000)
    given = {parameter.name: 0 for parameter in MODEL.parameters} | ample | {"usage": 1} | values
    return Data.from_arrays(MODEL.parameters, sets | {"period": range(periods)}, given, {})


def generated(seed, **size):
    return MODEL.families["paper"]({**MODEL.size, **size}, np.random.default_rng(seed))


@pytest.mark.parametrize("case", known_answers("procurement_small"))
@pytest.mark.heavy
def test_known_answers(case):
    data = read_data(CASES / "procurement_small" / "data", MODEL.parameters)
    outcome, value = optimum(built_in_program(MODEL, data), method(**case["study"]["methods"][0]))
    assert outcome.status == "optimal"
    assert value == pytest.approx(case["objective"], abs=1e-4)


def test_stock_waits_at_the_center_because_a_plant_ships_only_when_set_up():
    """One setup for both periods. The plant holds for less, but cannot ship without another."""
    data = one_of_each(
        2,
        demand=10,
        usage=2,
        purchase_cost=3,
        setup_cost=100,
        plant_holding_cost=1,
        center_holding_cost=4,
    )
    assert optimum(built_in_program(MODEL, data), method("nominal"))[1] == pytest.approx(
        20 * 2 * 3 + 100 + 10 * 4
    )


def test_a_tolerance_can_stretch_capacities_past_their_highest_points():
    data = one_of_each(1, demand=50, plant_capacity=10, center_capacity=10, production_cost=1)
    program = built_in_program(MODEL, data)
    eased = method("cadenas_verdegay", alpha=0, tolerance={"*_capacity": 40})
    assert optimum(program, method("nominal"))[0].status == "infeasible"
    assert optimum(program, eased)[1] == pytest.approx(50)


@pytest.mark.parametrize(
    "chosen",
    [
        method("jimenez", alpha=1),
        method("chance", measure="possibility", alpha=0),
        method("cadenas_verdegay", alpha=0, relative_tolerance=0.5),
        method("robust", variant="hard_worst_case"),
        method("robust", variant="II", gamma=0.3, penalty=20),
    ],
    ids=lambda chosen: chosen.name,
)
def test_the_big_m_cuts_off_no_optimum(chosen, monkeypatch):
    data = generated(1, products=1, zones=2, periods=3)
    ours = optimum(built_in_program(MODEL, data), chosen)[1]
    larger = dict.fromkeys(procurement_distribution.most_shipped(data), 1e9)
    monkeypatch.setattr(procurement_distribution, "most_shipped", lambda _: larger)
    assert ours == pytest.approx(optimum(built_in_program(MODEL, data), chosen)[1])


def test_fuzzy_usage_is_worst_when_high():
    data = one_of_each(1, demand=10, purchase_cost=1)
    data = Data(data.sets, made_fuzzy(data.tables, [Spread("usage", (1, 2, 3), False)]))
    sure = method("chance", measure="necessity", alpha=1)
    assert optimum(built_in_program(MODEL, data), sure)[1] == pytest.approx(30)


@pytest.mark.parametrize("seed", range(6))
def test_every_size_is_feasible_in_the_worst_case(seed):
    counts = np.random.default_rng(seed).integers(1, 6, len(MODEL.size)).tolist()
    program = built_in_program(MODEL, generated(seed, **dict(zip(MODEL.size, counts, strict=True))))
    assert optimum(program, method("robust", variant="hard_worst_case"), gap=1)[0].x is not None
