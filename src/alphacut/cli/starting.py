"""`alphacut init`."""

import shlex
from pathlib import Path

from alphacut.cli.terminal import console
from alphacut.tasks.study.starter import write_starter


def init_command(model: str, folder: Path | None, workbook: bool) -> None:
    study = write_starter(model, folder, workbook)
    console.print(
        f"Wrote {study}. Edit it and its data, then:\n\n  alphacut run {shlex.quote(str(study))}"
    )
