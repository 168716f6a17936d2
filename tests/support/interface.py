"""Describe the public interface of the alphacut that is installed, as names with facts about each.

A later release may add names and facts, and may take none away. To record a release, run its
program.py and then, in the same folder:

    python CHECKOUT/tests/support/interface.py > interface.yaml
"""

import dataclasses
import inspect
import json
import tempfile
from collections import defaultdict
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import typer
import yaml

import alphacut
from alphacut.cli import app
from alphacut.models.planning import MODELS


def describe(results, names=alphacut.__all__):
    """`results` has a results folder for each study, and `names` are the Python names to cover."""
    interface = defaultdict(set)
    for name, fact in (*python_names(names), *commands(), *study_keys(), *stored(results)):
        interface[name].add(fact)
    return {name: sorted(facts) for name, facts in interface.items()}


def python_names(names):
    for name in names:
        value = getattr(alphacut, name)
        if not inspect.isclass(value):
            yield from arguments(f"alphacut.{name}", value)
        elif issubclass(value, Exception):
            yield from ((f"alphacut.{name}", f"is {base.__name__}") for base in value.__mro__)
            yield from ((f"alphacut.{name}", f".{key}") for key in public(vars(value("a fault"))))
        elif dataclasses.is_dataclass(value):
            fields = public(field.name for field in dataclasses.fields(value))
            yield from ((f"alphacut.{name}", f".{field}") for field in fields)
        else:
            yield from arguments(f"alphacut.{name}", value)
            for key in public(dir(value)):
                yield f"alphacut.{name}", f".{key}"
                if callable(member := getattr(value, key)):
                    yield from arguments(f"alphacut.{name}.{key}", member)


def public(names):
    return [name for name in names if not name.startswith("_")]


def arguments(name, function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name == "self":
            continue
        if argument.kind is argument.VAR_KEYWORD:
            yield name, "any keyword"
            continue
        if argument.kind is not argument.KEYWORD_ONLY:
            yield name, f"{argument.name} at {position}"
        if argument.kind is not argument.POSITIONAL_ONLY:
            yield name, f"{argument.name} by name"
        if argument.default is not argument.empty:
            yield name, f"{argument.name} = {argument.default!r}"


def commands():
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        name, position = f"command alphacut {name}".strip(), 0
        yield name, "exists"
        for parameter in command.params:
            words = parameter.opts
            if parameter.param_type_name == "argument":
                position += 1
                words = [f"argument {position}{'...' * (parameter.nargs == -1)}"]
            for word in words:
                yield name, word
                if not parameter.required:
                    yield name, f"{word} = {parameter.default}"


def study_keys():
    """The keys of a study, and each built-in model's options, generator and tables."""
    for name in MODELS:
        model = MODELS[name]
        options = model.options.model_json_schema()
        yield from schema_keys(f"{name} options", options, options)
        yield from ((f"{name} families", family) for family in model.families)
        yield from ((f"{name} size", f"{key} = {size}") for key, size in model.size.items())
        for table in model.parameters:
            yield f"{name} tables", f"{table.name}({' '.join(table.index)})"
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()):
        app(["init", "aggregate_planning", folder], standalone_mode=False)
        schema = json.loads(Path(folder, "study.schema.json").read_text())
    yield from schema_keys("study", schema, schema)


def schema_keys(path, node, root):
    """The types, choices and default of each key in a JSON Schema, whatever its layout."""
    if not isinstance(node, dict):
        return
    if "$ref" in node:
        yield from schema_keys(path, root["$defs"][node["$ref"].rpartition("/")[2]], root)
    if "type" in node:
        yield path, f"{node['type']} type"
    for choice in node.get("enum", [node["const"]] if "const" in node else []):
        yield path, choice
    if isinstance(default := node.get("default"), str | int | float):
        yield path, f"default {default}"
    for inner in (*node.get("anyOf", []), *node.get("oneOf", []), node.get("items")):
        yield from schema_keys(path, inner, root)
    yield from schema_keys(f"{path}.*", node.get("additionalProperties"), root)
    keys = node.get("properties", {})
    if method := keys.get("name", {}).get("const"):
        path = f"{path}[{method}]"
    if keys.keys() >= {"from", "to"}:  # a range, which nearly every setting takes
        yield path, f"range of {' '.join(sorted(keys.keys() & {'from', 'to', 'steps'}))}"
        return
    for key, inner in keys.items():
        yield from schema_keys(f"{path}.{key}", inner, root)


def stored(folder):
    for study in sorted(folder.iterdir()):
        results = alphacut.load_results(study)
        yield from (("manifest", key) for key in results.manifest)
        for dataset in sorted(path.name for path in study.iterdir() if path.name in results):
            for column, dtype in results[dataset].schema.items():
                yield f"dataset {dataset}", f"{column} {dtype}"


if __name__ == "__main__":
    print(yaml.safe_dump(describe(Path("results")), default_flow_style=None, width=90), end="")
