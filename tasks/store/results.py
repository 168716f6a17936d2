"""Read a results folder."""

from pathlib import Path
from typing import Any

import polars as pl

from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.store.datasets import DATASETS, parquet_files
from alphacut.tasks.store.folders import Folder, open_folder
from alphacut.tasks.store.integrity import fault_in
from alphacut.tasks.store.manifest import FILE, Manifest, is_ours, read_manifest

__all__ = ["DATASETS", "Results"]


class Results:
    """The datasets of one study. `results["solves"]` is a polars DataFrame.

    Args:
        location: A results folder, or an s3:// address.

    Raises:
        InputError: It holds no results, or a dataset that is asked for is missing or damaged.
    """

    def __init__(self, location: str | Path) -> None:
        self._folder: Folder = open_folder(location)
        if not is_ours(self._folder):
            raise InputError(
                f"{self._folder.location} holds no alphacut results (it has no {FILE} of ours). "
                "Give the folder that `alphacut run` printed."
            )
        manifest = read_manifest(self._folder)
        if manifest is None:
            raise InputError(
                f"{self._folder.location}/{FILE} is damaged. Run the study again to mend it."
            )
        self._manifest: Manifest = manifest

    @property
    def location(self) -> str:
        """The folder's absolute path, or its s3:// address."""
        return self._folder.location

    @property
    def manifest(self) -> dict[str, Any]:
        """The content of manifest.json: the study, the versions, and whether all is complete."""
        return self._manifest.as_stored()

    def __contains__(self, dataset: str) -> bool:
        return dataset in DATASETS and bool(parquet_files(self._folder, dataset))

    def __getitem__(self, dataset: str) -> pl.DataFrame:
        try:
            return self.scan(dataset).collect()
        except pl.exceptions.PolarsError as fault:
            raise InputError(
                f"{self.location}/{dataset} is damaged ({fault}). Run the study again to mend it."
            ) from None

    def scan(self, dataset: str) -> pl.LazyFrame:
        """A dataset as a LazyFrame, which decodes only what its query needs."""
        if dataset not in self:
            held = [name for name in DATASETS if name in self]
            raise InputError(
                f"{self.location} has no dataset '{dataset}'. {suggestion(dataset, held)}"
            )
        files: dict[str, Any] = {
            path: self._folder.source(path) for path in parquet_files(self._folder, dataset)
        }
        # A run may have changed the folder since it was opened, so its manifest has the last word.
        if fault_in(dataset, files, self._manifest) and (
            fault := fault_in(dataset, files, read_manifest(self._folder) or self._manifest)
        ):
            raise InputError(
                f"{self.location} has a damaged file ({fault}). Run the study again to mend it."
            )
        return pl.scan_parquet(list(files.values()), glob=False)

    def plan(self, solve_id: str) -> pl.DataFrame:
        """The nonzero variables of one solve, in the columns `variable`, `index` and `value`."""
        return self.scan("plans").filter(solve_id=solve_id).drop("solve_id").collect()

    def __repr__(self) -> str:
        return f"Results({self.location!r})"
