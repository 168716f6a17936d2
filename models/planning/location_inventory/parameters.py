"""The tables that the model reads, and its options."""

from typing import Literal, Self

from pydantic import Field, model_validator

from alphacut.models.data import Data, Parameter
from alphacut.models.planning.base import Options
from alphacut.models.planning.labels import no_lane

CAPACITY = "capacity"  # the one constraint with fuzzy numbers
_CENTER = ("center",)
PARAMETERS = (
    Parameter("opening_cost", _CENTER, "Cost of an open center, per unit of time"),
    Parameter("holding_cost", _CENTER, "Cost of a unit in stock, per unit of time"),
    Parameter("shortage_cost", _CENTER, "Cost of a unit of demand lost"),
    Parameter("order_cost", _CENTER, "Cost of placing an order"),
    Parameter("purchase_cost", _CENTER, "Cost of a unit ordered"),
    Parameter("capacity", _CENTER, "Most units in stock"),
    Parameter("failure_rate", _CENTER, "Rate at which a working center fails", crisp=True),
    Parameter("repair_rate", _CENTER, "Rate at which a failed center is repaired", crisp=True),
    Parameter("transport_cost", ("center", "retailer"), "Cost of a unit delivered", lane=True),
    Parameter("demand_rate", ("retailer",), "Rate of Poisson demand", crisp=True),
    Parameter("delivery_rate", (), "μ, one over the supplier's mean lead time", crisp=True),
    Parameter("transport_weight", (), "Weight on transport costs", default=1, crisp=True),
    Parameter("inventory_weight", (), "Weight on inventory costs", default=1, crisp=True),
)


class LocationOptions(Options):
    solver: Literal["bounded", "annealing", "genetic", "enumeration"] = Field(
        "bounded", description="`bounded` proves its gap; the others are the paper's."
    )
    orders_as_published: bool = Field(
        False, description="Count orders while a center is down too, as the paper does."
    )
    initial_temperature: float = Field(1200, gt=0, description="Annealing: T0, in units of cost.")
    final_temperature: float = Field(0.01, gt=0, description="Annealing stops below this.")
    cooling: float = Field(0.95, gt=0, lt=1, description="Annealing: the factor on temperature.")
    inner_patience: int = Field(
        60, ge=1, description="Annealing cools after more moves than this with no new best plan."
    )
    outer_patience: int = Field(
        25,
        ge=1,
        description="Stop after more temperatures or generations than this with no new best plan.",
    )
    population: int = Field(60, ge=2, le=10_000, description="Genetic: plans in a generation.")
    crossover: float = Field(
        0.8, ge=0, le=1, description="Genetic: the chance that a child has two parents."
    )
    mutation: float = Field(
        0.5, ge=0, le=1, description="Genetic: the chance that a child makes one annealing move."
    )

    @model_validator(mode="after")
    def _cools(self) -> Self:
        if self.final_temperature > self.initial_temperature:
            raise ValueError("`final_temperature` must not be above `initial_temperature`")
        return self


def check_data(data: Data) -> list[str]:
    """List the rates that leave a Markov chain without a steady state, and demand with no lane."""
    faults = []
    for name, remedy in (
        ("repair_rate", "Make it positive; a center that never fails has failure_rate 0."),
        ("delivery_rate", "Make it positive: it is one over the mean lead time."),
    ):
        table = data.tables[name]
        for entry, key in enumerate(table.keys):
            if table.numbers[entry, 0] <= 0:
                place = f"{table.place(entry)}: " if table.origin else ""
                owner = f" of '{key[0]}'" if key else ""
                faults.append(f"{place}{name}{owner} is {table.numbers[entry, 0]:g}. {remedy}")
    if not (data.values("demand_rate") > 0).any():
        faults.append("demand_rate is 0 for every retailer. Give at least one some demand.")
    cut_off = (data.values("demand_rate") > 0) & ~data.present("transport_cost").any(axis=0)
    if cut_off.any():
        faults.append(no_lane(data, "transport_cost", ("retailer",), cut_off))
    return faults
