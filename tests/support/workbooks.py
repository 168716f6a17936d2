"""Export a plan as a workbook, and read it back from the file's own XML."""

import re
import zipfile
from xml.etree import ElementTree

from alphacut.tasks.report.workbook import write_workbook

MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


class ExportedWorkbook:
    """`sheets` has each sheet's rows, in which a cell is a float, a str or None."""

    def __init__(self, path):
        with zipfile.ZipFile(path) as package:
            parts = {name: package.read(name) for name in package.namelist()}
        shared = ElementTree.fromstring(parts["xl/sharedStrings.xml"])
        strings = ["".join(entry.itertext()) for entry in shared]
        listed = list(ElementTree.fromstring(parts["xl/workbook.xml"]).iter(f"{MAIN}sheet"))
        self.visible = [sheet.get("name") for sheet in listed if not sheet.get("state")]
        self.xml = {
            sheet.get("name"): ElementTree.fromstring(parts[f"xl/worksheets/sheet{number}.xml"])
            for number, sheet in enumerate(listed, 1)
        }
        self.sheets = {name: _rows(xml, strings) for name, xml in self.xml.items()}

    def text(self, sheet="Decision"):
        return " ".join(cell for row in self.sheets[sheet] for cell in row if isinstance(cell, str))

    def fact(self, label):
        """The number beside a label on the first sheet."""
        (row,) = (row for row in self.sheets["Decision"] if row[:1] == [label] and any(row[1:]))
        return row[1]

    def headings(self, sheet):
        return self.sheets[sheet][3]

    def table(self, sheet):
        """The rows between a sheet's headings and its notes, each as a dict."""
        rows = self.sheets[sheet][4:]
        rows = rows[: rows.index([])] if [] in rows else rows
        return [dict(zip(self.headings(sheet), row, strict=False)) for row in rows]

    def row(self, sheet, *labels):
        """The one row that starts with these labels, not counting blank ones."""
        (found,) = (
            row
            for row in self.table(sheet)
            if [cell for cell in row.values() if cell is not None][: len(labels)] == list(labels)
        )
        return found


def _rows(xml, strings):
    rows = []
    for cell in xml.iter(f"{MAIN}c"):
        letters, number = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r")).groups()
        column = sum(26**i * (ord(letter) - 64) for i, letter in enumerate(letters[::-1]))
        rows += [[] for _ in range(int(number) - len(rows))]
        value = cell.findtext(f"{MAIN}v")
        if value is not None:
            value = strings[int(value)] if cell.get("t") == "s" else float(value)
        rows[-1] += [None] * (column - 1 - len(rows[-1])) + [value]
    return rows


def exported(results, folder, solve=None, **labels):
    """The workbook of a row of `solves`, by default the first with these labels."""
    solves = results["solves"]
    solve = solve or (solves.filter(**labels) if labels else solves).row(0, named=True)
    path = folder / f"{solve['solve_id']}.xlsx"
    write_workbook(results, solve, path)
    return ExportedWorkbook(path)
