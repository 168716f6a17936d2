"""The file or sheet that an entry of `tables` names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from alphacut.models.errors import suggestion
from alphacut.tasks.tables.exports.settings import Export
from alphacut.tasks.tables.names import canonical
from alphacut.tasks.tables.sources import TableSource, sources_in


class ExportFiles:
    """Reads each file once, however many tables come from it."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        self._sources: dict[Path, Sequence[TableSource]] = {}
        self._taken: set[str] = set()

    def left_over(self, data: Path) -> dict[Path, list[TableSource]]:
        """For each file that was read, the sheets that are still tables of the study's `data`."""
        return {
            path: [s for s in sources if path == data.resolve() and s.origin not in self._taken]
            for path, sources in self._sources.items()
        }

    def source(self, export: Export) -> TableSource:
        """The cells of the export, under the name of its parameter. Raises InputError."""
        path, sheet = export.path, export.settings.sheet
        key = path.resolve()
        if key not in self._sources:
            self._sources[key] = list(sources_in(path, export.name, self._encoding, alone=True))
        sources = self._sources[key]
        names = [source.name for source in sources]
        if sheet is not None:
            if any(", sheet '" not in source.origin for source in sources):
                raise export.error(("sheet",), f"{path} has no sheets. Take `sheet` out.")
            sources = [source for source in sources if canonical(source.name) == canonical(sheet)]
            if not sources:
                message = f"{path} has no filled sheet '{sheet}'. {suggestion(sheet, names)}"
                raise export.error(("sheet",), message)
        elif len(sources) > 1:
            sources = [source for source in sources if not source.may_be_prose]
            if len(sources) != 1:
                message = f"{path} has several sheets. Add `sheet`. {suggestion('', names)}"
                raise export.error(("file",), message)
        if not sources:
            raise export.error(("file",), f"{path} is empty. Export it again.")
        self._taken.add(sources[0].origin)
        return replace(sources[0], name=export.name, may_be_prose=False)
