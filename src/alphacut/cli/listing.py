"""`alphacut list`."""

from rich.table import Table

from alphacut.cli.terminal import console
from alphacut.models import planning
from alphacut.models.methods import METHODS
from alphacut.models.solvers import BACKENDS
from alphacut.tasks.study.shipped import shipped
from alphacut.tasks.study.yaml_file import read_yaml


def list_command() -> None:
    models, model_faults = planning.MODELS.load_all()
    methods, method_faults = METHODS.load_all()
    solvers, solver_faults = BACKENDS.load_all()
    sections = {
        "Studies (alphacut run NAME)": {
            name: read_yaml(path).content.get("description", "") for name, path in shipped().items()
        },
        "Models (alphacut init NAME)": {name: model.summary for name, model in models.items()},
        "Methods": {name: _summary(method) for name, method in methods.items()},
    }
    if solvers.keys() - BACKENDS.built_in.keys():
        sections["Solvers"] = {name: _summary(solver) for name, solver in solvers.items()}
    width = max(len(name) for section in sections.values() for name in section)
    for title, entries in sections.items():
        table = Table(box=None, show_header=False)
        table.add_column(min_width=width, no_wrap=True, style="cyan")
        for entry in entries.items():
            table.add_row(*entry)
        console.print(title, style="bold")
        console.print(table, "", soft_wrap=False)
    for fault in (*model_faults, *method_faults, *solver_faults):
        console.print(f"Warning: {fault}", style="yellow", markup=False)


def _summary(documented: type) -> str:
    return (documented.__doc__ or "").strip().partition("\n")[0].rstrip(".")
