"""Study files as people save them."""

import random

import pytest

from alphacut.models.errors import InputError
from alphacut.tasks.study.yaml_file import MAX_BYTES, read_yaml

CLEAN = """name: "Düse: plan"  # it's a “draft”
solver:
  gap: 1e-6
methods:
  - name: chance
    alpha: [0.5, 0.6]
  - {name: robust, penalty: 25}
"""
CONTENT = {
    "name": "Düse: plan",
    "solver": {"gap": 1e-6},
    "methods": [{"name": "chance", "alpha": [0.5, 0.6]}, {"name": "robust", "penalty": 25}],
}
FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "tabs": CLEAN.replace("  ", "\t"),
    "tabs, then spaces under a dash": CLEAN.replace("\n  ", "\n\t"),
    "tab after a colon": CLEAN.replace("gap: ", "gap:\t"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "curly quotes": CLEAN.replace('"Düse: plan"', "“Düse: plan”").replace("robust", "‘robust’"),
    "closing marker": CLEAN + "---\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "study.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_yaml(path)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_content_and_lines(read, form):
    file = read(FORMS[form])
    assert file.content == CONTENT
    assert file.line(["methods", 0, "alpha", 1]) == 6


def test_lines_skip_what_does_not_exist(read):
    file = read(CLEAN)
    assert file.line(["solver"]) == 2
    assert file.line(["solver", "time_limit"]) == 2
    assert file.line(["methods", 1, "robust", "penalty"]) == 7
    assert file.line(["absent"]) == 1


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *((text, text) for text in ("no", "on", "NO", "010", "1:30", "2027-01-01", "0x1F", "1_2")),
        ("true", True),
        ("FALSE", False),
        ("", None),
        ("1_000", 1000),
        ("1E5", 1e5),
        ("−.5", -0.5),
        (".inf", float("inf")),
        ("'1e-6'", "1e-6"),
        ("!!str 5", "5"),
        ('"say: “no”, twice"', "say: “no”, twice"),
        ("'a\tb'", "a\tb"),
        (r"C:\data\new", r"C:\data\new"),
        ("[1,2,3]", [1, 2, 3]),
        ("[0,1]", [0, 1]),
        ("[0,10,25]", [0, 10, 25]),
        ("[0,0.5, 1]", [0, 0.5, 1]),
        ("[1,2,3,\n  4,5,6]", [1, 2, 3, 4, 5, 6]),
        ("{1: a, true: b, no: c, 1.50: d}", {"1": "a", "true": "b", "no": "c", "1.50": "d"}),
    ],
)
def test_values_hold_no_surprises(read, written, value):
    found = read(f"key: {written}\n").content["key"]
    assert found == value and type(found) is type(value)


def test_aliases_are_copies_and_merges_give_way(read):
    content = read("a: &base {x: [1], y: 2}\nb: {y: 3, <<: *base}\nc: *base\n").content
    assert content["b"] == {"x": [1], "y": 3}
    assert content["c"] == content["a"] and content["c"]["x"] is not content["a"]["x"]


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("a: 1\nb: 2\na: 3\n", 3, "duplicate key 'a', which is also on line 1"),
        *(
            (f"a: 1\nb: {items}\n", 2, "may be part of a number")
            for items in ("[0,5, 0,6]", "[0,5]", "[0,5,0,6]", "[0,5; 0,6]", "[1,000]", "[1,5, 2]")
        ),
        ("a: {alpha: 0,5}\n", 1, "cuts a number in two"),
        ("a: {alpha:0.5}\n", 1, "space after the colon"),
        ("a:\n    b:\n\tc: 1\n", 3, "tabs and spaces are mixed"),
        ("a: [1, 2\nb: 3\n", 1, "Close the bracket"),
        ("a: 1\nb:2\nc: 3\n", 2, "space after the colon"),
        ('a: "C:\\Users"\n', 1, "forward slashes"),
        ('a: "data\\base"\n', 1, "forward slashes"),
        ('a: "data\\test"\n', 1, "forward slashes"),
        ('a: 1\nb: "\\UFFFFFFFF"\n', 2, "forward slashes"),
        ("a: 1\nb: \x07\n", 2, "control character"),
        ("# nothing\n", 1, "empty"),
        ("- a\n", 1, "expected keys with values"),
        ("a: 1\n---\na: 2\n", 3, "second document"),
        ("a: !!python/name:math.pi ''\n", 1, "is not allowed"),
        ("a: &a [*a]\n", 1, "no anchor"),
        ("[a]: 1\n", 1, "a key is a list"),
        ("a: 1\nb: Омск\n".encode("cp1251"), 2, "UTF-8"),
        pytest.param("a: " + "[" * 5000, 1, "nested deeper", id="deep"),
    ],
)
def test_faults_name_the_line_and_the_cause(read, content, line, cause):
    with pytest.raises(InputError) as caught:
        read(content)
    (fault,) = caught.value.faults
    assert f"study.yaml, line {line}: " in fault and cause in fault


def test_limits_on_aliases_and_size(read):
    levels = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    with pytest.raises(InputError, match="aliases repeat"):
        read("a0: &a0 [x]\n" + levels)
    with pytest.raises(InputError, match="the limit is 1 MB"):
        read("#" * (MAX_BYTES + 1))


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(InputError, match="path"):
            read_yaml(path)


def test_a_damaged_file_is_read_or_refused_but_never_crashes(read):
    draw = random.Random(3)
    pieces = [*"[]{},:\"'\t\n &*!|>?%@“”-\\", "", "<<: ", "---\n", "&a ", "*a", "? "]
    refused = 0
    for _ in range(400):
        text = CLEAN
        for _ in range(draw.randint(1, 3)):
            start = draw.randint(0, len(text))
            text = text[:start] + draw.choice(pieces) + text[start + draw.choice([0, 1, 9]) :]
        try:
            assert isinstance(read(text).content, dict)
        except InputError as error:
            assert all(", line " in fault for fault in error.faults)
            refused += 1
    assert 50 < refused < 400
