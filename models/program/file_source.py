"""Compile a model from an MPS or LP file.

Its parameters are `cost[column]`, `rhs[row]` and `coefficient[row, column]`. A ranged row has two
right-hand sides, `ROW.lower` and `ROW.upper`.
"""

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags
from alphacut.models.data import Key, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.fuzzy.numbers import crisp, most_likely
from alphacut.models.program.binding import bind
from alphacut.models.program.form import CONSTANT, Program, Variable
from alphacut.models.program.rows import NO_PARAMETER, Rows, Term

OBJECTIVE = "cost"


def _read(content: bytes, suffix: str) -> highspy.HighsLp:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    with tempfile.TemporaryDirectory() as folder:
        path, log = Path(folder, f"model{suffix}"), Path(folder, "log")
        path.write_bytes(content)
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        status = highs.readModel(str(path))
        highs.setOptionValue("log_file", "")
        lines = log.read_text(errors="replace").replace(str(path), "the file").splitlines()
    remarks = [
        " ".join(line.split()[1:]) for line in lines if line.startswith(("ERROR", "WARNING"))
    ]
    # HiGHS reads on past entries that it drops, which would be another model than the user's.
    dropped = [line for line in remarks if "ignored" in line and "|value|" not in line]
    highs.ensureRowwise()  # type: ignore[attr-defined]
    lp = highs.getLp()
    if status == highspy.HighsStatus.kError or dropped or not lp.num_col_:
        cause = (dropped or remarks or ["it has no variables"])[0]
        raise InputError(
            f"not a valid {suffix[1:].upper()} file ({cause}). Mend it or export it again."
        )
    kinds = {highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger}
    if highs.getHessianNumNz() or not set(lp.integrality_) <= kinds:
        raise InputError(
            "quadratic terms and semi-continuous variables cannot be solved. "
            "Rewrite them with linear and binary ones."
        )
    if len(set(lp.col_names_)) < lp.num_col_ or len(set(lp.row_names_)) < lp.num_row_:
        raise InputError("two rows or two columns have one name. Give each its own.")
    return lp


class FileSource:
    def __init__(self, content: bytes, suffix: str) -> None:
        self.lp = lp = _read(content, suffix)
        self.columns: list[str] = lp.col_names_
        self.rows: list[str] = lp.row_names_
        self.matrix = sparse.csr_array(
            (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_),
            shape=(lp.num_row_, lp.num_col_),
        )
        sides: dict[Key, float] = {}
        self.sides: list[list[int | None]] = []  # each row's two entries in `rhs`
        for name, lower, upper in zip(self.rows, lp.row_lower_, lp.row_upper_, strict=True):
            ranged = -math.inf < lower < upper < math.inf
            self.sides.append([])
            for end, value in ((".lower", lower), (".upper", upper)):
                if math.isfinite(value):
                    sides[(name + end if ranged else name,)] = value
                self.sides[-1].append(len(sides) - 1 if math.isfinite(value) else None)
        entries = self.matrix.tocoo()
        pairs = zip(entries.row.tolist(), entries.col.tolist(), strict=True)
        self.tables = {
            "cost": Table(("column",), [(name,) for name in self.columns], crisp(lp.col_cost_)),
            "rhs": Table(("row",), list(sides), crisp(list(sides.values()))),
            "coefficient": Table(
                ("row", "column"),
                [(self.rows[row], self.columns[column]) for row, column in pairs],
                crisp(entries.data),
            ),
        }

    def table(self, name: str, given: Table | None = None) -> Table:
        if name not in self.tables:
            raise InputError(
                f"an MPS or LP model has no parameter '{name}', only cost[COLUMN], rhs[ROW] and "
                f"coefficient[ROW, COLUMN]. {suggestion(name, self.tables)}"
            )
        own = self.tables[name]
        labels = [set(place) for place in zip(*own.keys, strict=True)]
        return own if given is None else bind(name, own, given, labels)

    def compile(self, tables: Mapping[str, Table], live: Mapping[str, Flags]) -> Program:
        parameters = {name: np.flatnonzero(live[name]) for name in tables}
        factors: dict[str, list[tuple[int, float]]] = {}  # each entry as (parameter, weight)
        for name, table in {**self.tables, **tables}.items():
            factors[name] = [(NO_PARAMETER, value) for value in most_likely(table.numbers).tolist()]
        every = ((name, entry) for name, entries in parameters.items() for entry in entries)
        for parameter, (name, entry) in enumerate(every):
            factors[name][entry] = (parameter, 1.0)

        rows = Rows()
        starts, columns = self.matrix.indptr.tolist(), self.matrix.indices.tolist()
        for row, (name, entries) in enumerate(zip(self.rows, self.sides, strict=True)):
            body = [
                (columns[at], *factors["coefficient"][at])
                for at in range(starts[row], starts[row + 1])
            ]
            lower, upper = (
                None if at is None else [(CONSTANT, *factors["rhs"][at])] for at in entries
            )
            rows.constraint(name, (), lower, body, lower if entries[0] == entries[1] else upper)
        cost: list[Term] = [(column, *factor) for column, factor in enumerate(factors["cost"])]
        rows.objective(
            OBJECTIVE, int(self.lp.sense_), [*cost, (CONSTANT, NO_PARAMETER, self.lp.offset_)]
        )

        integer = [kind == highspy.HighsVarType.kInteger for kind in self.lp.integrality_]
        return rows.program(
            dict.fromkeys(self.columns, Variable((), [()])),
            np.array(self.lp.col_lower_),
            np.array(self.lp.col_upper_),
            np.array(integer or [False] * len(self.columns)),
            parameters,
        )
