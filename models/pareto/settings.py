"""The `pareto` key of a study."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from alphacut.models.arrays import Floats
from alphacut.models.errors import suggestion
from alphacut.models.pareto.steps import objective_steps
from alphacut.models.program.crisp import Crisp
from alphacut.models.settings import Settings

MAX_OBJECTIVES = 10
MAX_CELLS = 200_000
MAX_SWEPT = 1000
_METHOD_OF = {"grid": "augmecon", "weights": "torabi_hassini", "phi": "torabi_hassini"}

Share = Annotated[float, Field(ge=0, le=1)]
Weight = Annotated[float, Field(ge=0)]


class ParetoSettings(Settings):
    """How to trace the trade-off between a model's objectives."""

    method: Literal["augmecon", "exact", "torabi_hassini"] = Field(
        "augmecon", description="Sample the front on a grid, find all of it, or seek compromises."
    )
    objectives: tuple[str, ...] | None = Field(
        None,
        min_length=2,
        max_length=MAX_OBJECTIVES,
        description="The objectives to trade; by default all, with the study's `objective` first.",
    )
    grid: int = Field(
        10,
        ge=1,
        le=100_000,
        description="For `augmecon`: the steps in the range of each objective but the first.",
    )
    weights: tuple[dict[str, Weight], ...] | None = Field(
        None,
        min_length=1,
        max_length=MAX_SWEPT,
        description="For `torabi_hassini`: a weight for each objective by name, scaled to sum "
        "to 1; by default equal. A list of such mappings is swept.",
    )
    phi: tuple[Share, ...] = Field(
        (0.5,),
        min_length=1,
        max_length=MAX_SWEPT,
        description="For `torabi_hassini`: φ, the weight on the lowest satisfaction. "
        "A list is swept.",
    )

    @field_validator("weights", "phi", mode="before")
    @classmethod
    def _one_is_a_sweep_of_one(cls, value: Any) -> Any:
        return [value] if isinstance(value, dict | int | float) else value

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for key, method in _METHOD_OF.items():
            if self.method != method and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"`{key}` is a setting of `method: {method}`, not {self.method}")
        if self.objectives and len(set(self.objectives)) < len(self.objectives):
            raise ValueError("`objectives` names an objective twice")
        if any(sum(weights.values()) == 0 for weights in self.weights or ()):
            raise ValueError("`weights` needs a weight above 0 in each mapping")
        return self

    def chosen(self, names: Sequence[str], first: str | None = None) -> list[str]:
        """The front's objectives in order, among a model's `names`."""
        return list(self.objectives or sorted(names, key=lambda name: name != first))

    def sweep(self, objectives: Sequence[str]) -> list[tuple[Floats, float]]:
        """Each distinct pair of weights, in the order of `objectives`, and φ."""
        given = self.weights or (dict.fromkeys(objectives, 1.0),)
        shares = [tuple(raw[name] / sum(raw.values()) for name in objectives) for raw in given]
        pairs = dict.fromkeys(itertools.product(shares, self.phi))
        return [(np.array(weights), phi) for weights, phi in pairs]

    def solves_per_front(self, objectives: int) -> int | None:
        """At most this many rows of `solves`, for a model with so many objectives, if known."""
        count = len(self.objectives) if self.objectives else objectives
        if self.method == "augmecon":
            return count + int((self.grid + 1) ** (count - 1))
        if self.method == "torabi_hassini":
            return count + len(self.weights or [None]) * len(self.phi)
        return None

    def refusal(self, crisp: Crisp, names: Sequence[str]) -> str | None:
        """Why this cannot apply to a counterpart whose objectives are `names`, if it cannot."""
        chosen = self.chosen(names)
        faults = self._name_faults(names, chosen) or self._size_faults(chosen)
        if not faults and self.method == "exact":
            faults = _exact_faults(crisp, names, chosen)
        return " ".join(faults) or None

    def _name_faults(self, names: Sequence[str], chosen: Sequence[str]) -> list[str]:
        if len(names) < 2:
            return ["`pareto` needs a model with two or more objectives. Add one, or drop the key."]
        weighted = dict.fromkeys(name for weights in self.weights or () for name in weights)
        faults = [
            f"`pareto.objectives`: the model has no objective '{name}'. {suggestion(name, names)}"
            for name in chosen
            if name not in names
        ]
        faults += [
            f"`pareto.weights`: '{name}' is not an objective of the front. "
            f"{suggestion(name, chosen)}"
            for name in weighted
            if name not in chosen
        ]
        return faults + [
            f"`pareto.weights` has no weight for '{name}'. Give it one, even if 0, or leave "
            f"it out of `pareto.objectives`."
            for name in chosen
            if name in names and any(name not in weights for weights in self.weights or ())
        ]

    def _size_faults(self, chosen: Sequence[str]) -> list[str]:
        if len(chosen) > MAX_OBJECTIVES:
            return [f"A front has at most {MAX_OBJECTIVES} objectives. List `pareto.objectives`."]
        if self.method == "augmecon" and (self.grid + 1) ** (len(chosen) - 1) > MAX_CELLS:
            return [
                f"`pareto.grid: {self.grid}` makes more than {MAX_CELLS:,} cells for "
                f"{len(chosen)} objectives. Lower it, or list fewer in `pareto.objectives`."
            ]
        return []


def _exact_faults(crisp: Crisp, names: Sequence[str], chosen: Sequence[str]) -> list[str]:
    steps = dict(zip(names, objective_steps(crisp), strict=True))
    continuous = [f"'{name}'" for name in chosen if not steps[name]]
    linear = crisp.products is None and not crisp.integer.any()
    if len(continuous) <= 1 or (linear and len(chosen) == 2):
        return []
    return [
        f"`pareto.method: exact` needs a linear program with two objectives, or else whole steps "
        f"in every objective but one; {', '.join(continuous)} can take any value. "
        f"Use `method: augmecon`."
    ]
