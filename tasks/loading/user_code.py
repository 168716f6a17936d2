"""Run a user's model file, and carry it to workers with the files beside it that it uses."""

import contextlib
import importlib
import inspect
import os
import sys
import tempfile
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.loading.code_digest import code_digest, imported_digests, is_installed
from alphacut.tasks.store.checksums import checksum
from alphacut.tasks.store.digest import digest

MAX_BYTES = 200 * 2**20
MODULE = "_user_model"
_opened: list[set[str]] = []  # while a model is built, the files that it opens for reading


@dataclass
class UserCode:
    """`function` in the file `path`. Each call runs the file afresh, so no edit is missed."""

    path: Path
    function: str
    files: dict[str, bytes] = field(default_factory=dict)  # all that the calls so far have used
    # The data files that they have read in other folders, which workers must reach themselves.
    elsewhere: set[Path] = field(default_factory=set)
    sealed: bool = False  # from now on it runs from `files`, whatever becomes of the originals

    def __call__(self, data: Any, options: Mapping[str, Any]) -> Any:
        with self._folder() as folder, _running_in(folder) as used:
            entry = folder / self.path.name
            module = sys.modules[MODULE] = types.ModuleType(MODULE)
            module.__file__ = str(entry)
            try:
                exec(compile(entry.read_bytes(), entry, "exec"), vars(module))
                model = call_model(self._function_in(vars(module)), data, options)
            except InputError:
                raise
            except (Exception, SystemExit) as fault:
                raise InputError(_describe(fault, folder, self.path.parent)) from None
        if not self.sealed:
            beside = {path for path in used if _is_users(str(path), folder)}
            self._keep(beside)
            self.elsewhere |= used - beside
        return model

    def digest(self) -> str:
        """A hash of the code and the files used so far, whatever the model file is called."""
        code = {name: content for name, content in self.files.items() if name.endswith(".py")}
        files = {
            "" if name == self.path.name else name: (
                code_digest(content) if name in code else digest(content)
            )
            for name, content in self.files.items()
        }
        elsewhere = [checksum("", path) for path in sorted(self.elsewhere) if path.is_file()]
        return digest(self.function, files, elsewhere, imported_digests(code.values()))

    def _function_in(self, namespace: dict[str, Any]) -> Any:
        if callable(function := namespace.get(self.function)):
            return function
        callables = {name: value for name, value in namespace.items() if callable(value)}
        defined = [name for name, f in callables.items() if getattr(f, "__module__", "") == MODULE]
        hint = suggestion(self.function, defined)
        raise InputError(f"{self.path} has no function '{self.function}'. {hint}")

    def _keep(self, paths: set[Path]) -> None:
        if sum(path.stat().st_size for path in paths) > MAX_BYTES:
            raise InputError(
                f"{self.path} reads more than {MAX_BYTES >> 20} MB of files, which is too much to "
                "send to workers. Give the numbers as `data:` tables."
            )
        for path in paths:
            self.files[path.relative_to(self.path.parent).as_posix()] = path.read_bytes()

    @contextlib.contextmanager
    def _folder(self) -> Iterator[Path]:
        if not self.sealed:
            yield self.path.parent
            return
        with tempfile.TemporaryDirectory(prefix="alphacut-model-") as name:
            folder = Path(name).resolve()
            for relative, content in self.files.items():
                (folder / relative).parent.mkdir(parents=True, exist_ok=True)
                (folder / relative).write_bytes(content)
            yield folder


def call_model(function: Callable[..., Any], data: Any, options: Mapping[str, Any]) -> Any:
    """Call a model function: options by keyword, and data as the first other argument."""
    arguments = inspect.signature(function).parameters
    name = getattr(function, "__name__", "the model function")
    if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values()):
        for option in options.keys() - arguments.keys():
            raise InputError(
                f"`options` has '{option}', but {name}() takes no such argument. "
                f"{suggestion(option, arguments)}"
            )
    unfilled = (argument for argument in arguments.values() if argument.name not in options)
    first = next((arg for arg in unfilled if arg.kind is not arg.VAR_KEYWORD), None)
    if first is None or first.kind is first.KEYWORD_ONLY:
        return function(**options)
    # An argument with a default is an option that was left out, unless it is plainly for the data.
    for_data = len(data) and (first.default is None or first.name == "data")
    if first.default is not first.empty and not for_data:
        return function(**options)
    if first.kind is first.POSITIONAL_OR_KEYWORD:
        return function(**{first.name: data}, **options)
    return function(data, **options)


def _describe(fault: BaseException, folder: Path, shown_as: Path) -> str:
    """The cause, at the last line of the user's own code that led to it."""
    stack = traceback.extract_tb(fault.__traceback__)
    frames = [(frame.filename, frame.lineno, frame.line) for frame in stack]
    detail = fault.args[0] if isinstance(fault, KeyError) and fault.args else fault
    cause = " ".join(str(detail).split())
    if isinstance(fault, SyntaxError) and fault.filename:
        frames.append((fault.filename, fault.lineno, fault.text))
        cause = fault.msg
    cause = f"{type(fault).__name__}: {cause}"
    for file, line, text in reversed(frames):
        if _is_users(file, folder):
            place = f"{shown_as / Path(file).relative_to(folder)}, line {line}"
            return f"{place}: {cause}" + (f"\n    {text.strip()}" if text else "")
    return f"the model function failed. {cause}"


def _is_users(file: str | None, folder: Path) -> bool:
    """Beside the model, but not in an environment or a cache that happens to lie there too."""
    if not file or not file.startswith(os.path.join(folder, "")):  # noqa: PTH118
        return False
    inside = Path(file).relative_to(folder).parts
    foreign = {"site-packages", "dist-packages", "__pycache__"} & set(inside)
    installed = Path(sys.base_prefix)
    in_python = installed.is_relative_to(folder) and Path(file).is_relative_to(installed)
    return not (foreign or in_python)


def _is_data(path: Path) -> bool:
    return path.suffix not in (".py", ".pyc") and not is_installed(path)


@cache
def _watch_opens() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not _opened:
            return
        path, _, flags = arguments
        if isinstance(path, str | os.PathLike) and not flags & (os.O_WRONLY | os.O_RDWR):
            _opened[-1].add(os.path.abspath(path))  # noqa: PTH100

    sys.addaudithook(note)


@contextlib.contextmanager
def _running_in(folder: Path) -> Iterator[set[Path]]:
    """Work in `folder` and import from it. Afterwards the set holds the files used."""

    def take_user_modules() -> dict[str, types.ModuleType]:
        names = [
            name
            for name, module in list(sys.modules.items())
            if name.partition(".")[0] not in ("__main__", "alphacut")
            and isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
            and _is_users(file, folder)
        ]
        return {name: sys.modules.pop(name) for name in names}

    _watch_opens()
    used: set[Path] = set()
    hidden, caching = take_user_modules(), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    _opened.append(set())
    try:
        with contextlib.chdir(folder):
            yield used
    finally:
        files = _opened.pop() | {str(module.__file__) for module in take_user_modules().values()}
        read = (Path(file) for file in files if _is_users(file, folder) or _is_data(Path(file)))
        used.update(path for path in read if os.access(path, os.R_OK) and path.is_file())
        sys.modules.update(hidden)
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = caching
