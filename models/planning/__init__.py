"""The planning models. To add a built-in one, write a module with a `MODEL` and list it here."""

from alphacut.models.planning.base import LinearModel, NonlinearModel, PlanningModel
from alphacut.models.registry import Registry

_BUILT_IN = (
    "aggregate_planning",
    "procurement_distribution",
    "warehouse_layout",
    "location_inventory",
    "network_redesign",
)
# Imported on demand, since a study needs one model and Pyomo is slow to import.
MODELS: Registry[PlanningModel] = Registry(
    "model",
    {name: f"{__name__}.{name}:MODEL" for name in _BUILT_IN},
    needs="a LinearModel or a NonlinearModel",
    name_of=lambda model: model.name if isinstance(model, LinearModel | NonlinearModel) else None,
)
