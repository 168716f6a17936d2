"""The MPS format. In these texts a bar stands for the end of a line."""

import math

import pytest

from alphacut.tasks.loading.faults import LineError, UnsupportedError
from alphacut.tasks.loading.mps import read_mps

INF = math.inf
INTEGER = " M 'MARKER' 'INTORG'| x cost 1 need 2| M 'MARKER' 'INTEND'"


def read(head="NAME", rows=" N cost| G need", columns=" x cost 1 need 2", rest="RHS| R need 6"):
    return read_mps(f"{head}|ROWS|{rows}|COLUMNS|{columns}|{rest}|ENDATA|".replace("|", "\n"))


@pytest.mark.parametrize(
    ("head", "sense"),
    [
        ("NAME MAX", 1),
        ("*SENSE:Maximize|NAME", -1),
        ("*SENSE:Minimize|NAME", 1),
        ("*SENSE:Maximize|OBJSENSE| MIN", 1),
        ("NAME|OBJSENSE|    MAXIMIZE", -1),
        ("NAME|OBJSENSE MAXIMIZE", -1),
        ("objsense|max|name", -1),
        ("A title|NAME|  plan", 1),
    ],
)
def test_the_sense(head, sense):
    assert read(head).sense == sense


@pytest.mark.parametrize(
    ("head", "cost", "offset"),
    [("NAME", 9, -3), ("OBJNAME| RHS", 4, 5), ("OBJNAME RHS", 4, 5), ("OBJNAME| first", 9, -3)],
)
def test_which_of_several_free_rows_is_the_objective(head, cost, offset):
    model = read(head, " N first| N RHS| G need", " x first 9 RHS 4", "RHS| RHS first 3 RHS -5")
    assert (model.cost.tolist(), model.offset, model.rows) == ([cost], offset, ["need"])


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [
        ("G", -4, (6, 10)),
        ("L", 4, (2, 6)),
        ("L", -4, (2, 6)),
        ("E", 4, (6, 10)),
        ("E", -4, (2, 6)),
        ("G", 0, (6, 6)),
        ("E", "1e30", (6, INF)),
    ],
)
def test_ranges(kind, width, limits):
    model = read(rows=f" N cost| {kind} need", rest=f"RANGES| R need {width}|RHS| need 6")
    assert (model.row_lower[0], model.row_upper[0]) == limits


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        (" UP B x 4| LO OTHER x -1.5D0", (-1.5, 4, False)),
        (" UP x 4", (0, 4, False)),
        (" FX B x -2", (-2, -2, False)),
        (" FR B x", (-INF, INF, False)),
        (" FR x", (-INF, INF, False)),
        (" MI B x 0| UP B x -2", (-INF, -2, False)),
        (" UP B x -2| LO B x 0", (0, -2, False)),
        (" PL B x", (0, INF, False)),
        (" LO B x -1e20| UP B x Infinity", (-INF, INF, False)),
        (" UP B x 9e19", (0, 9e19, False)),
        (" BV B x", (0, 1, True)),
        (" FX B x 1| BV B x", (1, 1, True)),
        (" LI B x -10E20| UI B x 10E20", (-INF, INF, True)),
        (" LI B x 0.5| UI B x 3.5", (0.5, 3.5, True)),
    ],
)
def test_bounds(bounds, expected):
    model = read(rest=f"BOUNDS|{bounds}")
    assert (model.lower[0], model.upper[0], model.integer[0]) == expected


@pytest.mark.parametrize(("bounds", "upper"), [("", 1), (" LO B x 0", INF), (" UP B x 5", 5)])
def test_an_integer_column_is_binary_only_without_any_bound(bounds, upper):
    model = read(columns=INTEGER, rest=f"BOUNDS|{bounds}")
    assert (model.lower[0], model.upper[0], model.integer[0]) == (0, upper, True)


def test_pulp_means_a_lower_bound_of_zero_under_a_negative_upper_bound():
    model = read("*SENSE:Minimize", rest="BOUNDS| UP BND x -1")
    assert (model.lower[0], model.upper[0]) == (0, -1)


@pytest.mark.parametrize("indent", ["", " ", "\t"])
@pytest.mark.parametrize(
    "name", ["NAME", "RHS", "BOUNDS", "ENDATA", "OBJSENSE", "SOS", "MARKER", "1e3", "$a", "a\xa0b"]
)
def test_any_word_can_be_a_name(name, indent):
    model = read(
        rows=f"{indent}N cost|{indent}G {name}",
        columns=f"{indent}{name} cost 1 {name} 2",
        rest=f"RHS|{indent}{name} {name} 6|BOUNDS|{indent}UP {name} {name} 5",
    )
    assert (model.columns, model.rows) == ([name], [name])
    assert (model.matrix[0, 0], model.row_lower[0], model.upper[0]) == (2, 6, 5)


def test_the_fixed_format_has_names_with_spaces_and_blank_fields():
    model = read(
        "OBJNAME|    MY COST",
        " N  OTHER| N  MY COST| G  NEED 1",
        "    MAKE 1    MY COST            1.5|              NEED 1             2.0",
        "RHS|              NEED 1             6.0|BOUNDS| UP MY SET    MAKE 1             5.0",
    )
    assert (model.columns, model.rows, model.cost[0]) == (["MAKE 1"], ["NEED 1"], 1.5)
    assert (model.matrix[0, 0], model.row_lower[0], model.upper[0]) == (2, 6, 5)


def test_tiny_and_huge_entries_are_kept():
    model = read(columns=" x cost 1d25 need 5e-300 $ a remark| y need -1D+18")
    assert (model.cost[0], model.matrix.data.tolist()) == (1e25, [5e-300, -1e18])


@pytest.mark.parametrize(
    ("parts", "line", "message"),
    [
        ({"head": "OBJSENSE| UP"}, 2, "MIN or MAX"),
        ({"head": "OBJSENSE"}, 2, "no value"),
        ({"head": "OBJSENCE MAX"}, 1, "heading of a section"),
        ({"head": "OBJNAME| need"}, 2, "not a row of type N"),
        ({"rows": " N cost| G need| L need"}, 5, "Two rows"),
        ({"columns": " x need 1| x need 2"}, 7, "two entries"),
        ({"columns": " x need 1| y need 1| x cost 2"}, 8, "listed before"),
        ({"columns": " x cost 1 need"}, 6, "pairs of a row and a number"),
        ({"columns": " x cost 1,5"}, 6, "'1,5'"),
        ({"columns": " x cost 1_5"}, 6, "'1_5'"),
        ({"columns": " x cost nan"}, 6, "'nan'"),
        ({"columns": " x cost 1e999"}, 6, "infinite"),
        ({"columns": " x need 1e-999"}, 6, "too small"),
        ({"columns": " M 'MARKER' 'INTEND'"}, 6, "out of place"),
        ({"rest": "RHS| A need 1| B need 2"}, 9, "Keep one set"),
        ({"rest": "RHS| A need 1e30"}, 8, "would have to be infinite"),
        ({"rest": "RHS| A nead 1"}, 8, "'nead' is not in ROWS"),
        ({"rest": "RANGES| A cost 1"}, 8, "type N"),
        ({"rest": "BOUNDS| UP B x 4| UP B x 5"}, 9, "another upper bound in line 8"),
        ({"rest": "BOUNDS| UP B x -4"}, 8, "negative upper bound"),
        ({"rest": "BOUNDS| UP B x"}, 8, "type of bound"),
        ({"rest": "BOUNDS| XX B x 1"}, 8, "type of bound"),
        ({"rest": "BOUNDS|ENDATA| UP B x 1"}, 9, "follows ENDATA"),
        ({"rest": "ENDATA|QUADOBJ| x x 1"}, 8, "follows ENDATA"),
    ],
)
def test_a_fault_is_refused_at_its_line(parts, line, message):
    with pytest.raises(LineError, match=message) as refusal:
        read(**parts)
    assert refusal.value.line == line


@pytest.mark.parametrize(
    ("parts", "feature"),
    [
        ({"rest": "QUADOBJ| x x 1"}, "quadratic"),
        ({"rest": "QCMATRIX need| x x 1"}, "quadratic"),
        ({"rest": "SOS| S1 s| x 1"}, "SOS"),
        ({"columns": " S1 'MARKER' 'SOSORG'"}, "SOS"),
        ({"columns": " S1 s 'MARKER' 'SOSORG'"}, "SOS"),
        ({"rest": "INDICATORS| IF need x 1"}, "indicator"),
        ({"rest": "GENCONS| MAX g| x"}, "general constraints"),
        ({"rest": "CSECTION k 0 QUAD| x"}, "conic"),
        ({"rest": "BOUNDS| SC B x 4"}, "semi-continuous"),
        ({"rows": " N cost 2 1 0 0| N time 1 1 0 0"}, "multi-objective"),
    ],
)
def test_what_is_not_linear_is_refused_by_name(parts, feature):
    with pytest.raises(UnsupportedError, match=feature):
        read(**parts)
