"""PuLP problems give what PuLP's own solve gives, under PuLP's names."""

import math
import operator
import pickle
import warnings
from decimal import Decimal

import numpy as np
import pulp
import pytest

import alphacut
from alphacut.models.errors import InputError
from alphacut.models.program.form import entry_name
from alphacut.tasks.loading.library_model import warn_once
from alphacut.tasks.loading.pulp_source import pulp_formulation

pytestmark = pytest.mark.filterwarnings("ignore:.*PuLP 4.0:DeprecationWarning")
before_pulp_4 = pytest.mark.skipif(
    not hasattr(pulp, "LpConstraintVar"), reason="PuLP 4 has no such thing"
)
WORST_CASE = {"name": "robust", "variant": "hard_worst_case"}
BOUNDS = [(0, None), (0, 7), (None, None), (None, -2), (-3, None), (-4, 5), (3, 3), (-1e30, 1e30)]


def variable(problem, *arguments, **keys):
    return getattr(problem, "add_variable", pulp.LpVariable)(*arguments, **keys)


def own_optimum(problem):
    solver = pulp.HiGHS(msg=False, gapRel=0) if hasattr(pulp, "HiGHS") else pulp.PULP_CBC_CMD(msg=0)
    assert pulp.LpStatus[problem.solve(solver)] == "Optimal"
    return pulp.value(problem.objective)


def row_names(problem):
    return [entry_name(*row) for row in pulp_formulation(problem).constraints]


def shop(price=3, wood=10):
    """The best plan has 4 chairs and 3 tables, for 12 + 15 − 2."""
    problem = pulp.LpProblem("shop", pulp.LpMaximize)
    chairs = variable(problem, "chairs", 0, 4)
    tables = variable(problem, "tables", 0, cat=pulp.LpInteger)
    problem += price * chairs + 5 * tables - 2, "profit"
    problem += chairs + 2 * tables <= wood, "wood"
    problem += tables >= 1
    return problem, chairs, tables


def random_problem(seed):
    """It has a plan, and an optimum since two rows hold each variable."""
    random = np.random.default_rng(seed)
    problem = pulp.LpProblem("random", [pulp.LpMinimize, pulp.LpMaximize][seed % 2])
    columns, plan = [], []
    for number in random.permutation(8):
        category = random.choice(["Continuous", "Integer", "Binary"]).item()
        low, high = (0, 1) if category == "Binary" else BOUNDS[random.integers(len(BOUNDS))]
        columns.append(variable(problem, f"x{number}", low, high, category))
        plan.append(int(np.clip(random.integers(-5, 6), low, high if high is not None else 9)))
        problem += columns[-1] >= plan[-1] - 6
        problem += plan[-1] + 6 >= columns[-1]

    def expression():
        chosen = random.integers(len(columns), size=5)  # with repeats
        weights = random.choice([1, -1, 2.5, -0.125, 12], 5).tolist()
        total = pulp.lpSum(w * columns[i] for w, i in zip(weights, chosen, strict=True))
        return total + 1.5, float(np.dot(weights, np.take(plan, chosen))) + 1.5

    for sense in random.integers(-1, 2, size=5):
        body, value = expression()
        problem += [operator.eq, operator.ge, operator.le][sense](body, value - 2 * int(sense))
    problem += expression()[0]
    return problem


@pytest.mark.parametrize("seed", range(10))
def test_a_random_problem_has_the_optimum_that_pulp_finds(seed):
    problem = random_problem(seed)
    solution = alphacut.solve(problem, solver={"gap": 0})
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(own_optimum(problem), abs=1e-6)


def test_the_objective_keeps_its_name_sense_and_constant():
    assert alphacut.solve(shop()[0]).objectives == {"profit": pytest.approx(25)}


@pytest.mark.parametrize(
    ("fuzzy", "crisp"),
    [({"cost[chairs]": [1, 3, 4]}, {"price": 1}), ({"rhs[wood]": [7, 10, 11]}, {"wood": 7})],
)
def test_the_worst_case_is_that_of_a_copy_edited_by_hand(fuzzy, crisp):
    solution = alphacut.solve(shop()[0], WORST_CASE, fuzzy=fuzzy)
    assert solution.objective == pytest.approx(own_optimum(shop(**crisp)[0]))


def test_rows_have_the_names_that_pulp_gives_them():
    problem, chairs, tables = shop()
    problem += chairs <= 9, "shelf_space"
    problem += chairs + tables <= 9
    assert row_names(problem) == ["wood", "_C1", "shelf_space", "_C2"]


@before_pulp_4
def test_reading_leaves_the_problem_as_it_is_and_raises_no_warning():
    problem, *_ = shop()
    problem.objective += variable(problem, "a_late_one")
    before = pickle.dumps(problem)
    with warnings.catch_warnings(action="error"):
        model = pulp_formulation(problem)
    assert pickle.dumps(problem) == before
    assert b"pulp" not in pickle.dumps(model)


def test_a_solved_problem_with_a_constant_objective_gains_no_variable():
    problem, *_ = shop()
    problem.setObjective(pulp.lpSum([7]))
    own_optimum(problem)
    assert list(pulp_formulation(problem).variables) == ["chairs", "tables"]
    assert alphacut.solve(problem).objective == 7


def test_a_fixed_variable_stays_at_its_value():
    problem, chairs, _ = shop()
    chairs.setInitialValue(1)
    chairs.fixValue()
    assert alphacut.solve(problem).objective == pytest.approx(3 + 20 - 2)


def test_a_variable_in_no_row_still_needs_a_value_within_its_bounds():
    problem, *_ = shop()
    spare = variable(problem, "spare", 0.2, 0.8, pulp.LpInteger)
    if hasattr(problem, "addVariable"):
        problem.addVariable(spare)
    assert alphacut.solve(problem).status == "infeasible"


def test_a_row_without_variables_still_has_to_hold():
    problem, chairs, _ = shop()
    problem += 0 * chairs >= 1, "impossible"
    assert alphacut.solve(problem).status == "infeasible"


def test_two_variables_of_one_name_stay_apart_with_one_warning(caplog):
    warn_once.cache_clear()
    problem = pulp.LpProblem("twins", pulp.LpMaximize)
    problem += variable(problem, "x111", 0, 1) + 10 * variable(problem, "x111", 0, 2)
    assert alphacut.solve(problem).objective == pytest.approx(21)
    assert alphacut.solve(problem, WORST_CASE, fuzzy={"cost[x111[2]]": [4, 10, 10]}).objective == 9
    assert caplog.text.count("Several PuLP variables are named 'x111'") == 1


@before_pulp_4
def test_an_elastic_constraint_is_broken_at_its_penalty():
    problem = pulp.LpProblem("elastic")
    x = variable(problem, "x", 0)
    problem += 5 * x
    target = pulp.LpConstraint(x + 0, pulp.LpConstraintEQ, "target", 10)
    problem.extend(target.makeElasticSubProblem(penalty=2, proportionFreeBound=0.1))
    assert alphacut.solve(problem).objective == pytest.approx(2 * 9) == own_optimum(problem)


@before_pulp_4
def test_a_problem_may_be_written_column_by_column():
    problem = pulp.LpProblem("patterns")
    rolls = pulp.LpConstraintVar("rolls")
    wide = pulp.LpConstraintVar("wide", pulp.LpConstraintGE, 7)
    problem.setObjective(rolls)
    problem += wide
    pulp.LpVariable("two", 0, None, pulp.LpInteger, 3 * rolls + 2 * wide)
    pulp.LpVariable("one", 0, None, pulp.LpInteger, 2 * rolls + wide)
    assert alphacut.solve(problem).objectives == {"rolls": pytest.approx(3 * 3 + 2)}


@before_pulp_4
def test_a_category_that_pulp_does_not_know_is_continuous_with_a_warning(caplog):
    warn_once.cache_clear()
    problem = pulp.LpProblem("slip", pulp.LpMaximize)
    problem += variable(problem, "trucks", 0, Decimal("2.5"), "integer") + 0
    assert alphacut.solve(problem).objective == 2.5
    assert "the category 'integer' of 'trucks'" in caplog.text


def with_set(level, weights):
    problem = pulp.LpProblem("ordered", pulp.LpMaximize)
    x = [variable(problem, f"x{i}", 0, 1) for i in range(4)]
    problem += pulp.lpDot([5, 1, 4, 3], x)
    members = dict(zip(x, weights, strict=True))
    if hasattr(problem, "add_sos_group"):
        problem.add_sos_group(getattr(pulp._rustcore.SosKind, f"Sos{level}"), "a", members)
    else:
        getattr(problem, f"sos{level}")["a"] = members
    return problem


@pytest.mark.parametrize(
    ("level", "weights", "best"),
    [(1, [1, 1, 1, 1], 5), (2, [1, 2, 3, 4], 4 + 3), (2, [1, 4, 2, 3], 5 + 4)],
)
def test_an_ordered_set_goes_by_its_weights(level, weights, best):
    assert alphacut.solve(with_set(level, weights)).objective == pytest.approx(best)


def test_an_sos2_needs_distinct_weights():
    with pytest.raises(InputError, match=r"weights of sos2\[a\] do not put its variables in order"):
        pulp_formulation(with_set(2, [1, 2, 2, 3]))


@before_pulp_4
@pytest.mark.parametrize(
    ("part", "field", "value", "message"),
    [
        ("problem", "objective", None, "'shop' has no objective"),
        ("problem", "sense", "max", "has the sense 'max'"),
        ("chairs", "upBound", math.nan, "the upper bound of chairs is NaN"),
        ("chairs", "upBound", [4], "the upper bound of chairs is NaN, or no number"),
        ("chairs", "lowBound", math.inf, "the lower bound of chairs is infinite"),
        ("chairs", "cat", "Binary", "'chairs' was set to Binary after it was made"),
        ("wood", "constant", math.nan, "the right-hand side of wood is NaN"),
        ("wood", "constant", math.inf, "the right-hand side of wood is infinite"),
        ("wood", "sense", None, "'wood' has no sense"),
        ("profit", "constant", -math.inf, "the constant in profit is infinite"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(part, field, value, message):
    problem, chairs, _ = shop()
    wood, profit = problem.constraints["wood"], problem.objective
    parts = {"problem": problem, "chairs": chairs, "wood": wood, "profit": profit}
    setattr(parts[part], field, value)
    with pytest.raises(InputError, match=message):
        pulp_formulation(problem)


@before_pulp_4
@pytest.mark.parametrize("weight", [math.nan, math.inf, None])
def test_a_coefficient_that_is_no_finite_number_is_refused_by_name(weight):
    problem, chairs, _ = shop()
    problem += pulp.LpConstraint({chairs: weight}, pulp.LpConstraintLE, "glue", 1)
    with pytest.raises(InputError, match="the coefficient of chairs in glue is"):
        pulp_formulation(problem)
