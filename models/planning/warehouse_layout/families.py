"""Seeded instances of the warehouse model, of any size."""

from collections.abc import Mapping

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Data
from alphacut.models.planning.labels import numbered
from alphacut.models.planning.warehouse_layout.equations import PARAMETERS
from alphacut.models.uncertainty.fuzzy import times

SIZE = {"items": 2, "warehouses": 2, "slots": 6, "skills": 2, "shifts": 2, "areas": 2, "periods": 3}
SPREAD = (0.9, 0.95, 1.05, 1.1)
CRISP_RANGES = {
    "salary": (30, 300),
    "hire_cost": (40, 70),
    "fire_cost": (80, 120),
    "holding_cost": (3, 8),
    "shortage_cost": (15, 20),
    "putaway_cost": (8, 15),
    "pick_cost": (8, 15),
    "delivery_cost": (5, 12),
}
FUZZY_RANGES = {
    "demand": (70, 250),
    "production_cost": (10, 30),
    "setup_cost": (500, 2500),
    "production_limit": (150, 550),
    "process_time": (1, 10),
    "line_time": (450, 510),
    "stock_limit": (450, 500),
    "putaway_distance": (1, 10),  # the paper gives no range for the two slot distances
    "pick_distance": (1, 10),
    "delivery_distance": (25, 40),
    "rent": (150, 250),
}


def paper(size: Mapping[str, int], random: np.random.Generator) -> Data:
    """The paper's ranges. A shortage costs less than a delivery, so the optimum makes nothing."""
    values = _drawn(size, random, CRISP_RANGES | FUZZY_RANGES)
    return _data(size, values | {"worker_time": values["line_time"]})


def balanced(size: Mapping[str, int], random: np.random.Generator) -> Data:
    """Seasonal demand that fills 55% of the slots, with staff at the start for its average."""
    units = 0.55 * size["warehouses"] * size["slots"]
    work = 5.5 * units * size["skills"]
    share = work / (10 * size["skills"] * size["shifts"])
    ranges = {
        "shortage_cost": (900, 1200),
        "production_limit": (0.9 * units / size["items"], 3.4 * units / size["items"]),
        "line_time": (0.65 * work, 0.8 * work),
        "worker_time": (0.9 * share, 1.1 * share),
    }
    values = _drawn(size, random, {**CRISP_RANGES, **FUZZY_RANGES, **ranges})
    season = 1 + 0.4 * np.sin(2 * np.pi * np.arange(size["periods"]) / size["periods"])
    values["demand"] *= units * season / values["demand"].sum(axis=(0, 1))
    return _data(size, values | {"initial_workforce": np.array(10.0)})


def _drawn(
    size: Mapping[str, int], random: np.random.Generator, ranges: Mapping[str, tuple[float, float]]
) -> dict[str, Floats]:
    shapes = {table.name: [size[f"{name}s"] for name in table.index] for table in PARAMETERS}
    return {name: random.uniform(*ranges[name], shapes[name]) for name in shapes if name in ranges}


def _data(size: Mapping[str, int], values: Mapping[str, Floats]) -> Data:
    prefixes = {"item": "i", "warehouse": "w", "skill": "k", "shift": "s", "area": "a"}
    sets = {name: numbered(prefix, size[f"{name}s"]) for name, prefix in prefixes.items()}
    sets |= {name: list(range(1, size[f"{name}s"] + 1)) for name in ("slot", "period")}
    fuzzy = {name: times(values[name], SPREAD) for name in (*FUZZY_RANGES, "worker_time")}
    return Data.from_arrays(PARAMETERS, sets, values, fuzzy)
