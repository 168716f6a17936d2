"""Read a model in the MPS format, free or fixed."""

import math
import re
from collections.abc import Callable, Iterator

from alphacut.tasks.loading.faults import LineError, UnsupportedError, at_line, excerpt, unsupported
from alphacut.tasks.loading.lines import lines
from alphacut.tasks.loading.matrix_model import MatrixModel, ModelBuilder
from alphacut.tasks.loading.mps_fields import fixed_fields, free_splitter
from alphacut.tasks.loading.numbers import as_limit, finite, is_number, read_number

_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "HESSIAN"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets (SOS)"),
    "CSECTION": "conic constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "SCENARIOS": "several scenarios in one file",
}
# Sections whose heading may be followed by a name or a number.
_WITH_ARGUMENT = {"OBJSENSE", "OBJNAME", "LAZYCONS", *_UNSUPPORTED}
_SENSES = {
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE", "MINIMUM"), 1),
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE", "MAXIMUM"), -1),
}
_PULP_SENSE = re.compile(r"\*\s*SENSE\s*:\s*(\w+)\s*", re.IGNORECASE)
_VALUED_BOUNDS = ("LO", "UP", "FX", "LI", "UI")
_PLAIN_BOUNDS = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf)}
_OBJECTIVE, _FREE = -1, -2  # in place of the number of a row


def read_mps(text: str) -> MatrixModel:
    """The free format is tried first. Only a file that it cannot explain is read by columns."""
    free, fixed = _Reader(fixed=False), _Reader(fixed=True)
    try:
        return free.read(text)
    except UnsupportedError:
        raise
    except LineError as as_free:
        try:
            return fixed.read(text)
        except LineError as as_fixed:
            # The format that got further is the one that the file is in.
            raise (as_fixed if fixed.line > free.line else as_free) from None


class _Reader:
    """One pass over a file. Each section has a method that takes the fields of one line."""

    def __init__(self, fixed: bool) -> None:
        self.fixed = fixed
        self.model = ModelBuilder()
        self.line = 0
        self.section = "NAME"
        self.sense: int | None = None
        self.pulp_sense: int | None = None
        self.awaited = ""  # a heading whose one value is still to come
        self.named_objective: tuple[str, int] | None = None  # with its line
        self.objective: str | None = None
        self.rows: dict[str, int] = {}
        self.constraints: list[tuple[str, str]] = []  # name and type
        self.column = ""
        self.column_rows: set[str] = set()
        self.in_markers = False
        self.bounded: set[int] = set()
        # By kind of value, then by row or column: the set that gave it, the value and its line.
        self.given: dict[str, dict[str, tuple[str, float, int]]] = {
            kind: {} for kind in ("right-hand side", "range", "lower bound", "upper bound")
        }
        self.sections: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._title,
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "LAZYCONS": self._row,
            "USERCUTS": self._row,
            "COLUMNS": self._entries,
            "RHS": lambda fields: self._row_values("right-hand side", fields),
            "RANGES": lambda fields: self._row_values("range", fields),
            "BOUNDS": self._bound,
            "ENDATA": self._after_end,
        }

    def read(self, text: str) -> MatrixModel:
        try:
            self._read_lines(text)
            return self._finish()
        except LineError as error:
            error.line = error.line or self.line
            raise

    def _read_lines(self, text: str) -> None:
        split, keywords = free_splitter(text), {*self.sections, *_UNSUPPORTED}
        for line in lines(text):
            self.line += 1
            if not (fields := split(line)):
                continue
            if line[0] == "*" or fields[0] == "*" or (not self.rows and fields[0][0] == "*"):
                if sense := _PULP_SENSE.fullmatch(line.strip()):
                    self.pulp_sense = _SENSES.get(sense[1].upper(), self.pulp_sense)
            elif fields[0].upper() in keywords and self._is_heading(fields, line[0].isspace()):
                self._open(fields[0].upper(), line.split(None, 1)[1:])
            elif self.fixed and self.awaited:
                self.sections[self.section]([line.strip()])
            elif self.fixed and self.section not in ("NAME", "ENDATA"):
                continued = self.section == "COLUMNS" and self.column and line[:14].isspace()
                self.sections[self.section]([self.column] * bool(continued) + fixed_fields(line))
            else:
                self.sections[self.section](fields)

    def _is_heading(self, fields: list[str], indented: bool) -> bool:
        """Rows, columns and sets may be called like sections, so the whole line decides."""
        if self.awaited == "OBJNAME" and indented:
            return False
        if len(fields) == 1 or not self.rows:
            return True
        if fields[0].upper() == "OBJSENSE" and fields[1].upper() in _SENSES and len(fields) == 2:
            return True
        if indented or fields[1] == "'MARKER'":
            return False
        if fields[0].upper() in _WITH_ARGUMENT and (len(fields) == 2 or fields[1] not in self.rows):
            return True
        return not any(map(is_number, fields))

    def _open(self, section: str, argument: list[str]) -> None:
        if section in _UNSUPPORTED:
            # An empty section does no harm.
            self.sections[section] = self._refuse
        if self.section == "ENDATA" and section != "ENDATA":
            raise LineError("Another section follows ENDATA. Move it up, or remove it.")
        if self.awaited:
            raise LineError(f"{self.awaited} has no value. Give it one, or remove it.")
        self.section = section
        if section in ("OBJSENSE", "OBJNAME"):
            self.awaited = section
            if argument:
                self.sections[section]([argument[0].strip()])

    def _refuse(self, fields: list[str]) -> None:
        raise unsupported(f"{_UNSUPPORTED[self.section]} in the section {self.section}")

    def _title(self, fields: list[str]) -> None:
        """Free text before the rows says nothing about the model, unless it gives the sense."""
        if len(fields) == 1 and fields[0].upper() in _SENSES:
            self._sense(fields)
        elif self.rows or re.match("OBJ ?(SEN|NAM)", " ".join(fields), re.IGNORECASE):
            raise _misshapen(fields, "the heading of a section")
        elif len(fields) == 2 and fields[0] in ("N", "E", "L", "G"):
            raise LineError("A row stands before the heading ROWS. Add that heading.")

    def _sense(self, fields: list[str]) -> None:
        sense = _SENSES.get(fields[0].upper())
        if sense is None or len(fields) > 1:
            raise _misshapen(fields, "MIN or MAX")
        if self.sense not in (None, sense):
            raise LineError("The objective is both minimised and maximised. Keep one of the two.")
        self.sense, self.awaited = sense, ""

    def _objective_name(self, fields: list[str]) -> None:
        if len(fields) > 1 or self.named_objective:
            raise _misshapen(fields, "the name of one row")
        if self.model.columns and fields[0] != self.objective:
            raise LineError("OBJNAME comes after COLUMNS. Move it above ROWS.")
        self.named_objective, self.awaited = (fields[0], self.line), ""

    def _row(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if kind == "N" and len(fields) == 6 and all(map(is_number, fields[2:])):
            raise unsupported("several objectives (a multi-objective model)")
        fields = self._without_remark(fields, 2)
        if len(fields) != 2 or kind not in ("N", "E", "L", "G"):
            raise _misshapen(fields, "N, E, L or G and the name of a row")
        name = fields[1]
        if name in self.rows:
            raise LineError(f"Two rows have the name {excerpt(name)}. Give each its own.")
        self.rows[name] = _FREE if kind == "N" else len(self.constraints)
        if kind != "N":
            self.constraints.append((name, kind))

    def _choose_objective(self) -> None:
        free = [name for name, row in self.rows.items() if row == _FREE]
        self.objective = free[0] if free else None
        if self.named_objective:
            self.objective, line = self.named_objective
            if self.objective not in free:
                raise LineError(
                    f"OBJNAME gives {excerpt(self.objective)}, which is not a row of type N. "
                    "Correct the name.",
                    line,
                )
        if self.objective is not None:
            self.rows[self.objective] = _OBJECTIVE

    def _entries(self, fields: list[str]) -> None:
        model, name = self.model, fields[0]
        if len(fields) > 2 and fields[-2].strip("'\"") == "MARKER" and not is_number(fields[-1]):
            self._marker(fields[-1].strip("'\"").upper())
            return
        if name != self.column:
            self._new_column(name)
        column = len(model.columns) - 1
        for row_name, row, value in self._pairs(fields, 1):
            if row_name in self.column_rows:
                raise LineError(
                    f"The column {excerpt(name)} has two entries in the row {excerpt(row_name)}. "
                    "Keep one, or add them up."
                )
            self.column_rows.add(row_name)
            if row >= 0:
                model.entry_rows.append(row)
                model.entry_columns.append(column)
                model.entries.append(finite(value))
            elif row == _OBJECTIVE:
                model.cost[column] = finite(value)

    def _marker(self, kind: str) -> None:
        if kind.startswith("SOS"):
            raise unsupported(_UNSUPPORTED["SOS"])
        if kind != ("INTEND" if self.in_markers else "INTORG"):
            raise LineError(
                f"The marker {excerpt(kind)} is out of place. Put 'INTORG' before integer columns "
                "and 'INTEND' after them."
            )
        self.in_markers, self.column = not self.in_markers, ""

    def _new_column(self, name: str) -> None:
        if name in self.model.columns:
            raise LineError(
                f"The column {excerpt(name)} was listed before. Put its entries together, or "
                "give each column its own name."
            )
        if not self.model.columns:
            self._choose_objective()
        self.column, self.column_rows = name, set()
        column = self.model.column(name)
        if self.in_markers:
            self.model.integer.add(column)

    def _pairs(self, fields: list[str], start: int) -> Iterator[tuple[str, int, float]]:
        """From `start` on, each row's name and number and the value that follows it."""
        if len(fields) != start + 2:
            fields = self._without_remark(fields, start + 2)
            if len(fields) == start or (len(fields) - start) % 2:
                raise _misshapen(fields, "a name, and then pairs of a row and a number")
        for at in range(start, len(fields), 2):
            if (row := self.rows.get(fields[at])) is None:
                raise LineError(
                    f"The row {excerpt(fields[at])} is not in ROWS. Add it, or correct its name."
                )
            yield fields[at], row, read_number(fields[at + 1])

    def _without_remark(self, fields: list[str], start: int) -> list[str]:
        """After the fields that a line needs, a dollar sign starts a comment."""
        for at in range(start, len(fields)):
            if fields[at][0] == "$" and fields[at] not in self.rows:
                return fields[:at]
        return fields

    def _row_values(self, kind: str, fields: list[str]) -> None:
        fields = self._without_remark(fields, 2)
        start = len(fields) % 2  # the name of the set may be left out
        for name, row, value in self._pairs(fields, start):
            if row < 0 and kind == "range":
                raise LineError(f"The row {excerpt(name)} is of type N. Remove its range.")
            self._give(kind, name, fields[0] if start else "", value)

    def _give(self, kind: str, name: str, set_name: str, value: float) -> None:
        """Readers disagree on which of two values holds, so neither is chosen."""
        first_set, first, line = self.given[kind].setdefault(name, (set_name, value, self.line))
        if first_set != set_name:
            raise LineError(
                f"{excerpt(name)} has a {kind} in the set {excerpt(first_set)} (line {line}) and "
                f"another in {excerpt(set_name)}. Keep one set."
            )
        if first != value:
            raise LineError(f"{excerpt(name)} has another {kind} in line {line}. Keep one.")

    def _bound(self, fields: list[str]) -> None:
        kind, model = fields[0].upper(), self.model
        if kind in ("SC", "SI"):
            raise unsupported("semi-continuous and semi-integer variables")
        set_name, name, value = self._bound_fields(kind, fields)
        lower, upper = _PLAIN_BOUNDS.get(kind) or (
            value if kind in ("LO", "LI", "FX") else None,
            value if kind in ("UP", "UI", "FX") else None,
        )
        for side, limit in (("lower bound", lower), ("upper bound", upper)):
            if limit is not None:
                self._give(side, name, set_name, limit)
        model.bound(name, lower, upper)
        self.bounded.add(column := model.column(name))
        if kind in ("LI", "UI", "BV"):
            (model.binary if kind == "BV" else model.integer).add(column)

    def _bound_fields(self, kind: str, fields: list[str]) -> tuple[str, str, float]:
        """The set, which may be left out, the column and the value, which may not be needed."""
        valued, columns = kind in _VALUED_BOUNDS, self.model.columns
        rest = self._without_remark(fields, 4 if valued else 3)[1:]
        unnamed = len(rest) == 1 or (
            len(rest) == 2 and (valued or (rest[1] not in columns and is_number(rest[1])))
        )
        if unnamed and rest[0] in columns:
            rest = ["", *rest]
        if not (valued or kind in _PLAIN_BOUNDS or kind == "BV") or not 1 + valued < len(rest) < 4:
            raise _misshapen(fields, "a type of bound such as UP, a set, a column and a number")
        return rest[0], rest[1], as_limit(read_number(rest[2])) if len(rest) == 3 else 0.0

    def _after_end(self, fields: list[str]) -> None:
        """Notes may follow the model, but entries would be lost there."""
        known = any(name in self.rows or name in self.model.columns for name in fields[1:3])
        if known and (is_number(fields[-1]) or fields[0] in (*_PLAIN_BOUNDS, "BV")):
            raise LineError("An entry follows ENDATA. Move it up, or remove it.")

    def _finish(self) -> MatrixModel:
        if self.section != "ENDATA":
            raise LineError("It ends without ENDATA, so it may be cut short. Export it again.")
        model, sides, ranges = self.model, self.given["right-hand side"], self.given["range"]
        model.sense = self.sense or self.pulp_sense or 1
        if self.objective in sides:
            _, constant, line = sides[self.objective]
            with at_line(line):
                model.offset -= finite(constant)
        for name, kind in self.constraints:
            _, side, line = sides.get(name, ("", 0.0, 0))
            width = ranges[name][1] if name in ranges else None
            with at_line(line):
                model.add_row(name, *_row_limits(kind, as_limit(side), width))
        # By the format's custom, an integer column that has no bound at all is binary.
        model.binary |= model.integer - self.bounded
        if self.pulp_sense is None:
            self._check_negative_bounds()
        return model.finish()

    def _check_negative_bounds(self) -> None:
        """Some programs then make the lower bound −∞. Others, such as PuLP, leave it at 0."""
        for name, (_, upper, line) in self.given["upper bound"].items():
            if upper < 0 and name not in self.given["lower bound"]:
                raise LineError(
                    f"{excerpt(name)} has a negative upper bound and no lower bound, which solvers "
                    "read in different ways. Add an MI bound for no lower limit, or an LO bound.",
                    line,
                )


def _row_limits(kind: str, side: float, width: float | None) -> tuple[float, float]:
    """A row's limits, from its type, its right-hand side and its range if it has one."""
    if width is None:
        width = 0.0 if kind == "E" else math.inf
    upwards = kind == "G" or (kind == "E" and width > 0)
    reach = as_limit(abs(width))
    if reach == math.inf:
        return (side, math.inf) if upwards else (-math.inf, side)
    return (side, side + reach) if upwards else (side - reach, side)


def _misshapen(fields: list[str], expected: str) -> LineError:
    return LineError(
        f"The line {excerpt(' '.join(fields))} should hold {expected}. Correct it, or export the "
        "model again."
    )
