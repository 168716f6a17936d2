"""The finding as Markdown, for MLflow and Prefect."""

import re

from alphacut.tasks.report.content import TextTable
from alphacut.tasks.report.finding import finding_of
from alphacut.tasks.store.results import Results

# An entity is text in every dialect. The last three would make an address into a link.
_MARKUP = re.compile(r"[&<>\\`*\[\]|~$#!{}]|(?<![^\W_])_|_(?![^\W_])|@|:(?=//)|(?<=www)\.", re.I)


def summary_markdown(results: Results) -> str:
    finding = finding_of(results)
    parts = [
        f"**{escaped(finding.headline)}**",
        _table(finding.table) if finding.table else "",
        "\n".join(f"- **{escaped(of.topic)}:** {escaped(of.text)}" for of in finding.statements),
        f"Results: {escaped(results.location)}",
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def escaped(text: str) -> str:
    return _MARKUP.sub(lambda found: f"&#{ord(found[0])};", " ".join(text.split()))


def _table(table: TextTable) -> str:
    rule = [":--" if at < table.labels else "--:" for at in range(len(table.headings))]
    rows = [
        [
            f"**{escaped(cell)}**" if (at, column) in table.best else escaped(cell)
            for column, cell in enumerate(row)
        ]
        for at, row in enumerate(table.rows)
    ]
    lines = [f"| {' | '.join(row)} |" for row in (map(escaped, table.headings), rule, *rows)]
    return "\n".join([*lines, "", escaped(table.note)])
