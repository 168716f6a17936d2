"""An AbstractModel, with a .dat file or with tables."""

import pytest
from studies import write_study
from user_scripts import SOLVE, write

import alphacut
from alphacut import InputError
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study

MODEL = """\
import pyomo.environ as pyo
m = pyo.AbstractModel()
m.PLANTS = pyo.Set()
m.demand = pyo.Param()
m.capacity = pyo.Param(m.PLANTS, within=pyo.NonNegativeReals)
m.price = pyo.Param(m.PLANTS, default=1)
m.make = pyo.Var(m.PLANTS, bounds=lambda m, p: (0, m.capacity[p]))
m.serve = pyo.Constraint(rule=lambda m: sum(m.make.values()) >= m.demand)
m.total = pyo.Objective(rule=lambda m: sum(m.price[p] * m.make[p] for p in m.PLANTS))
"""
DAT = """\
set PLANTS := north south ;  # param price; comes last
param demand := 120 ;
param capacity := north 90  south 80 ;
param price :=
  north 3
  south 5 ;
"""
TABLES = {
    "data/capacity.csv": "site,value\nnorth,90\nsouth,80",
    "data/price.csv": "site,value\nsouth,5\nnorth,3",
    "data/scalars.csv": "name,value\ndemand,120",
}
COST = 90 * 3 + 30 * 5


def cost(folder, code, files, name="", data=None):
    write(folder, {"plant.py": code, **files})
    keys = {"data": str(folder / data)} if data else {}
    return alphacut.solve(f"{folder}/plant.py:{name}", **keys).objective


@pytest.mark.parametrize("data", ["plant.dat", "data"])
@pytest.mark.parametrize(
    ("ending", "name"),
    [
        ("", ""),
        ("", "m"),
        ("def build():\n    return m", ""),
        ("def build(data):\n    return m.create_instance(data)", ""),
        (f"one = m.create_instance('gone.dat')\n{SOLVE}(one)", ""),
        (f"one = m.create_instance()\n{SOLVE}(one)", "m"),
    ],
)
def test_the_studys_data_fills_the_model(tmp_path, ending, name, data):
    assert cost(tmp_path, MODEL + ending, {"plant.dat": DAT, **TABLES}, name, data) == COST


def test_the_script_has_its_own_data_unless_the_study_gives_other(tmp_path):
    code = MODEL + "one = m.create_instance('own.dat')\none.make['north'].setub(50)"
    files = {"own.dat": DAT, "less.dat": "include rest.dat;\nparam demand := 60;"}
    files["rest.dat"] = DAT.replace("param demand := 120 ;", "")
    assert cost(tmp_path, code, files) == 50 * 3 + 70 * 5
    assert cost(tmp_path, code, files, data="less.dat") == 50 * 3 + 10 * 5


@pytest.mark.parametrize("data", ["plant.dat", "data"])
def test_an_abstract_model_in_memory(tmp_path, data):
    write(tmp_path, TABLES)
    (tmp_path / "plant.dat").write_text(DAT, "utf-16", newline="\r\n")
    exec(MODEL, names := {})
    for model in (names["m"], lambda: names["m"]):
        assert alphacut.solve(model, data=str(tmp_path / data)).objective == COST
    assert not names["m"].is_constructed()


def test_tables_fill_sets_of_pairs_and_ranges_in_any_column_order(tmp_path):
    code = """
        import pyomo.environ as pyo
        m = pyo.AbstractModel()
        m.horizon = pyo.Param()
        m.T = pyo.RangeSet(m.horizon)
        m.N = pyo.Set()
        m.A = pyo.Set(within=m.N * m.N)
        m.toll = pyo.Param(m.A)
        m.cargo = pyo.Param(m.N, m.T)
        m.rate = pyo.Param(m.N, m.T)
        m.x = pyo.Var(m.A, m.T, bounds=lambda m, i, j, t: (m.cargo[j, t] * m.rate[i, t], None))
        m.total = pyo.Objective(rule=lambda m: sum(m.toll[i, j] * m.x[i, j, t] for i, j, t in m.x))
    """
    files = {
        "data/scalars.csv": "name,value\nhorizon,2",
        "data/toll.csv": "from,to,value\na,b,10\nb,a,100",
        "data/cargo.csv": "week,node,value\n1,a,1\n1,b,2\n2,a,3\n2,b,4",
        "data/rate.csv": "node,value\na,1\nb,2",
    }
    assert cost(tmp_path, code, files, data="data") == 10 * (2 + 4) + 100 * 2 * (1 + 3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("120 ;", "120", r"plant.dat, line 2: this command runs on into the next"),
        ("south 5", "south := 5", r"plant.dat, line 4: Pyomo does not expect ':='"),
        ("5 ;", "5", r"plant.dat, line 4: the file ends inside this command"),
        ("south 80", "south", r"plant.dat, line 3: Pyomo cannot read this command"),
        ("south 80", "south -80", r"plant.dat, line 3: these values do not fit 'capacity'"),
        ("south 5", "suoth 5", r"plant.dat, line 4: .*'price'.*suoth"),
        ("param price :=", "param prices :=", r"plant.dat, line 4: .*Did you mean 'price'"),
        ("south 80", "", r"plant.py, line 7: .*capacity\[south\].*plant.dat has all"),
    ],
)
def test_a_fault_in_a_dat_file(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        cost(tmp_path, MODEL, {"plant.dat": DAT.replace(old, new)}, data="plant.dat")


@pytest.mark.parametrize(
    ("code", "keys", "message"),
    [
        (MODEL, {}, "AbstractModel has no data.*Give `data:`"),
        (MODEL, {"data": "gone.dat"}, "there is no file .*gone.dat"),
        (MODEL + "m.SPARE = pyo.Set()", {"data": "data"}, "no labels for the Set 'SPARE'"),
        (MODEL, {"data": "plant.dat", "model": "aggregate_planning"}, "for a Pyomo AbstractModel"),
        (MODEL[:28] + "m = pyo.ConcreteModel()", {"data": "plant.dat"}, "has its numbers already"),
    ],
    ids=range(5),
)
def test_data_that_does_not_suit_the_model(tmp_path, code, keys, message):
    files = {"plant.py": code, "plant.dat": DAT, **TABLES}
    with pytest.raises(InputError, match=message):
        expand_study(load_study(write_study(tmp_path, files, **{"model": "plant.py", **keys})))
