"""The keys `random` and `scenarios`, and the files that they name."""

import json
from datetime import date, timedelta

import jsonschema
import numpy as np
import pytest
import xlsxwriter
from studies import BALL_SCREW, CASES, start_here, write_study

import alphacut
from alphacut.flows.serve.parameters import changed_study
from alphacut.models.errors import InputError
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.json_schema import json_schema
from alphacut.tasks.study.shipped import FOLDER
from alphacut.tasks.study.study_file import load_study
from alphacut.tasks.study.uncertain_inputs import uncertainty_of

DATA = CASES / "ball_screw" / "data"
HISTORY = """product,date,forecast,actual
A,2026-01,100,110
B,2026-01,50,45
A,2026-02,200,180
B,2026-02,40,44
A,2026-03,100,105
B,2026-03,0,0
A,2026-04,100,95
B,2026-04,20,21
"""
RATIOS = [[1.1, 0.9], [0.9, 1.1], [1.05, 1], [0.95, 1.05]]


def read(folder, files, **keys):
    return uncertainty_of(load_study(write_study(folder, files, model="m.py", **keys)))


def history(folder, text, **keys):
    found = read(folder, {"h.csv": text}, random={"demand": {"history": "h.csv", **keys}})
    return found.random[0].history, " ".join(found.readings["history of demand"].warnings)


def scenarios(folder, **tables):
    files = {f"s/{name}.csv": text for name, text in tables.items()}
    return read(folder, files, scenarios="s").scenarios


def values(found, name):
    return {
        (scenario, *key): number
        for scenario, table in zip(found.names, found.tables[name], strict=True)
        for key, number in zip(table.keys, table.numbers[:, 0].tolist(), strict=True)
    }


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (None, "says nothing"),
        ({"distribution": "normal"}, "needs `cv` or `std`"),
        ({"distribution": "gamma", "cv": 1, "std": 1}, "not both"),
        ({"distribution": "poisson", "cv": 1}, "Remove `cv`"),
        ({"cv": 0.1}, "needs a `distribution`"),
        ({"distribution": "normal", "cv": True}, "needs a number"),
        ({"distribution": "normal", "cv": -0.1}, "0 or more"),
        ({"distribution": "normal", "cv": "0,2"}, "decimal point"),
        ({"distribution": "normal", "std": "5%"}, "as `cv`"),
        ({"distribution": "normal", "sd": 1}, "Write `std`"),
        ({"distribution": "poison"}, "Did you mean 'poisson'"),
        ({"distribution": "pert", "block": 2}, "is for a `history`"),
        ({"distribution": "pert", "min": 2, "max": 1}, "Swap"),
        ({"history": "h.csv", "correlation": {"period": 0.5}}, "no `correlation`"),
        ({"history": "h.csv", "distribution": "pert"}, "no `distribution`"),
        ({"correlation": {"period": 1.2}}, "between -1 and 1"),
        ({"correlation": 0.5}, "needs the index"),
        ({"outage": {"start": 5}}, "5% is 0.05"),
    ],
)
def test_a_senseless_entry_gets_its_line_and_a_remedy(tmp_path, entry, words):
    with pytest.raises(InputError, match=rf"line \d+: `random.demand.*{words}"):
        read(tmp_path, {}, random={"demand": entry})


def test_the_json_schema_takes_the_short_forms_too():
    random = {
        "a": "Poisson",
        "b": {"distribution": "log-normal", "cv": "20%"},
        "c": {"distribution": "normal", "std": {"north": 3}, "outage": {"start": "5%"}},
        "d": {"history": {"file": "b.xlsx", "sheet": "s"}, "gaps": "skip", "block": 2},
    }
    study = {"model": "m.py", "random": random, "scenarios": {"file": "b.xlsx"}}
    jsonschema.validate(study, json.loads(json_schema()))
    a, b, c, d = load_study(study).study.random.values()
    assert (a.distribution, b.cv, c.outage.start, d.history) == ("poisson", 0.2, 0.05, "b.xlsx:s")


@pytest.mark.parametrize("seed", range(3))
def test_a_history_is_the_same_in_any_order_and_with_other_columns(tmp_path, seed):
    random = np.random.default_rng(seed)
    rows = [["SKU", "Year", "Month", "Fcst (pcs)", "Actual sales", "forecast error", "plant"]]
    for i, line in enumerate(random.permutation(HISTORY.splitlines()[1:])):
        product, month, forecast, actual = line.split(",")
        rows.append([product, "2026", month[-1], forecast, f"{actual},0", str(i), "York"])
    order = random.permutation(7)
    found, _ = history(tmp_path, "\n".join(";".join(row[i] for i in order) for row in rows))
    assert found.entries.index == ("sku",)
    assert found.ratios[:, np.argsort(np.ravel(found.entries.keys))].tolist() == RATIOS
    assert found.follows.tolist() == [False, True, True, True]


def test_with_no_forecast_the_ratios_are_to_the_mean(tmp_path):
    found, warnings = history(tmp_path, "period,actual\n1,10\n2,30\n3,20\n")
    assert found.ratios.ravel().tolist() == [0.5, 1.5, 1]
    assert "short" in warnings


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("", "row 4: product 'B' has a gap: it has no row for 2026-02"),
        ("B,2026-02,40,\n", "row 5: product 'B' has a gap at 2026-02"),
        ("B,2026-02,0,44\n", "row 5: product 'B' has a forecast of zero at 2026-02"),
        ("B,2026-02,40,44\nB,2026-02,40,3\n", "row 6: duplicate: product 'B' at 2026-02"),
    ],
)
def test_a_gap_is_refused_or_skipped_for_all_entries(tmp_path, new, words):
    text = HISTORY.replace("B,2026-02,40,44\n", new)
    with pytest.raises(InputError, match=f"h.csv, {words}.*`gaps: skip`"):
        history(tmp_path, text)
    found, warnings = history(tmp_path, text, gaps="skip")
    assert found.ratios.tolist() == [RATIOS[0], *RATIOS[2:]]
    assert found.follows.tolist() == [False, False, True]
    assert "1 of 4 dates" in warnings
    with pytest.raises(InputError, match="too short for `block: 3`"):
        history(tmp_path, text, gaps="skip", block=3)


def days(steps):
    return [str(date(2026, 1, 5) + timedelta(int(day))) for day in np.cumsum([0, *steps])]


@pytest.mark.parametrize(
    ("dates", "missing"),
    [
        (list(range(1, 13)), "7"),
        ([f"P{n:02}" for n in range(1, 13)], "P07"),
        ([f"01/{n % 12 + 1:02}/{2025 + n // 12}" for n in range(8, 20)], "2026-03"),
        ([f"{date(2026, n, 1) - timedelta(1):%d.%m.%Y}" for n in range(1, 13)], "2026-06"),
        ([f"Q{n % 4 + 1} {2024 + n // 4}" for n in range(12)], "2025-Q3"),
        ([f"{2025 + n // 52}-W{n % 52 + 1:02}" for n in range(48, 60)], "2026-W03"),
        ([f"{2025 + n // 52}{n % 52 + 1:02}" for n in range(48, 60)], "the one after 202602"),
        (days([1, 1, 1, 1, 3] * 4), "2026-01-13"),
        (days([28, 28, 35] * 4), "2026-07"),
        (days([3, 9, 14, 30, 5, 41, 12, 8]), None),
    ],
)
def test_only_a_break_in_a_regular_run_is_a_gap(tmp_path, dates, missing):
    def text(dates):
        return "date,actual\n" + "".join(f"{day},{i + 5}\n" for i, day in enumerate(dates))

    assert history(tmp_path, text(dates))[0].follows[1:].all()
    broken = text(dates[:6] + dates[7:])
    if missing:
        with pytest.raises(InputError, match=f"row 8: .*: {missing} is missing"):
            history(tmp_path, broken)
    follows = history(tmp_path, broken, gaps="skip")[0].follows
    assert np.flatnonzero(~follows).tolist() == ([0, 6] if missing else [0])


def test_a_bias_and_a_negative_ratio_are_warned_of(tmp_path):
    _, warnings = history(tmp_path, "period,forecast,actual\n1,10,-2\n2,10,10\n")
    assert "averages 0.40" in warnings
    assert "negative in row 2" in warnings


@pytest.mark.parametrize(
    "names",
    [
        ("low", "base", "high"),
        ("good", "poor", "total"),
        ("good", "poor", "average"),
        ("low case", "base case", "high case"),
    ],
)
def test_a_scenario_may_have_any_name_in_any_layout(tmp_path, names):
    numbers = {"wheat": (17, 41, 58), "corn": (13, 29, 42)}
    expected = {(s, c): numbers[c][i] for i, s in enumerate(names) for c in numbers}
    found = scenarios(
        tmp_path,
        long="crop,value,Scenario\n" + "".join(f"{c},{v},{s}\n" for (s, c), v in expected.items()),
        wide=f"crop,{','.join(names)}\nwheat,17,41,58\ncorn,13,29,42\n",
        matrix="scenario,wheat,corn\n{},17,13\n{},41,29\n{},58,42\n".format(*names),
    )
    assert [values(found, name) for name in ("long", "wide", "matrix")] == [expected] * 3


def test_scalars_periods_across_and_a_base_case(tmp_path):
    found = scenarios(
        tmp_path,
        land="scenario,value\nwet,400\n",
        scalars="scenario,name,value\nwet,quota,5\nDRY,budget,7\n",
        demand="scenario,product,1,2\ndry,A,3,\n",
        probability="scenario,probability\nusual,50%\nwet,1/4\ndry,0.25\nnever,0\n",
    )
    assert dict(zip(found.names, found.probabilities, strict=True)) == {
        "dry": 0.25,
        "wet": 0.25,
        "usual": 0.5,
    }
    assert values(found, "land") == {("wet",): 400}
    assert values(found, "budget") == {("dry",): 7}
    assert values(found, "demand") == {("dry", "A", 1): 3}


def test_probabilities_may_be_rounded_or_stand_beside_the_numbers(tmp_path):
    found = scenarios(
        tmp_path, land="scenario,probability,value\na,0.333,1\nb,0.333,2\nc,0.333,4\n"
    )
    assert found.probabilities == pytest.approx([1 / 3] * 3, abs=1e-15)
    assert list(values(found, "land").values()) == [1, 2, 4]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,0.5\nb,0.3\nc,0.3", "probability.csv, rows 2 to 4: .* add up to 1.1,"),
        ("a,50\nb,30\nc,20", "write each with %"),
        ("a,1.2\nb,-0.2\nc,0", "probability.csv, row 3: .* negative"),
        ("a,0.5\nb,0.5", "land.csv, row 4: the scenario 'c' has no probability"),
        ('a,"(0, 0.5, 1)"\nb,0.5\nc,0', "row 2: .* not a fuzzy one"),
    ],
)
def test_weights_that_are_no_probabilities_are_refused(tmp_path, rows, words):
    with pytest.raises(InputError, match=words):
        scenarios(
            tmp_path,
            land="scenario,value\na,1\nb,2\nc,4\n",
            probability=f"scenario,value\n{rows}\n",
        )


def test_a_closing_total_is_no_scenario(tmp_path):
    found = scenarios(
        tmp_path,
        demand="scenario,product,period,value\na,x,1,12\na,y,2,30\nb,x,1,15\nTotal,,,57\n",
        probability="scenario,value\na,0.4\nb,0.6\nTotal,1\n",
    )
    assert (found.names, found.probabilities.tolist()) == (["a", "b"], [0.4, 0.6])


def test_a_table_with_no_scenarios_is_refused(tmp_path):
    with pytest.raises(InputError, match="no column 'scenario'"):
        scenarios(tmp_path, demand="product,period,value\nA,1,3\nA,2,4\n")


def test_the_files_may_lie_among_the_data(tmp_path):
    files = {
        "data": DATA,
        "data/past.csv": HISTORY.replace("A,", "external,").replace("B,", "internal,"),
        "data/cost_cv.csv": "product,cv\nexternal,0.1\ninternal,20%\n",
        "data/hours.csv": "value\n0.05\n",
        "data/budget scenarios.csv": "scenario,value\nlean,390000\nrich,450000\n",
    }
    random = {
        "demand": {"history": "data/past.csv"},
        "regular_cost": {"distribution": "gamma", "cv": "cost_cv"},
        "labor_hours": {"distribution": "gamma", "cv": "data/hours.csv"},
        "overtime_cost": {"distribution": "gamma", "cv": {"external": 0.1, "internal": 0.2}},
    }
    keys = {"model": "aggregate_planning", "data": "data", "random": random, "scenarios": "data"}
    run = start_here(write_study(tmp_path, files, **keys), tmp_path / "out")
    plain = expand_study(load_study(BALL_SCREW))
    assert run.expanded.context.instances[0].data().digest() == (
        plain.context.instances[0].data().digest()
    )
    assert run.expanded.builder.uncertainty.random[1].spread.numbers[:, 0].tolist() == [0.1, 0.2]
    assert sum("past.csv: The history is short" in text for text in run.stats.warnings) == 1


def test_one_workbook_may_hold_all_for_an_own_model(tmp_path):
    sheets = {
        "need": [["value"], [10]],
        "need scenarios": [["scenario", "value"], ["low", 8], ["high", 16]],
        "price_cv": [["value"], [0.1]],
        "past": [["date", "forecast", "actual"], ["2026-01", 10, 14], ["2026-02", 10, 16]],
    }
    with xlsxwriter.Workbook(book := tmp_path / "book.xlsx") as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)

    def build():
        import pyomo.environ as pyo

        m = pyo.ConcreteModel()
        m.need, m.price, m.fee = (pyo.Param(initialize=2, mutable=True) for _ in range(3))
        m.x = pyo.Var()
        m.met = pyo.Constraint(expr=m.x >= m.need)
        m.cost = pyo.Objective(expr=m.price * m.x + m.fee)
        return m

    random = {
        "price": {"distribution": "gamma", "cv": "price_cv"},
        "fee": {"history": f"{book}:past"},
    }
    with pytest.warns(UserWarning, match="The history is short|are biased"):
        solution = alphacut.solve(build, "expected", data=book, scenarios=book, random=random)
    assert solution.objective == pytest.approx(2 * 12 + 2 * 1.5)


@pytest.mark.parametrize(
    ("more", "words"),
    [("", r"no row for demand\[internal\]"), ("internal,3,5\n", "share hardly any date")],
)
def test_one_products_history_does_not_stand_for_another(tmp_path, more, words):
    text = f"product,period,actual\nexternal,1,5\nexternal,2,6\n{more}"
    study = write_study(
        tmp_path, {"h.csv": text}, **BALL_SCREW, random={"demand": {"history": "h.csv"}}
    )
    with pytest.raises(InputError, match=words):
        expand_study(load_study(study))


def test_a_served_run_names_no_file_outside_the_studys_folder(tmp_path):
    study = write_study(tmp_path, **BALL_SCREW)
    for changes in ({"scenarios": "../s"}, {"random": {"demand": {"history": "../b.xlsx:h"}}}):
        with pytest.raises(InputError, match="can only name"):
            changed_study(study, {"changes": changes})


def test_the_shipped_history_has_three_unbroken_years(tmp_path):
    found, warnings = history(tmp_path, (FOLDER / "data" / "ball_screw_history.csv").read_text())
    assert (found.ratios.shape, warnings) == ((36, 2), "")
    assert found.ratios.std(axis=0) == pytest.approx([0.06, 0.06], abs=0.002)
