"""The source keeps to the naming rules in CONTRIBUTING.md, as far as a program can tell."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# Not all of src/, whose links lead to the other three again.
PATTERNS = ("flows/**/*.py", "models/**/*.py", "tasks/**/*.py", "src/*/*.py", "src/*/cli/**/*.py")


@pytest.fixture(scope="module")
def nodes():
    """Every syntax node of the source, with its file."""
    return [
        (path.relative_to(ROOT), node)
        for pattern in PATTERNS
        for path in ROOT.glob(pattern)
        for node in ast.walk(ast.parse(path.read_bytes()))
    ]


def definitions(nodes, pattern):
    """The places that bind a variable, an argument or an attribute whose name matches."""
    fields = {ast.Name: "id", ast.arg: "arg", ast.Attribute: "attr"}
    return [
        f"{path}:{node.lineno}"
        for path, node in nodes
        if type(node) in fields
        and not isinstance(getattr(node, "ctx", None), ast.Load)
        and re.fullmatch(pattern, getattr(node, fields[type(node)]))
    ]


def test_no_two_classes_share_a_name(nodes):
    files = defaultdict(list)
    for path, node in nodes:
        if isinstance(node, ast.ClassDef):
            files[node.name].append(str(path))
    assert files
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}


def test_no_variable_is_called_of(nodes):
    assert definitions(nodes, "of") == []


def test_limits_are_called_max_and_min(nodes):
    assert definitions(nodes, r"_?(MOST|LEAST)_\w+") == []


def test_no_module_has_a_name_that_says_nothing(nodes):
    names = {Path(part).stem for path in {path for path, _ in nodes} for part in path.parts}
    assert not names & {"utils", "helpers", "manager"}
