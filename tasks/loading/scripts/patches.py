"""Change attributes for the length of one run, also in modules that are yet to be imported."""

import contextlib
import functools
import importlib.abc
import sys
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class Patches(contextlib.ExitStack):
    """Everything set through it is put back when its `with` block ends."""

    def set(self, owner: Any, name: str, value: Any) -> None:
        """Set an attribute of a class or a module."""
        if name in vars(owner):
            self.callback(setattr, owner, name, vars(owner)[name])
        else:
            self.callback(delattr, owner, name)
        setattr(owner, name, value)

    def set_item(self, mapping: dict[str, Any], key: str, value: Any) -> None:
        """Set an entry of a dict."""
        if key in mapping:
            self.callback(mapping.__setitem__, key, mapping[key])
        else:
            self.callback(mapping.pop, key, None)
        mapping[key] = value

    def wrap(self, owner: Any, name: str, wrapper: Callable[..., Any]) -> None:
        """Send calls to `wrapper(original, ...)`, if this version of the library has the name."""
        if (original := getattr(owner, name, None)) is None:
            return
        active = [True]
        self.callback(active.clear)

        @functools.wraps(original)
        def wrapped(*args: Any, **kwargs: Any) -> Any:
            # A library that is first imported during the run may keep this function for good.
            return wrapper(original, *args, **kwargs) if active else original(*args, **kwargs)

        self.set(owner, name, wrapped)

    def mute(self, owner: Any, *names: str) -> None:
        """Make functions do nothing."""
        for name in names:
            self.wrap(owner, name, lambda *args, **kwargs: None)

    def on_import(self, name: str, patch: Callable[[Any], object]) -> None:
        """Call `patch` with a module as soon as it is loaded, without loading it."""
        if name in sys.modules:
            patch(sys.modules[name])
        else:
            self.add_finder(_ImportHook(name, patch))

    def add_finder(self, finder: importlib.abc.MetaPathFinder) -> None:
        """Let `finder` see each import first."""
        sys.meta_path.insert(0, finder)
        self.callback(sys.meta_path.remove, finder)


class _ImportHook(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, name: str, patch: Callable[[Any], object]) -> None:
        self._name, self._patch = name, patch
        self._loader: Any = None

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = next_spec(self, name, path) if name == self._name else None
        if spec and spec.origin:
            self._loader, spec.loader = spec.loader, self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._patch(module)


def next_spec(finder: Any, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    """What the finders after this one make of an import."""
    later = sys.meta_path[sys.meta_path.index(finder) + 1 :]
    return next(filter(None, (other.find_spec(name, path) for other in later)), None)


def family(base: type) -> Iterator[type]:
    """A class and all that derive from it."""
    yield base
    children: list[type] = type.__subclasses__(base)
    for child in children:
        yield from family(child)
