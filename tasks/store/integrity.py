"""Record a folder's checksums in its manifest, and verify the folder against them.

A part carries its own checksums in its name. The manifest adds those of the files that are written
whole, and of each dataset's list of parts, which shows that none was lost or added.
"""

from collections.abc import Mapping
from pathlib import Path

from alphacut.tasks.store.checksums import cached_checksum, checksum
from alphacut.tasks.store.datasets import DERIVED, REPORT, STORED, derived_file, parquet_files
from alphacut.tasks.store.digest import digest
from alphacut.tasks.store.folders import Folder
from alphacut.tasks.store.manifest import Manifest
from alphacut.tasks.store.parts import is_intact, promised_size


def dataset_checksums(folder: Folder) -> dict[str, str]:
    """The manifest's entries for the datasets as they stand."""
    checksums = {}
    for dataset in STORED:
        if paths := parquet_files(folder, dataset):
            checksums[dataset] = digest(paths)
    for dataset in DERIVED:
        if folder.exists(path := derived_file(dataset)):
            checksums[path] = checksum(dataset, folder.source(path))
    return checksums


def report_checksum(content: bytes | Path) -> str:
    return checksum(REPORT, content)


def damaged_summaries(folder: Folder, manifest: Manifest) -> list[str]:
    """The files of the derived datasets and the report that are not as a run wrote them."""
    damaged = [
        path
        for dataset in DERIVED
        for path in parquet_files(folder, dataset)
        if path != derived_file(dataset)
        or (
            (path in manifest.checksums or _covers_all_files(manifest))
            and manifest.checksums.get(path) != checksum(dataset, folder.source(path))
        )
    ]
    recorded = manifest.checksums.get(REPORT)
    if recorded and folder.exists(REPORT) and recorded != report_checksum(folder.source(REPORT)):
        damaged.append(REPORT)
    return damaged


def fault_in(dataset: str, files: Mapping[str, bytes | Path], manifest: Manifest) -> str | None:
    """What is wrong with a dataset's files, given by path, if anything is.

    A dataset that someone has written anew under names of their own is read as it is.
    """
    names = {path: path.removeprefix(f"{dataset}/") for path in files}
    if derived_file(dataset) not in files and not any(map(promised_size, names.values())):
        return None
    for path, content in files.items():
        if dataset in STORED:
            intact = is_intact(names[path], dataset, content, cached_checksum)
        else:
            recorded = manifest.checksums.get(path)
            intact = not _covers_all_files(manifest) or recorded == cached_checksum(
                dataset, content
            )
        if not intact:
            return f"{path} is not as a run wrote it"
    listed = digest(list(files))
    if (
        dataset in STORED
        and _covers_all_files(manifest)
        and manifest.checksums.get(dataset) != listed
    ):
        return f"{dataset}/ has lost or gained a part since the run"
    return None


def _covers_all_files(manifest: Manifest) -> bool:
    """Whether the manifest has a checksum for every dataset: a run under way still changes them."""
    return manifest.complete and bool(manifest.checksums)
