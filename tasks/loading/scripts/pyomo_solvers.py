"""Give a script stand-ins for Pyomo's solvers, so that none is started or contacted too early."""

import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any, Self

from alphacut.tasks.loading.scripts.patches import Patches, family
from alphacut.tasks.loading.scripts.solves import SolveWatch

# The base class of each of Pyomo's solver interfaces, and the module with its HiGHS.
_INTERFACES = (
    ("pyomo.opt.base.solvers", "OptSolver", None),
    ("pyomo.opt.parallel.manager", "AsynchronousActionManager", None),
    ("pyomo.contrib.appsi.base", "Solver", "pyomo.contrib.appsi.solvers.highs"),
    ("pyomo.contrib.solver.common.base", "SolverBase", "pyomo.contrib.solver.solvers.highs"),
    ("pyomo.contrib.solver.base", "SolverBase", None),  # where Pyomo 6.8 has it
)
# What a persistent solver is told about its model, which the model shows too.
_MODEL_UPDATES = ("add_", "remove_", "update", "set_objective")
_watches: list[SolveWatch] = []  # a library may keep a stand-in from one run to the next


def replace_solvers(patches: Patches, watch: SolveWatch) -> None:
    """Until the patches are undone, each solver or solver manager that is made is a stand-in."""
    import pyomo.environ as pyo

    def from_factory(original: Any, factory: Any, _name: Any = None, **keys: Any) -> Any:
        make = partial(original, factory, _name, **keys)
        return make() if _name is None or watch.solving else SolverStandIn(str(_name), make)

    def from_class(highs: str | None, original: Any, solver: Any, *args: Any, **keys: Any) -> None:
        kind: Any = type(solver)
        if watch.solving or not kind.__module__.startswith("pyomo."):
            original(solver, *args, **keys)
            return
        make = None if hasattr(kind, "queue") else partial(kind, *args, **keys)  # managers send
        vars(solver)["stand_in"] = SolverStandIn(kind.__name__, make, highs)
        solver.__class__ = _forwarding(kind)

    _watches.append(watch)
    patches.callback(_watches.pop)
    patches.wrap(type(pyo.SolverFactory), "__call__", from_factory)
    for module, base, highs in _INTERFACES:
        if module in sys.modules:
            for kind in set(family(getattr(sys.modules[module], base))):
                if "__init__" in vars(kind):
                    patches.wrap(kind, "__init__", partial(from_class, highs))


@cache
def _forwarding(kind: type) -> type:
    """A kind of solver that leaves everything to its stand-in."""

    def stand_in(solver: object) -> Any:
        return object.__getattribute__(solver, "__dict__")["stand_in"]

    methods = {
        "__getattribute__": lambda solver, name: getattr(stand_in(solver), name),
        "__setattr__": lambda solver, name, value: setattr(stand_in(solver), name, value),
        "__enter__": stand_in,
        "__exit__": lambda solver, *fault: None,
        "__del__": lambda solver: None,
    }
    return type(kind.__name__, (kind,), methods)


class _Deferred:
    """A part of a solver, such as its options. What is done to it waits for the real solver."""

    def __init__(self, steps: list[Callable[[Any], object]], part: Callable[[Any], Any]) -> None:
        vars(self).update(_steps=steps, _part=part)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return _Deferred(self._steps, lambda real: getattr(self._part(real), name))

    def __getitem__(self, key: object) -> "_Deferred":
        return _Deferred(self._steps, lambda real: self._part(real)[key])

    def __setattr__(self, name: str, value: object) -> None:
        self._steps.append(lambda real: setattr(self._part(real), name, value))

    def __setitem__(self, key: object, value: object) -> None:
        self._steps.append(lambda real: self._part(real).__setitem__(key, value))

    def __call__(self, *args: Any, **keys: Any) -> Self:
        self._steps.append(lambda real: self._part(real)(*args, **keys))
        return self

    def __iter__(self) -> Any:
        return iter(())


class SolverStandIn:
    """Is available and takes any option. It makes a real solver only for a solve that is done."""

    def __init__(self, name: str, make: Callable[[], Any] | None, highs: str | None = None) -> None:
        steps: list[Callable[[Any], object]] = []
        vars(self).update(name=name, _make=make, _highs=highs, _steps=steps, _removed=[])
        vars(self).update(_deferred=_Deferred(steps, lambda real: real), _model=None, _real=None)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name.startswith(_MODEL_UPDATES) and not name.endswith("config"):
            return partial(self._updated, name)
        is_answer = self._real is not None and hasattr(self._real, name)
        return getattr(self._real if is_answer else self._deferred, name)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._deferred, name, value)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        pass

    def available(self, *args: Any, **keys: Any) -> bool:
        """A script that asks must go on to its model."""
        return True

    license_is_valid = available

    def version(self) -> tuple[int, ...]:
        """Later than any that a script asks for."""
        return (99, 0, 0, 0)

    def api_version(self) -> Any:
        """Pyomo's transformations ask before they take a solver."""
        return sys.modules["pyomo.common.enums"].SolverAPIVersion.V1

    def set_instance(self, model: Any, *args: Any, **keys: Any) -> None:
        """The script may still add to the model, so this is not yet its solve."""
        vars(self).update(_model=model, _removed=[])

    def _updated(self, method: str, *args: Any, **keys: Any) -> None:
        parts = [part for arg in args for part in (arg if isinstance(arg, list) else [arg])]
        kept = [part for part in self._removed if not any(part is other for other in parts)]
        removes = method.startswith(("remove_constraint", "remove_block", "remove_sos"))
        vars(self)["_removed"] = kept + parts if removes else kept

    def solve(self, *args: Any, **keys: Any) -> Any:
        """Report the solve, and do it if the script is to go on."""
        model = args[0] if args else keys.pop("model", self._model)
        for part in self._removed:
            part.deactivate()
        with (_watches[-1] if _watches else SolveWatch(lambda model: None)).solve(model):
            real = self._make() if self._make else None
            if real is None or not _is_available(real):
                return self._solve_with_highs(model, keys.get("load_solutions", True))
            for step in self._steps:
                step(real)
            vars(self)["_real"] = real
            if self._model is not None:
                real.set_instance(model)
            return real.solve(model, *args[1:], **keys)

    queue = solve

    def solve_all(self, solver: object, instances: Any, **keys: Any) -> None:
        """As a solver manager's."""
        for model in instances:
            self.solve(model)

    def _solve_with_highs(self, model: Any, load: bool) -> Any:
        import pyomo.environ as pyo

        real = sys.modules[self._highs].Highs() if self._highs else pyo.SolverFactory("appsi_highs")
        vars(self)["_real"] = real
        if self._highs:
            return real.solve(model)
        if not hasattr(model, "solutions"):  # a block, into which Pyomo 6.8 loads the results
            model.solutions = sys.modules["pyomo.core.base.PyomoModel"].ModelSolutions(model)
        results = real.solve(model, load_solutions=False)
        if load and pyo.check_optimal_termination(results):
            model.solutions.load_from(results)
        return results


def _is_available(solver: Any) -> bool:
    try:
        return bool(solver.available())
    except Exception:  # each interface has its own way to say no
        return False
