"""Read what a script would go on to do, so that it is stopped only where that loses nothing."""

import ast
from collections.abc import Collection, Iterable, Iterator

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_LOOPS = (ast.For, ast.While, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_MODEL_EDITS = {
    "activate",
    "add_component",
    "apply_to",
    "bounds",
    "changeRHS",
    "deactivate",
    "del_component",
    "fix",
    "fixValue",
    "free",
    "set_value",
    "setlb",
    "setub",
    "store_values",
    "unfix",
}
_READERS = {
    "copy",
    "display",
    "enumerate",
    "format",
    "get",
    "items",
    "keys",
    "len",
    "list",
    "max",
    "min",
    "pprint",
    "print",
    "range",
    "round",
    "solve",
    "sorted",
    "str",
    "sum",
    "to_file",
    "value",
    "values",
    "write",
    "writeLP",
    "writeMPS",
    "variables",
    "zip",
}
_EDITS = ("add", "append", "clear", "del", "extend", "insert", "pop", "remove", "set", "update")


def scope_of(tree: ast.Module, line: int) -> ast.AST:
    """The innermost function that holds a line, or else the module."""
    functions = (node for node in ast.walk(tree) if isinstance(node, _FUNCTIONS))
    return [tree, *(node for node in functions if node.body[0].lineno <= line <= _end(node))][-1]


def ahead(scope: ast.AST, line: int) -> Iterator[ast.AST]:
    """The nodes of a function or a module that may still run once the call on `line` returns."""
    waiting = list(ast.iter_child_nodes(scope))
    while waiting:
        node = waiting.pop()
        start = getattr(node, "lineno", None)
        if start is not None and _end(node) < line:
            continue
        is_later = start is not None and start > line and isinstance(node, ast.stmt)
        is_target = isinstance(getattr(node, "ctx", None), ast.Store)
        if is_later or is_target or isinstance(node, _LOOPS):
            yield from ast.walk(node)
        else:
            waiting += ast.iter_child_nodes(node)


def with_callees(tree: ast.Module, nodes: Iterable[ast.AST]) -> list[ast.AST]:
    """These nodes, and those of the file's functions and classes that they name."""
    defined = {
        node.name: node for node in tree.body if isinstance(node, (*_FUNCTIONS, ast.ClassDef))
    }
    reached = list(nodes)
    for node in reached:
        if isinstance(node, ast.Name) and node.id in defined:
            reached += ast.walk(defined.pop(node.id))
    return reached


def names_in(nodes: Iterable[ast.AST]) -> set[str]:
    """The variables that these nodes mention."""
    return {node.id for node in nodes if isinstance(node, ast.Name)}


def global_names(nodes: Iterable[ast.AST]) -> set[str]:
    """The variables that the functions among these nodes take from outside."""
    names = set()
    for function in (node for node in nodes if isinstance(node, _FUNCTIONS)):
        inside = list(ast.walk(function))
        stored = (node for node in inside if isinstance(getattr(node, "ctx", None), ast.Store))
        local = names_in(stored) | {node.arg for node in inside if isinstance(node, ast.arg)}
        names |= names_in(inside) - local
    return names


def bound_names(nodes: Iterable[ast.AST]) -> set[str]:
    """The names that `def`, `class` and `import` bind among these nodes."""
    kinds = (*_FUNCTIONS, ast.ClassDef, ast.alias)
    return {getattr(node, "asname", None) or node.name for node in nodes if isinstance(node, kinds)}


def may_change(nodes: Collection[ast.AST], names: Collection[str]) -> bool:
    """Whether these nodes might bind one of the names anew, or edit a model or a named object."""
    for node in nodes:
        if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            if isinstance(node, ast.Attribute) or _root(node) in names:
                return True
        elif isinstance(node, ast.Call):
            called = _called(node)
            arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
            is_passed = any(isinstance(arg, ast.Name) and arg.id in names for arg in arguments)
            is_edited = called.startswith(_EDITS) and _root(node.func) in names
            if called in _MODEL_EDITS or is_edited or (is_passed and called not in _READERS):
                return True
    return not bound_names(nodes).isdisjoint(names)


def solves(nodes: Iterable[ast.AST]) -> bool:
    """Whether these nodes call a solver."""
    return any(isinstance(node, ast.Call) and _called(node) == "solve" for node in nodes)


def returned(function: ast.AST) -> list[ast.expr]:
    """What a function's own `return` statements give, constants aside."""
    values = []
    for node in ast.iter_child_nodes(function):
        if isinstance(node, ast.Return) and not isinstance(node.value, ast.Constant | None):
            values.append(node.value)
        elif not isinstance(node, (*_FUNCTIONS, ast.expr)):
            values += returned(node)
    return values


def is_or_lists(value: ast.expr, names: Collection[str]) -> bool:
    """Whether an expression is one of these variables, or a tuple with one in it."""
    parts = value.elts if isinstance(value, ast.Tuple) else [value]
    return not names_in(parts).isdisjoint(names)


def _called(call: ast.Call) -> str:
    return str(getattr(call.func, "attr", None) or getattr(call.func, "id", ""))


def _root(node: ast.AST) -> str | None:
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return getattr(node, "id", None)


def _end(node: ast.AST) -> int:
    return getattr(node, "end_lineno", 0)
