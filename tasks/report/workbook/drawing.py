"""Draw the sheets with XlsxWriter, for the screen and for paper. Text is always written as text."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from alphacut.tasks.report.workbook.content import Cell, Figure, FirstSheet, TableSheet
from alphacut.tasks.tables.save import ExactFloat

INK, PALE, RULE, GREY, MARK = "#1F3864", "#E8EDF5", "#9AA5B8", "#6B7280", "#FCE4C4"
LINE = 15  # the height of a line of text, in points
MAX_HEIGHT, MAX_TEXT = 409, 32_767  # Excel's limits
MAX_LABEL_WIDTH = 42
PORTRAIT, LANDSCAPE = 105, 175  # the widths that still print legibly on one page
FIRST_WIDTHS = (30, 14, 66)
A4 = 9


class Canvas:
    """A workbook being drawn, which keeps one format for each look."""

    def __init__(self, workbook: Any, title: str) -> None:
        self._workbook, self._title = workbook, title
        self._formats: dict[tuple[Any, ...], Any] = {}

    def _format(self, **look: Any) -> Any:
        key = tuple(look.items())
        if key not in self._formats:
            self._formats[key] = self._workbook.add_format({"valign": "top", **look})
        return self._formats[key]

    def _write(self, page: Any, row: int, column: int, cell: Cell, **look: Any) -> None:
        if isinstance(cell, Figure):
            look |= {"num_format": cell.format, **({"bg_color": MARK} if cell.marked else {})}
            page.write_number(row, column, ExactFloat(cell.value), self._format(**look))
        elif cell:
            page.write_string(row, column, cell[:MAX_TEXT], self._format(**look))
        else:
            page.write_blank(row, column, None, self._format(**look))

    def _paragraph(
        self, page: Any, row: int, widths: Sequence[float], text: str, **look: Any
    ) -> None:
        """Text across some columns. A merged cell does not grow by itself, so it gets a height."""
        look["text_wrap"], scale = True, look.get("font_size", 11) / 11
        if len(widths) > 1:
            page.merge_range(row, 0, row, len(widths) - 1, "", self._format(**look))
        self._write(page, row, 0, text, **look)
        page.set_row(row, min(LINE * scale * _lines(text, sum(widths) / scale) + 3, MAX_HEIGHT))

    def _page(self, name: str) -> Any:
        page = self._workbook.add_worksheet(name)
        page.hide_gridlines(2)
        page.set_paper(A4)
        page.set_margins(left=0.5, right=0.5, top=0.6, bottom=0.75)
        # An ampersand starts a code in a footer, unless it is doubled.
        page.set_footer(f"&L{self._title[:80].replace('&', '&&')}&C&A&RPage &P of &N")
        page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        return page

    def first_sheet(self, sheet: FirstSheet, name: str) -> None:
        page = self._page(name)
        page.fit_to_pages(1, 0)
        for column, width in enumerate(FIRST_WIDTHS):
            page.set_column(column, column, width)
        self._paragraph(page, 0, FIRST_WIDTHS, sheet.title, bold=True, font_size=16, font_color=INK)
        page.freeze_panes(1, 0)
        for row, sentence in enumerate(sheet.sentences, 1):
            self._paragraph(page, row, FIRST_WIDTHS, sentence, font_size=12, bg_color=PALE)
        row = len(sheet.sentences)
        for heading, facts in sheet.sections.items():
            page.set_row(row + 1, 8)
            row += 2
            for column, text in enumerate((heading, "", "")):
                self._write(page, row, column, text, bold=True, font_color="white", bg_color=INK)
            for fact in facts:
                row += 1
                look = {"bottom": 1, "bottom_color": PALE, "text_wrap": True}
                look |= {"bg_color": MARK} if fact.marked else {}
                self._write(page, row, 0, fact.label, **look)
                self._write(page, row, 1, fact.figure, **look, bold=True)
                self._write(page, row, 2, fact.text, **look, align="left", indent=1)
                widths = FIRST_WIDTHS[0], FIRST_WIDTHS[2] - 2
                lines = max(map(_lines, (fact.label, fact.text), widths))
                page.set_row(row, min(LINE * lines + 2, MAX_HEIGHT))

    def table_sheet(self, sheet: TableSheet, name: str) -> None:
        page, widths = self._page(name), _widths(sheet)
        for column, width in enumerate(widths):
            page.set_column(column, column, width)
        prose = _prose_widths(widths)
        for column in range(len(widths), len(prose)):
            page.set_column(column, column, prose[column])
        self._paragraph(page, 0, prose, sheet.name, bold=True, font_size=14, font_color=INK)
        self._paragraph(page, 1, prose, sheet.lead)
        top = 3
        if sheet.across:
            self._write(page, top - 1, *sheet.across, font_color=GREY, align="right")
        else:
            page.set_row(top - 1, 6)
        for column, heading in enumerate(sheet.headings):
            look = {"bold": True, "font_color": "white", "bg_color": INK, "text_wrap": True}
            align = "left" if column < sheet.labels else "right"
            self._write(page, top, column, heading, **look, align=align, valign="bottom")
        page.set_row(top, LINE * max(map(_lines, sheet.headings, widths)) + 2)
        self._body(page, sheet, top + 1, widths)
        for row, note in enumerate(sheet.notes, top + len(sheet.rows) + 2):
            self._paragraph(page, row, prose, note, font_color=GREY)

        # Labels that fill the window would leave no room to scroll the figures.
        frozen = sheet.labels if sum(widths[: sheet.labels]) <= PORTRAIT else 1
        page.freeze_panes(top + 1, frozen)
        page.repeat_rows(top - 1, top)
        if sum(widths) > PORTRAIT:
            page.set_landscape()
        if sum(widths) <= LANDSCAPE * 1.15:
            page.fit_to_pages(1, 0)
        else:
            page.repeat_columns(0, frozen - 1)
            page.set_print_scale(70)

    def _body(self, page: Any, sheet: TableSheet, top: int, widths: Sequence[float]) -> None:
        above: Sequence[Cell] = ()
        for row, (cells, style) in enumerate(sheet.rows, top):
            look: dict[str, Any] = {} if style == "plain" else {"top": 1, "top_color": RULE}
            if style == "total":
                look |= {"bold": True, "bg_color": PALE}
            for column, cell in enumerate(cells):
                if column >= sheet.labels:
                    self._write(page, row, column, cell, **look, align="right")
                    continue
                # A label that repeats stays, for filters and page breaks, but it steps back.
                repeats = cells[: column + 1] == above[: column + 1]
                ink = GREY if repeats else "black"
                self._write(page, row, column, cell, **look, text_wrap=True, font_color=ink)
            labels = zip(cells[: sheet.labels], widths, strict=False)
            if (lines := max(_lines(str(cell), width) for cell, width in labels)) > 1:
                page.set_row(row, min(LINE * lines, MAX_HEIGHT))
            above = cells


def _lines(text: str, width: float) -> int:
    if len(text) <= width and "\n" not in text:
        return 1
    return sum(len(textwrap.wrap(line, int(width * 1.05))) or 1 for line in text.splitlines()) or 1


def _length(cell: Cell) -> int:
    """About how many digits wide a cell's content is."""
    if not isinstance(cell, Figure):
        text = cell or ""
        wide = sum(letter.isupper() / 3 + (letter > "\u2e7f") for letter in text[:MAX_LABEL_WIDTH])
        return len(text) + math.ceil(wide)
    if "E" in cell.format:
        return 10
    value = cell.value * 100 if "%" in cell.format else cell.value
    return len(f"{value:,.0f}") + len(cell.format.partition(".")[2]) + 1


def _widths(sheet: TableSheet) -> list[float]:
    widths: list[float] = []
    for column, heading in enumerate(sheet.headings):
        longest = max(map(_length, {row.cells[column] for row in sheet.rows}), default=0)
        if column < sheet.labels:
            widths.append(min(max(longest, _length(heading)) + 2, MAX_LABEL_WIDTH))
        else:
            word = max(map(_length, heading.split()), default=0)
            widths.append(max(longest + 2, min(word, 24) + 2, min(len(heading) + 2, 13), 9))
    if sheet.across:  # periods are of one width
        start = sheet.across[0]
        end = len(widths) - (sheet.headings[-1] == "total")
        widths[start:end] = [max(widths[start:end])] * (end - start)
    return widths


def _prose_widths(widths: Sequence[float]) -> list[float]:
    """The columns that sentences run across: a page's worth, with a spare one for a slim table."""
    kept: list[float] = []
    for width in widths:
        if kept and sum(kept) + width > PORTRAIT + 15:
            return kept
        kept.append(width)
    return kept if sum(kept) >= 80 else [*kept, 90 - sum(kept)]
