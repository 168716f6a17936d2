"""The finding as Markdown, for MLflow and Prefect."""

import re

from alphacut.tasks.report.content import TextTable
from alphacut.tasks.report.finding import finding_of
from alphacut.tasks.store.results import Results

# An entity is text in every dialect. The last three would make an address into a link.
_MARKUP = re.compile(r"[&<>\\`*\[\]|~$#!{}]|(?<![^\W_])_|_(?![^\W_])|@|:(?=//)|(?<=www)\.", re.I)


def summary_markdown(results: Results) -> str:
    """The finding of some results, with users' text escaped."""
    finding = finding_of(results)
    items = (f"- **{escaped(item.topic)}:** {escaped(item.text)}" for item in finding.statements)
    table = _table(finding.table) if finding.table else ""
    location = f"Results: {escaped(results.location)}"
    parts = [f"**{escaped(finding.headline)}**", table, "\n".join(items), location]
    return "\n\n".join(filter(None, parts)) + "\n"


def escaped(text: str) -> str:
    """Text on one line, in which Markdown finds no markup."""
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", " ".join(text.split()))


def _table(table: TextTable) -> str:
    def cell(text: str, row: int, column: int) -> str:
        is_stressed = (row, column) in table.best or (row, column) == (table.marked, 0)
        return f"**{escaped(text)}**" if is_stressed else escaped(text)

    rule = [":--" if i < table.labels else "--:" for i in range(len(table.headings))]
    rows = [[cell(text, i, j) for j, text in enumerate(row)] for i, row in enumerate(table.rows)]
    lines = [f"| {' | '.join(row)} |" for row in (map(escaped, table.headings), rule, *rows)]
    return "\n".join([*lines, "", escaped(table.note)])
