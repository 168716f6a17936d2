"""The finding on a terminal, and `alphacut report`."""

import re
from collections.abc import Mapping

from rich import box, table
from rich.console import Group, RenderableType
from rich.text import Text

from alphacut.cli.terminal import console
from alphacut.tasks.report import finding_of, report_html
from alphacut.tasks.report.content import TextTable
from alphacut.tasks.run.manifest import rewrite_report
from alphacut.tasks.store.datasets import REPORT
from alphacut.tasks.store.results import Results

MAX_WIDTH = 110  # longer lines are hard to read
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def report_command(folder: str) -> None:
    store = Results(folder)._folder
    with store.lock():
        results = Results(folder)  # as it stands now that no run can change it
        rewrite_report(store, report_html(results).encode())
        print_finding(results)
    print_links(result_links(results))


def print_finding(results: Results) -> None:
    """Print the finding's headline, its table and its statements."""
    finding, width = finding_of(results), min(console.width, MAX_WIDTH)
    statements = table.Table.grid(padding=(0, 2))
    statements.add_column(style="bold", max_width=20, overflow="fold")
    statements.add_column(overflow="fold")
    for statement in finding.statements:
        if statement.topic != "Error" and not statement.detail:
            topic, text = _text(statement.topic), _text(statement.text)
            statements.add_row(topic, text, style="yellow" * statement.caution)
    parts: list[RenderableType] = ["", _text(finding.headline, "bold")]
    if finding.table:
        parts += ["", _table(finding.table, width)]
        if finding.table.note and not finding.table.detail:
            parts.append(_text(finding.table.note, "dim"))
    if statements.rows:
        parts += ["", statements]
    console.print(Group(*parts), width=width, soft_wrap=False)
    # Left whole, so that a cause can be searched for and its file opened.
    for statement in finding.statements:
        if statement.topic == "Error":
            console.print(_text(f"error in {statement.text}", "red"))


def result_links(results: Results) -> dict[str, str]:
    return {"Results": results.location, "Report": f"{results.location}/{REPORT}"}


def print_links(links: Mapping[str, str]) -> None:
    console.print()
    for label, link in links.items():
        console.print(_text(f"{label:<8} {link}"))


def _text(text: str, style: str = "") -> Text:
    """A label cannot move the cursor or change the colours."""
    return Text(_CONTROL.sub(" ", text), style)


def _table(content: TextTable, room: int) -> table.Table:
    columns = zip(content.headings, *content.rows, strict=True)
    fits = sum(2 + max(map(len, column)) for column in columns) - 2 <= room
    shown = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, heading in enumerate(content.headings):
        if i < content.labels:
            shown.add_column(_text(heading), overflow="fold")
        else:
            # A heading is broken into its words only if the table would not fit otherwise.
            words = [*([heading] if fits else heading.split()), *(row[i] for row in content.rows)]
            width = max(6, *map(len, words))
            shown.add_column(_text(heading), justify="right", overflow="fold", max_width=width)
    for i, row in enumerate(content.rows):
        styles = ("bold cyan" * ((i, column) in content.best) for column in range(len(row)))
        shown.add_row(*map(_text, row, styles), style="bold" * (i == content.marked))
    return shown
