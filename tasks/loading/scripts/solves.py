"""Hear of each model that a script makes or solves, whichever solver it names."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alphacut.tasks.loading.scripts.patches import Patches, family

# The programs that a script may look for before it builds its model.
_PROGRAMS = {
    "baron",
    "bonmin",
    "cbc",
    "clp",
    "couenne",
    "cplex",
    "gams",
    "glpk",
    "glpsol",
    "gurobi",
    "gurobi_cl",
    "gurobi.sh",
    "highs",
    "ipopt",
    "mosek",
    "pyomo",
    "scip",
    "xpress",
}


class SolveWatch:
    """Tells `listener` of each solve. It may raise to end the script; if not, the solve is done.

    That is with the solver named if it is installed here, and with HiGHS otherwise.
    """

    def __init__(self, listener: Callable[[Any], None]) -> None:
        self._listener = listener
        self.made: list[Any] = []
        self.solving = False  # a solve is being done, so the libraries must work as usual

    @contextmanager
    def solve(self, model: Any) -> Iterator[None]:
        """Report a solve, which the body then does."""
        was_solving = self.solving
        if not was_solving:
            self._listener(model)
        self.solving = True
        try:
            yield
        finally:
            self.solving = was_solving

    def install(self, patches: Patches, is_users: Callable[[str], bool]) -> None:
        """Patch all but Pyomo's solvers, which `pyomo_solvers` replaces."""

        def which(original: Callable[..., Any], name: Any, *args: Any, **kwargs: Any) -> Any:
            asked = is_users(sys._getframe(2).f_code.co_filename) and Path(name).name in _PROGRAMS
            return original(name, *args, **kwargs) or (name if asked else None)

        def listed(original: Callable[..., bool], solvers: Any, name: str) -> bool:
            return is_users(sys._getframe(2).f_code.co_filename) or original(solvers, name)

        def patch_linopy(linopy: Any) -> None:
            self._patch_linopy(patches, linopy)
            if not isinstance(linopy.available_solvers, list):
                patches.wrap(type(linopy.available_solvers), "__contains__", listed)

        patches.wrap(shutil, "which", which)
        patches.on_import(
            "pyomo.core", lambda core: patches.wrap(core.Model, "__init__", self._init)
        )
        patches.on_import("pulp", lambda pulp: self._patch_pulp(patches, pulp))
        patches.on_import("linopy", patch_linopy)

    def _init(
        self, original: Callable[..., None], model: Any, /, *args: Any, **kwargs: Any
    ) -> None:
        original(model, *args, **kwargs)
        if not self.solving:
            self.made.append(model)

    def _patch_pulp(self, patches: Patches, pulp: Any) -> None:
        def usable(solver: Any) -> Any:
            is_remote = type(solver).__name__.startswith("SAS")
            return solver if solver and not is_remote and solver.available() else pulp.HiGHS()

        def solve(original: Callable[..., Any], model: Any, solver: Any = None, **keys: Any) -> Any:
            with self.solve(model):
                return original(
                    model, usable(solver or model.solver or pulp.LpSolverDefault), **keys
                )

        def actual_solve(original: Callable[..., Any], solver: Any, lp: Any, **keys: Any) -> Any:
            with self.solve(lp):
                other = usable(solver)
                return original(solver, lp, **keys) if other is solver else other.actualSolve(lp)

        def available(original: Callable[..., Any], solver: Any) -> Any:
            return original(solver) if self.solving else True

        patches.wrap(pulp.LpProblem, "__init__", self._init)
        patches.wrap(pulp.LpProblem, "solve", solve)
        for solver in set(family(pulp.LpSolver)):
            for name, wrapper in (("actualSolve", actual_solve), ("available", available)):
                if name in vars(solver):
                    patches.wrap(solver, name, wrapper)

    def _patch_linopy(self, patches: Patches, linopy: Any) -> None:
        def solve(original: Callable[..., Any], model: Any, *args: Any, **keys: Any) -> Any:
            with self.solve(model):
                keys.pop("remote", None)
                name = args[0] if args else keys.get("solver_name")
                if name is None or name in linopy.available_solvers:
                    return original(model, *args, **keys)
                return original(model, "highs")

        def solve_here(
            original: object, handler: object, model: Any, *args: Any, **keys: Any
        ) -> Any:
            model.solve("highs")
            return model

        def hand_over(original: Callable[..., Any], *args: Any, **keys: Any) -> Any:
            given = [value for value in (*args, *keys.values()) if isinstance(value, linopy.Model)]
            if not given:
                return original(*args, **keys)
            with self.solve(given[0]):
                return original(*args, **keys)

        patches.wrap(linopy.Model, "__init__", self._init)
        patches.wrap(linopy.Model, "solve", solve)
        for name in ("from_name", "solve_problem"):
            patches.wrap(linopy.solvers.Solver, name, hand_over)
        for name in ("RemoteHandler", "OetcHandler"):
            if handler := getattr(linopy, name, None):
                patches.mute(handler, "__init__", "execute")  # they would sign in
                patches.wrap(handler, "solve_on_remote", solve_here)
                patches.wrap(handler, "solve_on_oetc", solve_here)
