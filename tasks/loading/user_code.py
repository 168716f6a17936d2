"""A user's model as Python code: a script, a notebook, or a function in either."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from alphacut.models.errors import InputError
from alphacut.tasks.loading.scripts.finding import ModelSearch, Route
from alphacut.tasks.loading.scripts.imports import is_users
from alphacut.tasks.loading.scripts.script import read_script

logger = logging.getLogger(__name__)

CODE_SUFFIXES = (".py", ".ipynb")


def split_name(text: str) -> tuple[str, str | None]:
    """The file and the name of `FILE:NAME`. Other text comes back whole, with no name."""
    named = re.fullmatch(r"(.*\.(?:py|ipynb)):([^:/\\]*)", text, re.IGNORECASE)
    return (named[1], named[2].strip() or None) if named else (text, None)


@dataclass
class UserCode:
    """The model in the file `path`. Each call runs the file afresh, so no edit is missed."""

    path: Path
    name: str | None = None  # of a function or a model, if the study gives one
    dat: Path | None = None  # the study's data, if that is a Pyomo .dat file
    encoding: str | None = None  # of .dat files that are not UTF-8
    _route: Route | None = field(default=None, compare=False, repr=False)
    _said: set[str] = field(default_factory=set, compare=False, repr=False)

    def __call__(self, data: Any, options: Mapping[str, Any]) -> Any:
        """A constructed Pyomo model, a PuLP problem or a linopy model.

        Raises:
            InputError: The code fails, or it makes no model or several.
        """
        try:
            script = read_script(self.path)
        except OSError as fault:
            raise InputError(f"{self.path} cannot be read: {fault.strerror}.") from None
        search = ModelSearch(script, self.name, data, options, self.dat, self.encoding, self._route)
        model = search.model()
        self._route = search.route
        for note in search.notes:
            if note not in self._said:
                self._said.add(note)
                logger.warning("%s", note)
        return model

    def place(self, filename: str, line: int) -> str | None:
        """A frame's file and line as messages give them, or None if the file is not the user's."""
        if not is_users(filename, self.path) or not Path(filename).is_file():
            return None
        return read_script(Path(filename)).place(line)
