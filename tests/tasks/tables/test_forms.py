"""However a table is saved or laid out, it gives the clean file's numbers or names the cause."""

import random
import re
from pathlib import Path

import numpy as np
import pytest
from table_files import DEMAND, entries, faults, folder

from alphacut.models.data import Parameter
from alphacut.models.errors import InputError
from alphacut.tasks.tables import canonical, read_data
from alphacut.tasks.tables.digit_patterns import read_by_pattern

CLEAN = """product,period,low,mode,high
Düse,1,900,1000.5,1080
Düse,2,2750,3000,3200
nut,1,0.125,1,2
nut,2,450,500,1234567
"""
EXPECTED = {
    ("Düse", 1): (900, 1000.5, 1000.5, 1080),
    ("Düse", 2): (2750, 3000, 3000, 3200),
    ("nut", 1): (0.125, 1, 1, 2),
    ("nut", 2): (450, 500, 500, 1234567),
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEAD, BODY = CLEAN.split("\n", 1)
FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("3000", "3.000").replace("1234567", "1.234.567,00 €"),
    "thousands commas": CLEAN.replace("3000", '"$3,000"').replace("1080", '"1,080"'),
    "separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " , ").replace("nut , 2", "NUT\u00a0, 2.0"),
    "decomposed accent": CLEAN.replace("Düse,2", "Du\u0308se,2"),
    "synonyms": " Product ,PERIOD,Min,Most likely,Max (units)\n" + BODY,
    "own name in headings": "product,period,demand_low,demand_mode,demand_high\n" + BODY,
    "worst and best": "product,period,Optimistic,Likely,Pessimistic\n" + BODY,
    "spaces between": CLEAN.replace(",", "  "),
    "titles": "Demand, 2027\nUnit:,pieces\n,,,,\n\n" + CLEAN + "\nSource: sales\n",
    "title over decimal commas": "Demand, as planned, 2027\n\n" + GERMAN,
    "grouped headings": "Details,Values,,,\n" + CLEAN,
    "units row": f"{HEAD}\n,,pcs,pcs,pcs\n{BODY}",
    "footnote": CLEAN + "\nAll figures are before returns\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "notes": CLEAN.replace("high", "high,Comment").replace("1080", '1080,"ask\nsales, soon"'),
    "total": CLEAN + "Total,,4100.125,4501.5,1238849\n",
    "merged labels": CLEAN.replace("Düse,2", ",2").replace("nut,2", ",2"),
    "row numbers": f",{HEAD}\n" + "".join(f"{n},{row}\n" for n, row in enumerate(BODY.split())),
    "one cell": 'product,period,value\nDüse,1,"(900, 1000.5, 1080)"\nDüse,2,2750/3000/3200\n'
    'nut,1,"[0.125,1,2]"\nnut,2,(450, 500, 1234567)\n',
    "across": "product;1;2\nDüse;(900; 1000,5; 1080);(2.750; 3.000; 3.200)\n"
    "nut;(0,125; 1; 2);(450; 500; 1234567)\n",
    "two rows across": ",1,,,2,,\nproduct,low,mode,high,low,mode,high\n"
    "Düse,900,1000.5,1080,2750,3000,3200\nnut,0.125,1,2,450,500,1234567\n",
    "joined headings across": "product,1 low,1 mode,1 high,2 low,2 mode,2 high\n"
    "Düse,900,1000.5,1080,2750,3000,3200\nnut,0.125,1,2,450,500,1234567\n",
}


@pytest.mark.parametrize("parameters", [[DEMAND], None], ids=["declared", "as written"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_numbers(tmp_path, form, parameters):
    table = read_data(folder(tmp_path, demand=FORMS[form]), parameters).tables["demand"]
    assert table.index == ("product", "period")
    assert entries(table) == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        "product,Jan,Feb,Total\na,1,2,3\nb,3,4,7\nTotal,4,6,10\n",
        ",Jan,Feb\na,1,2\nb,3,4\n",
        "Sum of value,Column Labels,\nRow Labels,Jan,Feb\na,1,2\nb,3,4\n",
        "Month,a,b\nJan,1,3\nFeb,2,4\n",
        "Demand,Products,Month\n1,a,Jan\n3,b,Jan\n4,b,February\n2,a,Feb\n",
    ],
)
def test_matrices_and_pivot_tables(tmp_path, content):
    data = read_data(folder(tmp_path, demand=content), [DEMAND])
    assert data.values("demand").tolist() == [[1, 2], [3, 4]]


def test_a_row_for_each_point(tmp_path):
    content = "product,case,Jan,Feb\na,worst,9,8\n,likely,5,6\n,best,4,3\n"
    data = read_data(folder(tmp_path, demand=content), [DEMAND])
    assert data.numbers("demand").tolist() == [[[4, 5, 5, 9], [3, 6, 6, 8]]]


@pytest.mark.parametrize(
    ("content", "key"),
    [("mode,low,mode,high\nrail,1,2,3\n", "rail"), ("mode,value\n7,2\n", 7)],
)
def test_an_index_may_be_called_mode(tmp_path, content, key):
    data = read_data(folder(tmp_path, cost=content))
    assert data.sets == {"mode": [key]} and data.values("cost").tolist() == [2]


def test_a_column_that_is_no_period_is_not_taken_for_one(tmp_path):
    folder(tmp_path, demand="product,Jan,Feb,Growth\na,1,3,2\nb,3,4,1\n")
    for parameters in ([DEMAND], None):
        assert "{ignore: {demand: [Growth]}}" in faults(tmp_path, parameters)[0]
        data = read_data(tmp_path, parameters, ignore={"demand": ["growth"]})
        assert data.values("demand").tolist() == [[1, 3], [3, 4]]


def one_number(path, cell, **options):
    data = read_data(folder(path, cost=f"site\tvalue\na\t{cell}\n"), **options)
    return data.tables["cost"].numbers[0].tolist()


@pytest.mark.parametrize(
    ("cell", "number"),
    {
        "1,234.5": 1234.5,
        "1.234,5": 1234.5,
        "1\u202f234,5 €": 1234.5,
        "CHF 1'234.50": 1234.5,
        "12,34,567": 1234567,
        "0,125": 0.125,
        "1234,567": 1234.567,
        "1,5E+03": 1500,
        "1.234e3": 1234,
        "95%": 0.95,
        "-$5": -5,
        "($1,200.00)": -1200,
        "5-": -5,
        "\u22125": -5,
        "$ -": 0,
        "12,- €": 12,
        "１２": 12,
        "TRUE": 1,
        ".5": 0.5,
    }.items(),
)
def test_spellings_of_a_number(tmp_path, cell, number):
    assert one_number(tmp_path, cell) == [number] * 4


@pytest.mark.parametrize(
    "cell",
    [
        "NaN",
        "inf",
        "1e999",
        "n/a",
        "-",
        "#DIV/0!",
        "1_0",
        "1.2.3",
        "5k",
        "10-20",
        "(1, 2)",
        "(3, 2, 1)",
        "(0,5,0,6,0,7)",
        "(1,000,1,200)",
        "100 120 150",
        "2027-01-02",
    ],
)
def test_what_is_no_number_is_refused_at_its_row(tmp_path, cell):
    with pytest.raises(InputError, match=r"cost\.csv, row 2: "):
        one_number(tmp_path, cell)


@pytest.mark.parametrize(("cell", "mark", "other"), [("1.234", ".", ","), ("1,234", ",", ".")])
def test_an_ambiguous_number_needs_the_decimal_mark(tmp_path, cell, mark, other):
    with pytest.raises(InputError, match=r"row 2: .* may be 1\.234 or 1234.*data_format"):
        one_number(tmp_path, cell)
    assert one_number(tmp_path, cell, decimal=mark)[0] == 1.234
    assert one_number(tmp_path, cell, decimal=other)[0] == 1234


@pytest.mark.parametrize(
    ("tables", "number"),
    [
        ({"cost": "site,value\na,1.234\n"}, 1.234),
        ({"cost": 'site,value\na,1.234\nb,"(1,2,3)"\n'}, 1.234),
        ({"cost": "site;value\na;1.234\nb;0,5\n"}, 1234),
        ({"cost": "site;value\na;1.234\nb;0.5\n", "rent": "site;value\na;0,5\n"}, 1.234),
        ({"cost": "site;value\na;1.234\n", "rent": "site;value\na;0,5\n"}, 1234),
        ({"cost": 'site,value\na,"1,080"\nb,900\n'}, 1080),
    ],
)
def test_evidence_settles_the_decimal_mark(tmp_path, tables, number):
    assert read_data(folder(tmp_path, **tables)).tables["cost"].numbers[0, 0] == number


def test_a_file_saved_another_way_is_no_evidence(tmp_path):
    folder(tmp_path, cost="site;value\na;1.234\n", rent="site,value\na,0.5\n")
    assert "data_format" in faults(tmp_path)[0]


def test_a_decimal_comma_that_cuts_a_cell_is_noticed(tmp_path):
    folder(tmp_path, cost="site,value\na,2\nb,0,27\n")
    assert "column 3 has no heading" in faults(tmp_path)[0]
    folder(tmp_path, cost="site,value,note\na,2\nb,0,27\n")
    assert "row 3: a comma may have cut 0,27" in faults(tmp_path)[0]


def test_an_open_quotation_cannot_swallow_rows(tmp_path):
    folder(tmp_path, cost='site,value,note\na,1,"see\nb,2\nc,3\n')
    assert faults(tmp_path)[0].startswith("cost.csv, row 2: a quotation mark")


def test_cells_read_in_bulk_are_the_nearest_floats():
    draw = random.Random(1)
    bare = [
        f"{draw.uniform(-1, 1) * 10 ** draw.randint(0, 8):.{draw.randint(0, 5)}f}"
        for _ in range(3000)
    ]
    spelt = [f"{float(text):,.{len(text.partition('.')[2])}f} €" for text in bare]
    found = read_by_pattern(spelt, ".")[:, 0]
    read = ~np.isnan(found)
    assert read.mean() > 0.95
    assert (found[read] == np.array(bare, dtype=float)[read]).all()


@pytest.mark.parametrize(
    ("label", "encoding"), [("Łódź", "cp1250"), ("Омск", "cp1251"), ("東京", "cp932")]
)
def test_a_code_page_that_decides_a_label_must_be_named(tmp_path, label, encoding):
    folder(tmp_path, cost=f"site,value\n{label},1\n".encode(encoding))
    (fault,) = faults(tmp_path)
    assert fault.startswith("cost.csv, row 2") and "data_format: {encoding:" in fault
    assert read_data(tmp_path, encoding=encoding).sets["site"] == [label]


def test_a_label_in_utf8_confirms_the_code_page(tmp_path):
    content = "site,value\nTromsø,1\n"
    folder(tmp_path, cost=content.encode("cp1252"), rent=content)
    assert read_data(tmp_path).sets["site"] == ["Tromsø"]
    assert "unknown encoding" in faults(tmp_path, encoding="ansi-ish")[0]


@pytest.mark.parametrize(
    "content",
    [
        "name,value\nbudget,5\nrate,0.5\n",
        "Parameter,Value,Unit\nBudget (EUR),5,EUR\nRate,50%,\n",
        "budget,5\nrate,0.5\n",
        "budget,rate\n5,0.5\n",
        "name,low,mode,high\nbudget,4,5,7\nrate,,0.5,\n",
    ],
)
def test_forms_of_scalars(tmp_path, content):
    parameters = [Parameter("budget", (), "Money"), Parameter("rate", (), "Share")]
    data = read_data(folder(tmp_path, scalars=content), parameters)
    assert (data.values("budget"), data.values("rate")) == (5, 0.5)


@pytest.mark.parametrize("content", ["value\n5\n", "5\n", "budget\n5\n", "low,mode,high\n4,5,7\n"])
def test_a_scalar_in_a_table_of_its_own(tmp_path, content):
    data = read_data(folder(tmp_path, budget=content), [Parameter("budget", (), "Money")])
    assert data.values("budget") == 5


def test_plain_names():
    assert {canonical(n) for n in (" Holding  Cost", "holding-cost", "HOLDING_COST")} == {
        "holding_cost"
    }


@pytest.mark.heavy
def test_a_damaged_table_is_read_or_refused_but_never_crashes(tmp_path):
    draw = random.Random(2)
    texts = [form for form in FORMS.values() if isinstance(form, str)]
    pieces = [*',;\t\n"()-. #²', "", "low", "value", "1", "Total", "period", "Jan", "\n\n", ",,"]
    read = 0
    for _ in range(600):
        text = draw.choice(texts)
        for _ in range(draw.randint(1, 4)):
            position = draw.randint(0, len(text))
            text = (
                text[:position]
                + draw.choice(pieces)
                + text[position + draw.choice([0, 1, 8, 200]) :]
            )
        try:
            data = read_data(folder(tmp_path, demand=text), draw.choice([[DEMAND], None]))
        except InputError:
            continue
        for name, table in data.tables.items():  # several, if it has become a master sheet
            if name not in data.optional or not data.optional[name].faults:
                assert np.isfinite(table.numbers).all() and (np.diff(table.numbers) >= 0).all()
        read += 1
    assert read > 30


def test_the_tables_in_the_manual_are_one_table(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "data.md").read_text(encoding="utf-8")
    *demands, scalars = re.findall(r"```csv\n(.*?)```", page, re.DOTALL)
    assert len(demands) == 3
    for demand in demands:
        data = read_data(folder(tmp_path, demand=demand, scalars=scalars))
        assert data.numbers("demand")[0, 1].tolist() == [2750, 3000, 3000, 3200]
        assert data.values("budget") == 400000
