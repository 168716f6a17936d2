"""Give every place in an index a heading that a reader knows.

Pyomo names only the one-dimensional Sets of a model. For the other places the name is looked for
in a Set's domain, among the named sets that hold the same labels, and in the model's source.
"""

import ast
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from alphacut.tasks.report.export import NO_NAME
from alphacut.tasks.report.workbook.periods import Labels, unit_of_time

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_UNTELLING = {"idx", "key", "ind", "index", "self", "model", "data", "item"}


class IndexNames:
    """Finds headings. It learns which labels each name stands for from the indices that it sees.

    Args:
        sets: The labels of each named set.
        code: The source of the user's model, if it is Python.
    """

    def __init__(self, sets: Mapping[str, Sequence[object]], code: str = "") -> None:
        self._sets = {name: set(map(str, labels)) for name, labels in sets.items()}
        self._subscripts: dict[tuple[str, int, int], Counter[str]] = {}
        self._arguments: dict[str, list[str]] = {}
        try:
            self._read(ast.parse(code))
        except (SyntaxError, ValueError):
            return

    def learn(self, name: str, index: Sequence[str], keys: Sequence[Labels]) -> None:
        """Note the labels of the places that have a name, for the places that have none."""
        for place, (given, labels) in enumerate(_places(index, keys)):
            if given:
                self._sets.setdefault(given, set()).update(labels)
            elif not self._set_with(labels) and (word := _telling(self._words(name, place, keys))):
                self._sets.setdefault(word, labels)

    def headings(self, name: str, index: Sequence[str], keys: Sequence[Labels]) -> list[str]:
        """A distinct heading for each place in the keys of the component `name`."""
        names, written = [], []
        for place, (given, labels) in enumerate(_places(index, keys)):
            words = self._words(name, place, keys)
            written.append(_telling(words))
            found = given or self._set_with(labels) or written[-1]
            names.append(found or self._set_with(labels, part=True) or _described(labels, words))
        # Two places over one set, such as the ends of an arc, go by the words of the source.
        names = [
            word if names.count(found) > 1 and word else found
            for found, word in zip(names, written, strict=True)
        ]
        return [
            found
            if names.count(found) == 1
            else f"{found} ({_ordinal(names[:place].count(found))})"
            for place, found in enumerate(names)
        ]

    def _set_with(self, labels: set[str], part: bool = False) -> str:
        """The one named set with these labels. That 1, 2 and 3 are among its own shows little."""
        if part and not any(label.isdigit() for label in labels):
            holding = [name for name, known in self._sets.items() if labels <= known]
            return min(holding, key=lambda name: len(self._sets[name]), default="")
        same = [name for name, known in self._sets.items() if labels == known]
        numbers = all(label.isdigit() for label in labels)
        return same[0] if same and (not numbers or (part and len(same) == 1)) else ""

    def _words(self, name: str, place: int, keys: Sequence[Labels]) -> list[str]:
        """What the source calls a place: `week` in `m.make[plant, week]`, or in `Var(weeks)`."""
        # The indices of blocks come first in a key, so places are counted from the end.
        *blocks, local = name.split(".")
        blocks, back = [b for b in blocks if self._arguments.get(b)], max(map(len, keys)) - place
        if place < len(blocks) and all(len(self._arguments[block]) == 1 for block in blocks):
            local, place, back = blocks[place], 0, 1
        words: Counter[str] = Counter()
        for width in range(back, place + back + 1):
            words += self._subscripts.get((local, width, back), Counter())
        arguments = self._arguments.get(local, [])
        complete = len(arguments) == place + back or ("." in name and len(arguments) >= back)
        return [
            *(word for word, _ in words.most_common()),
            *([arguments[-back]] if complete else []),
        ]

    def _read(self, tree: ast.AST) -> None:
        for node in ast.walk(tree):
            if isinstance(node, ast.Subscript) and (name := _name_in(node.value)):
                parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
                self._count(name, [part.id if isinstance(part, ast.Name) else "" for part in parts])
            elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Call):
                self._declare(_name_in(node.targets[0]), node.value, tree)
            elif isinstance(node, ast.FunctionDef):
                for call in node.decorator_list:
                    if isinstance(call, ast.Call):
                        self._declare(node.name, call, tree)
                        self._count(node.name, [argument.arg for argument in node.args.args[1:]])

    def _declare(self, name: str, call: ast.Call, tree: ast.AST) -> None:
        if _name_in(call.func) not in ("Var", "Param", "Constraint", "Block"):
            return
        self._arguments[name] = [_name_in(argument) for argument in call.args]
        for rule in (keyword.value for keyword in call.keywords if keyword.arg == "rule"):
            functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
            named = next((node for node in functions if node.name == _name_in(rule)), None)
            if function := rule if isinstance(rule, ast.Lambda) else named:
                self._count(name, [argument.arg for argument in function.args.args[1:]])

    def _count(self, name: str, words: Sequence[str]) -> None:
        for place, word in enumerate(words):
            key = (name, len(words), len(words) - place)
            self._subscripts.setdefault(key, Counter())[word] += 1


def _name_in(node: ast.AST) -> str:
    """The name in `plants`, `m.plants`, `data["plant"]`, `list(plants)` or `range(n_weeks)`."""
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name
        case ast.Subscript(slice=ast.Constant(value=str(name))):
            return name
        case ast.BinOp(left=left, right=ast.Constant()):
            return _name_in(left)
        case ast.Call(func=function, args=[*_, last]):
            if _name_in(function) in ("list", "sorted", "range", "len", "RangeSet"):
                return _name_in(last).removeprefix("n_").removeprefix("num_")
    return ""


def _places(index: Sequence[str], keys: Sequence[Labels]) -> Iterator[tuple[str, set[str]]]:
    for place in range(max(map(len, keys), default=0)):
        labels = {key[place] for key in keys if place < len(key)}
        name = index[place] if place < len(index) else ""
        yield "" if NO_NAME.fullmatch(name) else name, labels


def _telling(words: Sequence[str]) -> str:
    return next((word for word in words if len(word) > 2 and word.lower() not in _UNTELLING), "")


def _described(labels: set[str], words: Sequence[str]) -> str:
    """A heading from the labels themselves, for a place that has no name anywhere."""
    numbers = all(label.lstrip("-").isdigit() for label in labels)
    timed = "period" if {"t", "T"} & set(words) else ""
    return unit_of_time(labels) or timed or ("number" if numbers else "item")


def _ordinal(position: int) -> str:
    return _ORDINALS[position] if position < len(_ORDINALS) else f"{position + 1}th"


def declared_index(component: Any) -> tuple[str, ...]:
    """The names of a Pyomo component's sets, which a Set of tuples takes from its domain."""
    if not component.is_indexed():
        return ()
    return tuple(_set_names(component.index_set()))


def _set_names(members: Any) -> Iterator[str]:
    for subset in members.subsets(expand_all_set_operators=False):
        width = subset.dimen if isinstance(subset.dimen, int) else 1
        domain = getattr(subset, "domain", subset)
        if width == 1:
            block = subset.parent_block()
            named = block is not None and block.component(subset.local_name) is subset
            yield subset.local_name if named else ""
        elif domain is not subset and domain.dimen == width:
            yield from _set_names(domain)
        else:
            yield from [""] * width
