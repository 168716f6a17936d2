"""Give a Pyomo model's Params other values while its own code builds it.

Pyomo has no public way to do this, so a few of its methods are wrapped for the length of a build.
An entry gets its new value when it is last written, and all that is worked out from it follows.
"""

import contextlib
import itertools
import math
import random
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.common import modeling
from pyomo.common.modeling import NOTSET
from pyomo.core.base.component import ComponentBase

from alphacut.models.errors import InputError
from alphacut.models.program.tracing import Traced, untraced

# Set on each Param, so that a copy shows where it came from. It is the same in every build.
_TAG = "_alphacut_tag"
_ONE_BUILD_AT_A_TIME = threading.RLock()
Slot = tuple[str, Any]  # a Param's tag, and an index
# A slot, and how often it has been written to. That is 0 if it is immutable or was just copied.
Address = tuple[str, Any, int]


@dataclass(eq=False)
class Interception:
    """The Params of one build.

    Attributes:
        watched: Whether a Param of this name could matter to the study.
        values: The new values.
        last_writes: How often an earlier build wrote to each mutable entry.
        missing: Gives a value for an entry that has none, or else None.
        own: By tag and index, the value that the model's code gave each entry of a watched Param.
        lineages: Likewise, where that value was written, and then each copy that it went through.
        order: The tags, in the order in which they were last written to.
    """

    watched: Callable[[str], bool]
    values: Mapping[Address, Any]
    last_writes: Mapping[Slot, int]
    missing: Callable[[Any, Any], Any]
    own: dict[str, dict[Any, Any]] = field(default_factory=dict)
    lineages: dict[str, dict[Any, tuple[Address, ...]]] = field(default_factory=dict)
    writes: Counter[Slot] = field(default_factory=Counter)
    order: dict[str, None] = field(default_factory=dict)
    _names: Counter[str] = field(default_factory=Counter)
    _owners: dict[str, Any] = field(default_factory=dict)
    _copying: bool = False
    _digits: random.Random = field(default_factory=lambda: random.Random(0))

    def tag(self, param: Any) -> str | None:
        """None unless the Param is watched, and it or its original was made in this build."""
        tag: str | None = getattr(param, _TAG, None)
        if tag is None or tag not in self.own:
            return None
        return tag if self._owners[tag] is param else self._adopt(param, tag)

    def lineage(self, tag: str, index: Any) -> tuple[Address, ...]:
        return self.lineages[tag].get(index) or ((tag, index, 0),)

    def as_before(self, address: Address) -> Address:
        """A write that the earlier build did not make counts as the last one that it did."""
        tag, index, count = address
        return tag, index, min(count, self.last_writes.get((tag, index), 0))

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        wrappers: dict[tuple[Any, str], Any] = {
            (pyo.Param, "construct"): self._construct,
            (pyo.Param, "_validate_value"): self._written,
            (pyo.Param, "_getitem_when_not_present"): self._defaulted,
            (pyo.Param, "store_values"): self._store_values,
            (pyo.Param, "extract_values_sparse"): self._extracted,
            (ComponentBase, "__deepcopy__"): self._copied,
            (modeling, "randint"): self._suffix,
        }
        with _ONE_BUILD_AT_A_TIME:
            originals = {(owner, name): vars(owner)[name] for owner, name in wrappers}
            try:
                for method, wrapper in wrappers.items():
                    setattr(*method, _in_this_thread(wrapper, originals[method]))
                yield
            finally:
                for method, original in originals.items():
                    setattr(*method, original)

    def _new_tag(self, param: Any, stem: str) -> str:
        self._names[stem] += 1
        tag = f"{stem}#{self._names[stem]}"
        setattr(param, _TAG, tag)
        self.own[tag], self.lineages[tag], self.order[tag], self._owners[tag] = {}, {}, None, param
        return tag

    def _adopt(self, copy: Any, original: str) -> str:
        """From here on a copy is a Param of its own, which may be given other values."""
        tag = self._new_tag(copy, original)
        self.own[tag] = dict(self.own[original])
        for index, lineage in self.lineages[original].items():
            self.lineages[tag][index] = *lineage, (tag, index, 0)
            if copy.mutable and (tag, index, 0) in self.values:
                set_entry(copy[index], self.values[tag, index, 0])
        return tag

    def _copied(self, original: Any, component: Any, memo: dict[Any, Any]) -> Any:
        if self._copying or not self.own:
            return original(component, memo)
        self._copying, known = True, len(memo)
        try:
            copy = original(component, memo)
        finally:
            self._copying = False
        for part in list(itertools.islice(memo.values(), known, None)):
            if isinstance(part, pyo.Param):
                self.tag(part)
        return copy

    def _construct(self, original: Any, param: Any, *arguments: Any, **keywords: Any) -> None:
        if not param.is_constructed() and self.watched(param.local_name):
            self._new_tag(param, param.name)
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
        slot = tag, index
        self.own[tag][index] = value
        if param.mutable:
            self.writes[slot] += 1
            if self.writes[slot] > 1 or len(self.lineage(tag, index)) > 1:
                self.order[tag] = self.order.pop(tag)
        if param.mutable or index not in self.lineages[tag]:
            self.lineages[tag][index] = ((*slot, self.writes[slot]),)
        if (address := self.as_before(self.lineages[tag][index][0])) in self.values:
            if data is None:
                param._data[index] = self.values[address]
            else:
                set_entry(data, self.values[address])

    def _defaulted(self, original: Any, param: Any, index: Any) -> Any:
        """An entry is read that was never written."""
        if (tag := self.tag(param)) is None:
            return original(param, index)
        new = self.values.get(self.lineages[tag].setdefault(index, ((tag, index, 0),))[0])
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

    def _extracted(self, original: Any, param: Any) -> Any:
        """Pyomo's dict of the written entries gives the default for others, past the Param."""
        values = original(param)
        if self.tag(param) and hasattr(values, "_fcn"):
            values._fcn = lambda _, index: pyo.value(param[index])
        return values

    def _suffix(self, original: Any, low: int, high: int) -> int:
        """Transformations make names unique with random digits, but builds are matched by name."""
        original(low, high)  # The model's own random numbers come from the same stream.
        return self._digits.randint(low, high)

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
