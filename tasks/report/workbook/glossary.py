"""A planner's words for the decisions, costs and capacities of the built-in models."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple


class Decision(NamedTuple):
    """A variable. A flow adds up over time, a level does not, and a choice is yes or no."""

    label: str
    kind: Literal["flow", "level", "choice", "setting"]
    cost: str = ""  # the name of what it costs
    by: str | None = None  # the index by which the first sheet sums it up; None leaves it out there


@dataclass(frozen=True)
class Glossary:
    """What a model's names mean. A user's model has an empty one, and keeps its own names."""

    decisions: Mapping[str, Decision] = field(default_factory=dict)
    capacities: Mapping[str, str] = field(default_factory=dict)
    # Other constraints that a draw can break, and the columns of `solves` that hold figures.
    others: Mapping[str, str] = field(default_factory=dict)
    shares: Mapping[str, str] = field(default_factory=dict)  # columns of `solves`, as percentages
    # Of the demand and the capacities. A compiled program keeps only its variables' indices.
    indices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    owed: str = ""  # the variable for demand that is met late
    stock: str = ""  # the variable to which the constants of a demand's row belong
    demand_note: str = ""
    capacity_note: str = ""

    def label(self, name: str) -> str:
        """The words for a variable, a constraint or a metric."""
        decision = self.decisions.get(name)
        return decision.label if decision else self.constraint(name)

    def constraint(self, name: str) -> str:
        bound = re.sub(r"(.+)\.(upper|lower)$", r"\2 bound on \1", name)
        return self.capacities.get(name) or self.others.get(name) or bound


_EXPOSURE = {"cost_exposure": "Charge for risk: capacity"}
GLOSSARIES = {
    "aggregate_planning": Glossary(
        {
            "regular": Decision("Made in regular time", "flow", "Regular production", "product"),
            "overtime": Decision("Made in overtime", "flow", "Overtime production", "product"),
            "subcontract": Decision("Bought in", "flow", "Subcontracting", "product"),
            "stock": Decision("Closing stock", "level", "Holding stock", "period"),
            "backorder": Decision("Owed to customers", "level", "Backorders", "period"),
            "hire": Decision("Labor hours added", "flow", "Hiring", "period"),
            "fire": Decision("Labor hours shed", "flow", "Layoffs", "period"),
        },
        {
            "labor": "Labor hours",
            "machine": "Machine hours",
            "space": "Storage space",
            "subcontract.upper": "Subcontracting limit",
            "budget": "Budget",
        },
        {
            "demand": "Demand",
            "workforce": "Staffing level",
            "final_stock": "Final stock",
            "backorder.upper": "Backorder limit",
        },
        indices={
            "demand": ("product", "period"),
            **dict.fromkeys(("labor", "machine", "space"), ("period",)),
        },
        owed="backorder",
        stock="stock",
    ),
    "procurement_distribution": Glossary(
        {
            "buy": Decision("Material bought", "flow", "Buying material", "supplier"),
            "inbound": Decision("Material sent to plants", "flow", "Carrying material"),
            "material_stock": Decision("Material in stock", "level", "Holding material", "period"),
            "make": Decision("Made", "flow", "Production", "plant"),
            "plant_stock": Decision("Stock at plants", "level", "Holding at plants", "period"),
            "transfer": Decision("Sent to centers", "flow", "Carrying to centers", "center"),
            "center_stock": Decision("Stock at centers", "level", "Holding at centers", "period"),
            "deliver": Decision("Delivered", "flow", "Delivery", "product"),
            "setup": Decision("Set-ups", "choice", "Set-ups", "plant"),
        },
        {
            "supply": "Supplier's limit",
            "plant_capacity": "Plant capacity",
            "center_capacity": "Center capacity",
        },
        {"demand": "Demand", "material_balance": "Material on hand"},
        indices={
            "demand": ("product", "zone", "period"),
            "supply": ("material", "supplier", "period"),
            "plant_capacity": ("product", "plant", "period"),
            "center_capacity": ("product", "center", "period"),
        },
        capacity_note="A plant has no capacity for a product in a period with no set-up for it.",
    ),
    "warehouse_layout": Glossary(
        {
            "make": Decision("Made", "flow", "Production", "item"),
            "setup": Decision("Set-ups", "choice", "Set-ups", "item"),
            "staff": Decision("Workers", "level", "Salaries", "period"),
            "hire": Decision("Workers hired", "flow", "Hiring", "period"),
            "fire": Decision("Workers let go", "flow", "Layoffs", "period"),
            "rented": Decision("Warehouse periods rented", "choice", "Rent", "warehouse"),
            "put": Decision("Put into a slot", "choice", "Putting away"),
            "take": Decision("Picked from a slot", "choice", "Picking"),
            "keep": Decision("Kept in a slot", "level", "Holding stock", "period"),
            "ship": Decision("Shipped", "flow", "Delivery", "area"),
            "late": Decision("Owed to customers", "level", "Shortage", "period"),
        },
        {
            "line_time": "Line time",
            "worker_time": "Workers' time",
            "production_limit": "Production limit",
            "stock_limit": "Stock limit",
            "slot_use": "Slots",
        },
        {"demand": "Demand"},
        indices={
            "demand": ("item", "area", "period"),
            "line_time": ("shift", "period"),
            "worker_time": ("skill", "shift", "period"),
            "production_limit": ("item", "shift", "period"),
            "stock_limit": ("item", "warehouse", "period"),
            "slot_use": ("warehouse", "slot", "period"),
        },
        owed="late",
        capacity_note="Only a shift that is set up or staffed, or a warehouse that is rented, "
        "has capacity.",
    ),
    "location_inventory": Glossary(
        {
            "open": Decision("Centers opened", "choice", by=""),
            "assign": Decision("Retailers served", "choice", by="center"),
            "reorder_level": Decision("Stock at which to reorder", "setting", by="center"),
            "order_size": Decision("Size of an order", "setting", by="center"),
        },
        {"capacity": "Room for stock"},
        {
            "demand": "Demand",
            "cost_opening": "Open centers",
            "cost_transport": "Delivery",
            "cost_holding": "Holding stock",
            "cost_shortage": "Lost demand",
            "cost_order": "Placing orders",
            "cost_purchase": "Purchases",
            **_EXPOSURE,
        },
        {"fill_rate": "Share of demand served"},
        indices={"demand": ("retailer",), "capacity": ("center",)},
        demand_note="Figures are long-run averages for a unit of time. Demand that arrives while "
        "its center is down or empty is lost.",
        capacity_note="A center needs room for its reorder level plus one order. One that is not "
        "open has none.",
    ),
    "network_redesign": Glossary(
        {
            "open": Decision("Sites opened", "choice", by=""),
            "close": Decision("Sites closed", "choice", by=""),
            "expand": Decision("Capacity levels added", "choice", by=""),
            "active": Decision("Sites in use", "level", by="period"),
            "capacity": Decision("Capacity", "level", by="period"),
            "assign": Decision("Customer served from site", "choice"),
            "order_size": Decision("Size of an order", "setting"),
            "reorder_point": Decision("Stock at which to reorder", "setting"),
            "safety_stock": Decision("Safety stock", "level"),
            "shortage_share": Decision("Share that finds no stock", "setting"),
        },
        {"capacity": "Site capacity"},
        {
            "demand": "Demand",
            "cost_opening": "Opening sites",
            "cost_closing": "Closing sites",
            "cost_saving": "Income from closed sites",
            "cost_expansion": "Adding capacity",
            "cost_operating": "Running sites",
            "cost_inbound": "Carrying to sites",
            "cost_delivery": "Delivery",
            "cost_ordering": "Placing orders",
            "cost_holding": "Holding stock",
            "cost_shortage": "Shortages",
            "cost_safety_stock": "Safety stock",
            **_EXPOSURE,
        },
        {"shortage_share": "Share that finds no stock"},
        indices={"demand": ("customer", "product", "period"), "capacity": ("site", "period")},
        demand_note="Supply is the demand for which a site keeps room. The share of it that finds "
        "no stock at first is in the plan.",
    ),
}
