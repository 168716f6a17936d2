"""Realizations against closed forms, on a newsvendor small enough to integrate by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest
from judging import judge
from programs import DIET_NUMBERS, diet, fuzzy_program

from alphacut.models.errors import InputError
from alphacut.models.uncertainty.sampling import Draws

DRAWS = Draws(200_000, "uniform", (1,))


def newsvendor(row=lambda supply, demand: supply >= demand, worst=None, sense=1, rush_limit=None):
    """Demand is on [0, 100] with mode 25. Stock costs (1, 2, 5) a unit, and a rush order 6."""
    m = pyo.ConcreteModel()
    m.demand, m.price = (pyo.Param(initialize=1, mutable=True) for _ in range(2))
    m.stock, m.rush = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(bounds=(0, rush_limit))
    m.meet = pyo.Constraint(expr=row(m.stock + m.rush, m.demand))
    m.goal = pyo.Objective(expr=sense * (10 + m.price * m.stock + 6 * m.rush), sense=sense)
    return fuzzy_program(m, {"demand": [0, 25, 100], "price": [1, 2, 5]}, worst)


def fixed(model, plan, draws=DRAWS, penalty=0):
    return judge(model, plan, draws, penalty)


@pytest.mark.parametrize("sense", [1, -1])
def test_uniform_draws(sense):
    result = fixed(newsvendor(sense=sense), [60, 0], penalty=8)
    figures = result.figures(8)
    mean = 10 + 3 * 60 + 8 * 40**2 / 200
    variance = 60**2 * 4**2 / 12 + 8**2 * (40**3 / 300 - 8**2)
    assert figures["mean_low"] - 0.3 < sense * mean < figures["mean_high"] + 0.3
    assert figures["mean_high"] - figures["mean"] == pytest.approx(
        1.96 * (variance / 200_000) ** 0.5, rel=0.01
    )
    assert figures["std"] == pytest.approx(variance**0.5, rel=0.005)
    assert figures["violation_rate"] == pytest.approx(0.4, abs=0.004)
    assert result.by_constraint()["meet"] == pytest.approx((0.4, 8), rel=0.01)
    # With no penalty the cost is uniform on [70, 310], and its worst 5% on [298, 310].
    free = fixed(newsvendor(sense=sense), [60, 0])
    assert free.figures(0)["cvar"] == pytest.approx(sense * 304, rel=0.001)


def test_membership_draws():
    result = fixed(newsvendor(), [60, 0], Draws(200_000, "membership", (1,)))
    assert result.cost.mean() == pytest.approx(10 + 60 * 8 / 3, rel=0.002)
    assert result.by_constraint()["meet"] == pytest.approx((40**2 / 7500, 40**3 / 22500), rel=0.015)


@pytest.mark.parametrize(
    ("worst", "mean"), [({"demand": "high"}, 8), ({"demand": "low"}, 18), (None, 26)]
)
def test_an_equality_is_violated_on_its_worst_side_only(worst, mean):
    model = newsvendor(lambda supply, demand: supply == demand, worst)
    assert fixed(model, [60, 0]).violation.mean() == pytest.approx(mean, rel=0.01)


def test_each_draw_agrees_with_pyomo():
    m, draws = diet(), Draws(20, "uniform", (3,))
    model = fuzzy_program(m, DIET_NUMBERS)
    result = fixed(model, [28, 19], draws)
    m.x[1].value, m.x[2].value = 28, 19
    entries = [*m.price.values(), *m.protein_in.values(), *m.energy_in.values(), *m.need.values()]
    for draw, shares in enumerate(next(draws.positions(model.numbers.given))[1].T):
        for entry, points, share in zip(entries, DIET_NUMBERS.values(), shares, strict=True):
            entry.value = points[0] + share * (points[-1] - points[0])
        assert result.cost[draw] == pytest.approx(pyo.value(m.cost))
        assert result.violation[draw] == pytest.approx(
            sum(max(0, -row.lslack()) for row in (m.protein, m.energy))
        )


def test_quantiles_and_a_fractional_tail():
    result = fixed(newsvendor(), [60, 0], Draws(30, "uniform", (1,)))
    figures = result.figures(0)
    assert [figures[name] for name in ("min", "q25", "q99", "max")] == pytest.approx(
        np.quantile(result.cost, [0, 0.25, 0.99, 1])
    )
    second, first = np.sort(result.cost)[-2:]
    assert figures["cvar"] == pytest.approx((first + second / 2) / 1.5)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("equality", [False, True])
@pytest.mark.parametrize("penalty", [4, 9])
def test_recourse_and_regret_draw_by_draw(sense, equality, penalty):
    row = (
        (lambda supply, demand: supply == demand)
        if equality
        else (lambda supply, demand: supply >= demand)
    )
    model, draws = (
        newsvendor(row, {"demand": "high"}, sense, rush_limit=15),
        Draws(300, "uniform", (2,)),
    )
    plan = np.array([60.0, 0])
    result = judge(model, plan, draws, penalty, ["rush"])

    demand, price = (
        np.array([[0], [1]])
        + np.array([[100], [4]]) * next(draws.positions(model.numbers.given))[1]
    )
    short = np.maximum(demand - 60, 0)
    rush = np.minimum(short, 15) * (penalty > 6)
    total = 10 + 60 * price + 6 * rush + penalty * (short - rush)
    assert sense * result.cost + penalty * result.violation == pytest.approx(total)
    assert result.violation == pytest.approx(short - rush)
    assert result.regret == pytest.approx(total - 10 - np.minimum(price, penalty) * demand)
    unchanged = fixed(model, plan, draws)
    assert (total <= sense * unchanged.cost + penalty * unchanged.violation + 1e-9).all()


def test_a_penalty_too_low_to_bound_the_recourse_gives_no_figure():
    m = pyo.ConcreteModel()
    m.limit, m.sell = pyo.Param(initialize=1, mutable=True), pyo.Var(within=pyo.NonNegativeReals)
    m.capacity = pyo.Constraint(expr=m.sell <= m.limit)
    m.profit = pyo.Objective(expr=5 * m.sell, sense=pyo.maximize)
    model, draws = fuzzy_program(m, {"limit": [1, 2, 3]}), Draws(5, "uniform", ())
    with pytest.raises(InputError, match=r"unbounded.*Raise the penalty"):
        judge(model, [1], draws, 2, ["sell"])


def test_a_penalty_too_low_to_bound_hindsight_leaves_only_the_regret_empty():
    m = pyo.ConcreteModel()
    m.limit, m.sell = pyo.Param(initialize=1, mutable=True), pyo.Var(within=pyo.NonNegativeReals)
    m.gift = pyo.Var(bounds=(0, 1))
    m.capacity = pyo.Constraint(expr=m.sell <= m.limit)
    m.profit = pyo.Objective(expr=5 * m.sell + m.gift, sense=pyo.maximize)
    model = fuzzy_program(m, {"limit": [1, 2, 3]})
    result = judge(model, [1, 0], Draws(5, "uniform", ()), 2, ["gift"])
    assert (result.regret, result.cost.tolist()) == (None, [6] * 5)


def test_what_rounding_leaves_of_a_full_row_does_not_make_its_recourse_infeasible():
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=1, mutable=True)
    m.first, m.second, m.extra, m.spare = (pyo.Var(bounds=(0, None)) for _ in range(4))
    m.hours = pyo.Constraint(expr=m.first + m.second + 0.05 * m.extra + 0.07 * m.spare == 0.3)
    m.meet = pyo.Constraint(expr=m.first >= m.demand)
    m.cost = pyo.Objective(expr=m.first + m.extra + m.spare)
    model, draws = fuzzy_program(m, {"demand": [0, 0.05, 0.1]}), Draws(5, "uniform", ())
    assert 0.1 + 0.2 > 0.3
    result = judge(model, [0.1, 0.2, 0, 0], draws, 2, ["extra", "spare"])
    assert result.cost == pytest.approx([0.1] * 5)
