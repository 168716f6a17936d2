"""A user's model settles how its tables are read, and `check` and the report show how."""

import pytest
from studies import run_here, write_study

from alphacut.cli.checking import check_command
from alphacut.models.errors import InputError
from alphacut.tasks.report.page import report_html
from alphacut.tasks.store.results import Results
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study

MODEL = """import pyomo.environ as pyo

def build(data):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 2))
    {line}
    m.cost = pyo.Objective(expr=m.x * ({figure}))
    return m
"""
PRODUCTS = (
    "product,colour,margin,hours,space\nchair,red,30,2,tbd\ndesk,blue,70,3,5\nTotal,,100,5,\n"
)
BY_CATEGORY = "sku,category,period,value\nA,wood,1,30\nA,wood,2,45\nB,tin,2,80\n"


def study(path, figure, line="", **tables):
    files = {f"data/{name}.csv": text for name, text in tables.items()}
    files["m.py"] = MODEL.format(figure=figure, line=line)
    write_study(path, files, model="m.py:build", data="data")
    return path / "study.yaml"


def data_of(file):
    return expand_study(load_study(file)).context.instances[0].data()


@pytest.mark.parametrize(
    ("figure", "text", "index"),
    [
        ("data['t'].get(('A', 2), 0)", BY_CATEGORY, ("sku", "period")),
        ("data['t'].get(('A', 'wood', 2), 0)", BY_CATEGORY, ("sku", "category", "period")),
        ("data['t']['Leeds', 'Hull']", "plant,York,Hull\nLeeds,2,3\n", ("plant", "column")),
        ("data['t']['L', data['market'][1]]", "plant,York,Hull\nL,2,3\n", ("plant", "market")),
        ("data['t'][data['sku'][0]]", "Row Labels,Sum of t\na,2\nb,3\nGrand Total,5\n", ("sku",)),
    ],
)
def test_the_model_shows_which_columns_are_indices(tmp_path, figure, text, index):
    assert data_of(study(tmp_path, figure, t=text)).tables["t"].index == index


def test_a_master_sheet_with_a_column_called_quantity(tmp_path):
    file = study(tmp_path, "data['price']['a']", parts="part,price,quantity\na,3,7\nb,4,1\n")
    assert list(data_of(file).readings) == ["price"]


@pytest.mark.parametrize(
    ("figure", "line", "fault"),
    [
        ("data['space']['desk']", "", "column 'space', row 2: 'tbd' is not a number"),
        ("1", "", "any of its columns"),
        ("data['hours']['desk']", "m.margins = pyo.Param(initialize=1, mutable=True)", "'margins'"),
    ],
)
def test_faults_of_a_master_sheet(tmp_path, figure, line, fault):
    with pytest.raises(InputError, match=fault):
        data_of(study(tmp_path, figure, line, products=PRODUCTS))


def test_check_and_the_report_show_how_each_table_was_read(tmp_path, capsys):
    demand = "Plan <b>\n\nweek,value\nW01,7\nW51,83\nW52,26\nTotal,116\n"
    figure = "sum(data['margin'].values()) + data['demand'][data['week'][0]]"
    file = study(tmp_path, figure, products=PRODUCTS, demand=demand)
    check_command(str(file))
    shown = capsys.readouterr().out
    assert "by week (3): 3 numbers from 7 to 83, total 116" in shown
    assert run_here(file, tmp_path / "out")["solves"]["objective"].to_list() == [100 + 83]
    for text in (shown, report_html(Results(tmp_path / "out")).replace("&#39;", "'")):
        assert "W51, W52, W01" in text
        assert "Passed over row 7 ('Total'): it is the sum of others." in text
        assert "Passed over data/products.csv, column 'hours': the model does not use it." in text
