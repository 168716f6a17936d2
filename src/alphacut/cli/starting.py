"""`alphacut init`."""

import json
import shlex
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from alphacut.cli.terminal import console
from alphacut.models.errors import InputError
from alphacut.tasks.study.starter import write_starter
from alphacut.tasks.study.survey import Candidate

MAX_NAMES = 8  # of variables or constraints that are listed


def init_command(
    model: str, folder: Path | None, workbook: bool, data: Path | None, options: Sequence[str]
) -> None:
    starter = write_starter(model, folder, workbook, data, dict(map(_option, options)))
    if starter.candidates:
        console.print("What a study can do with the model's parameters:\n")
        _print_candidates(starter.candidates)
    if program := starter.program:
        console.print("Any of its numbers can be made uncertain or varied by where it stands:\n")
        console.print(f"  cost[VARIABLE]    {_some(program.variables)}")
        console.print(f"  rhs[CONSTRAINT]   {_some(program.crisp.constraints)}")
        console.print("  coefficient[CONSTRAINT, VARIABLE]\n")
    study = starter.study
    console.print(f"Wrote {study}. Edit it, then:\n\n  alphacut run {shlex.quote(str(study))}")


def _option(text: str) -> tuple[str, Any]:
    """The value is a number, a flag or a list as JSON spells it, and otherwise text."""
    name, equals, value = text.partition("=")
    if not equals or not name.strip().isidentifier():
        raise InputError(f"--option {text}: write it as NAME=VALUE, such as weeks=12.")
    try:
        return name.strip(), json.loads(value)
    except ValueError:
        return name.strip(), {"True": True, "False": False}.get(value, value)


def _print_candidates(candidates: Sequence[Candidate]) -> None:
    rows = [(_heading(entry), _values(entry), _use(entry)) for entry in candidates]
    widths = [max(len(row[i]) for row in rows) for i in (0, 1)]
    for heading, values, use in rows:
        console.print(f"  {heading:<{widths[0]}}  {values:<{widths[1]}}  {use}")
    console.print()


def _heading(candidate: Candidate) -> str:
    index = ", ".join(name or "*" for name in candidate.table.index)
    return f"{candidate.name}[{index}]" if index else candidate.name


def _values(candidate: Candidate) -> str:
    numbers = candidate.table.numbers
    if np.isnan(numbers).all():
        return ""
    least, most = np.nanmin(numbers), np.nanmax(numbers)
    count = f"{len(numbers):,} values, " if len(numbers) > 1 else ""
    return f"{count}{least:g}" + (f" to {most:g}" if most > least else "")


def _use(candidate: Candidate) -> str:
    follows = f"; follows {', '.join(candidate.follows)}" if candidate.follows else ""
    return candidate.use + follows


def _some(names: Collection[str]) -> str:
    more = f" and {len(names) - MAX_NAMES:,} more" if len(names) > MAX_NAMES else ""
    return ", ".join(list(names)[:MAX_NAMES]) + more
