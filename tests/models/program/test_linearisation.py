"""Disjunctions and ordered sets, against the best of all choices solved one at a time."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from judging import judge
from programs import fuzzy_program, method, optimum, param_table
from pyomo.gdp import Disjunct, Disjunction

from alphacut.models.errors import InputError
from alphacut.models.program.form import NotAffineError
from alphacut.models.program.fuzzy_program import compile_fuzzy
from alphacut.models.program.pyomo_source import PyomoSource
from alphacut.models.uncertainty.sampling import Draws

NOMINAL = method("nominal")
CAUTIOUS = method("chance", measure="necessity", alpha=1.0)
METHODS = [
    NOMINAL,
    method("chance", measure="necessity", alpha=0.7),
    method("chance", measure="possibility", alpha=0.3),
    method("jimenez", alpha=0.6),
    method("robust", gamma=0.3, penalty=0.4, alpha=0.6),
    method("cadenas_verdegay", alpha=0.2, tolerance={"rule*": 3.0}),
    method("cadenas_verdegay", alpha=0.0, relative_tolerance=0.9),
]


def best(model, chosen=NOMINAL, fuzzy=None, **keys):
    outcome, value = optimum(fuzzy_program(model, fuzzy, **keys), chosen)
    assert outcome.status in ("optimal", "infeasible")
    return value if outcome.status == "optimal" else math.inf


def plan_of(model, chosen=NOMINAL):
    program = model.program
    outcome, _ = optimum(model, chosen)
    return outcome.x[: program.columns]


def random_rules(seed, choice=None):
    """Two disjunctions of two rows each; or with a `choice`, only the rows that it picks."""
    draw, m = random.Random(seed), pyo.ConcreteModel()
    m.p = pyo.Param(range(3), initialize={0: 2, 1: 3, 2: 5}, mutable=True)
    m.x = pyo.Var(range(3), bounds=lambda m, i: (draw.choice([-6, 0, 1]), draw.choice([4, 9])))
    m.x[2].domain = draw.choice([pyo.Reals, pyo.Integers])
    if draw.random() < 0.5:  # leave a bound to be implied
        m.limit = pyo.Constraint(expr=m.x[0] + 0.5 * m.x[1] <= 8)
        m.x[0].setub(None)
    fees = {pair: draw.randint(0, 4) for pair in itertools.product(range(2), repeat=2)}

    def row():
        body = sum(draw.choice([-2, -1, 1, 3]) * m.x[i] for i in range(3))
        body += draw.choice([0, m.p[0] * m.x[draw.randrange(3)], -m.p[1] * m.x[1]])
        side = draw.choice([draw.randint(-4, 9), m.p[2], 8 - m.p[2]])
        return draw.choice([body <= side, body >= side, body == side, (side - 3, body, side + 4)])

    rows = {pair: row() for pair in fees}
    cost = sum(draw.randint(-4, 4) * m.x[i] for i in range(3)) + m.p[0] * m.x[0]
    if choice is None:
        m.rule = Disjunct(list(fees))
        for pair in fees:
            m.rule[pair].row = pyo.Constraint(expr=rows[pair])
        m.either = Disjunction(range(2), rule=lambda m, i: [m.rule[i, 0], m.rule[i, 1]])
        cost += sum(fee * m.rule[pair].binary_indicator_var for pair, fee in fees.items())
    else:
        m.rule = pyo.Constraint(range(2), rule=lambda m, i: rows[i, choice[i]])
        cost += sum(fees[pair] for pair in enumerate(choice))
    m.cost = pyo.Objective(expr=cost)
    return m


FUZZY = {"p[0]": [1, 2, 4], "p[1]": [2.5, 3, 3.2], "p[2]": [2, 5, 6]}


def agrees_with_enumeration(seed):
    chosen = METHODS[seed % len(METHODS)]
    # An optimistic value for a term of unknown sign needs bounds that are written down.
    keys = {"fuzzy": FUZZY, "worst": None if chosen.name == "jimenez" else {"p": "high"}}
    choices = itertools.product(range(2), repeat=2)
    try:
        expected = min(best(random_rules(seed, choice), chosen, **keys) for choice in choices)
    except InputError:
        return False
    assert best(random_rules(seed), chosen, **keys) == pytest.approx(expected, abs=1e-5), seed
    return True


def test_fuzzy_disjunctions_give_the_best_of_their_choices_under_each_method():
    assert sum(map(agrees_with_enumeration, range(7))) >= 5


@pytest.mark.slow
def test_many_more_fuzzy_disjunctions_give_the_best_of_their_choices():
    assert sum(map(agrees_with_enumeration, range(7, 400))) >= 260


def random_set(seed, free=None):
    """An ordered set; or with `free`, the model in which only those members may be nonzero."""
    draw, m = random.Random(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(5), bounds=lambda m, i: (draw.choice([-5, 0, 0]), draw.choice([0, 3, 7])))
    m.total = pyo.Constraint(expr=(-2, sum(draw.randint(1, 3) * x for x in m.x.values()), 9))
    m.cost = pyo.Objective(expr=sum(draw.randint(-5, 5) * x for x in m.x.values()))
    order, level = draw.sample(range(5), 5), draw.choice([1, 2, 3])
    if free is None:
        weights = {member: place * 2.5 - 3 for place, member in enumerate(order)}
        m.set = pyo.SOSConstraint(
            rule=lambda m: (list(m.x.values()), [weights[i] + 4 for i in m.x]), sos=level
        )
    else:
        for member in set(order) - set(order[free : free + level]):
            m.x[member].fix(0)
    return m


@pytest.mark.parametrize("seed", range(6))
def test_an_ordered_set_gives_the_best_of_its_runs_of_neighbours(seed):
    expected = min(best(random_set(seed, start)) for start in range(5))
    assert best(random_set(seed)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "form", ["SOS2", "BIGM_BIN", "BIGM_SOS1", "CC", "DCC", "DLOG", "LOG", "MC", "INC"]
)
def test_a_piecewise_discount_is_the_same_in_each_form(form):
    m = pyo.ConcreteModel()
    m.need = pyo.Param(initialize=100, mutable=True)
    m.order, m.invoice = pyo.Var(bounds=(0, 200)), pyo.Var(bounds=(0, 1000))
    m.discount = pyo.Piecewise(
        m.invoice,
        m.order,
        pw_pts=[0, 50, 100, 150, 200],
        f_rule=[0, 300, 500, 600, 650],
        pw_constr_type="EQ",
        pw_repn=form,
    )
    m.serve = pyo.Constraint(expr=m.order >= m.need)
    m.cost = pyo.Objective(expr=m.invoice)
    assert best(m, CAUTIOUS, {"need": [90, 100, 120]}) == pytest.approx(500 + 20 * 2)


def least_order(bulk=(0, 200)):
    """Bulk at 3 comes in lots of at least `lot`, and the spot market asks 5."""
    m = pyo.ConcreteModel()
    m.lot = pyo.Param(initialize=80, mutable=True)
    m.need = pyo.Param(initialize=60, mutable=True)
    m.room = pyo.Param(initialize=200, mutable=True)
    m.bulk, m.spot = pyo.Var(bounds=bulk), pyo.Var(bounds=(0, 200))
    m.serve = pyo.Constraint(expr=m.bulk + m.spot >= m.need)
    m.order = Disjunction(expr=[[m.bulk == 0], [m.bulk >= m.lot]])
    m.cost = pyo.Objective(expr=3 * m.bulk + 5 * m.spot)
    return m


def test_a_disjunction_from_lists_gives_its_name_to_its_rows_and_indicators():
    program = fuzzy_program(least_order()).program
    assert list(zip(*program.column_labels, strict=True))[2:] == [
        ("order.chosen", "0"),
        ("order.chosen", "1"),
    ]
    assert set(map(program.row_name, range(program.rows))) == {
        "serve",
        "order[0,1]",
        "order[1,1]",
        "order.choice",
    }


@pytest.mark.parametrize("name", ["bigm", "hull", "mbigm", "binary_multiplication"])
def test_a_transformed_disjunction_is_solved(name):
    m = least_order()
    given = {"solver": pyo.SolverFactory("appsi_highs")} if name == "mbigm" else {}
    pyo.TransformationFactory(f"gdp.{name}").apply_to(m, **given)
    assert best(m) == pytest.approx(240)


def test_a_disjunct_that_is_not_chosen_is_neither_charged_for_nor_broken():
    model = fuzzy_program(least_order(), {"lot": [100, 150, 900]})
    robust = method("robust", gamma=0.0, penalty=10.0, alpha=0.5)
    assert optimum(model, robust)[1] == pytest.approx(300)
    realized = judge(model, plan_of(model), Draws(200, "uniform", (1,)))
    assert not realized.violation.any()


def test_a_variable_with_no_bound_is_refused_by_name():
    with pytest.raises(InputError, match=r"order\[0,1\].*an upper bound on bulk\..*Give it one"):
        fuzzy_program(least_order(bulk=(0, None)))


@pytest.mark.parametrize("size", [lambda m: 500, lambda m: (None, 500), lambda m: 2 * m.need])
def test_a_suffix_gives_the_big_m_that_the_bounds_do_not(size):
    m = least_order(bulk=(0, None))
    m.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.BigM[None] = size(m)
    assert best(m, CAUTIOUS, {"need": [50, 60, 150]}) == pytest.approx(450)


def stored():
    m = least_order(bulk=(0, None))
    m.bulk.setub(m.room)
    return m


def test_a_fuzzy_bound_serves_with_its_whole_support():
    m, fuzzy = stored(), {"room": [70, 100, 300]}
    m.need = 300
    hopeful = method("chance", measure="possibility", alpha=0.0)
    assert best(m, hopeful, fuzzy) == pytest.approx(900)
    assert best(m, CAUTIOUS, fuzzy) == math.inf


def test_a_varied_bound_of_unknown_range_asks_to_be_compiled_anew():
    source = PyomoSource(stored())
    with pytest.raises(NotAffineError) as refusal:
        compile_fuzzy(source, {"room": param_table(source, "room")}, varied=["room"])
    assert refusal.value.parameters == ["room"]


@pytest.mark.parametrize("easing", [{"tolerance": {"*": 5.0}}, {"relative_tolerance": 0.5}])
def test_a_method_may_not_ease_the_row_that_gave_a_bound(easing):
    eased, fuzzy = method("cadenas_verdegay", alpha=0.5, **easing), {"room": [190, 200, 210]}
    with pytest.raises(InputError, match=r"can break 'bulk.upper'.* a bound on 'bulk'"):
        best(stored(), eased, fuzzy)
    assert best(stored(), eased, fuzzy, pin={"bulk.upper": "nominal"}) <= 240


def test_a_tolerance_for_all_constraints_leaves_the_choice_whole():
    eased = method("cadenas_verdegay", alpha=0.0, tolerance={"*": 1.0})
    # The lot is 79 at 3. With no choice made at all, 59 at 3 would do.
    assert best(least_order(), eased) == pytest.approx(237)


def recourse(model, names):
    return judge(model, plan_of(model), Draws(8, "uniform", (1,)), 100.0, names)


def test_recourse_may_not_break_the_row_that_gave_a_bound():
    with pytest.raises(InputError, match=r"recourse can break 'bulk.upper'"):
        recourse(fuzzy_program(stored(), {"room": [190, 200, 210]}), ["bulk"])


def test_recourse_may_choose_another_member_of_an_ordered_set():
    m = pyo.ConcreteModel()
    m.price = pyo.Param(initialize=4, mutable=True)
    m.buy = pyo.Var(["near", "far"], bounds=(0, 10))
    m.one = pyo.SOSConstraint(var=m.buy, sos=1)
    m.serve = pyo.Constraint(expr=sum(m.buy.values()) >= 10)
    m.cost = pyo.Objective(expr=m.price * m.buy["near"] + 5 * m.buy["far"])
    realized = recourse(fuzzy_program(m, {"price": [4, 4, 50]}), ["buy"])
    assert realized.cost.max() == pytest.approx(50)


def nested(xor=True):
    """Make 10 at 4, or buy 10 for a fee of 5, by road at 3 for 4 more or by rail at 2 for 12."""
    m = pyo.ConcreteModel()
    m.bill = pyo.Var(bounds=(0, 100))
    m.make, m.buy = Disjunct(), Disjunct()
    m.make.price = pyo.Constraint(expr=m.bill >= 40)
    m.buy.road, m.buy.rail = Disjunct(), Disjunct()
    m.buy.road.price = pyo.Constraint(expr=m.bill >= 30)
    m.buy.rail.price = pyo.Constraint(expr=m.bill >= 20)
    m.buy.mode = Disjunction(expr=[m.buy.road, m.buy.rail], xor=xor)
    m.source = Disjunction(expr=[m.make, m.buy])
    m.rail_fee = pyo.Param(initialize=12, mutable=True)
    fees = [(5, m.buy), (4, m.buy.road), (m.rail_fee, m.buy.rail)]
    m.cost = pyo.Objective(expr=m.bill + sum(fee * d.binary_indicator_var for fee, d in fees))
    return m


@pytest.mark.parametrize("xor", [True, False])
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda m: None, 37),
        (lambda m: m.buy.rail.deactivate(), 39),
        (lambda m: m.buy.rail.indicator_var.fix(False), 39),
        (lambda m: m.buy.deactivate() or m.buy.rail.indicator_var.fix(False), 40),
        (lambda m: m.buy.road.indicator_var.fix(True) or m.make.price.deactivate(), 4),
        (lambda m: m.source.deactivate(), 0),
    ],
)
def test_nested_disjuncts_that_are_fixed_or_deactivated(change, expected, xor):
    m = nested(xor)
    change(m)
    assert best(m) == pytest.approx(expected)


@pytest.mark.parametrize("xor", [True, False])
@pytest.mark.parametrize("needed_by_logic", [False, True])
def test_a_nested_indicator_is_free_while_its_parent_is_off_as_in_pyomo(xor, needed_by_logic):
    m = nested(xor)
    m.make.indicator_var.fix(True)
    if needed_by_logic:
        m.cost.expr = m.bill
        m.rule = pyo.LogicalConstraint(expr=m.buy.rail.indicator_var.equivalent_to(True))
    else:
        m.rail_fee = -9
    found = best(m)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    pyo.SolverFactory("appsi_highs").solve(m)
    assert found == pytest.approx(pyo.value(m.cost)) == (40 if needed_by_logic else 31)


def test_a_deactivated_disjunct_that_can_still_be_chosen_is_refused():
    m = nested()
    m.make.deactivate()
    m.make.indicator_var.unfix()
    with pytest.raises(InputError, match="source can choose the Disjunct make"):
        best(m)


def random_formula(draw, flags, depth):
    if depth == 0:
        return draw.choice(flags)
    a, b, c = (random_formula(draw, flags, draw.randrange(depth)) for _ in range(3))
    count = draw.randint(0, 3)
    return draw.choice(
        [
            *(pyo.lnot(a), pyo.land(a, b, c), pyo.lor(a, b, False), pyo.implies(a, b)),
            *(pyo.xor(a, b), pyo.equivalent(a, b), pyo.exactly(count, a, b, c)),
            *(pyo.atleast(count, a, b, c), pyo.atmost(count, a, b, c)),
        ]
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_logical_constraint_allows_the_cheapest_row_of_its_truth_table(seed):
    draw, m = random.Random(seed), pyo.ConcreteModel()
    m.flag, m.binary = pyo.BooleanVar(range(4)), pyo.Var(range(3), within=pyo.Binary)
    for i in m.binary:  # the last flag has no binary of its own
        m.flag[i].associate_binary_var(m.binary[i])
    m.rule = pyo.LogicalConstraint(expr=random_formula(draw, list(m.flag.values()), 3))
    prices = [draw.choice([-1, 1]) * 2**i for i in m.binary]
    m.cost = pyo.Objective(expr=sum(price * m.binary[i] for i, price in enumerate(prices)))
    found, allowed = best(m), [math.inf]
    for values in itertools.product([False, True], repeat=4):
        for flag, value in zip(m.flag.values(), values, strict=True):
            flag.value = value
        allowed += [np.dot(prices, values[:3])] * bool(pyo.value(m.rule.expr))
    assert found == pytest.approx(min(allowed))


def test_logic_ties_disjuncts_together_and_holds_only_in_its_own():
    m = nested()
    m.buy.no_rail = pyo.LogicalConstraint(expr=~m.buy.rail.indicator_var)
    assert best(m) == pytest.approx(39)
    m.buy.impossible = pyo.LogicalConstraint(expr=pyo.exactly(2, m.make.indicator_var))
    assert best(m) == pytest.approx(40)


def test_a_count_may_be_a_whole_variable():
    m = nested()
    m.count = pyo.Var(within=pyo.Integers, bounds=(2, 3))
    m.rule = pyo.LogicalConstraint(expr=~pyo.atleast(m.count, m.buy.indicator_var, True))
    assert best(m) == pytest.approx(37)
    m.count.setub(2)
    assert best(m) == pytest.approx(40)


def test_two_builds_have_the_same_logic_whatever_their_order():
    def formulation(names, weights):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(names, bounds=(0, 1))
        m.set = pyo.SOSConstraint(var=m.x, weights=dict(zip("abc", weights, strict=True)), sos=2)
        m.rule = Disjunction(names, rule=lambda m, name: [[m.x[name] == 0], [m.x[name] == 1]])
        m.cost = pyo.Objective(expr=m.x["a"])
        return PyomoSource(m).traced({})

    first = formulation(list("abc"), [1, 2, 3])
    assert first.same_logic(formulation(list("cab"), [1, 5, 9]))
    assert not first.same_logic(formulation(list("abc"), [2, 1, 3]))
