"""Formulas that gave no value: their errors, and those that were never worked out."""

import re

from alphacut.tasks.tables.cells import Cell

# Each language has its own names for the errors, but nearly all end in ! or ?.
_ERROR = re.compile(
    r"#(N/?[ABDV]|ERROR|SAKNAS|PUUTTUU|Н/Д|[¡¿]?[^\W\d][^\Wa-z]*([ /_][^\Wa-z]+)*[!?]|#+)"
    r"|Err:\d{3}"
)
_UNCALCULATED = re.compile(r"#FORMULA in ([A-Z]+\d+)")
_FORMULA_CELL = re.compile(
    rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]+)(\d+)"[^>]*>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)'
    rb"\s*(?:<(?:\w+:)?v>([^<]*)<)?"
)


def formula_fault(cell: Cell) -> str | None:
    """What is wrong with a cell whose formula gave no value, as the rest of a sentence."""
    if not isinstance(cell, str) or not cell.startswith(("#", "Err:")):
        return None
    if match := _UNCALCULATED.fullmatch(cell):
        return (
            f"has no value, because the formula in cell {match[1]} was never worked out. In a "
            "spreadsheet program, open the workbook, recalculate it and save it."
        )
    if _ERROR.fullmatch(cell):
        return "is a formula's error. Mend the formula, or type the value."
    return None


def uncalculated(sheets: dict[str, bytes], recalculates: bool) -> dict[str, list[tuple[str, int]]]:
    """The column and row of each formula that has no stored result, under its sheet.

    A program that cannot calculate leaves the result out, or stores 0 for every formula. Only a
    workbook that asks to be recalculated on opening is suspected of the latter.
    """
    found = {
        name: list(_FORMULA_CELL.finditer(sheet)) if _has_formulas(sheet) else []
        for name, sheet in sheets.items()
    }
    results = {cell[3] for cells in found.values() for cell in cells}
    all_lacking = recalculates and results <= {None, b"", b"0"}
    return {
        name: [
            (cell[1].decode(), int(cell[2]))
            for cell in cells
            # A formula may well give empty text.
            if all_lacking or (not cell[3] and b' t="str"' not in cell[0])
        ]
        for name, cells in found.items()
    }


def _has_formulas(sheet: bytes) -> bool:
    return any(start in sheet for start in (b"<f>", b"<f ", b":f>", b":f "))


def uncalculated_text(column: str, row: int) -> str:
    """What stands in such a cell. It is a fault only where a label or a number is needed."""
    return f"#FORMULA in {column}{row}"
