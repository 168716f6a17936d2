"""What the workbook says of service, against the figures in `service_studies`."""

import polars as pl
import pytest
from scipy import stats
from service_studies import MODEL, RUSH, run_shop, shop_study
from studies import BALL_SCREW, run_here, write_study
from workbooks import ExportedWorkbook, exported

from alphacut.cli.inspecting import export_command
from alphacut.tasks.report.workbook.random_numbers import how_drawn
from alphacut.tasks.study.schema import Study
from alphacut.tasks.tracking.study import study_record

MONTHS = ("Jan", "Feb", "Mar")
WORST_CASE = {"name": "chance", "measure": "necessity", "alpha": 1}


def across(row):
    return [row[month] for month in MONTHS]


def beside(book, label):
    (row,) = (row for row in book.sheets["Decision"] if row[:1] == [label])
    return row[2]


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    results = run_shop(folder, methods=["nominal", WORST_CASE], realize={"penalty": [1, 10, 10]})
    return results, exported(results, folder, method="nominal")


def test_the_first_sheet_gives_service_and_what_was_charged(shop):
    _, book = shop
    assert "Over 2 scenarios, it filled 98.4% of demand" in book.text()
    expected = {
        "Fill rate": 60 / 61,
        "Chance of running short": 0.25,
        "Average cost": 60 + 0.25 * 0.5 * 6,
        "Average with misses": 60.75 + 0.25 * 4 * 70,
        "Missed: shelf": 0.25,
        "The next step of service": 8 + 0.5 * (0.75 * 10 + 0.25 * 12) - 0.75,
    }
    assert {label: book.fact(label) for label in expected} == pytest.approx(expected)
    assert "by 4 units in all, on average. Each unit was charged 70." in beside(
        book, "Missed: sales"
    )
    assert "nothing was charged" in beside(book, "Missed: shelf")
    assert "odd (25%) and usual (75%). The plan met every one" in beside(book, "Scenarios")
    assert "One period at a time" in beside(book, "How the plan was run")
    assert "will follow the numbers as they turn out: stock" in book.text("Plan")
    assert not any(words in book.text() for words in ("on its own", "interval", "leaves out"))


def test_service_and_stock_are_shown_by_product_and_period(shop):
    _, book = shop
    fill = book.row("Service levels", "sales", "tea", "fill rate")
    assert [*across(fill), fill["total"]] == pytest.approx([1, 1, 10.5 / 11.5, 30 / 31])
    assert across(book.row("Service levels", "sales", "=jam", "amount missed")) == [0, 0, 0]
    assert across(book.row("Range of stock", "stock", "tea", "high")) == pytest.approx([4, 2, 0])
    assert across(book.row("Range of stock", "stock", "average")) == pytest.approx([1, 0.5, 0])
    assert across(book.row("Range of stock", "stock", "planned")) == [0, 0, 0]


def test_a_number_in_scenarios_has_its_range_under_a_method_that_ignores_it(shop):
    _, book = shop
    assert across(book.row("Inputs", "demand", "tea", "low")) == [6, 10, 10]
    assert across(book.row("Inputs", "demand", "tea", "average")) == [9, 10.5, 11.5]
    assert across(book.row("Demand and supply", "sales", "tea", "high demand")) == [10, 12, 16]


def test_export_takes_the_recommended_plan_and_has_the_new_tables(shop, tmp_path):
    results, _ = shop
    export_command(results.location, tmp_path / "plan.xlsx", None)
    book = ExportedWorkbook(tmp_path / "plan.xlsx")
    assert beside(book, "Planning method").startswith("chance")
    assert "charged at 10 times their prices" in beside(book, "Why this plan")
    assert {"service", "stock_range"} <= set(book.sheets) - set(book.visible)
    export_command(results.location, tmp_path / "plan", None)
    assert pl.read_csv(tmp_path / "plan" / "service.csv")["fill_rate"].max() == 1
    assert pl.read_csv(tmp_path / "plan" / "stock_range.csv")["q95"].max() == pytest.approx(8)


def test_stress_cases_are_shown_even_if_nothing_is_uncertain(tmp_path):
    book = exported(run_shop(tmp_path, scenarios=None, realize=None, stress=RUSH), tmp_path)
    rush, lull = (book.row("Stress tests", case) for case in RUSH)
    assert [rush["cost"], rush["worse by"], rush["fill rate"]] == pytest.approx([95, 35, 60 / 65])
    assert (lull["also missed"], lull["worse by"]) == ("shelf[Mar] by 2", pytest.approx(2.5))
    assert book.fact("Costliest case") == pytest.approx(35)
    assert beside(book, "Cases that miss a limit") == "lull"
    assert book.sheets["stress"][0][:2] == ["case", "cost"]


def test_a_price_below_the_cost_of_making_is_warned_of_and_logged(tmp_path):
    results = run_shop(tmp_path, prices={"sales": 0.5})
    assert "At a price of 0.5" in beside(exported(results, tmp_path), "The price of a miss is low")
    assert study_record(results).tables["low_prices"]["price"].to_list() == [0.5]


def test_service_outlives_the_model(tmp_path):
    results = run_shop(tmp_path)
    (tmp_path / "m.py").unlink()
    book = exported(results, tmp_path)
    assert book.fact("Chance of running short") == 0.25
    assert across(book.row("Range of stock", "stock", "tea", "high")) == pytest.approx([4, 2, 0])
    assert "exact sums" in book.text()


def test_a_random_number_has_its_quantiles_and_foresight_is_owned_up_to(tmp_path):
    random = {"demand": {"distribution": "gamma", "std": 2}}
    keys = {"scenarios": None, "time": None, "random": random, "realize": {"samples": 50}}
    study = shop_study(tmp_path, **keys)
    (tmp_path / "m.py").write_text(MODEL.replace("step", "month"))
    book = exported(run_here(study, tmp_path / "out"), tmp_path)
    high = stats.gamma(25, scale=0.4).ppf(0.99)
    assert across(book.row("Inputs", "demand", "tea", "high")) == pytest.approx([high] * 3)
    assert "Gamma around the likely value, with a standard deviation of 2" in book.text("Inputs")
    assert "saw all 3 periods at once" in beside(book, "What the test leaves out")
    assert "95% interval" in beside(book, "Fill rate")
    assert "on its own" not in book.text()


def test_a_row_by_row_test_of_a_model_with_periods_says_what_it_leaves_out(tmp_path):
    study = write_study(tmp_path, **BALL_SCREW, methods=["nominal"], realize={"samples": 20})
    book = exported(run_here(study, tmp_path / "out"), tmp_path)
    assert "did not cover the next" in beside(book, "What the test leaves out")
    assert "Service levels" not in book.sheets


def test_each_kind_of_random_number_is_put_in_words():
    random = {
        "a": {"distribution": "normal", "cv": {"x": 0.1}, "min": 0, "correlation": {"week": 0.6}},
        "b": {"history": "past/sales.csv", "block": 3},
        "c[north]": {"outage": {"start": 0.05, "duration": 2.5, "left": 0.25}},
        "d": "pert",
    }
    words = how_drawn(Study(name="s", model="m.py", random=random).model_dump(mode="json"))
    assert words["a"].endswith("of 10% for x. No draw is below 0. Correlated by 0.6 along week.")
    assert "history in sales.csv" in words["b"] and "Runs of 3 dates" in words["b"]
    assert "5% a period, and stays down for 2.5 periods on average, with 25%" in words["c[north]"]
    assert words["d"] == "PERT, over its range."
