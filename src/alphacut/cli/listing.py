"""`alphacut list`."""

from rich.table import Table

from alphacut.cli.terminal import console
from alphacut.models import planning
from alphacut.models.methods import METHODS
from alphacut.tasks.study.shipped import shipped
from alphacut.tasks.study.yaml_file import read_yaml


def list_command() -> None:
    sections = {
        "Studies (alphacut run NAME)": {
            name: read_yaml(path).content.get("description", "") for name, path in shipped().items()
        },
        "Models (alphacut init NAME)": {
            name: planning.built_in(name).summary for name in planning.NAMES
        },
        "Methods": {
            name: str(method.__doc__).partition("\n")[0].rstrip(".")
            for name, method in METHODS.items()
        },
    }
    width = max(len(name) for section in sections.values() for name in section)
    for title, entries in sections.items():
        table = Table(box=None, show_header=False)
        table.add_column(min_width=width, no_wrap=True, style="cyan")
        for entry in entries.items():
            table.add_row(*entry)
        console.print(title, style="bold")
        console.print(table, "", soft_wrap=False)
