"""Models in MPS and LP files."""

import bz2
import gzip
import os
from pathlib import Path

import pytest

import alphacut
from alphacut.tasks.loading import model_file
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.starter import write_starter
from alphacut.tasks.study.study_file import load_study

LP = """\
Maximize
 obj: 3 x(1,a) + 2 y + 5
Subject To
 cap_a: x(1,a) + y <= 10
 cap_b: 2 x(1,a) <= 12
 link: y - z = 0
Bounds
 z <= 7.5
General
 y
End
"""
MPS = """\
NAME RANGED
ROWS
 N COST
 L BAND
COLUMNS
    X COST 1 BAND 2
RHS
    RHS BAND 10
RANGES
    RNG BAND 4
ENDATA
"""
WORST = {"name": "robust", "variant": "hard_worst_case"}


@pytest.fixture
def lp(tmp_path):
    (tmp_path / "plant.lp").write_text(LP)
    return tmp_path / "plant.lp"


@pytest.mark.parametrize(
    ("fuzzy", "expected"),
    [
        ({}, 3 * 6 + 2 * 4 + 5),
        ({"rhs[cap_*]": {"times": [0.5, 1, 1.1]}}, 3 * 3 + 2 * 2 + 5),
        ({"cost[x(1,a)]": [1, 3, 4]}, 1 * 3 + 2 * 7 + 5),
        ({"coefficient[cap_?, x(1,a)]": {"times": [1, 1, 1.5]}}, 3 * 4 + 2 * 4 + 5),
    ],
)
def test_patterns_pick_costs_sides_and_coefficients(lp, fuzzy, expected):
    assert alphacut.solve(lp, WORST, fuzzy=fuzzy).objective == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.MPS", MPS.encode()),
        ("m.mps.gz", gzip.compress(MPS.encode())),
        ("m.mps", MPS.replace("\n", "\r\n").encode("utf-8-sig")),
        ("m.mps", MPS.encode("utf-16")),
    ],
)
def test_a_ranged_row_however_the_file_was_saved(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert (
        alphacut.solve(tmp_path / name, WORST, fuzzy={"rhs[BAND.lower]": [5, 6, 8]}).objective == 4
    )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.lp", "a shopping list", "not a valid LP file"),
        ("m.mps", MPS[:40], "not a valid MPS file"),
        ("m.mps", MPS.replace("1 BAND 2", "1 BNAD 2"), "not a valid MPS file.*BNAD"),
        ("m.mps.gz", "not zipped", "cannot be read"),
        ("m.lp", "Minimize\n obj: x + [ x^2 ] / 2\nSubject To\n c: x >= 1\nEnd\n", "quadratic"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(alphacut.InputError, match=message):
        alphacut.solve(tmp_path / name)


FEED = "Minimize\n 3 a + 5 b\nSubject To\n 2 a + b >= 14\n a + 3 b >= 17\nEnd\n"
COAL = (
    "ROWS\n N CARBON\n N MONEY\n G LOAD\nCOLUMNS\n COAL CARBON 9 MONEY 3\n COAL LOAD 2\n"
    "RHS\n RHS LOAD 7\nBOUNDS\n UP B COAL 10\nENDATA\n"
)


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("m.lp", FEED.replace("\n", "\r").encode(), 3 * 5 + 5 * 4),
        ("m.lp", FEED.replace(" a", " ship[a,b]").encode(), 3 * 5 + 5 * 4),
        ("m.lp", FEED.replace(" a", " Genève").encode("cp1252"), 3 * 5 + 5 * 4),
        ("m.lp", b"Maximize\n x\nSubject To\n 5e-10 x <= 1\nBounds\n x <= 1e10\nEnd\n", 2e9),
        ("m.mps.bz2", bz2.compress(COAL.encode()), 9 * 3.5),
        ("m.mps", COAL.replace("COAL", "NAME").encode(), 9 * 3.5),
        ("m.mps", f"OBJNAME\n MONEY\n{COAL}".encode(), 3 * 3.5),
        ("m.mps", f"*SENSE:Maximize\n{COAL}".encode(), 9 * 10),
        ("m.mps", COAL.replace("UP B COAL 10", "UI B COAL 10E20").encode(), 9 * 4),
    ],
)
def test_files_as_other_programs_write_them(tmp_path, name, content, expected):
    (tmp_path / name).write_bytes(content)
    assert alphacut.solve(tmp_path / name).objective == pytest.approx(expected)


@pytest.mark.parametrize(
    ("selector", "expected"),
    [
        ("cost[x[a,(1,2)]]", 5 * 6 + 6 + 6),
        ("cost[x']", 6 + 5 * 6 + 6),
        ("cost[x[*]]", 5 * 6 + 6 + 6),
        ("rhs[r[a,b]]", 5 + 6 + 6),
        ("rhs[r?]", 6 + 5 + 6),
        ("coefficient[r[a,b], x[a,(1,2)]]", 6 / 5 + 6 + 6),
        ("coefficient[r[a,b],*]", 6 / 5 + 6 + 6),
        ("coefficient[r1, x,y]", 6 + 6 + 6 / 5),
        ("coefficient[*, 'x,y']", 6 + 6 + 6 / 5),
    ],
)
def test_names_with_brackets_commas_and_quotes_can_be_picked(tmp_path, selector, expected):
    (tmp_path / "m.lp").write_text(
        "min\n x[a,(1,2)] + x' + x,y\nst\n r[a,b]: x[a,(1,2)] >= 6\n r?: x' >= 6\n"
        " r1: x,y >= 6\nend"
    )
    solution = alphacut.solve(tmp_path / "m.lp", fuzzy={selector: 5}, worst={selector: "high"})
    assert solution.objective == pytest.approx(expected)
    assert solution.plan["variable"].to_list() == ["x[a,(1,2)]", "x'", "x,y"]


def test_a_first_study_for_a_packed_file_in_a_code_page(tmp_path):
    (tmp_path / "m.lp.bz2").write_bytes(
        bz2.compress(FEED.replace(" a", " Tromsø").encode("cp1252"))
    )
    study = write_starter(str(tmp_path / "m.lp.bz2"), tmp_path / "first", workbook=False).study
    assert "data_format: {encoding: cp1252}" in study.read_text()
    assert list(expand_study(load_study(study)).problem.model.program.variables) == ["Tromsø", "b"]


def test_a_file_is_parsed_once_for_a_study(lp, monkeypatch):
    texts, read_lp = [], model_file.READERS[".lp"]
    monkeypatch.setitem(model_file.READERS, ".lp", lambda text: texts.append(text) or read_lp(text))
    expanded = expand_study(
        load_study({"model": str(lp), "vary": {"rhs[cap_a]": {"scale": [1, 2]}}})
    )
    expanded.context.problem(expanded.units.row(1, named=True))
    assert texts == [LP]


def test_a_pattern_that_matches_nothing(lp):
    with pytest.raises(alphacut.InputError, match="Did you mean 'cap_a'"):
        alphacut.solve(lp, fuzzy={"rhs[cap_aa]": [1, 2, 3]})


@pytest.mark.parametrize(
    ("name", "status", "objective"),
    [
        ("afiro", "optimal", -464.75314286),
        ("flugpl", "optimal", 1201500),
        ("woodinfe", "infeasible", None),
        ("gas11", "unbounded", None),
    ],
)
def test_netlib_and_miplib(name, status, objective):
    if "ALPHACUT_PUBLIC_DATA" not in os.environ:
        pytest.skip("ALPHACUT_PUBLIC_DATA does not name a folder with mps/")
    solution = alphacut.solve(Path(os.environ["ALPHACUT_PUBLIC_DATA"], "mps", f"{name}.mps"))
    assert solution.status == status
    assert solution.objective == (objective and pytest.approx(objective, rel=1e-9))
