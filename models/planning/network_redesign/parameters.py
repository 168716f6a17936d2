"""The model's tables and options, and the faults that lie between the tables."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pydantic import Field

from alphacut.models.arrays import Flags
from alphacut.models.data import Data, Parameter
from alphacut.models.planning.base import Options
from alphacut.models.planning.labels import no_lane

_SITE, _WHEN = ("site", "period"), ("product", "period")
_OPENING, _ROUTE = ("site", "strength", "period"), ("site", "customer", "product")
_CELL, _ORDER = ("site", *_WHEN), ("customer", *_WHEN)
_crisp = partial(Parameter, crisp=True)
PARAMETERS = (
    _crisp("initial_capacity", ("site",), "Room at an existing site", partial=True),
    Parameter("opening_cost", _OPENING, "Cost of opening a candidate", partial=True),
    Parameter("closing_cost", _SITE, "Cost of closing an existing site", partial=True),
    Parameter("closing_saving", _SITE, "What closing it brings in, once", partial=True),
    Parameter("operating_cost", _SITE, "Cost of a period in which a site is active"),
    Parameter("expansion_cost", ("site", "level", "period"), "Cost of adding a level"),
    _crisp("level_capacity", ("site", "level"), "Room that a level adds"),
    _crisp("shipment_cost", _CELL, "Fixed cost of a shipment to a site", lane=True),
    _crisp("order_cost", _CELL, "Fixed cost of placing an order"),
    _crisp("holding_cost", _CELL, "Cost of holding a unit for a period"),
    _crisp("inbound_cost", _CELL, "Cost of bringing a unit to a site", lane=True),
    _crisp("lead_time", _CELL, "Periods from order to arrival"),
    _crisp("delivery_cost", _ROUTE, "Cost of taking a unit to a customer", default=0, lane=True),
    Parameter("demand", _ORDER, "Mean units wanted"),
    _crisp("demand_variance", _ORDER, "Variance of the units wanted"),
    _crisp("waiting_cost", _WHEN, "Cost of owing a unit for a period"),
    _crisp("shortage_cost", (), "Cost of a unit backordered, however briefly"),
    _crisp(
        "backordered_share",
        _WHEN,
        "Share of a shortage that is backordered, not lost",
        default=1,
        maximum=1,
    ),
    _crisp("lost_sale_cost", (), "Cost of a unit lost", default=0),
    _crisp(
        "lost_waiting_cost",
        _WHEN,
        "Cost of a unit lost, for each period until stock returns",
        default=0,
    ),
    _crisp("strategic", ("period",), "1 if sites may change", maximum=1, whole=True),
    _crisp("inventory_weight", (), "Weight on ordering and holding"),
    _crisp("transport_weight", (), "Weight on shipping and delivery"),
    # Below one half the safety stock is negative and its cost convex; at 1 it is infinite.
    _crisp(
        "service_level",
        (),
        "Chance that safety stock covers a lead time",
        minimum=0.5,
        maximum=0.999999,
    ),
)


class RedesignOptions(Options):
    keep_network: bool = Field(
        False, description="Open and close nothing. Existing sites may still add capacity."
    )


def listed(data: Data, name: str) -> Flags:
    """Which sites a partial table holds."""
    present = data.present(name)
    return np.asarray(present.any(axis=tuple(range(1, present.ndim))))


def open_routes(data: Data) -> Flags:
    """(site, customer, product, period): whether the lanes to the site and from it are open."""
    inbound = data.present("inbound_cost") & data.present("shipment_cost")
    return inbound[:, None] & data.present("delivery_cost")[..., None]


def is_wanted(data: Data) -> Flags:
    """(customer, product, period): whether there may be anything to carry."""
    return (data.numbers("demand")[..., 3] > 0) | (data.values("demand_variance") > 0)


def check_data(data: Data) -> list[str]:
    """List the faults that no single table shows, each with its remedy."""
    return [*_site_faults(data), *_lost_sale_faults(data), *_lane_faults(data)]


def _site_faults(data: Data) -> Iterator[str]:
    existing, candidate = listed(data, "initial_capacity"), listed(data, "opening_cost")
    for sites, fault in (
        (
            existing & candidate,
            "both an initial_capacity and an opening_cost. A site either exists or is a "
            "candidate: remove it from one of the two tables.",
        ),
        (
            ~existing & ~candidate,
            "neither an initial_capacity nor an opening_cost. Give the first to a site that "
            "exists, and the second to a candidate.",
        ),
        (
            existing & ~candidate & ~listed(data, "closing_cost"),
            "an initial_capacity but no closing_cost. Add one; a large one keeps a site open.",
        ),
    ):
        if names := [f"'{data.sets['site'][i]}'" for i in np.flatnonzero(sites).tolist()]:
            shown = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")
            yield f"the sites {shown} have {fault}" if names[1:] else f"site {shown} has {fault}"


def _lost_sale_faults(data: Data) -> Iterator[str]:
    free = data.values("lost_sale_cost") + data.values("lost_waiting_cost") == 0
    for product, period in np.argwhere(free & (data.values("backordered_share") < 1))[:1]:
        yield (
            f"backordered_share is below 1 for product '{data.sets['product'][product]}' in "
            f"period '{data.sets['period'][period]}', but a lost sale costs nothing. Give "
            "lost_sale_cost or lost_waiting_cost."
        )


def _lane_faults(data: Data) -> Iterator[str]:
    reached = np.array(True)
    for name in ("delivery_cost", "inbound_cost", "shipment_cost"):
        lanes = data.present(name)
        reached = reached & (lanes[..., None] if name == "delivery_cost" else lanes[:, None])
        if (cut_off := is_wanted(data) & ~reached.any(axis=0)).any():
            yield no_lane(data, name, _ORDER, cut_off)
            return


def range_faults(data: Data) -> Iterator[str]:
    """Check the ranges again, since a study may vary a number after its table was checked."""
    for parameter in PARAMETERS:
        name, low, high = parameter.name, parameter.minimum, parameter.maximum
        numbers = data.tables[name].numbers
        below, above, fractional, fuzzy = parameter.out_of_range(numbers)
        if (wrong := below | above | fractional | ~np.isfinite(numbers)).any():
            allowed = f"at least {low:g}" if np.isinf(high) else f"from {low:g} to {high:g}"
            kind = "a whole number " if parameter.whole else ""
            yield f"{name} must be {kind}{allowed}, but is {numbers[wrong][0]:g}. Correct it."
        elif fuzzy.any():
            yield f"{name} cannot be fuzzy in this model. Give one number."
