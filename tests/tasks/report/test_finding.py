"""The finding says what the rows show, for every kind of study, and no more."""

import json
import re
import shutil

import polars as pl
import pytest
from report_studies import FORMULA, IMAGE, KINDS, SCRIPT, chance, run_kind
from scipy import stats

from alphacut.cli.summary import print_finding, report_command
from alphacut.models.errors import InputError, ServiceError
from alphacut.tasks.report import finding_of, report_html, summary_markdown, wording
from alphacut.tasks.report.markdown import escaped
from alphacut.tasks.store.folders import open_folder
from alphacut.tasks.store.results import Results
from alphacut.tasks.tracking.study import study_record


@pytest.fixture(scope="module")
def results_of(tmp_path_factory):
    made = {}

    def results(kind):
        if kind not in made:
            made[kind] = run_kind(kind, tmp_path_factory.mktemp("study"))
        return made[kind]

    return results


def said(results, topic):
    return " ".join(item.text for item in finding_of(results).statements if item.topic == topic)


def numbers_in(text):
    return [
        float(word.replace(",", "")) for word in re.findall(r"-?\d[\d,]*\.?\d*(?:e-\d+)?", text)
    ]


def figures_in(html):
    found = re.search(r'<script id="figures"[^>]*>(.*?)</script>', html, re.DOTALL)
    return json.loads(found[1]) if found else []


def edited(results, folder, dataset="solves", change=None, **manifest):
    """A copy, as another run might have left it."""
    shutil.copytree(results.location, folder / "copy")
    if change:
        rows = change(results[dataset])
        shutil.rmtree(folder / "copy" / dataset)
        (folder / "copy" / dataset).mkdir()
        rows.write_parquet(folder / "copy" / dataset / "rows.parquet")
    (folder / "copy" / "manifest.json").write_text(json.dumps(results.manifest | manifest))
    return Results(folder / "copy")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.heavy
def test_every_kind_of_study_has_a_finding_and_named_axes(kind, results_of):
    results = results_of(kind)
    markdown, html = summary_markdown(results), results._folder.read("report.html").decode()
    assert escaped(finding_of(results).headline) in markdown
    assert not re.search(r"\b(None|nan|inf)\b", markdown + html.partition("<script id")[0])
    assert report_html(results) == html
    assert study_record(results).children
    for figure in figures_in(html):
        axes = figure["layout"].get("scene", figure["layout"])
        assert axes["xaxis"]["title"]["text"]
        assert axes["yaxis"]["title"]["text"] or axes["yaxis"]["ticktext"]


@pytest.mark.parametrize(
    ("kind", "headline"),
    [
        ("one solve", "nominal gives an optimal plan with expected cost 284,817 on the data as"),
        ("all infeasible", "No plan was found: all 2 solves were infeasible."),
        # The shop earns 7 on each of 100 units, less a rent of 50.
        ("not realized", "chance (alpha 0.5) has the highest expected profit: 650."),
        ("factorial", "price matters most for expected profit."),
        ("tornado", "as far as the points with a plan show."),
        ("options", "integer = false has the lowest expected cost"),
    ],
)
def test_headlines(kind, headline, results_of):
    assert headline in finding_of(results_of(kind)).headline


def test_a_maximised_study_against_closed_forms(results_of):
    """Capacity is uniform on 60 to 140, so making x overruns it by (x − 60)² ÷ 160 on average."""
    results = results_of("maximised")
    assert finding_of(results).headline == (
        "chance (alpha 0.5) has the highest mean profit when a unit of violation costs 0; at 100, "
        "chance (alpha 0.75) does."
    )
    assert said(results, "Highest profit").startswith(
        "chance (alpha 0.5), with expected profit 650"
    )
    assert said(results, "Holds up best").startswith("chance (alpha 0.75), at 140 (21.5%) less")
    # Making 80 and not 90 gives up 70, and saves 100 × (900 − 400) ÷ 160.
    *_, lead, _, low, high = numbers_in(said(results, "Penalty 100").removesuffix("."))
    assert low < lead < high
    assert lead == pytest.approx(312.5 - 70, abs=1.5 * (high - low))
    assert numbers_in(said(results, "Break-even"))[1] == pytest.approx(70 / (700 / 160), rel=0.1)
    # The capacity that is trusted falls to the contract's 70 at alpha 0.875.
    assert "room and contract cannot hold together" in said(results, "Infeasible")
    assert "alpha 0.875" in said(results, "Infeasible")


@pytest.mark.heavy
def test_plans_are_ranked_only_on_the_same_data_and_not_by_a_penalised_objective(results_of):
    results = results_of("sweep")
    solves, rows = results["solves"], {row[0]: row for row in finding_of(results).table.rows}
    robust = solves.filter(pl.col("demand.scale") == 1, method="robust").row(0, named=True)
    assert robust["objective"] > robust["expected_cost"] + 1000
    assert rows["robust"][1] == f"{robust['expected_cost']:,.0f}"
    assert solves["expected_cost"].min() < 284_000
    assert "with expected cost 284,817" in said(results, "Cheapest")


def test_the_infeasible_range_is_marked(results_of):
    along_alpha = figures_in(report_html(results_of("sweep")))[0]
    (band,) = along_alpha["layout"]["shapes"]
    assert (band["x0"], band["x1"]) == pytest.approx((0.9, 1.0), abs=0.01)
    assert along_alpha["data"][0]["y"][-2:] == [None, None]


@pytest.mark.heavy
def test_methods_are_paired_over_a_family(results_of):
    results = results_of("family")
    rows = results["solves"].join(results["robustness"], on="solve_id")
    means = rows.with_columns(pl.col("alpha").fill_null(0)).pivot(
        "alpha", index="instance", values="mean"
    )
    shares = means.drop("instance").to_numpy()
    shares = 100 * shares / shares.min(axis=1, keepdims=True)
    first, second, _ = shares.mean(axis=0).argsort()
    test = stats.ttest_rel(shares[:, second], shares[:, first])
    text = finding_of(results).statements[0].text
    assert text.startswith("Over 8 instances")
    found = re.search(r"interval (\S+)% to (\S+)%", text).groups()
    assert list(map(float, found)) == pytest.approx(list(test.confidence_interval()), rel=0.01)
    assert "Solve time by size" in report_html(results)


def test_a_heuristic_is_not_called_optimal(results_of):
    assert "3 of 6 solves gave a plan without proof" in said(results_of("repeats"), "Unproven")


def test_objectives_under_different_rules_are_not_passed_off_as_comparable(results_of):
    assert "its own rule" in said(results_of("nonlinear"), "Not like for like")
    assert "fill_rate" in finding_of(results_of("nonlinear")).table.headings


def test_inputs_are_ranked_and_missing_points_are_told(results_of):
    assert "price (400), capacity (140) and rent (-50)" in said(
        results_of("factorial"), "Matters most"
    )
    assert "Not known for capacity" in said(results_of("tornado"), "Matters most")
    assert "1 infeasible" in said(results_of("tornado"), "Missing points")
    assert "rent" not in finding_of(results_of("sampled")).headline


@pytest.mark.heavy
def test_a_front_gives_its_best_compromise_and_says_if_it_is_incomplete(results_of, tmp_path):
    results = results_of("front")
    best = results["pareto"].filter("best_max_min").row(0, named=True)
    assert f"has cost {best['z_cost']:,.0f}" in finding_of(results).headline
    assert any(
        figure["data"][0]["type"] == "scatter3d" for figure in figures_in(report_html(results))
    )
    assert not said(results, "Incomplete")
    cut = edited(
        results,
        tmp_path,
        "fronts",
        lambda rows: rows.with_columns(complete=False, note=pl.lit("Why.")),
    )
    assert said(cut, "Incomplete") == "Points may be missing or beaten. Why."
    assert not said(cut, "Coverage")
    assert said(results_of("fronts"), "No front") == "1 of 3 are infeasible."


def test_regret_is_told_with_recourse(results_of):
    results = results_of("recourse")
    row = results["robustness"].filter(solve_id=finding_of(results).shortlist[0], penalty=60)
    assert f"by {row['mean_regret'].item():,.0f} on average" in said(results, "Regret")


def test_a_lead_within_chance_is_not_a_win(results_of, tmp_path):
    unclear = edited(
        results_of("sweep"),
        tmp_path,
        "comparisons",
        lambda rows: rows.with_columns(advantage_low=-1.0),
    )
    assert "the lead may be chance" in finding_of(unclear).headline
    assert "spans zero" in said(unclear, "Penalty 10")
    assert " beats " not in summary_markdown(unclear)


def test_no_plan_at_the_headline_point_is_told(tmp_path):
    vary = {"capacity": {"scale": [1.0, 2.0]}}
    results = run_kind("maximised", tmp_path, methods=[chance(1.0)], vary=vary)
    assert finding_of(results).headline == (
        "No plan was found on the data as given; elsewhere, 1 of 2 solves have one."
    )


@pytest.mark.parametrize("kind", ["sweep", "family", "front", "saltelli"])
def test_an_incomplete_folder_claims_nothing_from_the_draws(kind, results_of, tmp_path):
    part = edited(results_of(kind), tmp_path, change=lambda rows: rows.head(5), complete=False)
    assert "only its 5" in said(part, "Incomplete")
    assert "penalty" not in finding_of(part).headline
    assert "has not finished" in report_html(part)
    shutil.rmtree(tmp_path / "copy" / "solves")
    assert "No solve has been stored yet." in report_html(part)


def test_errors_are_printed_with_their_cause(results_of, tmp_path, capsys):
    def failed(rows):
        lost = dict.fromkeys(("objective", "expected_cost"), pl.lit(None, pl.Float64))
        return rows.with_columns(status=pl.lit("error"), cause=pl.lit("[red]x\x1b[2J"), **lost)

    print_finding(edited(results_of("one solve"), tmp_path, change=failed))
    printed = capsys.readouterr().out
    assert "the solve was ended by an error" in printed
    assert "error in 1 solve: [red]x [2J" in printed


def test_the_report_command(results_of, tmp_path, capsys):
    copy = edited(results_of("sweep"), tmp_path)
    report = tmp_path / "copy" / "report.html"
    before = report.read_bytes()
    report.unlink()
    with open_folder(copy.location).lock(), pytest.raises(ServiceError, match="in use"):
        report_command(copy.location)
    assert not report.exists()
    report_command(copy.location)
    assert report.read_bytes() == before
    assert str(report) in capsys.readouterr().out
    next((tmp_path / "copy" / "solves").iterdir()).write_bytes(b"PAR1")
    with pytest.raises(InputError, match="damaged"):
        report_command(copy.location)


def test_the_report_stays_small_for_100_000_solves(results_of, tmp_path):
    def many(rows):
        alphas = pl.DataFrame({"at": range(100_000)}).select(
            alpha=0.5 + pl.col("at") / 200_000, new_id=pl.col("at").cast(pl.String)
        )
        more = alphas.join(rows.filter(alpha=0.75).drop("alpha"), how="cross")
        return pl.concat([rows, more.with_columns(solve_id="new_id").select(rows.columns)])

    small = results_of("not realized")
    large = report_html(edited(small, tmp_path, change=many))
    assert "100,003 solves" in large
    assert len(large) < len(report_html(small)) + 50_000


def test_labels_stay_text_in_markdown():
    from markdown_it import MarkdownIt

    for label in (SCRIPT, IMAGE, FORMULA, "[a](b)", "*a* _b_ `c` ~~d~~", "a|b", "&amp;", "x_y"):
        table = MarkdownIt("commonmark").enable(["table", "strikethrough"])
        tokens = table.parse(f"| {escaped(label)} |\n| - |")
        (cell,) = (token for token in tokens if token.type == "inline")
        assert [(token.type, token.content) for token in cell.children] == [("text", label)]


def test_wording_never_rounds_to_all_or_none():
    assert [wording.percent(share) for share in (0, 1e-7, 0.5, 0.99996, 1)] == [
        *("0%", "1e-05%", "50%", "99.996%", "100%")
    ]
    assert wording.versus("A", "B", (-2, -3, -1)) == "B beats A by 2 (95% interval 1 to 3)"
    assert wording.versus("A", "B", (0, 0, 0)) == "A ties with B"
