"""What a user's model can tell beyond its compiled form: its names, its notes and its numbers."""

import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Key, Table
from alphacut.models.program.crisp import INFINITE
from alphacut.models.program.form import CONSTANT, Program
from alphacut.models.uncertainty.fuzzy import crisp
from alphacut.tasks.analysis.rebuilding import RebuiltSolve
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.report.workbook.index_names import declared_index


@dataclass
class ModelDescription:
    """A model's components, by the names that a study uses for them."""

    indices: dict[str, tuple[str, ...]] = field(default_factory=dict)
    sets: dict[str, list[Any]] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    # In place of tables, for a model that has none: the costs and limits of its program.
    compiled: dict[str, Table] = field(default_factory=dict)
    meanings: dict[str, str] = field(default_factory=dict)
    code: str = ""


def describe(solve: RebuiltSolve) -> ModelDescription:
    """Read a user's model. One with no Params and no data has its costs and limits for inputs."""
    description, model = ModelDescription(), solve.user_model()
    description.code = _code(getattr(solve.expanded.builder.model, "path", None))
    if hasattr(model, "component_objects"):
        _read_block(model, "", (), (), description)
    if not description.tables and solve.data.tables.keys() <= {"cost", "rhs", "coefficient"}:
        assert isinstance(solve.problem, LinearProblem)
        _read_program(solve.problem.model.program, solve, description)
    return description


def _read_program(program: Program, solve: RebuiltSolve, found: ModelDescription) -> None:
    """The costs and the limits that are plain numbers. A study's own tables hold the others."""
    own, terms, objective = program.crisp, program.terms, solve.expanded.context.objective
    position = list(program.senses).index(objective)
    costs = program.senses[objective] * own.costs[position]
    costs[terms.column[(terms.row == program.rows + position) & (terms.column >= 0)]] = 0

    def add(label: str, name: str, keys: Sequence[Key], values: Floats, shown: Flags) -> None:
        if shown.any():
            variable = program.variables.get(name)
            index = found.indices.get(name, variable.index if variable else ())
            kept = list(itertools.compress(keys, shown))
            found.compiled[f"{label} {name}"] = Table(index, kept, crisp(values[shown]))

    for name, part in () if "cost" in solve.data.tables else own.variables.items():
        add(
            "objective weight of", name, program.variables[name].keys, costs[part], costs[part] != 0
        )
    plain = ~np.isin(np.arange(program.rows), terms.row[terms.column == CONSTANT])
    equal = own.row_lower == own.row_upper
    sides = {
        "lower limit of": (own.row_lower, ~equal),
        "upper limit of": (own.row_upper, ~equal),
        "required value of": (own.row_upper, equal),
    }
    rewritten = program.additions.names | program.additions.conditional
    for name, rows in () if "rhs" in solve.data.tables else own.constraints.items():
        if name in rewritten:
            continue
        keys = [program.row_keys[row] for row in rows.tolist()]
        for label, (limits, applies) in sides.items():
            shown = applies[rows] & plain[rows] & (np.abs(limits[rows]) < INFINITE)
            add(label, name, keys, limits[rows], shown & limits[rows][shown].any())


def _read_block(
    block: Any, path: str, outer: tuple[Any, ...], index: tuple[str, ...], found: ModelDescription
) -> None:
    import pyomo.environ as pyo

    from alphacut.models.program.components import as_key

    for part in block.component_objects(descend_into=False):
        name = path + part.local_name
        if part.ctype in (pyo.Set, pyo.RangeSet):
            if not part.is_indexed() and part.dimen == 1 and part.isfinite():
                found.sets.setdefault(part.local_name, list(part))
        elif part.ctype in (pyo.Var, pyo.Constraint, pyo.Param, pyo.Block):
            if part.is_reference():
                continue
            found.indices[name] = inside = index + declared_index(part)
            if part.doc:
                found.meanings[name] = " ".join(part.doc.split())
            if part.ctype is pyo.Param:
                _read_param(part, name, outer, found)
            for key, child in part.items() if part.ctype is pyo.Block else ():
                _read_block(child, f"{name}.", outer + as_key(key), inside, found)


def _read_param(param: Any, name: str, outer: tuple[Any, ...], found: ModelDescription) -> None:
    import pyomo.environ as pyo

    from alphacut.models.program.components import as_key

    entries = dict(param.sparse_items())
    if isinstance(default := param.default(), int | float) and param.index_set().isfinite():
        entries = {key: entries.get(key, default) for key in param.index_set()}
    values = {
        outer + as_key(key): pyo.value(entry, exception=False)
        for key, entry in entries.items()
        if not isinstance(entry, str | tuple | list | dict)
    }
    values = {k: v for k, v in values.items() if isinstance(v, int | float | np.number)}
    values = {key: value for key, value in values.items() if not math.isnan(value)}
    before = found.tables.get(name, Table((), [], np.zeros((0, 4))))
    if values:
        numbers = np.concatenate([before.numbers, crisp(list(values.values()))])
        found.tables[name] = Table(found.indices[name], [*before.keys, *values], numbers)


def _code(path: Path | None) -> str:
    """The text of a script, or of a notebook's cells without their magics."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace") if path else ""
        if path and path.suffix.lower() == ".ipynb":
            cells = (cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code")
            lines = "\n".join("".join(cell["source"]) for cell in cells).splitlines()
            text = "\n".join(line for line in lines if not line.lstrip().startswith(("%", "!")))
    except (OSError, ValueError, KeyError):
        return ""
    return text
