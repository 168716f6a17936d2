"""The compiled form against Pyomo's own evaluation."""

import numpy as np
import pyomo.environ as pyo
import pytest
from programs import fuzzy_program, method, optimum

from alphacut.models.errors import InputError
from alphacut.models.methods.counterpart import Counterpart
from alphacut.models.program.form import index_labels, index_text
from alphacut.models.uncertainty.fuzzy import crisp
from alphacut.models.uncertainty.numbers import Numbers


def random_expression(m, random, depth, parameters=True, variables=True):
    """Any tree that is affine in the variables and affine in `p`."""

    def inner(**only):
        allowed = {"parameters": parameters, "variables": variables, **only}
        return random_expression(m, random, depth - 1, **allowed)

    if depth == 0:
        leaves = [float(random.integers(1, 5)), m.plain, m.fixed]
        leaves += [m.x[random.integers(3)]] * 3 * variables + [
            m.p[random.integers(3)]
        ] * 3 * parameters
        return leaves[random.integers(len(leaves))]
    match random.integers(7):
        case 0:
            return inner() + inner() + inner()
        case 1:
            return inner() - inner()
        case 2:
            return -inner()
        case 3:
            return inner(variables=False) * inner(parameters=False)
        case 4:
            return inner(parameters=False) * inner(variables=False)
        case 5:
            return inner() / (2 + pyo.exp(m.plain) ** 2 + m.fixed)
    named = pyo.Expression(expr=inner())
    m.add_component(f"named{len(list(m.component_objects()))}", named)
    return named**1


@pytest.mark.parametrize("seed", range(60))
def test_random_expressions_agree_with_pyomo(seed):
    random = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.x, m.fixed = pyo.Var(range(3)), pyo.Var(initialize=1.5)
    m.fixed.fix()
    m.p = pyo.Param(range(3), initialize=1.0, mutable=True)
    m.plain = pyo.Param(initialize=0.7, mutable=True)
    body, goal = (random_expression(m, random, 3) + m.x[0] for _ in range(2))
    m.row = pyo.Constraint(expr=body <= 0)
    m.goal = pyo.Objective(expr=goal, sense=pyo.maximize)
    model = fuzzy_program(m, {"p": [0, 1, 2]})

    x, p = random.normal(size=(2, 3))
    for i in range(3):
        m.x[i].value, m.p[i].value = x[i], p[i]
    program = Counterpart(model, method("nominal"), "goal").crisp(numbers=Numbers.of(crisp(p)))
    x = np.append(x, 1.5)
    assert (program.matrix @ x - program.row_upper)[0] == pytest.approx(pyo.value(body))
    assert -(program.costs @ x + program.offsets)[0] == pytest.approx(pyo.value(goal))


def small(**variable):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=2, mutable=True)
    m.q = pyo.Param(initialize=3, mutable=True)
    m.x = pyo.Var(**{"bounds": (0, 10)} | variable)
    m.cost = pyo.Objective(expr=m.x)
    return m


def test_blocks_ranges_bounds_constants_and_maximisation():
    m = pyo.ConcreteModel()
    m.site = pyo.Set(initialize=["a", "b"])

    @m.Block(m.site)
    def plant(block, site):
        block.limit = pyo.Param(initialize=10, mutable=True)
        block.make = pyo.Var(bounds=(0, block.limit))

    m.size = pyo.Param(initialize=1, mutable=True)
    m.room = pyo.Constraint(expr=pyo.inequality(4, m.size * m.plant["a"].make, 6))
    m.off = pyo.Constraint(expr=m.plant["b"].make <= 0)
    m.off.deactivate()
    m.gain = pyo.Objective(expr=100 + m.plant["a"].make + m.plant["b"].make, sense=pyo.maximize)
    m.least = pyo.Objective(expr=m.plant["a"].make)
    m.least.deactivate()
    model = fuzzy_program(m, {"plant.limit[b]": [7, 10, 11], "size": [0.8, 1, 1.2]})

    worst = method("robust", variant="hard_worst_case")
    assert optimum(model, worst)[1] == pytest.approx(100 + 6 / 1.2 + 7)
    assert optimum(model, worst, "least")[1] == pytest.approx(4 / 0.8)
    assert model.program.column_labels == (["plant.make"] * 2, ["a", "b"])
    assert model.fuzzy_constraints == ["room", "plant.make.upper"]


def test_an_expression_deeper_than_pythons_stack():
    m = small()
    deep = m.x
    for _ in range(5000):
        deep = 1.0001 * (deep + 1)
    m.row = pyo.Constraint(expr=deep >= 1.0001**5000 * 2 + sum(1.0001**k for k in range(1, 5001)))
    assert optimum(fuzzy_program(m), method("nominal"))[1] == pytest.approx(2)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (lambda m: m.p * m.q * m.x >= 1, r"in row, the uncertain '[pq]' and '[pq]' are multiplied"),
        (lambda m: m.x / m.p >= 1, "the uncertain 'p' stands in a divisor"),
        (lambda m: m.x >= pyo.sqrt(m.q), r"the uncertain 'q' stands inside sqrt\(\)"),
        (lambda m: m.x * m.x >= 1, "row is not linear"),
        (lambda m: pyo.log(m.x) >= 1, "row is not linear"),
        (lambda m: float("nan") * m.x >= 1, "row holds a number that is infinite or NaN"),
    ],
)
def test_what_is_not_affine_is_refused_by_name(row, message):
    m = small()
    m.row = pyo.Constraint(rule=row)
    with pytest.raises(InputError, match=message):
        fuzzy_program(m, {"p": [1, 2, 3], "q": [2, 3, 4]})


@pytest.mark.parametrize("key", [("a", 1), ("Smith, J.", 'the "big" one'), ("a,b",), ("", "x")])
def test_an_index_comes_back_from_its_text(key):
    assert index_labels(index_text(key)) == list(map(str, key))


def test_a_likely_value_may_lie_outside_its_params_domain():
    """For a scalar this takes a private part of Pyomo, which a new release may change."""
    m = pyo.ConcreteModel()
    whole = {"initialize": 1, "within": pyo.Integers, "mutable": True}
    m.scalar, m.indexed, m.x = pyo.Param(**whole), pyo.Param([1, 2], **whole), pyo.Var()
    m.need = pyo.Constraint(expr=m.x >= m.scalar + m.indexed[1] + m.indexed[2])
    m.cost = pyo.Objective(expr=m.x)
    model = fuzzy_program(m, {"scalar": [2.5], "indexed[2]": [4.25]})
    assert model.program.crisp.row_lower.tolist() == [2.5 + 1 + 4.25]


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.PercentFraction])
def test_a_bound_is_read_as_written_whatever_the_domain(domain):
    m = pyo.ConcreteModel()
    m.most = pyo.Param(initialize=1, mutable=True)
    m.x = pyo.Var(within=domain, bounds=(0.25, m.most))
    m.y = pyo.Var(within=domain, bounds=(-5, None))
    m.cost = pyo.Objective(expr=m.x + m.y)
    crisp = fuzzy_program(m, {"most": [0.5, 0.6, 0.7]}).program.crisp
    assert list(crisp.constraints) == ["x.upper"]
    assert crisp.lower.tolist() == [0.25, -5 if domain is pyo.Reals else 0]
    assert crisp.upper.tolist() == [np.inf if domain is pyo.Reals else 1] * 2
