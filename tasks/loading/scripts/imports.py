"""Let a script import its package and the modules around it, and run them afresh each time."""

import ast
import importlib.abc
import importlib.util
import os
import sys
from collections.abc import Iterable, Sequence
from functools import lru_cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import ModuleType

from alphacut.tasks.loading.scripts.patches import Patches, next_spec
from alphacut.tasks.loading.scripts.script import Script, read_script

_ALIAS = "_user_package"  # for a folder that is called like an installed package
_NEVER_AFRESH = ("__main__", "alphacut", "pyomo", "pulp", "linopy")
_OURS = Path(__file__).resolve().parents[2]
_INSTALLED = (
    *(Path(prefix, "lib") for prefix in (sys.prefix, sys.base_prefix)),
    *(_OURS.parent / name for name in ("tasks", "models", "flows")),
)


@lru_cache(4096)
def is_users(file: str, script: Path) -> bool:
    """Whether code is the user's, and not Python's, an installed package's or ours."""
    path = Path(file)
    if path == script or not path.is_absolute():
        return path == script
    if path.parent == script.parent:
        return True
    if {"site-packages", "dist-packages"} & set(path.parts):
        return False
    ours = Path(sys.modules["alphacut"].__file__ or "").parent
    return not any(map(path.resolve().is_relative_to, (*_INSTALLED, ours.resolve())))


class UserImports(importlib.abc.MetaPathFinder):
    """The imports of one run. `package` is the name of the package that the script lies in."""

    def __init__(self, script: Script, patches: Patches, shell: object) -> None:
        self._script, self._shell = script.path, shell
        self._known_paths = set(sys.path)
        folder = script.path.parent
        self._top = _top_package(script)
        self._folders = [folder, self._top or folder]
        self._loaded_here: set[str] = set()
        hidden = {name: sys.modules.pop(name) for name in self._fresh_among(list(sys.modules))}
        self._known_modules = set(sys.modules)
        patches.callback(sys.modules.update, hidden)
        patches.set(sys, "path", list(sys.path))
        patches.callback(self._forget)
        patches.set(sys, "dont_write_bytecode", True)
        importlib.invalidate_caches()

        self.package = ""
        if self._top:
            name = self._top.name if _is_free(self._top) else _ALIAS
            self.package = ".".join([name, *folder.relative_to(self._top).parts])
            sys.path.append(str(self._top.parent))
        sys.path.insert(0, str(folder))
        patches.add_finder(self)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Find a module as Python does, and have one of the user's compiled like the script."""
        spec: ModuleSpec | None
        if self._top and name == self.package.partition(".")[0]:
            spec = _package_spec(name, self._top)
        else:
            spec = next_spec(self, name, path)
        is_fresh = spec and self._is_fresh(name, spec.origin, self._user_folders())
        if spec and is_fresh and type(spec.loader) is SourceFileLoader:
            self._loaded_here.add(name)
            spec.loader = _UserLoader(name, str(spec.origin), self._shell)
        return spec

    def _is_fresh(self, name: str, file: object, folders: tuple[str, ...]) -> bool:
        """Packages on the path that Python started with are libraries, and stay loaded."""
        if not isinstance(file, str) or name.partition(".")[0] in _NEVER_AFRESH:
            return False
        if ".." in file or not file.startswith("/"):
            file = os.path.realpath(file)
        return file.startswith(folders) and is_users(file, self._script)

    def _user_folders(self) -> tuple[str, ...]:
        """Those of the script and its package, and those that it has put on the path."""
        added = (Path(entry).resolve() for entry in sys.path if entry not in self._known_paths)
        return tuple(f"{folder}/" for folder in (*self._folders, *added))

    def _fresh_among(self, loaded: Iterable[str]) -> list[str]:
        names, folders = [], self._user_folders()
        libraries = _libraries(self._script, folders)
        for name in loaded:
            module = sys.modules.get(name)
            if libraries.get(name, self) is module:
                continue
            attributes = object.__getattribute__(module, "__dict__") if _is_module(module) else {}
            file = attributes.get("__file__")
            if file is None and "__path__" in attributes:
                file = _first_folder(attributes["__path__"])
            if self._is_fresh(name, file, folders):
                names.append(name)
            else:
                libraries[name] = module
        return names

    def _forget(self) -> None:
        new = set(sys.modules) - self._known_modules
        for name in {*self._fresh_among(new), *self._loaded_here}:
            sys.modules.pop(name, None)
        for entry in set(sys.path) - self._known_paths:
            sys.path_importer_cache.pop(entry, None)  # `..` is another folder for the next script


class _UserLoader(SourceFileLoader):
    def __init__(self, name: str, path: str, shell: object) -> None:
        super().__init__(name, path)
        self._shell = shell

    def exec_module(self, module: ModuleType) -> None:
        read_script(Path(self.path).resolve()).execute(vars(module), self._shell)


@lru_cache(4)
def _libraries(script: Path, folders: tuple[str, ...]) -> dict[str, object]:
    """The modules already found not to be the user's. Thousands are looked at before each run."""
    return {}


def _is_module(module: object) -> bool:
    return issubclass(type(module), ModuleType)


def _first_folder(folders: Sequence[str]) -> str | None:
    try:
        return next((f"{folder}/__init__.py" for folder in folders), None)
    except (KeyError, TypeError):  # a namespace package whose parent is gone
        return None


@lru_cache(64)
def _imports(script: Script) -> tuple[int, set[str]]:
    """How many folders up the relative imports reach, and the names of the absolute ones."""
    levels, names = [0], set()
    for node in ast.walk(script.tree):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            levels.append(node.level)
            names |= set() if node.level else {str(node.module)}
    return max(levels), names


def _top_package(script: Script) -> Path | None:
    """The outermost folder that `__init__.py` files or the imports show to be a package."""
    level, names = _imports(script)
    folders = script.path.parents[:-1]
    depth = min(level, len(folders))
    for count, folder in enumerate(folders, 1):
        dotted = any(name.startswith(f"{folder.name}.") for name in names)
        beside = any(
            (folders[0] / f"{folder.name}{end}").exists() for end in (".py", "/__init__.py")
        )
        if beside and not level and (not dotted or (folders[0] / folder.name).is_dir()):
            break  # in a plain run, that name means the neighbour
        is_next = count <= depth + 1 and (folder / "__init__.py").is_file()
        if is_next or ((dotted or folder.name in names) and _is_free(folder)):
            depth = max(depth, count)
    return folders[depth - 1] if depth else None


def _is_free(folder: Path) -> bool:
    """Whether the folder's name, as an import, means no other package."""
    if "." in folder.name:
        return False
    try:
        spec = importlib.util.find_spec(folder.name)
    except ValueError:
        return False
    return spec is None or str(folder) in (spec.submodule_search_locations or ())


def _package_spec(name: str, folder: Path) -> ModuleSpec | None:
    if (folder / "__init__.py").is_file():
        return importlib.util.spec_from_file_location(name, folder / "__init__.py")
    spec = ModuleSpec(name, None, is_package=True)
    spec.submodule_search_locations = [str(folder)]
    return spec
