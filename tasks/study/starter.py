"""A first study for a model, with data to edit."""

import json
import os
import re
from pathlib import Path

from alphacut.models import planning
from alphacut.models.data import Data, Table
from alphacut.models.errors import InputError
from alphacut.models.program.pyomo_source import PyomoSource
from alphacut.tasks.loading.model_file import CodePageError, ModelFile
from alphacut.tasks.loading.user_model import user_source
from alphacut.tasks.problems.builder import Model
from alphacut.tasks.study import json_schema
from alphacut.tasks.study.inputs import open_model
from alphacut.tasks.study.instances import Generated
from alphacut.tasks.study.shipped import FOLDER
from alphacut.tasks.study.study_file import load_study
from alphacut.tasks.tables import read_data, write_data
from alphacut.tasks.tables.names import index_headings

_STUDY = """\
# yaml-language-server: $schema={schema}
name: {name}
model: {model}
{data}methods:  # a list in a setting is swept
  - nominal
  - {method}
realize: {{samples: 2000, penalty: [10, 100]}}  # the price of each unit by which a plan falls short
solver: {{gap: 1.0e-4, time_limit: 60}}
seed: 1
"""
_CHANCE = "{name: chance, measure: credibility, alpha: [0.5, 0.6, 0.7, 0.8, 0.9]}"
# Any model can take this one, even with a fuzzy equality that has no declared worst side.
_JIMENEZ = "{name: jimenez, alpha: [0.5, 0.7, 0.9]}"
_GUESSED_CODE_PAGE = (
    "# The model file is not UTF-8. If its names come out wrong, name its code page here.\n"
    "data_format: {encoding: cp1252}\n"
)


def write_starter(model_text: str, folder: Path | None, workbook: bool) -> Path:
    """Write a study and its data, and return the study file. Nothing is written over."""
    try:
        model, data_format = _opened(model_text)
    except InputError as error:
        raise InputError(*(fault.removeprefix("the study: ") for fault in error.faults)) from None
    name = Path(model_text.partition(".py:")[0]).name.partition(".")[0]
    folder = folder or Path(name)
    data_name = "data.xlsx" if workbook else "data"
    for taken in (path for path in (folder / "study.yaml", folder / data_name) if path.exists()):
        raise InputError(
            f"{taken} exists, and was left as it is. Name another folder after the model."
        )

    data, hint = _starting_data(model)
    folder.mkdir(parents=True, exist_ok=True)
    if data.tables:
        write_data(data, folder / data_name, compact=isinstance(model, str))
    if not isinstance(model, str):
        path, colon, function = (
            model_text.rpartition(":") if ".py:" in model_text else (model_text, "", "")
        )
        model_text = Path(os.path.relpath(path, folder)).as_posix() + colon + function
    text = _STUDY.format(
        schema=json_schema.FILE,
        name=_scalar(name),
        model=_scalar(model_text),
        data=(f"data: {data_name}\n" if data.tables else "") + data_format + hint,
        method=_CHANCE if isinstance(model, str) else _JIMENEZ,
    )
    (folder / json_schema.FILE).write_text(json_schema.json_schema(), encoding="utf-8")
    (folder / "study.yaml").write_text(text, encoding="utf-8")
    return folder / "study.yaml"


def _opened(model_text: str) -> tuple[Model, str]:
    """The model, and the line that its study needs if the file's code page has to be guessed."""
    try:
        return open_model(load_study({"model": model_text})), ""
    except CodePageError:
        study = {"model": model_text, "data_format": {"encoding": "cp1252"}}
        return open_model(load_study(study)), _GUESSED_CODE_PAGE


def _scalar(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z_.][\w./-]*(:\w+)?", text) else json.dumps(text)


def _starting_data(model: Model) -> tuple[Data, str]:
    """The tables, and lines for the study that say how to go on."""
    if isinstance(model, str):
        built_in = planning.MODELS[model]
        if model == "aggregate_planning":
            return read_data(FOLDER / "data" / "ball_screw", built_in.parameters), ""
        return Generated(model, next(iter(built_in.families)), built_in.size, 1).data(), ""
    if isinstance(model, ModelFile):
        return (
            Data(),
            'fuzzy:  # also rhs[ROW] and coefficient[ROW, COLUMN]\n  "cost[*]": {times: [0.9, 1, '
            "1.1]}\n",
        )
    source, _ = user_source(model, Data(), {}, {}, {})
    assert isinstance(source, PyomoSource)
    tables = {name: _named(source.table(name)) for name in filter(source.is_mutable, source.params)}
    if not tables:
        raise InputError(
            "the model has no mutable Param. Declare its rough numbers as Param(mutable=True)."
        )
    sets = {
        name: list(dict.fromkeys(key[i] for key in table.keys))
        for table in tables.values()
        for i, name in enumerate(table.index)
    }
    example = f"fuzzy: {{{next(iter(tables))}: {{times: [0.9, 1, 1.1]}}}}"
    hint = f"# Give a table the columns low, mode and high, or add:\n# {example}\n"
    return Data(sets, tables), hint


def _named(table: Table) -> Table:
    """With a distinct column name for every index."""
    width = len(table.keys[0]) if table.keys else 0
    return Table(tuple(index_headings(table.index, width, "_")), table.keys, table.numbers)
