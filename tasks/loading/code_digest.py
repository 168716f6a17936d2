"""A hash of a user's code by what it does: comments, docstrings and layout do not count."""

import ast
import contextlib
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from alphacut.tasks.store.digest import digest

_INSTALLED = [
    *(Path(prefix, "lib") for prefix in (sys.prefix, sys.base_prefix)),
    *map(Path, ("/dev", "/etc", "/proc", "/sys")),
]
_UNREADABLE = (SyntaxError, ValueError, RecursionError)


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node


def code_digest(source: bytes) -> str:
    """A hash of the syntax tree, or of the bytes if they cannot be parsed."""
    try:
        tree = ast.parse(source)
        text = ast.dump(tree)
        reads_docstrings = "'__doc__'" in text or "'getdoc'" in text
        return digest(text if reads_docstrings else ast.dump(_WithoutDocstrings().visit(tree)))
    except _UNREADABLE:
        return digest(source)


def is_installed(path: Path) -> bool:
    """Whether a file is Python's, an installed package's or the system's, and so not the user's."""
    in_package = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(in_package) or any(map(path.is_relative_to, _INSTALLED))


def imported_digests(sources: Iterable[bytes]) -> dict[str, str]:
    """By name, the user's loaded modules that these sources import, directly or through others."""
    digests: dict[str, str] = {}
    waiting = [name for source in sources for name in _imports(source, None)]
    while waiting:
        name = waiting.pop()
        module = getattr(sys.modules.get(name), "__dict__", {})
        path = Path(module.get("__file__") or "")
        if name in digests or name.partition(".")[0] == "alphacut":
            continue
        if path.suffix == ".py" and not is_installed(path) and path.is_file():
            digests[name] = code_digest(source := path.read_bytes())
            waiting += [name.rpartition(".")[0], *_imports(source, module.get("__package__"))]
    return digests


def _imports(source: bytes, package: str | None) -> Iterator[str]:
    """Every name that an import statement could mean as a module."""
    with contextlib.suppress(*_UNREADABLE):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                with contextlib.suppress(ImportError):
                    relative = "." * node.level + (node.module or "")
                    module = importlib.util.resolve_name(relative, package)
                    yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
