"""The LP format. In these texts a bar stands for the end of a line."""

import math

import pytest

from alphacut.tasks.loading.faults import LineError, UnsupportedError
from alphacut.tasks.loading.lp import read_lp

INF = math.inf
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.|"


def read(text):
    return read_lp(text.replace("|", "\n"))


def rows(model):
    limits = zip(model.row_lower, model.matrix.toarray().tolist(), model.row_upper, strict=True)
    return list(limits)


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("2x-3e1y>=-.5", (-0.5, [2, -30], INF)),
        ("c: 2 * x - - y =< 4", (-INF, [2, 1], 4)),
        ("c:|x|+ y|==|4", (4, [1, 1], 4)),
        ("c: x + 3 + y - 1 < 4", (-INF, [1, 1], 2)),
        ("c: x + 1 >= 2 y - 4", (-5, [1, -2], INF)),
        ("c: x >= y| + 2", (2, [1, -1], INF)),
        ("c: 4 >= x + y", (-INF, [1, 1], 4)),
        ("c: -2 <= x + y + 1 <= 4", (-3, [1, 1], 3)),
        ("c: 4 >= x| - y| >= -inf", (-INF, [1, -1], 4)),
        ("c: x + y + 2 x <= 1e30", (-INF, [3, 1], INF)),
        ("c: 0.1 x + 0.2 x - 0.3 x + y = 1", (1, [0, 1], 1)),
        ("c: 5e-10 x + 1e18 y <= 1", (-INF, [5e-10, 1e18], 1)),
        ("c: <= 3", (-INF, [0, 0], 3)),
        ("c: x \\* a|note *\\ + y /* more */ >= 1 \\ and more", (1, [1, 1], INF)),
        ("\\* never closed|c: x >= 1|\\* closed *\\", (1, [1, 0], INF)),
    ],
)
def test_the_forms_of_a_constraint(constraint, expected):
    assert rows(read(f"min|x + y|st|{constraint}|end")) == [expected]


def test_unnamed_rows_are_named_by_their_place_and_a_name_may_be_repeated():
    model = read("max|st|x >= 1|- x + y <= 2|c: y >= 0|c: y <= 9|3 <= x|y <= 5|end")
    assert model.rows == ["HiGHS_R0", "HiGHS_R1", "c", "c", "HiGHS_R4", "HiGHS_R5"]
    assert rows(model)[1] == (-INF, [-1, 1], 2)
    assert (model.sense, model.cost.tolist()) == (-1, [0, 0])


def test_the_objective_adds_up_its_terms_and_constants():
    model = read("MAXIMISE profit: 2 + y + 3 x| - 0.5 y + 4|End")
    assert (model.columns, model.cost.tolist(), model.offset) == (["y", "x"], [0.5, 3], 6)


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        ("bounds|x <= -2", (0, -2, False)),
        ("bounds|-INFINITY <= x <= +inf", (-INF, INF, False)),
        ("bounds|5 >= x|>= - 2", (-2, 5, False)),
        ("bounds|2 = x", (2, 2, False)),
        ("bounds|x Free|x <= 4", (-INF, 4, False)),
        ("bounds|x >= -1e30|generals|x", (-INF, INF, True)),
        ("bin x|semi-continuous|sos", (0, 1, True)),
        ("bounds|x = 1|binaries|x", (1, 1, True)),
        ("bounds|-3 <= x <= 5|binaries|x", (0, 1, True)),
    ],
)
def test_bounds_and_kinds(sections, expected):
    model = read(f"min|x|{sections}|end")
    assert (model.lower[0], model.upper[0], model.integer[0]) == expected


KEYWORDS = ["end", "bounds", "free", "inf", "max", "bin", "gen", "sos", "scenario", "e1", "inflow"]
INDEXED = [
    "x[a,b]",
    "x[a-b][1]",
    "x(a(1),b-c)",
    "x(12:00)#3",
    "x[New York, 2]",
    "a.b/c{1}",
    "Genève",
    "x'",
]
ONLY_WITH_SPACES = ["st", "New-York", "1x", "[a]", "a<b", "a*b", "a^2", "a\\b", "a\xa0b", "-a"]


@pytest.mark.parametrize(
    ("top", "name"),
    [("", name) for name in KEYWORDS + INDEXED]
    + [(GUROBI, name) for name in KEYWORDS + INDEXED + ONLY_WITH_SPACES],
)
def test_names_are_kept(top, name):
    model = read(
        f"{top}Minimize| {name}|Subject To| {name}: y +| {name} >= 1| {name} - 3 y <= 2|"
        f"Bounds| {name} free| {name} <= 4|Generals| {name}|End"
    )
    assert (model.columns, model.rows[0]) == ([name, "y"], name)
    assert rows(model) == [(1, [1, 1], INF), (-INF, [1, -3], 2)]
    assert (model.cost[0], model.lower[0], model.upper[0], model.integer[0]) == (1, -INF, 4, True)


def test_a_sign_may_follow_a_heading_on_its_line():
    model = read("min -x| st -x + y >= 1| bounds -5 <= x|end")
    assert (model.cost[0], rows(model), model.lower[0]) == (-1, [(1, [-1, 1], INF)], -5)


def test_linopy_puts_any_label_into_a_name():
    model = read("min||obj:||+1.0 x(a)-b)#0||s.t.||c(a)-b)#0:|+2.0 x(a)-b)#0|>= 4.0||end")
    assert (model.columns, model.rows, rows(model)) == (
        ["x(a)-b)#0"],
        ["c(a)-b)#0"],
        [(4, [2], INF)],
    )


def test_lazy_constraints_and_cuts_are_constraints():
    model = read("min| x|st| a: x >= 1|Lazy Constraints 2| b: x >= 2|User Cuts| c: x >= 3|end")
    assert (model.rows, model.row_lower.tolist()) == (["a", "b", "c"], [1, 2, 3])


def test_the_dummy_variable_of_pulp_stands_for_an_empty_objective():
    model = read(
        "\\* p *\\|Maximize|OBJ: __dummy|Subject To|_C1: gen <= 4|Bounds| __dummy = 0|"
        "Generals|gen|End"
    )
    assert model.columns == ["__dummy", "gen"]
    assert (model.upper.tolist(), model.integer.tolist()) == ([0, INF], [False, True])


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("max: 3 x;|end", 1, "Minimize or Maximize"),
        ("min|x|c: x >= 1|end", 3, "Subject To"),
        ("min|x y|end", 2, "sign is missing before 'y'"),
        ("min|x|st|c: x +|d: x >= 1|end", 4, "term is missing"),
        ("min|x|st|c: x|d: x >= 1|end", 4, "not of the form"),
        ("min|x|st|c: 1 <= x >= 0|end", 4, "not of the form"),
        ("min|x|st|1 <= x|- y <= 4|end", 5, "may start a constraint"),
        ("min|x|st|c: x >= 1|<= 4|end", 5, "neither a name nor a left side"),
        ("min|x|st|c: x >= 1,5|end", 4, "',5'"),
        ("min|x|st|c: 1,5x >= 1|end", 4, "',5x'"),
        ("min|x|st|c: x >= 1D3|end", 4, "'D3' is not a number"),
        ("min|x|st|c: x >= nan|end", 4, "'nan' is not a number"),
        ("min|x|st|c: 2 (x + y) >= 1|end", 4, "no brackets"),
        ("min|−x|end", 2, "plain minus"),
        ("min|1e999 x|end", 2, "infinite"),
        ("min|x|st|c: x >= inf|end", 4, "would have to be infinite"),
        ("min|x|bounds|2 x <= 4|x >= 1|end", 4, "not a bound"),
        ("min|x + y|general|x, y|end", 4, "only spaces"),
        ("min| x + y|general| x|binarys| y|end", 5, "neither a section nor a variable"),
        ("min|x + bin|general|bin|x|end", 4, "may be a heading"),
        ("min| x + bin|general|bin|x|end", 4, "may be a heading"),
        ("min|x|end|x >= 1", 4, "follows End"),
        ("min|x|st|c: x >= 1", 4, "cut short"),
        ("min|st|end", 3, "no variables"),
        (GUROBI + "min| x + y|st| c: x-y >= 1|end", 5, "may be one name"),
        (GUROBI + "min| x + x|end", 2, "two variables may have this name"),
        (GUROBI + "min| x|st| c: x + 2 >= 1|end", 5, "stands alone on the left"),
    ],
)
def test_a_fault_is_refused_at_its_line(text, line, message):
    with pytest.raises(LineError, match=message) as refusal:
        read(text)
    assert refusal.value.line == line


@pytest.mark.parametrize("top", ["\\|", GUROBI])
@pytest.mark.parametrize(
    ("text", "feature"),
    [
        ("st| q: x + [ x ^2 ] <= 1", "quadratic"),
        ("st| q: x * y <= 1", "quadratic"),
        ("st| i: b = 1 -> x <= 1", "indicator"),
        ("SOS| s: S1 :: x:1", "SOS"),
        ("Semi-continuous| x", "semi-continuous"),
        ("General Constraints| g: x = MAX ( y , z )", "general constraints"),
        ("PWLObj| x: (0, 0) (1, 1)", "piecewise"),
        ("Scenario one| c: <= 1", "scenarios"),
        ("st|\\   [cardinality] <c>: <x> (1.00) <= 1;", "cardinality"),
        ("st|Maximize", "multi-objective"),
    ],
)
def test_what_is_not_linear_is_refused_by_name(top, text, feature):
    with pytest.raises(UnsupportedError, match=feature):
        read(f"{top}Minimize| x|{text}|End")
