"""Models in MPS and LP files."""

import gzip
import os
from pathlib import Path

import pytest

import alphacut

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
