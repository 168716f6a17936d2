"""linopy models give what linopy's own solve gives, with their coordinates as keys."""

import datetime
import pickle
import warnings

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import alphacut
from alphacut.models.errors import InputError
from alphacut.models.program.form import entry_name
from alphacut.tasks.loading.library_model import warn_once
from alphacut.tasks.loading.linopy_source import linopy_formulation

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
WORST_CASE = {"name": "robust", "variant": "hard_worst_case"}
PLANTS = pd.Index(["coal", "gas"], name="plant")
HOURS = pd.date_range("2030-01-01", periods=3, freq="12h", name="hour")


def needs(method):
    return pytest.mark.skipif(not hasattr(linopy.Model, method), reason="linopy is too old")


FROZEN = [False, pytest.param(True, marks=needs("freeze_constraints"))]


def new_model(frozen=False):
    return linopy.Model(freeze_constraints=True) if frozen else linopy.Model()


def own_optimum(model):
    assert model.solve("highs", output_flag=False, mip_rel_gap=0.0)[1] == "optimal"
    return model.objective.value


def dispatch(demand=(3, 8, 5), gas=4.0, frozen=False):
    """Coal gives 3, 5 and 5 at a cost of 1, and gas the other 3 at a cost of 4."""
    model = new_model(frozen)
    output = model.add_variables(0, 5, coords=[PLANTS, HOURS], name="output")
    model.add_constraints(output.sum("plant") >= xr.DataArray(list(demand), [HOURS]), name="demand")
    model.add_objective((output * xr.DataArray([1, gas], [PLANTS])).sum())
    return model, output


def random_model(seed, frozen):
    """It has a plan, since each side is worked out from one."""
    random, model = np.random.default_rng(seed), new_model(frozen)

    def array(choices, *coords):
        return xr.DataArray(random.choice(choices, list(map(len, coords))), coords)

    present = array([True, True, True, False], PLANTS, HOURS)
    x_plan, y_plan, z_plan = array([0, 2], PLANTS, HOURS), array([-1, 3], HOURS), seed % 2
    x = model.add_variables(x_plan - 1.5, x_plan + 4, name="x", mask=present)
    y = model.add_variables(y_plan - 2, y_plan + 3, name="y", integer=True)
    z = model.add_variables(binary=True, name="z")
    x_plan = x_plan.where(present, 0)
    weights = [1, -1, 2.5, -0.125, 12]
    for _ in range(2):
        a, b, c = array(weights, HOURS, PLANTS), array(weights, PLANTS), array(weights, HOURS)
        body = (x * a + x.shift(hour=1) * b + x).sum("plant") + y * c + 2 * z
        shifted = x_plan.shift(hour=1, fill_value=0)
        value = (x_plan * a + shifted * b + x_plan).sum("plant") + y_plan * c + 2 * z_plan
        sign = array(["<=", "=", ">="], HOURS)
        rhs = value + 2.0 * (sign == "<=") - 3.0 * (sign == ">=")
        model.add_constraints(body, sign, rhs, mask=array([True, True, False], HOURS))
    model.add_constraints(y + x <= y_plan + x_plan + 1)
    cost = (x * array(weights, PLANTS, HOURS)).sum() + (y * array(weights, HOURS)).sum()
    model.add_objective(cost + y.sum() - z, sense=["min", "max"][seed // 2 % 2])
    return model


@pytest.mark.parametrize("frozen", FROZEN)
@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.heavy
def test_a_random_model_has_the_optimum_that_linopy_finds(seed, frozen):
    model = random_model(seed + 4 * frozen, frozen)
    solution = alphacut.solve(model, solver={"gap": 0})
    assert solution.objective == pytest.approx(own_optimum(model), abs=1e-6)
    assert alphacut.solve(model, solver={"gap": 0}).objective == pytest.approx(solution.objective)


@pytest.mark.parametrize(
    ("fuzzy", "crisp"),
    [
        ({"cost[output[gas,*]]": [3, 4, 7]}, {"gas": 7}),
        ({"rhs[demand[2030-01-01*]]": {"times": [1, 1, 1.25]}}, {"demand": (3.75, 10, 5)}),
    ],
)
def test_the_worst_case_is_that_of_a_copy_edited_by_hand(fuzzy, crisp):
    solution = alphacut.solve(dispatch()[0], WORST_CASE, fuzzy=fuzzy)
    assert solution.objective == pytest.approx(own_optimum(dispatch(**crisp)[0]))


@pytest.mark.parametrize("frozen", FROZEN)
def test_reading_leaves_the_model_as_it_is_and_raises_no_warning(frozen):
    model, _ = dispatch(frozen=frozen)
    before = model.constraints["demand"].data.copy(deep=True)
    with warnings.catch_warnings(action="error"):
        read = linopy_formulation(model)
    assert model.constraints["demand"].data.identical(before)
    assert read.variables["output"].index == ("plant", "hour")
    assert [entry_name(*row) for row in read.constraints] == [
        "demand[2030-01-01]",
        "demand[2030-01-01 12:00:00]",
        "demand[2030-01-02]",
    ]


def indexed_by(index):
    model = linopy.Model()
    lower = xr.DataArray(pd.Series(0.0, index), dims="i")
    model.add_objective(model.add_variables(lower, name="x").sum())
    return linopy_formulation(model).variables["x"]


@pytest.mark.parametrize(
    ("index", "labels"),
    [
        (pd.Index([3, 1]), [3, 1]),
        (pd.Index([0.5, np.nan]), [0.5, "nan"]),
        (pd.Index([np.str_("a"), np.int64(2)], dtype=object), ["a", 2]),
        (pd.CategoricalIndex(["b", "a"]), ["b", "a"]),
        (pd.Index([datetime.date(2030, 1, 2)]), ["2030-01-02"]),
        (pd.DatetimeIndex(["2030-01-01 06:00"], tz="UTC"), ["2030-01-01 06:00:00+00:00"]),
        (pd.period_range("2030-01", periods=2, freq="M"), ["2030-01", "2030-02"]),
    ],
)
def test_labels_are_plain_values(index, labels):
    variable = indexed_by(index)
    assert variable.keys == [(label,) for label in labels]
    assert not any(name in pickle.dumps(variable) for name in (b"pandas", b"numpy"))


def test_each_level_of_a_multiindex_is_an_index():
    variable = indexed_by(
        pd.MultiIndex.from_tuples([(2030, "a"), (2040, "a")], names=["year", "site"])
    )
    assert (variable.index, variable.keys) == (("year", "site"), [(2030, "a"), (2040, "a")])


def test_a_label_that_comes_twice_is_told_apart_by_its_position():
    variable = indexed_by(pd.Index([1, 2, 2]))
    assert (variable.index, variable.keys) == (("i", "i_position"), [(1, 0), (2, 1), (2, 2)])


@pytest.mark.parametrize("frozen", FROZEN)
def test_a_row_without_terms_is_left_out_as_in_linopy_with_a_warning(frozen, caplog):
    warn_once.cache_clear()
    model, output = dispatch(frozen=frozen)
    model.add_constraints(output.sum("hour") * xr.DataArray([1, 0], [PLANTS]) >= 1, name="least")
    assert alphacut.solve(model).objective == pytest.approx(25) == own_optimum(model)
    assert "least[gas] has no terms and cannot hold" in caplog.text


def test_an_infinite_side_is_no_limit():
    model, output = dispatch()
    model.add_constraints(output.sum("hour") <= xr.DataArray([12, np.inf], [PLANTS]))
    assert alphacut.solve(model).objective == pytest.approx(12 + 4 * 4)


@needs("add_sos_constraints")
@pytest.mark.parametrize(("level", "best"), [(1, 5 + 6), (2, 4 + 3 + 6 + 2)])
def test_each_entry_of_the_other_dimensions_has_an_ordered_set(level, best):
    model, steps = linopy.Model(), pd.RangeIndex(4, name="step")
    x = model.add_variables(0, 1, coords=[steps, PLANTS], name="x")
    model.add_sos_constraints(x, level, "step")
    worth = xr.DataArray([[5, 1, 4, 3], [1, 6, 2, 5]], [PLANTS, steps])
    model.add_objective((x * worth).sum(), sense="max")
    assert alphacut.solve(model).objective == pytest.approx(best)


@needs("add_sos_constraints")
def test_an_sos2_whose_order_is_open_to_doubt_is_refused():
    model, _ = dispatch()
    x = model.add_variables(0, 1, coords=[pd.Index([1, 3, 2], name="step")], name="x")
    with warnings.catch_warnings(action="ignore"):
        model.add_sos_constraints(x, 2, "step")
    with pytest.raises(InputError, match="'x' has 'step' out of order"):
        linopy_formulation(model)


@needs("add_indicator_constraints")
@pytest.mark.parametrize("frozen", FROZEN)
@pytest.mark.parametrize("value", [0, 1])
def test_an_indicator_switches_its_own_row(frozen, value):
    """Coal must rest in one hour. That costs least in the first, where gas gives 3 instead."""
    model, output = dispatch(frozen=frozen)
    switch = model.add_variables(binary=True, coords=[HOURS], name="switch")
    model.add_indicator_constraints(switch, value, output.sel(plant="coal", drop=True) <= 0)
    model.add_constraints(switch.sum() == (1 if value else 2))
    assert alphacut.solve(model).objective == pytest.approx(25 + 3 * 3)


def test_a_model_without_an_objective_is_refused():
    model = linopy.Model()
    model.add_variables(name="x")
    with pytest.raises(InputError, match="has no objective"):
        linopy_formulation(model)


def test_a_product_of_variables_is_refused_by_name():
    model, output = dispatch()
    model.add_objective((output * output).sum(), overwrite=True)
    with pytest.raises(
        InputError, match=r"quadratic: it holds output\[coal,2030-01-01\] \* output"
    ):
        linopy_formulation(model)


@needs("semi_continuous")
def test_a_semi_continuous_variable_is_refused_by_name():
    model, _ = dispatch()
    model.add_variables(1, 5, name="batch", semi_continuous=True)
    with pytest.raises(InputError, match="'batch' is semi-continuous"):
        linopy_formulation(model)


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ("coeffs", r"the coefficient of output\[coal,2030-01-01\] in demand\[2030-01-01\] is NaN"),
        ("rhs", r"the right-hand side of demand\[2030-01-01\] is NaN"),
        ("upper", r"the upper bound of output\[coal,2030-01-01\] is NaN"),
    ],
)
def test_nan_is_refused_by_name(field, message):
    model, output = dispatch()
    data = (output if field == "upper" else model.constraints["demand"]).data
    data[field] = data[field] * np.nan
    with pytest.raises(InputError, match=message):
        linopy_formulation(model)


def test_a_feature_of_a_later_linopy_is_refused_and_not_dropped():
    model, output = dispatch()
    output.attrs["semi_integer"] = True
    with pytest.raises(InputError, match="'output' has 'semi_integer'"):
        linopy_formulation(model)
    model, _ = dispatch()
    model.constraints["demand"].data["cone"] = 1
    with pytest.raises(InputError, match="'demand' has 'cone'"):
        linopy_formulation(model)
