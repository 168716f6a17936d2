"""Production, staffing and warehouse layout, down to the slot of every unit."""

from alphacut.models.planning.base import LinearModel
from alphacut.models.planning.warehouse_layout.equations import PARAMETERS, build
from alphacut.models.planning.warehouse_layout.families import SIZE, balanced, paper
from alphacut.models.planning.warehouse_layout.solver import solver_for

MODEL = LinearModel(
    name="warehouse_layout",
    version=1,
    summary="Lot sizes, staffing, which warehouses to rent, and the slot of every unit",
    parameters=PARAMETERS,
    families={"balanced": balanced, "paper": paper},
    size=SIZE,
    build=build,
    strategy=lambda _: solver_for,
    recourse=("ship", "late"),
    demand="demand",
    late=("late",),
    excess="credited",
)
