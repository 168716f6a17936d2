"""Damaged model files are read as HiGHS reads them, or refused with a line; they never crash.

Set ALPHACUT_FUZZ_CASES for a longer run.
"""

import os
import random
import re

import highspy
import numpy as np
import pytest
from scipy import sparse

from alphacut.models.errors import InputError
from alphacut.models.program.standard_form import standard_form
from alphacut.tasks.loading.file_source import file_formulation
from alphacut.tasks.loading.model_file import read_model_file

CASES = int(os.environ.get("ALPHACUT_FUZZ_CASES", 500))

LP = """\
\\ A plan
Maximize
 profit: 3 x + 2.5 y - z + 1e2 w
   + 0.5 k + 7
Subject To
 wood: 2 x + 6 y <= 120
 hours: 3x+4y
   - z >= -13.5
 x - w = 0
 mix: - k + 0.25 w <= 4
Bounds
 -5 <= z <= 8
 k free
 y >= 1
General
 y k
Binary
 w
End
"""
GUROBI_LP = """\
\\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  4 ship[a,b] - end + 2 New-York + 5 Constant
Subject To
 supply[a]: ship[a,b] + 3 end <= 50
Lazy Constraints
 bounds: - New-York + end >= 1
Bounds
 -infinity <= end <= 4
 Constant = 1
Generals
 end New-York
End
"""
MPS = """\
* A plan
NAME          PLAN
OBJSENSE
    MAX
ROWS
 N  PROFIT
 L  WOOD
 G  HOURS
 E  MIX
 N  SPARE
COLUMNS
    X         PROFIT             3.0   WOOD               2.0
    X         HOURS              3.0   SPARE              1.0
    M1        'MARKER'                 'INTORG'
    Y         PROFIT             2.5   WOOD               6.0
    K         MIX               -1.0
    M2        'MARKER'                 'INTEND'
    Z         HOURS             -1.0   MIX              2.5E1
RHS
    RHS       WOOD             120.0   HOURS            -13.5
    RHS       PROFIT            -7.0
RANGES
    RNG       MIX               -4.0   WOOD              20.0
BOUNDS
 LO BND       Z                 -5.0
 UP BND       Z                  8.0
 LI BND       Y                  1.0
 FR BND       X
ENDATA
"""
SAMPLES = {
    "standard.lp": LP,
    "gurobi.lp": GUROBI_LP,
    "free.mps": re.sub(" +", " ", MPS),
    "fixed.mps": MPS.replace("HOURS", "HO RS").replace("Z  ", "Z Z"),
}
PIECES = [
    *"+-*/^:<>=[]()\\$.,;'\n\t\r\0 0179eEdxé\xa0",
    *("inf", "-inf", "nan", "1e30", "1e999", "1e-999", "1_0", "free", "end", "st", "bin", "sos"),
    *("\\*", "*\\", "->", "<=", ">=", "NAME", "RHS", "OBJNAME", "ENDATA", "BV", "MI", "N", "SC"),
]


def mutated(text, rng):
    """With one to three lines, words or characters dropped, repeated, moved or replaced."""
    for _ in range(rng.randint(1, 3)):
        parts = re.findall(rng.choice([r".*\n|.+", r"\S+|\s+", r"(?s)."]), text) or [""]
        position, other = rng.randrange(len(parts)), rng.randrange(len(parts))
        match rng.randrange(5):
            case 0:
                del parts[position]
            case 1:
                parts.insert(position, parts[other])
            case 2:
                parts[position], parts[other] = parts[other], parts[position]
            case 3:
                parts[position] = rng.choice(PIECES)
            case 4:
                parts.insert(position, rng.choice(PIECES))
        text = "".join(parts)
    return text


def read_by_highs(path):
    """The model's parts, or None if HiGHS refuses the file or has a remark on it."""
    highs, log = highspy.Highs(), path.with_suffix(".log")
    log.unlink(missing_ok=True)
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("log_file", str(log))
    status = highs.readModel(str(path))
    highs.setOptionValue("log_file", "")
    if status != highspy.HighsStatus.kOk or b"WARNING" in log.read_bytes():
        return None
    highs.ensureRowwise()
    lp = highs.getLp()
    entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    return {
        "columns": lp.col_names_,
        "rows": lp.row_names_,
        "sense": int(lp.sense_),
        "cost": lp.col_cost_,
        "offset": lp.offset_,
        "matrix": sparse.csr_array(entries, shape=(lp.num_row_, lp.num_col_)).toarray(),
        "row_lower": lp.row_lower_,
        "row_upper": lp.row_upper_,
        "lower": lp.col_lower_,
        "upper": lp.col_upper_,
        "integer": [int(kind) == 1 for kind in lp.integrality_] or [False] * lp.num_col_,
    }


def differences(model, expected):
    ours = vars(model) | {"matrix": model.matrix.toarray()}
    return [part for part in expected if not np.array_equal(ours[part], expected[part])]


def with_intended_differences(expected, model, text):
    """What HiGHS read, but for the points in which the manual says that we read otherwise."""
    if "\xa0" in text or not set(re.findall(r"(?m)^\s*(RHS|RANGES)\s*$", text)[:1]) <= {"RHS"}:
        return {}  # HiGHS takes a no-break space for a letter, and needs RHS before RANGES
    if re.search(r"(?m)^\s*st\s*[-+]", text):
        return {}  # among the constraints, we take this keyword for a variable
    if expected["columns"] != model.columns:
        return expected
    binary = model.integer & (model.lower >= 0) & (model.upper <= 1)
    expected["lower"] = np.where(binary, np.maximum(expected["lower"], 0), expected["lower"])
    expected["upper"] = np.where(binary, np.minimum(expected["upper"], 1), expected["upper"])
    expected["cost"] = np.where(np.abs(model.cost) >= 1e20, model.cost, expected["cost"])
    if re.search(r"(?m)^\s*MAX\s*$", text):
        expected["sense"] = -1  # even where the heading OBJSENSE is lost
    return expected


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.heavy
def test_a_mutated_file_is_read_rightly_or_refused(tmp_path, name):
    path, read, compared = tmp_path / name, 0, 0
    for seed in range(CASES):
        text = mutated(SAMPLES[name], random.Random(seed))
        path.write_text(text, encoding="utf-8", newline="")
        try:
            model = read_model_file(path).model
        except InputError as error:
            assert re.match(
                rf"{re.escape(str(path))}(, line \d+: |: this is not a text)", str(error)
            )
            continue
        read += 1
        program = standard_form(file_formulation(model))
        assert program.crisp.matrix.shape == (len(model.rows), len(model.columns))
        if name in ("standard.lp", "free.mps") and (expected := read_by_highs(path)):
            compared += 1
            expected = with_intended_differences(expected, model, text)
            assert not differences(model, expected), (seed, text)
    assert 0.1 * CASES < read < 0.9 * CASES
    assert compared > 0.1 * CASES or name in ("gurobi.lp", "fixed.mps")


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_that_is_cut_short_anywhere_is_refused(tmp_path, name):
    text = SAMPLES[name].rstrip()
    for length in range(len(text)):
        (tmp_path / name).write_text(text[:length])
        with pytest.raises(InputError):
            read_model_file(tmp_path / name)
