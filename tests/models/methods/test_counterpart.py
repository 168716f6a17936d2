"""Properties of every method on seeded random models, and the awkward rows worked by hand."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from programs import DIET_NUMBERS, diet, fuzzy_program, method, optimum

from alphacut.models.errors import InputError
from alphacut.models.methods.counterpart import Counterpart

LEVELLED = [
    ("jimenez", {}),
    ("cadenas_verdegay", {"relative_tolerance": 0.2}),
    *(("chance", {"measure": name}) for name in ("possibility", "necessity", "credibility")),
    ("chance", {"measure": "me", "optimism": 0.7}),
]
VARIANTS = ("I", "II", "III", "soft_worst_case", "hard_worst_case")


def random_model(seed, spread=0.3, free=True, integer=False):
    """Rows a·x ≤ b and a·x ≥ −b around the origin, with some variables of either sign."""
    random = np.random.default_rng(seed)
    a, b, c = random.normal(size=(2, 3)), random.uniform(2, 4, 2), random.normal(size=3)
    m = pyo.ConcreteModel()
    m.a = pyo.Param(range(2), range(3), initialize=0, mutable=True)
    m.b = pyo.Param(range(2), initialize=0, mutable=True)
    m.c = pyo.Param(range(3), initialize=0, mutable=True)
    bounds = [(0, 4), (-3 * free, 4), (-4, 0)]
    m.x = pyo.Var(
        range(3), bounds=lambda _, j: bounds[j], within=pyo.Integers if integer else pyo.Reals
    )
    m.below = pyo.Constraint(expr=sum(m.a[0, j] * m.x[j] for j in range(3)) <= m.b[0])
    m.above = pyo.Constraint(expr=sum(m.a[1, j] * m.x[j] for j in range(3)) >= -m.b[1])
    m.goal = pyo.Objective(
        expr=7 + sum(m.c[j] * m.x[j] for j in range(3)), sense=1 - 2 * (seed % 2)
    )
    fuzzy = {}
    for name, values in (("a", a), ("b", b), ("c", c)):
        for key, value in np.ndenumerate(values):
            fuzzy[f"{name}[{','.join(map(str, key))}]"] = value + spread * np.sort(
                random.uniform(-1, 1, 4)
            )
    return m, fuzzy


@pytest.mark.parametrize("seed", range(6))
def test_crisp_data_gives_the_crisp_optimum_under_every_method(seed):
    m, crisp = random_model(seed, spread=0, integer=seed > 3)
    model = fuzzy_program(m, crisp)
    expected = pyo.SolverFactory("highs").solve(m) and pyo.value(m.goal)
    methods = [method("nominal"), method("expected")]
    methods += [method(name, alpha=0.3, **settings) for name, settings in LEVELLED]
    methods += [method("robust", variant=variant, penalty=5) for variant in VARIANTS]
    assert [optimum(model, m)[1] for m in methods] == pytest.approx([expected] * len(methods))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("name", "settings"), LEVELLED)
@pytest.mark.heavy
def test_cost_never_falls_as_alpha_rises(seed, name, settings):
    model = fuzzy_program(*random_model(seed))
    costs = [
        optimum(model, method(name, alpha=a, **settings))[0].value for a in np.linspace(0, 1, 6)
    ]
    assert (np.diff(costs) >= -1e-7).all()


@pytest.mark.parametrize("seed", range(10))
def test_a_hard_worst_case_plan_holds_at_every_corner_and_its_worst_is_the_objective(seed):
    m, fuzzy = random_model(seed)
    outcome, value = optimum(fuzzy_program(m, fuzzy), method("robust", variant="hard_worst_case"))
    x = outcome.x[:3]

    def corners(*names):
        return np.array(list(itertools.product(*(fuzzy[name][[0, 3]] for name in names))))

    assert (corners("a[0,0]", "a[0,1]", "a[0,2]", "b[0]") @ [*x, -1] <= 1e-7).all()
    assert (corners("a[1,0]", "a[1,1]", "a[1,2]", "b[1]") @ [*x, 1] >= -1e-7).all()
    goals = 7 + corners("c[0]", "c[1]", "c[2]") @ x
    assert value == pytest.approx(goals.min() if seed % 2 else goals.max())


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("alpha", [0.2, 0.9])
def test_a_multiplier_of_unknown_sign_against_fixing_each_sign(seed, alpha):
    """At 0.2 the term is concave and needs its binary; at 0.9 it is convex."""
    chosen = method("chance", measure="me", optimism=0.3, alpha=alpha)
    by_sign = []
    for bounds in ((-3, 0), (0, 4)):
        m, fuzzy = random_model(seed)
        m.x[1].bounds = bounds
        by_sign.append(optimum(fuzzy_program(m, fuzzy), chosen)[0].value)
    assert optimum(fuzzy_program(*random_model(seed)), chosen)[0].value == pytest.approx(
        min(by_sign)
    )


def test_a_concave_term_without_bounds_is_refused_by_row():
    m, fuzzy = random_model(0)
    m.x[1].setlb(None)
    with pytest.raises(InputError, match=r"in below, the uncertain 'a' .* unknown sign.*Bound"):
        optimum(fuzzy_program(m, fuzzy), method("jimenez", alpha=0.2))


def test_a_series_may_cross_from_concave_to_convex():
    model = fuzzy_program(*random_model(1))
    first, levels = method("jimenez", alpha=0.9), np.array([0.9, 0.1, 0.7])
    numbers = model.numbers.repeated(3)
    groups = Counterpart(model, first, "goal").series(
        first.with_settings({"alpha": levels[:, None]}), numbers
    )
    assert [(points.tolist(), series.pattern.integer.any()) for points, series in groups] == [
        ([0, 2], False),
        ([1], True),
    ]


def balance(sense=pyo.minimize, flipped=False):
    """Make exactly the demand (80, 100, 110, 150): E1 = 90 and E2 = 130."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=100, mutable=True)
    m.make = pyo.Var(within=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(expr=m.demand - m.make == 0 if flipped else m.make == m.demand)
    m.cost = pyo.Objective(expr=m.make, sense=sense)
    return m, {"demand": [80, 100, 110, 150]}


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_an_equality_with_a_worst_side_takes_that_side_and_stays_one(sense, flipped):
    def made(side, name, **settings):
        model = fuzzy_program(*balance(sense, flipped), worst={"demand": side})
        return optimum(model, method(name, **settings))[1]

    assert made("high", "chance", measure="necessity", alpha=0.5) == pytest.approx(130)
    assert made("low", "chance", measure="necessity", alpha=0.5) == pytest.approx(90)
    assert made("high", "jimenez", alpha=0.75) == pytest.approx(120)
    assert made("high", "cadenas_verdegay", alpha=0.5, tolerance={"meet": 10}) == pytest.approx(105)
    # Any level below 1 costs 3 a unit of exposure, and saves or gains only 1.
    assert made("high", "robust", penalty=3) == pytest.approx(150)


def test_an_equality_without_a_worst_side():
    low, high = (fuzzy_program(*balance(sense)) for sense in (pyo.minimize, pyo.maximize))
    assert optimum(low, method("jimenez", alpha=0.5))[1] == pytest.approx(90 + 0.25 * 40)
    assert optimum(high, method("jimenez", alpha=0.5))[1] == pytest.approx(130 - 0.25 * 40)
    assert optimum(low, method("nominal"))[1] == pytest.approx(105)
    assert optimum(high, method("expected"))[1] == pytest.approx(110)
    for refused in (
        method("chance", alpha=0.7),
        method("robust", penalty=1),
        method("cadenas_verdegay", alpha=1),
    ):
        with pytest.raises(InputError, match=r"equality meet.*worst: \{demand: high\}"):
            optimum(low, refused)


def test_a_pinned_constraint_ignores_the_level():
    model = fuzzy_program(*balance(), pin={"meet": "expected"})
    assert optimum(model, method("chance", alpha=1))[1] == pytest.approx(110)
    assert optimum(model, method("robust", penalty=9))[1] == pytest.approx(110)


def test_levels_by_constraint():
    model = fuzzy_program(diet(), DIET_NUMBERS)
    x = optimum(model, method("chance", measure="necessity", alpha={"protein": 1, "*": 0}))[0].x
    assert x == pytest.approx(np.linalg.solve([[4.5, 2.5], [4, 6.8]], [215, 245]))
    with pytest.raises(InputError, match="no value for the uncertain constraint 'energy'"):
        optimum(model, method("chance", alpha={"protein": 1}))
    with pytest.raises(InputError, match="Did you mean 'protein'"):
        optimum(model, method("chance", alpha={"protien": 1, "energy": 1}))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"rank": "centroid"}, (150**2 + 110**2 + 150 * 110 - 80**2 - 100**2 - 8000) / 240),
        ({"rank": "adamo", "height": 0.25}, 140),
        ({"tolerance": {"meet": (4, 8, 20)}}, 110 - 0.5 * 10),
        ({"relative_tolerance": 0.2}, 110 * 0.9),
    ],
)
def test_ranks_and_tolerances(settings, expected):
    model = fuzzy_program(*balance(), worst={"demand": "high"})
    assert optimum(model, method("cadenas_verdegay", alpha=0.5, **settings))[1] == pytest.approx(
        expected
    )


def test_components_named_like_helpers_do_not_collide():
    m, fuzzy = balance()
    m.slack, m.alpha, m.e = (pyo.Var(bounds=(low, 9)) for low in (1, 2, 3))
    m.cost.expr = m.make + m.slack + m.alpha + m.e
    model = fuzzy_program(m, fuzzy, worst={"demand": "high"})
    assert optimum(model, method("robust", penalty=0.5))[1] == pytest.approx(130 + 0.5 * 20 + 6)
