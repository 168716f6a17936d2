"""What every kind of problem offers, and the table rows in which it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl

from alphacut.models.evaluation.evaluator import Evaluator
from alphacut.models.evaluation.played import Subject
from alphacut.models.evaluation.settings import Operation, RealizeSettings
from alphacut.models.methods.base import Method
from alphacut.models.outcome import Limits

PLAN_SCHEMA = pl.Schema(
    {"solve_id": pl.String, "variable": pl.String, "index": pl.String, "value": pl.Float64}
)


@dataclass(frozen=True, eq=False)
class Solved:
    """Rows of `solves` without their labels, and the rows of `plans` that go with them."""

    outcomes: pl.DataFrame  # `solve_id`, and those columns of `outcome_schema` that apply
    plans: pl.DataFrame

    @classmethod
    def failed(cls, rows: pl.DataFrame, cause: str) -> "Solved":
        """The rows as errors with this cause."""
        errors = rows.with_columns(status=pl.lit("error"), cause=pl.lit(cause), timed_out=False)
        return cls(errors, PLAN_SCHEMA.to_frame())

    @classmethod
    def joined(cls, parts: Sequence["Solved"]) -> "Solved":
        outcomes = pl.concat((part.outcomes for part in parts), how="diagonal")
        return cls(outcomes, pl.concat(part.plans for part in parts))


class Problem(Protocol):
    """A model with its data, which can be solved and can judge plans.

    In each call, `points` has a `solve_id` and a column for each setting and varied number.
    """

    @property
    def senses(self) -> Mapping[str, int]:
        """By objective: 1 to minimise, −1 to maximise."""

    @property
    def default_objective(self) -> str:
        """The model's one active objective, or else its first."""

    @property
    def variables(self) -> Mapping[str, tuple[str, ...]]:
        """The names of each variable's indices."""

    @property
    def metrics(self) -> Sequence[str]:
        """Its columns in `solves`, besides those that every problem has."""

    @property
    def operation(self) -> Operation | None:
        """How its plans are run, or None if they are judged row by row."""

    def check(self, method: Method, points: pl.DataFrame, objective: str) -> bool:
        """Refuse a method that cannot apply. Returns whether its solves gain by starting warm."""

    def solve(self, method: Method, points: pl.DataFrame, objective: str, limits: Limits) -> Solved:
        """Solve at each point."""

    def evaluator(self, objective: str, settings: RealizeSettings, limits: Limits) -> Evaluator:
        """What judges its plans. Raises InputError if they cannot be run as the study says."""

    def subjects(self, plans: pl.DataFrame, points: pl.DataFrame) -> list[Subject]:
        """Each point's stored plan, in the form that its evaluator takes."""


def outcome_schema(problem: Problem) -> pl.Schema:
    """The columns of `solves` that follow the labels."""
    numbers = ["objective", "bound", "gap", "seconds", *(f"z_{name}" for name in problem.senses)]
    return pl.Schema(
        {
            "status": pl.String(),
            **dict.fromkeys([*numbers, *problem.metrics], pl.Float64()),
            "levels": pl.String(),
            "cause": pl.String(),
            "time_limit": pl.Float64(),
            "timed_out": pl.Boolean(),
            "plan_digest": pl.String(),
            "solver_version": pl.String(),
        }
    )


def at_points(method: Method, points: pl.DataFrame) -> Method:
    """The method with each numeric setting as a column, one row for each point."""
    names = [name for name in method.numbers() if name in points.columns]
    return method.with_settings({name: np.asarray(points[name])[:, None] for name in names})


def at_point(method: Method, point: Mapping[str, object]) -> Method:
    """The method with its numeric settings as one point has them."""
    return method.with_settings({name: point[name] for name in method.numbers() if name in point})
