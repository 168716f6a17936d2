"""Which files and sheets hold tables."""

import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from alphacut.models.errors import InputError
from alphacut.tasks.tables import limits
from alphacut.tasks.tables.cells import CellGrid
from alphacut.tasks.tables.delimited import read_delimited
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.names import canonical, tidy
from alphacut.tasks.tables.text import decode, read_bytes

_TEXT = {".csv", ".tsv", ".tab", ".txt"}
_WORKBOOKS = {".xlsx", ".xlsm"}
_PARQUET = {".parquet", ".pq"}
_READ = _TEXT | _WORKBOOKS | _PARQUET
# Passing over these in silence could leave a default in place of the user's numbers.
_UNREAD = {".xls", ".xlsb", ".ods", ".numbers"}
_README = re.compile(r"read_?me.*")
_PROSE = re.compile(r"notes?|about|licen[cs]e|instructions|help|info|cover|contents|changelog")

Address = tuple[Path, str]  # a file, and a sheet in it or ""


@dataclass(frozen=True)
class TableSource:
    """A file or sheet that holds one table."""

    name: str
    origin: str
    grid: CellGrid
    may_be_prose: bool  # need not be a table: a .txt file, a hidden sheet, one called Notes

    @property
    def address(self) -> Address:
        """The same, by whichever path the file was reached."""
        file, _, sheet = self.origin.partition(", sheet '")
        return Path(file).resolve(), sheet


def find_sources(
    path: Path,
    encoding: str | None,
    faults: FaultLog,
    known: Mapping[Path, list[TableSource]],
    apart: Container[Address] = (),
) -> dict[str, TableSource | None]:
    """Each table under its canonical name. None stands for one that could not be read.

    `known` has the tables that are left in the files which have been read already, and those
    that are set `apart` are left out.
    """
    by_name: dict[str, TableSource | None] = {}
    for file in _files(path):
        name = tidy(file.stem)
        while Path(name).suffix.lower() in _READ:  # Windows hides the ending, so it is typed twice
            name = Path(name).stem
        sources = known.get(file.resolve())
        if sources is None:
            with faults.catch(str(file)):
                sources = list(sources_in(file, name, encoding, alone=file == path))
        if sources is None:
            by_name.setdefault(canonical(name), None)
        for source in (source for source in sources or () if source.address not in apart):
            if first := by_name.get(canonical(source.name)):
                message = f"the table '{source.name}' is also in {first.origin}. Remove one."
                faults.add(source.origin, None, message)
            else:
                by_name[canonical(source.name)] = source
    return by_name


def _files(path: Path) -> list[Path]:
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no such folder or workbook. Check the path.")
        if not path.is_dir():
            return [path]
        return [
            file
            for file in sorted(path.iterdir())
            if file.suffix.lower() in _READ | _UNREAD
            and not file.name.startswith((".", "~"))
            and not _README.fullmatch(canonical(file.stem))
            and not file.is_dir()
        ]
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check its path and its permissions."
        ) from None


def sources_in(file: Path, name: str, encoding: str | None, alone: bool) -> Iterator[TableSource]:
    """A file's tables. A workbook's only sheet goes by `name`, unless the file stands `alone`."""
    suffix, origin = file.suffix.lower(), str(file)
    if suffix not in _READ:
        raise InputError(f"{file}: this kind of file is not read. Save it as .xlsx or .csv.")
    raw = read_bytes(file, limits.MAX_FILE_BYTES)
    if suffix in _PARQUET:
        from alphacut.tasks.tables.parquet import read_parquet

        yield TableSource(name, origin, read_parquet(raw, origin), may_be_prose=False)
    elif suffix in _WORKBOOKS or raw.startswith(b"PK\x03\x04"):
        sheets = list(_sheets(raw, origin))
        if not alone and len(shown := [sheet for sheet in sheets if not sheet.may_be_prose]) == 1:
            yield TableSource(name, origin, shown[0].grid, may_be_prose=_is_prose(name))
        else:
            yield from sheets
    else:
        grid = read_delimited(decode(raw, origin, encoding), origin)
        yield TableSource(name, origin, grid, may_be_prose=suffix == ".txt" or _is_prose(name))


def _sheets(raw: bytes, origin: str) -> Iterator[TableSource]:
    from alphacut.tasks.tables.workbook import Workbook

    workbook = Workbook(raw, origin)
    for name in workbook.names:
        if not _README.fullmatch(canonical(name)):
            grid, hidden = workbook.sheet(name)
            if grid.rows:
                place = f"{origin}, sheet '{name}'"
                yield TableSource(tidy(name), place, grid, hidden or _is_prose(name))


def _is_prose(name: str) -> bool:
    return bool(_PROSE.fullmatch(canonical(name)))
