"""The built-in models. To add one, write a module with a `MODEL` and list it here."""

import importlib

from alphacut.models.planning.base import PlanningModel

NAMES = (
    "aggregate_planning",
    "procurement_distribution",
    "warehouse_layout",
    "location_inventory",
    "network_redesign",
)


def built_in(name: str) -> PlanningModel:
    """Imported on demand, since a study needs one model and Pyomo is slow to import."""
    model: PlanningModel = importlib.import_module(f"{__name__}.{name}").MODEL
    return model
