"""A user's own Pyomo model, with its data and the files beside it."""

import sys
import textwrap

import pytest
from studies import run_here, write_study

from alphacut import InputError
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study


def model(body, arguments="", head=""):
    lines = textwrap.indent(textwrap.dedent(body).strip(), "    ")
    opening = f"import pyomo.environ as pyo\n{head}\ndef build({arguments}):"
    return f"{opening}\n    m = pyo.ConcreteModel()\n{lines}\n    return m\n"


BUY = """
    m.need = pyo.Param(initialize=10, mutable=True)
    m.price = pyo.Param(initialize=2, mutable=True)
    m.fixed = pyo.Param(initialize=1)
    m.spare = pyo.Param(initialize=1, mutable=True)
    m.buy = pyo.Var(within=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(expr=m.buy >= m.need)
    m.cost = pyo.Objective(expr=m.price * m.buy + m.fixed)
"""
SHIP = """
    m.shop = pyo.Set(initialize=["North", "South"])
    m.period = pyo.RangeSet(2)
    m.demand = pyo.Param(m.shop, m.period, mutable=True)
    m.ship = pyo.Var(m.shop, m.period)
    m.meet = pyo.Constraint(m.shop, m.period, rule=lambda m, s, t: m.ship[s, t] >= m.demand[s, t])
    m.cost = pyo.Objective(expr=sum(t * m.ship[s, t] for s, t in m.ship))
"""
WORST = [{"name": "robust", "variant": "hard_worst_case"}]


def study(folder, code, files=None, **keys):
    keys = (
        {"data": "data", **keys} if any(name.startswith("data/") for name in files or {}) else keys
    )
    return write_study(folder, {"mine.py": code, **(files or {})}, model="mine.py:build", **keys)


def objectives(folder, code, files=None, **keys):
    solves = run_here(study(folder, code, files, **keys), folder / "out")["solves"]
    assert solves["cause"].drop_nulls().to_list() == []
    return sorted(solves["objective"])


def test_a_param_that_is_not_mutable_is_fuzzy_and_varied_too(tmp_path):
    keys = {"fuzzy": {"fixed": [1, 2, 3]}, "vary": {"fixed": {"scale": [1, 2]}}, "methods": WORST}
    assert objectives(tmp_path, model(BUY), **keys) == [23, 26]


def test_fuzzy_and_varied_by_name(tmp_path):
    keys = {"fuzzy": {"need": {"times": [0.5, 1, 1.5]}}, "methods": WORST}
    vary = {"need": {"scale": [1, 2]}, "price": {"set": [1, 3]}}
    assert objectives(tmp_path, model(BUY), vary=vary, **keys) == [16, 31, 46, 91]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("shop,period,value\nNorth,1,1\nNorth,2,2\nSouth,1,3\nSouth,2,4", 16),
        ("Period,store,value\n1,north ,1\n2,NORTH,2\n1,South,3\n2,South,4", 16),
        ("shop,1,2\nNorth,1,2\nSouth,3,4", 16),
        ("shop,low,mode,high\nNorth,0,1,2\nSouth,0,1,5", 21),
    ],
)
def test_a_table_sets_the_param_of_its_name(tmp_path, table, expected):
    assert objectives(tmp_path, model(SHIP), {"data/Demand.csv": table}, methods=WORST) == [
        expected
    ]


def test_the_function_is_given_the_data_and_its_options(tmp_path):
    code = model(
        """
        m.demand = pyo.Param(data["shop"], initialize=data["demand"], mutable=True)
        m.ship = pyo.Var(data.shop)
        m.meet = pyo.Constraint(data["shop"], rule=lambda m, s: m.ship[s] >= m.demand[s])
        m.cost = pyo.Objective(expr=toll + data["rate"] * sum(m.ship.values()))
        """,
        "data, toll=0",
    )
    files = {
        "data/demand.csv": "shop,low,mode,high\na,1,2,3\nb,1,2,4",
        "data/scalars.csv": "name,value\nrate,10",
    }
    keys = {"methods": WORST, "options": {"toll": [0, 5]}, "vary": {"rate": {"set": [10, 20]}}}
    assert objectives(tmp_path, code, files, **keys) == [70, 75, 140, 145]


def test_a_table_that_is_also_built_into_the_model_is_varied_in_both_places(tmp_path):
    code = model(
        """
        m.need = pyo.Param(initialize=data["need"], mutable=True)
        m.buy = pyo.Var(bounds=(0, data["need"]))
        m.meet = pyo.Constraint(expr=m.buy >= m.need)
        m.cost = pyo.Objective(expr=m.buy)
        """,
        "data",
    )
    files, vary = {"data/scalars.csv": "name,value\nneed,10"}, {"need": {"scale": [1, 3]}}
    assert objectives(tmp_path, code, files, vary=vary) == [10, 30]
    unbaked = study(tmp_path, code.replace('(0, data["need"])', "(0, None)"), files, vary=vary)
    assert not expand_study(load_study(unbaked)).builder.structural


def test_a_varied_number_in_a_product_or_a_divisor(tmp_path):
    code = model(BUY.replace("m.buy >= m.need", "m.buy / m.spare >= m.need * m.price"))
    keys = {"fuzzy": {"need": [5, 10, 20]}, "methods": WORST}
    vary = {"price": {"set": [1, 2]}, "spare": {"set": [3]}, "need": {"scale": [2]}}
    assert objectives(tmp_path, code, vary=vary, **keys) == [1 * 120 + 1, 2 * 240 + 1]


def test_modules_and_files_beside_the_model_count_in_the_ids(tmp_path):
    head = "from parts.prices import PRICE"
    code = model(
        BUY.replace("initialize=10", "initialize=float(open('need.txt').read())").replace(
            "m.price * m.buy", "PRICE * m.buy / m.spare"
        ),
        head=head,
    )
    files = {
        "parts/__init__.py": "",
        "parts/prices.py": "PRICE = 2",
        "need.txt": "10",
        "other.py": "",
    }
    vary = {"spare": {"set": [1, 2]}}
    assert objectives(tmp_path, code, files, vary=vary) == [11, 21]
    assert objectives(tmp_path, code, files | {"parts/prices.py": "PRICE = 4"}, vary=vary) == [
        21,
        41,
    ]
    assert objectives(tmp_path, code, files | {"need.txt": "30"}, vary=vary) == [31, 61]
    assert (
        run_here(
            study(tmp_path, code, files | {"other.py": "x = 1"}, vary=vary), tmp_path / "out"
        ).stats.solved
        == 0
    )
    assert "parts" not in sys.modules


def test_a_build_that_fails_at_one_point_is_one_error_row_and_is_tried_again(tmp_path):
    code = model(BUY.replace("m.price * m.buy", "m.buy / m.price"))
    path = study(tmp_path, code, vary={"price": {"set": [0, 1, 2]}})
    results = run_here(path, tmp_path / "out")
    solves = results["solves"].sort("price.set")
    assert solves["status"].to_list() == ["error", "optimal", "optimal"]
    assert "division by zero" in solves["cause"][0]
    assert (results.stats.errors, run_here(path, tmp_path / "out").stats.solved) == (1, 1)


@pytest.mark.parametrize(
    ("code", "keys", "message"),
    [
        (model(BUY), {"fuzzy": {"spare": [1, 2, 3]}}, "never uses 'spare'"),
        (model(BUY), {"vary": {"spare": {"set": [1, 2]}}}, "never uses 'spare'"),
        (model(BUY), {"fuzzy": {"neeed": [1, 2, 3]}}, "Did you mean 'need'"),
        (model(BUY), {"options": {"size": 3}}, "takes no such argument"),
        (
            model(BUY + "    len(3)"),
            {},
            r"mine\.py, line 12: TypeError: object of type 'int'.*\n +len\(3\)",
        ),
        (model(BUY + "    1 +"), {}, r"mine\.py, line 12: SyntaxError"),
        (model(BUY + "    raise SystemExit(0)"), {}, "line 12: SystemExit"),
        (model(BUY + "    return None"), {}, "returned NoneType"),
        (model(BUY + "    del m.cost"), {}, "no objective"),
        (model(BUY).replace("build", "make"), {}, "no function 'build'.*make"),
        (
            model(BUY + "    data['x']", "data"),
            {},
            "line 12: KeyError: the data has no table or set 'x'",
        ),
        (model(SHIP), {}, r"meet\[North,1\] cannot be worked out.*demand"),
    ],
)
def test_a_fault_in_the_model(tmp_path, code, keys, message):
    with pytest.raises(InputError, match=message):
        expand_study(load_study(study(tmp_path, code, **keys)))


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("demand", "shop,value\nNorth,1\nSuoth,2", r"demand\.csv, row 3: .*Did you mean 'South'"),
        ("demand", "shop,value\nNorth,1", r"demand\.csv: no row for demand\[South\]"),
        ("demnad", "shop,value\nNorth,1\nSouth,2", r"demnad\.csv: .*Did you mean 'demand'"),
        ("demand", "a,b,c,value\nNorth,1,1,1", "has 2"),
    ],
)
def test_a_table_that_does_not_fit(tmp_path, name, table, message):
    with pytest.raises(InputError, match=message):
        expand_study(load_study(study(tmp_path, model(SHIP), {f"data/{name}.csv": table})))
