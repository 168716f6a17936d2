"""Read a Pyomo .dat file for an AbstractModel, and place each fault on its line."""

import bisect
import contextlib
import difflib
import re
import tempfile
from pathlib import Path
from typing import Any

from alphacut.models.errors import InputError
from alphacut.tasks.tables.text import decode, read_bytes

MAX_BYTES = 10**9
_QUOTED_OR_COMMENT = re.compile(r""""[^"\n]*"|'[^'\n]*'|#.*|/\*(?s:.*?)\*/""")
_DECLARATION = re.compile(r"(?:^|[;{}])\s*(?:set|param)\s+([^\W\d]\w*)")


def is_dat(path: Path) -> bool:
    """Whether a study's `data` is a Pyomo data file."""
    return path.suffix.lower() == ".dat" and not path.is_dir()


class DatFile:
    """A file of Pyomo's data commands."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self._text = decode(read_bytes(path, MAX_BYTES), str(path), encoding).content
        self._commands = _QUOTED_OR_COMMENT.sub(
            lambda found: re.sub(r".", " ", found[0]), self._text
        )

    def portal(self, model: Any) -> Any:
        """The data as a `DataPortal`, which `create_instance` takes."""
        try:
            return self._load(model, self._text)
        except Exception as fault:
            raise InputError(self._describe(model, fault)) from None

    def check_names(self, model: Any) -> list[str]:
        """Refuse a misspelt name, which Pyomo would pass over. Returns a note on other extras."""
        import pyomo.environ as pyo

        given = list(dict.fromkeys(_DECLARATION.findall(self._commands)))
        declared = model.component_map((pyo.Set, pyo.Param))
        words = set(re.findall(r"\w+", self._commands))
        absent = {name.casefold(): name for name in declared if name not in words}
        extra = [name for name in given if model.component(name) is None and name != "default"]
        for name in extra:
            for near in difflib.get_close_matches(name.casefold(), absent, 1, 0.8):
                raise InputError(
                    f"{self.place(name)}: the model has no Set or Param '{name}'. Did you mean "
                    f"'{absent[near]}'?"
                )
        note = f"{self.path}: these are not in the model, and are unused: {', '.join(extra)}."
        return [note] if extra else []

    def place(self, name: str) -> str | None:
        """The file and line that give a component its data, if any do."""
        word = rf"(?<![\w.-]){re.escape(name)}(?![\w.-])"
        for heading in (rf"\b(?:set|param)\s+{word}", rf"\b(?:param|table|load)\b[^;=]*{word}"):
            if found := re.search(heading, self._commands):
                return self._place(found.end())
        return None

    def _place(self, offset: int) -> str:
        line = self._text.count("\n", 0, offset) + 1
        return f"{self.path}, line {line}"

    def _load(self, model: Any, text: str) -> Any:
        import pyomo.environ as pyo

        # Pyomo reads only files, in the locale's encoding, and includes from the working folder.
        included = re.findall(r"^\s*(?:include|load)\s+[\"']?([^\s\"';]+)", text, re.MULTILINE)
        beside = all((self.path.parent / name).exists() for name in included)
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "data.dat")
            copy.write_text(text + "\n")
            with contextlib.chdir(self.path.parent if beside else Path.cwd()):
                return pyo.DataPortal(model=model, filename=str(copy))

    def _describe(self, model: Any, fault: Exception) -> str:
        """Pyomo's own line numbers run on from file to file, so find the first command to fail."""

        def fails(end: int) -> bool:
            unclosed = self._commands.count("{", 0, end) - self._commands.count("}", 0, end)
            try:
                self._load(model, self._text[:end] + "}" * unclosed)
            except Exception:
                return True
            return False

        ends = [found.end() for found in re.finditer(";", self._commands)]
        good = bisect.bisect_left(ends, True, key=fails)
        start = ends[good - 1] if good else 0
        command = self._commands[start : ends[good] if good < len(ends) else None]
        offset = len(command) - len(command.lstrip())
        cause = " ".join(str(fault).split())
        if re.search(r"\S.*\n\s*(param|set)\b", command):
            cause = "this command runs on into the next. End it with ';'."
        elif token := re.match(r"Syntax error at token '\w+' with value '(.*)' \(", cause):
            offset = command.index(token[1]) if command.count(token[1]) == 1 else offset
            cause = f"Pyomo does not expect '{token[1]}' in this command. Check its ':=' and ';'."
        elif cause.startswith("Syntax error at end"):
            cause = "the file ends inside this command. End it with ';'."
        elif cause.startswith("ERROR: Token"):
            cause = "this command has a character that Pyomo cannot read. Put the label in quotes."
        else:
            cause = f"Pyomo cannot read this command. {type(fault).__name__}: {cause}"
        return f"{self._place(start + offset)}: {cause}"
