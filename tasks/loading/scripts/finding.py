"""Decide how far to run a script, and which of its models is meant."""

import ast
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.loading.abstract_model import AbstractData, is_abstract
from alphacut.tasks.loading.libraries import library_of, refuse_kernel
from alphacut.tasks.loading.model_function import call_model, needs_arguments, returned_model
from alphacut.tasks.loading.scripts import lookahead
from alphacut.tasks.loading.scripts.candidates import (
    has_objective,
    look_up,
    model_functions,
    models_in,
)
from alphacut.tasks.loading.scripts.run import ScriptRun
from alphacut.tasks.loading.scripts.script import Script

DEFAULT_FUNCTION = "build"
IMPORTED, MAIN = "_user_model", "__main__"


class Route(NamedTuple):
    """A way to a script's model."""

    module: str  # the value of `__name__`
    name: str | None
    takes_first_solve: bool = False  # of a function, whatever it would return


@dataclass
class ModelSearch:
    """One build of a script's model. A later build can start from the `route` that this took."""

    script: Script
    name: str | None
    data: Any
    options: Mapping[str, Any]
    dat: Path | None
    encoding: str | None
    route: Route | None = None
    notes: list[str] = field(default_factory=list)

    def model(self) -> Any:
        """The model, with its data in it."""
        routes = [self.route] if self.route else self._routes()
        while True:
            route = self.route = routes.pop(0)
            abstract = AbstractData(self.data, self.dat, self.encoding, notes=self.notes)
            run = ScriptRun(self.script, route.module, abstract)
            try:
                with run.started():
                    is_main = route.module == MAIN
                    model = self._main(run) if is_main else self._imported(run, route.name)
                    if model is not None:
                        return abstract.constructed(_checked(model, self.script))
                    if not routes:
                        refuse_kernel(run.namespace.values())
                        raise self._not_found(run)
            except _ReturnsNoModel:
                routes.insert(0, route._replace(takes_first_solve=True))

    def _routes(self) -> list[Route]:
        name = self.name or DEFAULT_FUNCTION
        routes = [Route(IMPORTED, name)] if _may_define(self.script, name.partition(".")[0]) else []
        if self.options and not self.name:
            routes.append(Route(IMPORTED, None))
        return [*routes, Route(MAIN, self.name)]

    @property
    def _takes_first_solve(self) -> bool:
        return self.route is not None and self.route.takes_first_solve

    def _imported(self, run: ScriptRun, name: str | None) -> Any:
        """Import the file and call a function of it, or return None if it has no such function."""

        def is_ready(solved: Any) -> bool:
            if name is None:
                return True
            rest, first = _rest(run), name.partition(".")[0]
            if not _is_function(run.namespace.get(first)):
                return first not in lookahead.bound_names(rest)
            body = lookahead.with_callees(self.script.tree, [ast.Name(first)])
            return not lookahead.may_change(rest, {first, *lookahead.global_names(body)})

        run.stops = is_ready
        run.execute()
        if name is None:
            return self._from_functions(run)
        function = look_up(run.namespace, name)
        if not _is_function(function):
            return None
        if not self.name and self._lacks_arguments(function):
            return None  # the script itself may know what to give it
        return self._called(run, function)

    def _main(self, run: ScriptRun) -> Any:
        """Run the file as a program."""
        if self.name:
            model = self._named(run, self.name)
            if _is_function(model):
                return self._called(run, model)
        else:
            model = self._first_solved(run)
            if model is None and (model := self._only_model(run)) is None:
                return self._from_functions(run)
        if model is not None and self.options:
            raise InputError(
                f"`options` are the arguments of a function, but {self.script.path} builds its "
                "model without one. Remove them, or name a function as FILE:NAME."
            )
        return model

    def _named(self, run: ScriptRun, name: str) -> Any:
        """The named model as it is first solved, or as the script leaves it."""
        found = []

        def is_reached(solved: Any) -> bool:
            scopes = [frame.f_locals for frame in reversed(run.frames())] + [run.namespace]
            values = (look_up(scope, name) for scope in scopes)
            model = next((value for value in values if library_of(value)), None)
            if model is None:
                return False
            made = [instance for abstract, instance in run.abstract.instances if abstract is model]
            done = [*run.solved, solved]
            if own := [one for one in done if _among(one, [model, *made])]:
                found.append(own[0])
            elif not made and not lookahead.may_change(_rest(run), [name.partition(".")[0]]):
                found.append(model)
            return bool(found)

        run.stops = is_reached
        run.execute()
        if found:
            return found[0]
        value = look_up(run.namespace, name)
        if _is_function(value):
            return value
        made = [instance for abstract, instance in run.abstract.instances if abstract is value]
        models = made or list(models_in({"value": value}).values())
        return models[0] if len(models) == 1 else None

    def _first_solved(self, run: ScriptRun) -> Any:
        """The model of the first solve, unless the script holds another that it has yet to use."""
        rivals: list[str] = []

        def look_around(solved: Any) -> bool:
            frames, rest = run.frames(), _rest(run)
            variables = {name: value for frame in frames for name, value in frame.f_locals.items()}
            models, used = models_in(variables, depth=0), lookahead.names_in(rest)
            others = {
                name
                for name, model in models.items()
                if name in used and model is not solved and self._is_whole(run, model)
            }
            if others:
                rivals.extend(name for name in models if name in others or models[name] is solved)
            elif frames and lookahead.solves(rest):
                self.notes.append(
                    f"{self.script.place(frames[0].f_lineno)}: the model is taken as it stands at "
                    "this solve, the first. For another model, give its name as FILE:NAME."
                )
            return True

        run.stops = look_around
        run.execute()
        if not run.watch.made and len(scripts := run.shell.written_scripts()) == 1:
            run.call(partial(run.run_file, scripts[0]))  # the notebook leaves it to `!pyomo solve`
        if rivals:
            raise self._several("models", rivals)
        return run.solved[-1] if run.stopped else None

    def _only_model(self, run: ScriptRun) -> Any:
        """The model that a script leaves behind without solving it."""
        named = models_in(run.namespace)
        made = [*run.watch.made, *(instance for _, instance in run.abstract.instances)]
        whole = {name: model for name, model in named.items() if self._is_whole(run, model)}
        if len(whole) > 1:
            raise self._several("models", list(whole))
        models = list(whole.values()) or [model for model in made if self._is_whole(run, model)]
        if len(models) > 1:
            raise InputError(
                f"{self.script.path} makes {len(models)} models, and solves none. Assign the one "
                "that you mean to a variable, and give its name as FILE:NAME."
            )
        has_data = self.dat or len(self.data)
        is_ready = models and (has_data or not is_abstract(models[0]))
        if not is_ready and model_functions(run.namespace):
            return None
        return next(iter(models or named.values()), None)

    def _is_whole(self, run: ScriptRun, model: Any) -> bool:
        instantiated = [abstract for abstract, _ in run.abstract.instances]
        return has_objective(model) and not _among(model, instantiated)

    def _from_functions(self, run: ScriptRun) -> Any:
        """The model of the one function that makes one."""
        names = model_functions(run.namespace)
        functions = {name: look_up(run.namespace, name) for name in names}
        if len(functions) > 1:
            fitting = {name: f for name, f in functions.items() if self._fits(f)}
            # A function that only solves or reports calls the one that returns the model.
            returning = {name: f for name, f in fitting.items() if self._returns(f)}
            if not (functions := returning or fitting):
                raise self._several("functions that make a model", names)
        models, ranks = {}, {}
        for name, function in functions.items():
            if self._lacks_arguments(function):
                raise InputError(
                    f"{self.script.path} makes its model in {name}{inspect.signature(function)}, "
                    "but never calls it. Give its arguments as `options:` or `data:`, or name the "
                    "script that calls it."
                )
            model = self._called(run, function, must_return=len(functions) == 1)
            if model is not None:
                models[name] = _checked(model, self.script)
                ranks[name] = has_objective(model), not run.stopped
        best = [name for name in ranks if ranks[name] == max(ranks.values())]
        if len(best) > 1:
            raise self._several("functions that make a model", best)
        return models[best[0]] if best else None

    def _called(self, run: ScriptRun, function: Any, must_return: bool = True) -> Any:
        """What a function returns. One that returns no model means the first that it solves."""
        code = inspect.unwrap(function.__init__ if inspect.isclass(function) else function)

        def is_final(solved: Any) -> bool:
            frames = [f for f in run.frames() if f.f_code is getattr(code, "__code__", None)]
            if self._takes_first_solve or not frames:
                return self._takes_first_solve
            returned = lookahead.returned(lookahead.scope_of(self.script.tree, frames[0].f_lineno))
            names = [name for name, value in frames[0].f_locals.items() if value is solved]
            gives_it = all(lookahead.is_or_lists(value, names) for value in returned)
            return not returned or (gives_it and not lookahead.may_change(_rest(run), names))

        run.stops, before = is_final, len(run.solved)
        result = run.call(partial(call_model, function, self.data, self.options))
        if run.stopped:
            return run.solved[-1]
        if not models_in({"result": result}):
            if run.solved[before:]:
                raise _ReturnsNoModel
            if held := models_in({"self": getattr(function, "__self__", None)}):
                result = held
            elif not must_return:
                return None
        return returned_model(result)

    def _fits(self, function: Any) -> bool:
        arguments = inspect.signature(function).parameters
        takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
        takes_options = takes_any or self.options.keys() <= arguments.keys()
        return takes_options and not self._lacks_arguments(function)

    def _lacks_arguments(self, function: Any) -> bool:
        has_input = self.options or len(self.data) or self.dat
        return not has_input and needs_arguments(function)

    def _returns(self, function: Any) -> bool:
        code = getattr(inspect.unwrap(function), "__code__", None)
        last = max((line or 0 for *_, line in code.co_lines()), default=0) if code else 0
        return not code or bool(lookahead.returned(lookahead.scope_of(self.script.tree, last)))

    def _several(self, what: str, names: list[str]) -> InputError:
        return InputError(
            f"{self.script.path} has several {what}: {', '.join(names)}. Name the one that you "
            f"mean, as in `model: {self.script.path.name}:{names[0]}`."
        )

    def _not_found(self, run: ScriptRun) -> InputError:
        if self.name is None:
            return InputError(
                f"{self.script.path} makes no Pyomo, PuLP or linopy model, and has no function "
                "that does. Give the file that builds the model."
            )
        choices = [*models_in(run.namespace), *model_functions(run.namespace)]
        if (value := look_up(run.namespace, self.name)) is not None:
            fault = f": '{self.name}' is a {type(value).__name__}, not one model or a function"
        else:
            fault = f" has no function '{self.name}', and no model of that name"
        return InputError(f"{self.script.path}{fault}. {suggestion(self.name, choices)}")


class _ReturnsNoModel(BaseException):
    """A function was followed past its solves in vain, so it is run again as far as the first."""


def _checked(model: Any, script: Script) -> Any:
    if not library_of(model):
        refuse_kernel([model])
        kind = f"{type(model).__module__}.{type(model).__name__}"
        raise InputError(
            f"{script.path} hands its solver a {kind}. Give it a whole ConcreteModel, or write the "
            "model to an LP file and name that."
        )
    return model


def _rest(run: ScriptRun) -> list[ast.AST]:
    """All of the script's code that may run after the solve that is under way."""
    tree = run.script.tree
    nodes: list[ast.AST] = []
    for frame in run.frames():
        is_top = frame.f_code.co_name == "<module>"
        scope = tree if is_top else lookahead.scope_of(tree, frame.f_lineno)
        nodes += list(lookahead.ahead(scope, frame.f_lineno))
    return lookahead.with_callees(tree, nodes)


def _may_define(script: Script, name: str) -> bool:
    for node in ast.walk(script.tree):
        if isinstance(node, ast.ImportFrom) and node.names[0].name == "*":
            if not str(node.module).startswith(("pyomo", "pulp", "linopy")):
                return True
        elif name in lookahead.bound_names([node]) | lookahead.names_in([node]):
            return True
    return False


def _is_function(value: Any) -> bool:
    return callable(value) and not library_of(value)


def _among(model: Any, models: list[Any]) -> bool:
    return any(model is other for other in models)
