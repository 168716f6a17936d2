"""A YAML file as people save it, with the line of each key for messages."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from alphacut.models.errors import InputError
from alphacut.tasks.study.yaml_values import BACKSLASH_REMEDY, ValueBuilder, YamlNode
from alphacut.tasks.tables.text import decode, read_bytes

MAX_BYTES = 1_000_000

_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
# Straight quotes and comments are matched so that what is inside them is passed over.
_CURLY = re.compile(
    r"""(?<![^\s\[{,])(?:"[^"\n]*"|'[^'\n]*'|#.*)"""
    r"""|(?P<lead>^ *|[:\-] +|[\[{,] *)(?:[“„”"](?P<double>[^“”"\n]*)[”“"]"""
    r"|[‘‚](?P<single>[^‘‚\n]*?)[’‘])(?= *(?:$|[,:\]}#]))",
    re.MULTILINE,
)


@dataclass(frozen=True)
class YamlFile:
    """A file's content, and the line on which each key stands."""

    path: Path
    _root: YamlNode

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
    builder = ValueBuilder(source, path, text.guessed)
    try:
        root = builder.document()
    except yaml.MarkedYAMLError as error:
        raise InputError(*builder.faults, _syntax_fault(error, source, path)) from None
    except yaml.reader.ReaderError as error:
        line = source.count("\n", 0, error.position) + 1
        raise InputError(
            f"{path}, line {line}: there is a control character here. Type the line again."
        ) from None
    except (ValueError, OverflowError):  # PyYAML lets these through from an escape such as \U
        line = source.count("\n", 0, max(source.find("\\U"), 0)) + 1
        raise InputError(f"{path}, line {line}: a bad escape. {BACKSLASH_REMEDY}") from None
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
            root = ValueBuilder(version, path, guessed=False).document()
        except (yaml.YAMLError, ValueError, OverflowError):
            continue
        readings[repr(root and root.value)] = version
    indented = [number for number, line in enumerate(lines, 1) if re.match(r" *\t\s*[^\s#]", line)]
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
        remedy = BACKSLASH_REMEDY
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
