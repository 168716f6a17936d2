"""A YAML file as people save it, with the line of each key for messages.

PyYAML parses the text. The values are built here, because YAML 1.1 would read `no` as false, `010`
as eight, `1:30` as ninety and `1e-6` as text.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from alphacut.models.errors import InputError
from alphacut.tasks.tables.text import decode, depends_on_code_page, read_bytes

MAX_BYTES = 1_000_000
MAX_DEPTH = 30
MAX_VALUES = 100_000  # with each alias counted as all that it stands for

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(r"[-+]?(?:0|[1-9][0-9]{0,99}(?:_[0-9]{3}){0,30})")
_FLOAT = re.compile(rf"[-+]?(?!0[0-9])(?:{_DIGITS}\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_WORDS_AS_NUMBERS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf"}
_TAG = "tag:yaml.org,2002:"
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
# Straight quotes and comments are matched so that what is inside them is passed over.
_CURLY = re.compile(
    r"""(?<![^\s\[{,])(?:"[^"\n]*"|'[^'\n]*'|#.*)"""
    r"""|(?P<lead>^ *|[:\-] +|[\[{,] *)(?:[“„”"](?P<double>[^“”"\n]*)[”“"]"""
    r"|[‘‚](?P<single>[^‘\n]*?)[’‘])(?= *(?:$|[,:\]}#]))",
    re.MULTILINE,
)


@dataclass(frozen=True)
class _Node:
    value: Any
    line: int
    children: dict[str | int, "_Node"] = field(default_factory=dict)
    size: int = 1
    depth: int = 0


@dataclass(frozen=True)
class YamlFile:
    path: Path
    _root: _Node

    @property
    def content(self) -> dict[str, Any]:
        content: dict[str, Any] = self._root.value
        return content

    def line(self, keys: Sequence[str | int]) -> int:
        """The line of the deepest part of a key path. Parts that do not exist are skipped."""
        node = self._root
        for key in keys:
            node = node.children.get(key) or node.children.get(str(key)) or node
        return node.line


def read_yaml(path: Path) -> YamlFile:
    """Raises InputError, with the line of each fault, unless the file holds one mapping."""
    text = decode(read_bytes(path, MAX_BYTES), str(path))
    source = _CURLY.sub(_straighten, _INVISIBLE.sub("", _SPACES.sub(" ", text.content)))
    source = _without_tabs(source, path)
    builder = _Builder(source, path, text.guessed)
    try:
        root = builder.document()
    except yaml.MarkedYAMLError as error:
        raise InputError(*builder.faults, _syntax_fault(error, source, path)) from None
    except yaml.reader.ReaderError as error:
        line = source.count("\n", 0, error.position) + 1
        raise InputError(
            f"{path}, line {line}: there is a control character here. Type the line again."
        ) from None
    if root is None or root.value is None:
        raise InputError(
            f"{path}, line 1: the file is empty. Write a study in it; `alphacut init` makes one."
        )
    if not isinstance(root.value, dict):
        builder.fault(
            root.line,
            "expected keys with values. Write each as `key: value`, with a space after the colon.",
        )
    if builder.faults:
        raise InputError(*builder.faults)
    return YamlFile(path, root)


def _straighten(match: re.Match[str]) -> str:
    """The quotation marks of a word processor, around a whole value."""
    if match["lead"] is None or not re.search("[“„”‘‚]", match[0]):
        return match[0]
    inside = match["single"] if match["double"] is None else match["double"]
    return match["lead"] + "'" + inside.replace("'", "''") + "'"


def _without_tabs(source: str, path: Path) -> str:
    """Tabs as spaces, provided that the nesting is the same however wide a tab is."""
    if "\t" not in source:
        return source
    lines = source.split("\n")
    versions = ["\n".join(_untab(line, width) for line in lines) for width in (2, 4, 8)]
    readings = {}
    for version in versions:
        try:
            root = _Builder(version, path, guessed=False).document()
        except yaml.YAMLError:
            continue
        readings[repr(root and root.value)] = version
    indented = [at for at, line in enumerate(lines, 1) if re.match(r" *\t\s*[^\s#]", line)]
    if len(readings) == 1 or not indented:
        return next(iter(readings.values()), versions[0])
    if not readings and not any(re.match(r"\t* +\s*[^\s#]", line) for line in lines):
        return versions[0]  # the fault is not in the tabs
    raise InputError(
        f"{path}, line {indented[0]}: tabs and spaces are mixed, so it is unclear what belongs "
        "under what. Indent with spaces only."
    )


def _untab(line: str, width: int) -> str:
    indent = len(line) - len(line.lstrip(" \t-"))
    rest = re.sub(r"""("[^"]*"|'[^']*')|\t""", lambda match: match[1] or " ", line[indent:])
    return line[:indent].expandtabs(width) + rest


def _syntax_fault(error: yaml.MarkedYAMLError, source: str, path: Path) -> str:
    problem, context = error.problem or "", error.context or ""
    mark = error.problem_mark
    if "escape" in problem:
        remedy = "Write a path with forward slashes, or in single quotation marks."
    elif "flow" in context or "quoted" in context:
        mark = error.context_mark
        remedy = "Close the bracket or quotation that opens here, and put commas between items."
    elif "simple key" in context:
        mark, remedy = error.context_mark, "Write `key: value`, with a space after the colon."
    elif "cannot start any token" in problem or "alias" in context:
        remedy = "Put the value in quotation marks."
    else:
        remedy = (
            "Indent keys of one level alike, put a space after each key's colon here and on the "
            "line above, and put quotation marks around a value that has a colon in it."
        )
    line = min(mark.line if mark else 0, source.rstrip().count("\n")) + 1
    return f"{path}, line {line}: this is not valid YAML ({problem}). {remedy}"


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


class _Builder:
    """Builds the values from the parser's events, so that the limits apply as it goes."""

    def __init__(self, source: str, path: Path, guessed: bool) -> None:
        self.faults: list[str] = []
        self._source, self._path, self._guessed = source, path, guessed
        self._events: Iterator[Any] = yaml.parse(source, yaml.SafeLoader)
        self._anchors: dict[str, _Node] = {}
        self._values = 0

    def fault(self, line: int, message: str) -> None:
        self.faults.append(f"{self._path}, line {line}: {message}")

    def document(self) -> _Node | None:
        root = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), 0)
                if root is None or root.value is None:
                    root = node
                elif node.value is not None:
                    self.fault(node.line, "a second document starts here. Remove the `---` above.")
        return root

    def _node(self, event: Any, depth: int) -> _Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if (node := self._anchors.get(str(event.anchor))) is None:
                self.fault(
                    line,
                    f"*{event.anchor} refers to no anchor that is complete above it. Define "
                    f"&{event.anchor} first, or if this is text, put it in quotation marks.",
                )
                return _Node(None, line)
            self._count(node.size, depth + node.depth, line)
            return _copy(node, line)
        self._count(1, depth, line)
        tag = (event.tag or "").replace(_TAG, "!!")
        if tag not in ("", "!", "!!str", "!!int", "!!float", "!!bool", "!!null", "!!seq", "!!map"):
            self.fault(line, f"the tag {tag} is not allowed. Remove it, or put text in quotes.")
        if isinstance(event, yaml.ScalarEvent):
            if self._guessed and depends_on_code_page(event.value):
                self.fault(line, f"'{event.value}' depends on the code page. Save this as UTF-8.")
            is_text = tag in ("!", "!!str") or (event.style and not tag)
            node = _Node(event.value if is_text else _scalar(event.value), line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = _collection(self._items(event, depth + 1), line, is_list=True)
        else:
            node = _collection(self._pairs(event, depth + 1), line, is_list=False)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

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

    def _items(self, start: Any, depth: int) -> dict[str | int, _Node]:
        items: dict[str | int, _Node] = {}
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items[len(items)] = self._node(event, depth)
        values = [item.value for item in items.values()]
        if start.flow_style and not any(isinstance(value, list | dict) for value in values):
            written = self._source[start.end_mark.index : event.start_mark.index]
            if _has_commas_in_numbers(written, values):
                self.fault(
                    start.start_mark.line + 1,
                    f"a comma in [{' '.join(written.split())[:60]}] may be part of a number. Write "
                    "decimals with a point, no thousands separators, and a space after each comma "
                    "between items: [0.5, 1000].",
                )
        return items

    def _pairs(self, start: Any, depth: int) -> dict[str | int, _Node]:
        pairs: dict[str | int, _Node] = {}
        merged: dict[str | int, _Node] = {}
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


def _has_commas_in_numbers(written: str, values: Sequence[object]) -> bool:
    """[0,5, 0,6], [0,5] and [1,000] are refused. [1,2,3] and [0.5,0.6] are plain lists."""
    bare = re.sub(r""""[^"]*"|'[^']*'|#.*""", "x", written).strip().rstrip(",")
    tight = re.findall(r"(?<![\w.])\d+,(?=(\d+)(?![\d.]))", bare)
    if not tight:
        return False
    spaced = re.search(r",\s|;|\d\s+\d", bare)
    padded = any(re.match(r"0\d", digits) for digits in tight)
    fractions = values[0] == 0 and (values.count(0) > 1 or (len(values) == 2 and values[1] != 1))
    return bool(spaced or padded or fractions)


def _collection(children: dict[str | int, _Node], line: int, is_list: bool) -> _Node:
    values = {key: child.value for key, child in children.items()}
    size = 1 + sum(child.size for child in children.values())
    depth = 1 + max((child.depth for child in children.values()), default=0)
    return _Node(list(values.values()) if is_list else values, line, children, size, depth)


def _copy(node: _Node, line: int) -> _Node:
    """A change to one use of an anchor must not reach the others."""
    if not isinstance(node.value, list | dict):
        return replace(node, line=line)
    children = {key: _copy(child, child.line) for key, child in node.children.items()}
    return _collection(children, line, isinstance(node.value, list))
