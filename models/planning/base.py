"""What a planning model declares: its parameters, its equations and its generators."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Data, Key, Label, Parameter
from alphacut.models.methods.base import Method
from alphacut.models.outcome import Limits, Status
from alphacut.models.program.crisp import Strategy
from alphacut.models.settings import Settings

DEMAND = "demand"  # the rows of a nonlinear model that its fill rate is about
# The nonzero decisions: variable name → key → value.
Plan = dict[str, dict[Key, float]]
# Draws one instance of the given size.
Family = Callable[[Mapping[str, int], np.random.Generator], Data]


class Options(Settings):
    """The `options` key of a study. A model with options subclasses this."""


@dataclass(frozen=True, kw_only=True)
class PlanningModel:
    """What a LinearModel and a NonlinearModel both declare."""

    name: str
    # It is part of each solve's id. Raise it when a change to the equations, the generators, the
    # options' defaults or the model's own solver can change a result.
    version: int = 1
    summary: str  # one line, for `alphacut list`
    parameters: Sequence[Parameter]
    families: Mapping[str, Family]  # the first is the default
    size: Mapping[str, int]  # the size keys, with the defaults: a small instance
    options: type[Options] = Options
    # Faults that no single table shows, each a sentence with its remedy.
    check_data: Callable[[Data], Sequence[str]] = lambda data: ()
    # Given the options: whether having a time limit changes a solve that ends well within it.
    works_harder_with_time_limit: Callable[[Any], bool] = lambda options: False

    def __post_init__(self) -> None:
        if not (self.families and self.parameters):
            raise ValueError(f"{self.name} needs a parameter, and a family for `alphacut init`")


@dataclass(frozen=True, kw_only=True)
class LinearModel(PlanningModel):
    """A model written in Pyomo, on which every method works with no code of the model's own."""

    build: Callable[[Data, Any], Any]  # (data, options) → ConcreteModel
    worst: Mapping[str, Literal["high", "low"]] = field(default_factory=dict)
    pin: Mapping[str, Literal["expected", "nominal"]] = field(default_factory=dict)
    # Given the options, a way to solve the model's programs that uses their structure.
    strategy: Callable[[Any], Strategy | None] | None = None
    # How its plans are run through time: the variables that follow the numbers, the name that its
    # demand has as a table and as a constraint, the variables that stand for demand met late, and
    # the constraints on the closing state, which are only measured.
    recourse: tuple[str, ...] = ()
    demand: str | None = None
    late: tuple[str, ...] = ()
    closing: tuple[str, ...] = ()
    # What becomes of deliveries beyond a demand that is written as "at least". They are `refused`
    # where a period's recourse would otherwise give stock away to save holding it. They are
    # `credited` to the next period where the plan forces them out; demand is then a running
    # account, and what it still owes at the end is never served.
    excess: Literal["refused", "credited"] | None = None


@dataclass(frozen=True)
class NonlinearResult:
    """A nonlinear model's result. Its one objective is `cost`, which is minimised."""

    status: Status
    objective: float | None = None
    bound: float | None = None  # only if proven
    plan: Plan = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    timed_out: bool = False


@dataclass(frozen=True, eq=False)
class Shortfalls:
    """What is asked of some rows and what they fall short by, as (draws, *labels).

    For a limit these are the load and the excess. For `demand`, `short` is never served.
    """

    asked: Floats
    short: Floats
    late: Floats | None = None  # demand not served at once, with `short` in it; None if none waits
    averaged: bool = False  # whether `short` holds a long-run average, which every draw has


@dataclass(frozen=True, kw_only=True)
class ServiceDeclaration:
    """How a nonlinear model reports service: for `demand`, and for each of its constraints."""

    # data → by name, the labels along each index of its rows
    labels: Callable[[Data], Mapping[str, Sequence[Sequence[Label]]]]
    # With the arguments of `evaluate`. A constraint's `short` adds up to its violation there.
    measure: Callable[[Data, Any, Plan, Mapping[str, Floats]], Mapping[str, Shortfalls]]
    # The last index of all rows, if it is time and no period depends on a later one's draw.
    time: str | None = None


@dataclass(frozen=True, kw_only=True)
class NonlinearModel(PlanningModel):
    """A model with a solver of its own, which takes its crisp values from the same methods."""

    variables: Mapping[str, tuple[str, ...]]  # each variable of a plan, with its index
    constraints: Sequence[str]  # those that hold fuzzy numbers
    metrics: Sequence[str]  # further columns of `solves`
    # (data, options, method, limits, random numbers) → a plan, checked apart from the solver
    solve: Callable[[Data, Any, Method, Limits, np.random.Generator], NonlinearResult]
    # (data, options, plan, draws) → the cost of each draw, and each constraint's violation in it.
    # `draws` has an array of shape (draws, *index) for every parameter that may be fuzzy.
    evaluate: Callable[[Data, Any, Plan, Mapping[str, Floats]], tuple[Floats, dict[str, Floats]]]
    # (data, options, method) → why the combination cannot be solved, if it cannot
    refusal: Callable[[Data, Any, Method], str | None]
    service: ServiceDeclaration | None = None  # without it, only whole constraints are reported
