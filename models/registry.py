"""Find models, methods and solvers by name: the built-in ones, and those of other packages."""

import logging
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar

from alphacut.models.errors import InputError, suggestion

logger = logging.getLogger(__name__)
Item = TypeVar("Item")
_NameOf = Callable[[Any], object]


class Registry(Generic[Item]):
    """The built-in items of one kind, and the plugins in the entry point group `alphacut.<kind>s`.

    A plugin is imported only when it is asked for, and never replaces a built-in item, so a faulty
    one cannot break a study that does not use it.

    Args:
        kind: "model", "method" or "solver".
        built_in: By name, each item, or its "module:attribute" if it is slow to import.
        needs: What a plugin must be, in words.
        name_of: Gives the name that an object declares, or None if it is not such an item.
    """

    def __init__(
        self, kind: str, built_in: Mapping[str, Item | str], needs: str, name_of: _NameOf
    ) -> None:
        self.kind, self.built_in, self._needs, self._name_of = kind, dict(built_in), needs, name_of

    @cached_property
    def plugins(self) -> dict[str, list[EntryPoint]]:
        """By name, the entry points of the installed packages that claim it."""
        plugins: dict[str, list[EntryPoint]] = {}
        for entry in sorted(entry_points(group=f"alphacut.{self.kind}s"), key=_package):
            plugins.setdefault(entry.name, []).append(entry)
        return plugins

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self.built_in, *self.plugins]))

    def __contains__(self, name: object) -> bool:
        return name in self.built_in or name in self.plugins

    def __getitem__(self, name: str) -> Item:
        """Raises InputError for an unknown name, and for a plugin that cannot be used."""
        if name not in self:
            raise InputError(f"there is no {self.kind} '{name}'. {suggestion(name, self)}")
        item = self.built_in[name] if name in self.built_in else self._load_plugin(name)
        return pkgutil.resolve_name(item) if isinstance(item, str) else item

    def release(self, name: str) -> list[str]:
        """What an item adds to the ids: a plugin's package and version, and else nothing."""
        return [] if name in self.built_in else list(map(_package, self.plugins[name]))

    def load_all(self) -> tuple[dict[str, Item], list[str]]:
        """Every item that can be used, and the fault of each plugin that cannot."""
        items = {name: self[name] for name in self.built_in}
        faults: list[str] = []
        for name in self.plugins:
            try:
                items[name] = self._load_plugin(name)
            except InputError as error:
                faults += error.faults
        return items, faults

    def _load_plugin(self, name: str) -> Item:
        entry, *others = self.plugins[name]

        def fault(problem: str) -> InputError:
            return InputError(
                f"the {self.kind} '{name}' of the package {_package(entry)} {problem}. Upgrade or "
                "uninstall that package."
            )

        if name in self.built_in:
            raise fault(f"has the name of a built-in {self.kind}, which is used in its place")
        if others:
            raise fault(f"has the same name as one of {' and '.join(map(_package, others))}")
        try:
            item: Item = entry.load()
        except (Exception, SystemExit) as error:
            logger.debug("Cannot import %s", entry.value, exc_info=True)
            raise fault(f"cannot be loaded ({type(error).__name__}: {error})") from error
        if (declared := self._name_of(item)) is None:
            raise fault(f"is {entry.value}, which is not {self._needs}")
        if declared != name:
            raise fault(f"calls itself '{declared}', and the two names must agree")
        return item


def _package(entry: EntryPoint) -> str:
    assert entry.dist is not None
    return f"{entry.dist.name} {entry.dist.version}"
