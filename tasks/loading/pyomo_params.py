"""Give a Pyomo model's Params other values while its own code builds it.

Pyomo has no public way to do this, so four methods of Param are wrapped for the length of a build.
An entry gets its new value when it is last written, and all that is worked out from it follows.
"""

import contextlib
import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import NOTSET

from alphacut.models.errors import InputError
from alphacut.models.program.tracing import Traced, untraced

# Set on each Param, so that its copy in a clone is known too. It is the same in every build.
_TAG = "_alphacut_tag"
_ONE_BUILD_AT_A_TIME = threading.RLock()
Address = tuple[str, Any]  # a Param's tag, and an index


@dataclass(eq=False)
class Interception:
    """The Params of one build.

    Attributes:
        watched: Whether a Param of this name could matter to the study.
        values: The new values.
        last_writes: How often an earlier build wrote to each mutable entry.
        missing: Gives a value for an entry that has none, or else None.
        own: By tag and index, the value that the model's code gave each entry of a watched Param.
        order: The tags, in the order in which they were last written to.
    """

    watched: Callable[[str], bool]
    values: Mapping[Address, Any]
    last_writes: Mapping[Address, int]
    missing: Callable[[Any, Any], Any]
    own: dict[str, dict[Any, Any]] = field(default_factory=dict)
    writes: Counter[Address] = field(default_factory=Counter)
    order: dict[str, None] = field(default_factory=dict)
    _names: Counter[str] = field(default_factory=Counter)

    def tag(self, param: Any) -> str | None:
        """None unless the Param is watched and was constructed in this build."""
        tag: str | None = getattr(param, _TAG, None)
        return tag if tag in self.own else None

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        wrappers = {
            "construct": self._construct,
            "_validate_value": self._written,
            "_getitem_when_not_present": self._defaulted,
            "store_values": self._store_values,
        }
        with _ONE_BUILD_AT_A_TIME:
            originals = {name: vars(pyo.Param)[name] for name in wrappers}
            try:
                for name, wrapper in wrappers.items():
                    setattr(pyo.Param, name, _in_this_thread(wrapper, originals[name]))
                yield
            finally:
                for name, original in originals.items():
                    setattr(pyo.Param, name, original)

    def _construct(self, original: Any, param: Any, *arguments: Any, **keywords: Any) -> None:
        if not param.is_constructed() and self.watched(param.local_name):
            self._names[param.name] += 1
            tag = f"{param.name}#{self._names[param.name]}"
            setattr(param, _TAG, tag)
            self.own[tag], self.order[tag] = {}, None
        original(param, *arguments, **keywords)

    def _written(
        self,
        original: Any,
        param: Any,
        index: Any,
        value: Any,
        validate_domain: bool = True,
        data: Any = None,
    ) -> None:
        """Pyomo calls this after each write."""
        if not self.values:  # A whole Param may be given a likely value of 2.5, and others follow.
            original(param, index, value, validate_domain, data)
        if (tag := self.tag(param)) is None:
            return
        index = index if data is None or index is not NOTSET else data.index()
        address = tag, index
        self.own[tag][index] = value
        if param.mutable:
            self.writes[address] += 1
            if self.writes[address] > 1:
                self.order[tag] = self.order.pop(tag)
        if address in self.values and self.writes[address] >= self.last_writes.get(address, 0):
            if data is None:
                param._data[index] = self.values[address]
            else:
                set_entry(data, self.values[address])

    def _defaulted(self, original: Any, param: Any, index: Any) -> Any:
        """An entry is read that was never written."""
        if (tag := self.tag(param)) is None:
            return original(param, index)
        new = self.values.get((tag, index))
        if param.mutable:
            entry = original(param, index)
            if index not in self.own[tag]:
                new = self.missing(param, index) if new is None else new
                if new is not None:
                    set_entry(entry, new)
            return entry
        try:
            value = self.own[tag][index] = original(param, index)
        except ValueError:
            if (value := self.missing(param, index)) is None:
                raise
            self.own[tag][index] = math.nan
        return value if new is None else new

    def _store_values(self, original: Any, param: Any, new_values: Any, check: bool = True) -> None:
        if check or self.tag(param) is None:
            original(param, new_values, check)
            return
        original(param, new_values, False)
        given = new_values.keys() if hasattr(new_values, "keys") else list(param.sparse_keys())
        for index in given:
            self._written(lambda *_: None, param, index, param[index].value, False, param[index])


def _in_this_thread(wrapper: Any, original: Any) -> Any:
    thread = threading.get_ident()

    def method(*arguments: Any, **keywords: Any) -> Any:
        if threading.get_ident() != thread:
            return original(*arguments, **keywords)
        return wrapper(original, *arguments, **keywords)

    return method


def set_entry(entry: Any, value: Any) -> None:
    """Set a mutable entry, whatever its domain says."""
    entry._value = value


def set_in_built_model(model: Any, values: Mapping[int, tuple[Any, Any]]) -> dict[int, Any]:
    """Set mutable entries of a model whose code cannot be run again, and apply its Params' rules.

    Args:
        model: The model, which is changed.
        values: By `id`, each entry with its new value.

    Returns:
        By `id`, the value that its rule now gives each of those entries that has one.
    """
    derived = [
        (param, index)
        for param in model.component_objects(pyo.Param)
        for index in (param.sparse_keys() if param._rule is not None else ())
        if _by_rule(param, index) == pyo.value(param[index], exception=False)
    ]
    for entry, value in values.values():
        set_entry(entry, value)
    own = {}
    for param, index in derived:
        entry, new = param[index], _by_rule(param, index)
        if param.mutable and id(entry) in values:
            own[id(entry)] = new
        elif param.mutable:
            set_entry(entry, new)
        elif isinstance(new, Traced) or new != untraced(pyo.value(entry)):
            raise InputError(
                f"the Param '{param.name}' is worked out from one that the study changes, and "
                "cannot follow it, since the model is already built. Declare it with "
                "`mutable=True`, or pass the function that builds the model."
            )
    return own


def _by_rule(param: Any, index: Any) -> Any:
    try:
        return pyo.value(param._rule(param.parent_block(), index))
    except Exception:  # the user's rule, which may have been good for one call only
        return math.nan
