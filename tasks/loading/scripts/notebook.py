"""Make Python of a Jupyter notebook's cells, and stand in for IPython while they run."""

import ast
import builtins
import importlib
import io
import json
import os
import re
import shlex
import sys
import tempfile
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from alphacut.models.errors import InputError
from alphacut.tasks.loading.scripts.patches import Patches
from alphacut.tasks.tables.text import decode

SHELL = "__shell__"  # the name under which a running script finds its `NotebookShell`
_WITH_PYTHON_BODY = {"time", "timeit", "capture", "prun", "memit"}
_MAGIC = re.compile(
    r"(?P<indent>\s*)(?P<target>[\w.,()\[\] ]+=\s*)?"
    r"(?:%(?P<name>\w+)\s*(?P<rest>.*)|[!?].*|[\w.*]+\?\??\s*|(?:pip3?|conda|mamba|apt) \w.*)"
)


def read_cells(path: Path, content: bytes) -> dict[int, str]:
    """The text of each code cell, by its number among all cells."""
    try:
        notebook = json.loads(decode(content, str(path)).content)
        language = notebook.get("metadata", {}).get("kernelspec", {}).get("language") or "python"
        sheets = notebook.get("worksheets") or [notebook]  # format 3 has them
        cells = [cell for sheet in sheets for cell in sheet["cells"]]
        texts = {
            number: "".join(cell.get("source") or cell.get("input") or "")
            for number, cell in enumerate(cells, 1)
            if cell["cell_type"] == "code"
        }
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as fault:
        line = f", line {fault.lineno}" if isinstance(fault, json.JSONDecodeError) else ""
        raise InputError(
            f"{path}{line}: this is not a whole Jupyter notebook. Save it again from Jupyter."
        ) from None
    if "python" not in str(language).lower():
        raise InputError(f"{path} is a {language} notebook, and only Python ones can be run.")
    return {number: re.sub(r"\r\n?", "\n", text) for number, text in texts.items()}


def parse_cell(text: str) -> ast.Module:
    """A cell's Python, with each statement on the line where it stands in the cell."""
    lines = text.split("\n")
    for number, line in enumerate(lines):
        if magic := re.match(r"\s*%%(\w+)(.*)", line):
            if magic[1] in ("writefile", "file"):
                body = "\n".join(lines[number + 1 :])
                return ast.parse(f"{SHELL}.write({magic[2]!r}, {body!r})")
            if magic[1] not in _WITH_PYTHON_BODY:
                return ast.parse("")
            lines[number] = ""
        elif line.strip() and not line.lstrip().startswith("#"):
            break
    lines = textwrap.dedent("\n".join(lines)).split("\n")
    # Only a line that Python rejects is a magic: `% 2` may also continue an expression.
    while True:
        try:
            return ast.parse("\n".join(lines))
        except SyntaxError as fault:
            if not _replace_magic(lines, min(fault.lineno or 1, len(lines)) - 1):
                raise


def _replace_magic(lines: list[str], number: int) -> bool:
    while number and lines[number - 1].endswith("\\"):
        number -= 1
    magic = _MAGIC.fullmatch(lines[number])
    if magic is None:
        return False
    start = magic["indent"] + (magic["target"] or "")
    if magic["name"] in _WITH_PYTHON_BODY:
        statement = re.sub(r"^(-[nr] ?\d+\s+|-[a-z]\s+)*", "", magic["rest"])
        lines[number] = start + (statement or "None")
        return True
    last = number
    while lines[last].endswith("\\") and last + 1 < len(lines):
        last += 1
    call = f"{SHELL}.magic({magic['name']!r}, {magic['rest']!r})"
    lines[number : last + 1] = [start + call] + [""] * (last - number)
    return True


class Inert:
    """Stands in for what only shows things, such as `display`. It is no number, text or list."""

    def __call__(self, *args: Any, **kwargs: Any) -> Self:
        return self

    def __getattr__(self, name: str) -> Self:
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __bool__(self) -> bool:
        return False


class NotebookShell:
    """Does the few magics that later cells depend on. It starts no program."""

    inert = Inert()

    def __init__(self, patches: Patches, run_file: Callable[[Path], None]) -> None:
        self._patches, self._run_file = patches, run_file
        self.written: dict[Path, Path] = {}  # where each file of `%%writefile` really is
        self.folder: Path | None = None

    def magic(self, name: str | None, rest: str | None) -> Inert:
        """A line magic, or a shell line if there is no name."""
        if name == "cd" and rest and (folder := Path(rest.strip("'\" "))).is_dir():
            os.chdir(folder)
        elif name == "env" and (setting := re.fullmatch(r"(\w+)[ =]+(.*)", rest or "")):
            os.environ[setting[1]] = setting[2]
        elif name == "run" and (file := _file_in(rest or "")):
            self._run_file(self.written.get(file, file))
        return self.inert

    def write(self, arguments: str, text: str) -> None:
        """Let later cells read or import a file, and leave the user's own folder as it is."""
        if (file := _file_in(arguments)) is None:
            return
        if self.folder is None:
            self.folder = Path(self._patches.enter_context(tempfile.TemporaryDirectory()))
            self._redirect(self.folder)
        if {"-a", "--append"} & set(arguments.split()) and os.path.isfile(file):  # noqa: PTH113
            text = file.read_text("utf-8") + text
        inside = file.relative_to(Path.cwd() if file.is_relative_to(Path.cwd()) else file.anchor)
        copy = self.written[file] = self.folder / inside
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(text.removesuffix("\n") + "\n", "utf-8")
        importlib.invalidate_caches()

    def written_scripts(self) -> list[Path]:
        """The Python files that cells have written."""
        return [file for file in self.written.values() if file.suffix == ".py"]

    def _redirect(self, folder: Path) -> None:
        def redirected(original: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
            if args and isinstance(args[0], str | os.PathLike):
                args = (self.written.get(Path(os.path.realpath(args[0])), args[0]), *args[1:])
            return original(*args, **kwargs)

        sys.path.insert(0, str(folder))
        for owner in (builtins, io):
            self._patches.wrap(owner, "open", redirected)
        for name in ("exists", "isfile"):
            self._patches.wrap(os.path, name, redirected)


def _file_in(arguments: str) -> Path | None:
    words = (word for word in shlex.split(arguments) if not word.startswith("-"))
    return next((Path(word).resolve() for word in words), None)
