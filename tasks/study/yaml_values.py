"""The values of a YAML document, with their lines.

PyYAML parses the text. The values are built here, because YAML 1.1 would read `no` as false, `010`
as eight, `1:30` as ninety and `1e-6` as text.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from alphacut.models.errors import InputError
from alphacut.tasks.tables.text import depends_on_code_page

MAX_DEPTH = 30
MAX_VALUES = 50_000  # with each alias counted as all that it stands for
BACKSLASH_REMEDY = "Write a path with forward slashes, or in single quotation marks."

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(r"[-+]?(?:0|[1-9][0-9]{0,99}(?:_[0-9]{3}){0,30})")
_FLOAT = re.compile(rf"[-+]?(?!0[0-9])(?:{_DIGITS}\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_WORDS_AS_NUMBERS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf"}
_UNPRINTABLE = re.compile(r"[\x00-\t\x0b-\x1f\ud800-\udfff]")  # from "data\test"
_TAG = "tag:yaml.org,2002:"


@dataclass(frozen=True)
class YamlNode:
    """A value with its line. `size` and `depth` count what lies below it, for the limits."""

    value: Any
    line: int
    children: dict[str | int, "YamlNode"] = field(default_factory=dict)
    size: int = 1
    depth: int = 0


def _scalar(text: str) -> object:
    word = text.lower()
    if word in _WORDS:
        return _WORDS[word]
    number = text.replace("−", "-").replace("–", "-")
    if _INTEGER.fullmatch(number):
        return int(number)
    if word in _WORDS_AS_NUMBERS or (_FLOAT.fullmatch(number) and re.search("[.e]", word)):
        return float(_WORDS_AS_NUMBERS.get(word, number))
    return text


class ValueBuilder:
    """Builds the values from the parser's events, so that the limits apply as it goes."""

    def __init__(self, source: str, path: Path, guessed: bool) -> None:
        self.faults: list[str] = []
        self._source, self._path, self._guessed = source, path, guessed
        self._events: Iterator[Any] = yaml.parse(source, yaml.SafeLoader)
        self._anchors: dict[str, YamlNode] = {}
        self._values = 0

    def fault(self, line: int, message: str) -> None:
        self.faults.append(f"{self._path}, line {line}: {message}")

    def document(self) -> YamlNode | None:
        root = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), 0)
                if root is None or root.value is None:
                    root = node
                elif node.value is not None:
                    self.fault(node.line, "a second document starts here. Remove the `---` above.")
        return root

    def _node(self, event: Any, depth: int) -> YamlNode:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if (node := self._anchors.get(str(event.anchor))) is None:
                self.fault(
                    line,
                    f"*{event.anchor} refers to no anchor that is complete above it. Define "
                    f"&{event.anchor} first, or if this is text, put it in quotation marks.",
                )
                return YamlNode(None, line)
            self._count(node.size, depth + node.depth, line)
            return _copy(node, line)
        self._count(1, depth, line)
        tag = (event.tag or "").replace(_TAG, "!!")
        if tag not in ("", "!", "!!str", "!!int", "!!float", "!!bool", "!!null", "!!seq", "!!map"):
            self.fault(line, f"the tag {tag} is not allowed. Remove it, or put text in quotes.")
        if isinstance(event, yaml.ScalarEvent):
            self._check_text(event, line)
            is_text = tag in ("!", "!!str") or (event.style and not tag)
            node = YamlNode(event.value if is_text else _scalar(event.value), line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = _collection(self._items(event, depth + 1), line, is_list=True)
        else:
            node = _collection(self._pairs(event, depth + 1), line, is_list=False)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _check_text(self, event: Any, line: int) -> None:
        if self._guessed and depends_on_code_page(event.value):
            self.fault(line, f"'{event.value}' depends on the code page. Save the file as UTF-8.")
        written = self._source[event.start_mark.index : event.end_mark.index]
        if event.style == '"' and "\\" in written and _UNPRINTABLE.search(event.value):
            self.fault(line, f"a backslash starts an escape here. {BACKSLASH_REMEDY}")

    def _count(self, values: int, depth: int, line: int) -> None:
        self._values += values
        if depth > MAX_DEPTH:
            self.fault(line, f"nested deeper than the limit of {MAX_DEPTH} levels. Flatten it.")
        elif self._values > MAX_VALUES:
            self.fault(
                line,
                f"past the limit of {MAX_VALUES:,} values, counting those that aliases repeat. "
                "Use ranges in place of long lists, and keep data in tables.",
            )
        else:
            return
        raise InputError(*self.faults)

    def _items(self, start: Any, depth: int) -> dict[str | int, YamlNode]:
        items: dict[str | int, YamlNode] = {}
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items[len(items)] = self._node(event, depth)
        end: Any = event
        values = [item.value for item in items.values()]
        if start.flow_style and not any(isinstance(value, list | dict) for value in values):
            written = self._source[start.end_mark.index : end.start_mark.index]
            if _has_commas_in_numbers(written, values):
                self.fault(
                    start.start_mark.line + 1,
                    f"a comma in [{' '.join(written.split())[:60]}] may be part of a number. Write "
                    "decimals with a point, no thousands separators, and a space after each comma "
                    "between items: [0.5, 1000].",
                )
        return items

    def _pairs(self, start: Any, depth: int) -> dict[str | int, YamlNode]:
        pairs: dict[str | int, YamlNode] = {}
        merged: dict[str | int, YamlNode] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            name = self._node(event, depth)
            node = self._node(next(self._events), depth)
            key = event.value if isinstance(event, yaml.ScalarEvent) else str(name.value)
            before = self._source[max(event.start_mark.index - 2, 0) : event.start_mark.index]
            if isinstance(name.value, list | dict):
                self.fault(name.line, "a key is a list or a mapping. Put it in quotation marks.")
            elif start.flow_style and re.fullmatch(r"\d,\d", before + key[:1]) and not node.value:
                self.fault(
                    name.line,
                    f"the comma before {key} cuts a number in two. Write decimals with a point, "
                    "and no thousands separators.",
                )
            elif start.flow_style and node.value is None and ":" in key:
                self.fault(name.line, f"'{key}' has no value. Put a space after the colon.")
            elif key == "<<" and not event.style:
                for base in node.children.values() if isinstance(node.value, list) else [node]:
                    if not isinstance(base.value, dict):
                        self.fault(name.line, "<< merges only mappings. Give it an alias of one.")
                    merged = base.children | merged
            elif key in pairs:
                self.fault(
                    name.line,
                    f"duplicate key '{key}', which is also on line {pairs[key].line}. "
                    "Keep one of them.",
                )
            else:
                pairs[key] = replace(node, line=name.line)
        return merged | pairs


def _has_commas_in_numbers(written: str, values: list[object]) -> bool:
    """[0,5, 0,6], [0,5] and [1,000] are refused. [1,2,3] and [0.5,0.6] are plain lists."""
    bare = re.sub(r""""[^"]*"|'[^']*'|#.*""", "x", written).strip().rstrip(",")
    groups = re.split(r"\s*,\s+|\s*;\s*|\s+", bare)
    if len(groups) > 1 and any(re.fullmatch(r"-?\d+(,\d+|(,\d{3})+)", item) for item in groups):
        return True
    if re.search(r"(?<![\w.])\d+,0\d", bare):
        return True
    whole = re.fullmatch(r"0(,\d+)+", bare)
    return bool(whole and bare != "0,1" and (len(values) == 2 or values.count(0) > 1))


def _collection(children: dict[str | int, YamlNode], line: int, is_list: bool) -> YamlNode:
    values = {key: child.value for key, child in children.items()}
    size = 1 + sum(child.size for child in children.values())
    depth = 1 + max((child.depth for child in children.values()), default=0)
    return YamlNode(list(values.values()) if is_list else values, line, children, size, depth)


def _copy(node: YamlNode, line: int) -> YamlNode:
    """A change to one use of an anchor must not reach the others."""
    if not isinstance(node.value, list | dict):
        return replace(node, line=line)
    children = {key: _copy(child, child.line) for key, child in node.children.items()}
    return _collection(children, line, isinstance(node.value, list))
