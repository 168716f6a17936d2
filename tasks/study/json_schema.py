"""The JSON Schema that gives editors completion for study files."""

import json
from typing import Any

from pydantic.json_schema import models_json_schema

from alphacut.models import planning
from alphacut.models.methods import METHODS
from alphacut.models.solvers import BACKENDS
from alphacut.tasks.study.schema import Study

FILE = "study.schema.json"
_RANGE = {"$ref": "#/$defs/Range"}


def _swept(schema: dict[str, Any]) -> dict[str, Any]:
    """A setting may be one value, a list of them, or a range; so may a constraint's number."""
    about: dict[str, Any] = {
        key: schema.pop(key) for key in ("description", "default") if key in schema
    }
    for choice in schema.get("anyOf", []):
        if "additionalProperties" in choice:
            choice["additionalProperties"] = _swept(choice["additionalProperties"])
    return {"anyOf": [schema, {"type": "array", "items": schema, "minItems": 1}, _RANGE], **about}


def json_schema() -> str:
    """The schema's text, with the settings of every method that is installed."""
    methods, _ = METHODS.load_all()
    classes = [(section, "validation") for section in (Study, *methods.values())]
    references, schema = models_json_schema(classes)  # type: ignore[arg-type]
    definitions, entries = schema["$defs"], [references[m, "validation"] for m in methods.values()]
    for reference in entries:
        entry = definitions[reference["$ref"].rpartition("/")[2]]
        entry["required"] = ["name", *entry.get("required", [])]
        entry["properties"] = {
            name: setting if name == "name" else _swept(setting)
            for name, setting in entry["properties"].items()
        }
    method_entry = {"anyOf": [{"enum": list(methods)}, *entries]}

    study = definitions.pop("Study")
    study["properties"]["methods"]["items"] = method_entry
    study["properties"]["model"]["examples"] = list(planning.MODELS)
    solver = study["properties"]["solver"]
    solver["anyOf"] = [{"$ref": solver.pop("$ref")}, {"enum": list(BACKENDS)}]
    definitions["Limits"]["properties"]["name"]["examples"] = list(BACKENDS)
    for name, width in (("weights", {"type": "object"}), ("phi", {"type": "number"})):
        setting = definitions["ParetoSettings"]["properties"][name]
        about = {"description": setting.pop("description")}
        definitions["ParetoSettings"]["properties"][name] = {"anyOf": [setting, width], **about}
    # A distribution's name may be spelt in any letter case, with or without a hyphen.
    definitions["RandomSettings"]["properties"]["distribution"]["anyOf"].append({"type": "string"})
    study["properties"]["random"]["additionalProperties"]["anyOf"].append({"type": "string"})
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps({**dialect, **study, "$defs": definitions}, indent=1) + "\n"
