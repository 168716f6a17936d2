"""A Python file or a notebook, compiled so that it can be stopped at a solve."""

import ast
import importlib.util
import sys
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

from alphacut.tasks.loading.scripts.notebook import SHELL, parse_cell, read_cells

_STOPPING = "__stopping__"
_NOTEBOOK_PACKAGES = ("IPython.", "google.colab.")


class Stop(BaseException):
    """Ends a script whose model has been reached."""


@dataclass(frozen=True, eq=False)
class Script:
    """A file's code. A notebook's lines are numbered right through its code cells."""

    path: Path
    tree: ast.Module
    parts: list[CodeType | SyntaxError]  # a cell that is no Python matters only if it is reached
    lines: list[str]
    cells: dict[int, int]  # for each code cell, how many lines come before it

    def execute(self, namespace: dict[str, Any], shell: object) -> None:
        """Run the code in `namespace`, with `shell` to do its magics."""
        namespace[SHELL] = shell
        namespace[_STOPPING] = lambda: isinstance(sys.exception(), Stop)
        for part in self.parts:
            if isinstance(part, SyntaxError):
                raise part.with_traceback(None)
            exec(part, namespace)

    def place(self, line: int) -> str:
        """The file and the line, as a message gives them."""
        for cell, before in reversed(self.cells.items()):
            if line > before:
                return f"{self.path}, cell {cell}, line {line - before}"
        return f"{self.path}, line {line}"


def read_script(path: Path) -> Script:
    """The file as it is now. It is compiled again only if it has changed."""
    return _compiled(path, path.read_bytes())


@lru_cache(256)
def _compiled(path: Path, content: bytes) -> Script:
    notebook = path.suffix.lower() == ".ipynb"
    script = Script(path, ast.Module([], []), [], [], {})
    for number, text in (read_cells(path, content) if notebook else {0: _text(content)}).items():
        before = len(script.lines)
        script.lines.extend(text.split("\n"))
        if notebook:
            script.cells[number] = before
        offset = before
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = parse_cell(text) if notebook else ast.parse(text)
                tree, offset = _Stoppable().visit(ast.increment_lineno(tree, before)), 0
                script.parts.append(_code(tree, path))
            script.tree.body.extend(tree.body)
        except (SyntaxError, ValueError) as fault:
            line = offset + (getattr(fault, "lineno", None) or 1)
            script.parts.append(SyntaxError(fault.args[0], (str(path), line, None, None)))
    return script


def _code(tree: ast.Module, path: Path) -> CodeType:
    # Python compiles a sum of 2,000 terms from text, but from a tree only with a higher limit.
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(4 * limit)
    try:
        return compile(tree, path, "exec", dont_inherit=True)
    finally:
        sys.setrecursionlimit(limit)


def _text(content: bytes) -> str:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = content.decode("utf-16", "replace").encode()
    try:
        return importlib.util.decode_source(content)
    except (SyntaxError, UnicodeDecodeError):
        return importlib.util.decode_source(content.decode("cp1252", "replace").encode())


class _Stoppable(ast.NodeTransformer):
    """Keeps `except` and `finally` from running on after a `Stop`, and does without IPython."""

    def __init__(self) -> None:
        self._tries = 0

    def visit(self, node: ast.AST) -> Any:
        # Only statements change, and a long sum is deeper than this walk could recurse.
        return node if isinstance(node, ast.expr) else super().visit(node)

    def visit_Try(self, node: ast.Try) -> ast.Try:
        self._tries += 1
        self.generic_visit(node)
        self._tries -= 1
        for handler in node.handlers:
            handler.body.insert(0, _statement(f"if {_STOPPING}(): raise", handler))
        if node.finalbody:
            guard = _statement(f"if not {_STOPPING}(): pass", node.finalbody[0])
            guard.body, guard.end_lineno, node.finalbody = node.finalbody, node.end_lineno, [guard]
        return node

    def visit_Import(self, node: ast.Import) -> list[ast.stmt]:
        return self._imported(node, "")

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        return self._imported(node, f"{'.' * node.level}{node.module}.")

    def _imported(self, node: ast.Import | ast.ImportFrom, package: str) -> list[ast.stmt]:
        # Inside `try`, such an import asks where the script runs, and deserves the true answer.
        if self._tries:
            return [node]
        unwanted = [a for a in node.names if f"{package}{a.name}.".startswith(_NOTEBOOK_PACKAGES)]
        node.names = [alias for alias in node.names if alias not in unwanted]
        names = [alias.asname or alias.name.partition(".")[0] for alias in unwanted]
        names = [name.replace("*", "HTML = Image = Latex = Markdown = Math") for name in names]
        stand_ins = [_statement(f"{name} = {SHELL}.inert", node) for name in names]
        return [node, *stand_ins] if node.names else stand_ins


def _statement(code: str, place: ast.stmt | ast.ExceptHandler) -> Any:
    return ast.increment_lineno(ast.parse(code).body[0], place.lineno - 1)
