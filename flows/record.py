"""Keep the manifest true: at a run's start, and once its results are whole."""

from collections.abc import Callable
from datetime import UTC, datetime

import polars as pl

from alphacut.flows.run import Run
from alphacut.flows.work import Work
from alphacut.tasks.digest import digest
from alphacut.tasks.folders import Folder
from alphacut.tasks.store.manifest import (
    FILE,
    Manifest,
    check_writable,
    read_manifest,
    versions,
    write_manifest,
)
from alphacut.tasks.store.results import ANALYSES, DERIVED, REPORT, STORED, Results
from alphacut.tasks.store.shelf import SUPERSEDED


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _manifest(work: Work) -> Manifest:
    problem = work.problem
    return Manifest(
        name=work.study.name,
        study_digest=work.digest,
        started=_now(),
        study=work.study.model_dump(mode="json", by_alias=True),
        study_file=str(work.file.path.resolve()) if work.file.path else None,
        versions=versions(),
        model_digest=work.model_digest,
        data_digest=work.data_digest,
        objective=work.job.objective,
        senses={
            name: "minimize" if sense > 0 else "maximize" for name, sense in problem.senses.items()
        },
        variables={name: list(index) for name, index in problem.variables.items() if index},
        periods=list(map(str, work.job.instances[0].data().sets.get("period", ()))),
        columns=work.columns,
        metrics=list(problem.metrics),
        headline=work.headline,
        units=len(work.units),
    )


def _files(folder: Folder, datasets: tuple[str, ...]) -> dict[str, int]:
    return {
        path: size for dataset in datasets for path, size in folder.files(f"{dataset}/").items()
    }


def _summaries(folder: Folder) -> dict[str, int]:
    report = {REPORT: len(folder.read(REPORT))} if folder.exists(REPORT) else {}
    return _files(folder, ANALYSES) | report


def begin(run: Run) -> None:
    """Mark the results incomplete, and set aside the conclusions of any earlier study."""
    folder, manifest = run.folder, _manifest(run.work)
    before = check_writable(folder)
    if before and before.study_digest == manifest.study_digest:
        manifest.results_digest, manifest.summaries = before.results_digest, before.summaries
    elif folder.exists(FILE):
        aside = f"{SUPERSEDED}studies/{before.study_digest if before else 'unknown'}/"
        folder.write(aside + FILE, folder.read(FILE))
        if before:
            write_manifest(folder, before.model_copy(update={"complete": False}))
        for path in [*_files(folder, DERIVED), *([REPORT] if folder.exists(REPORT) else [])]:
            folder.move(path, aside + path)
        # What is still wanted comes back in its stage. Until then no row speaks for another study.
        run.robustness.set_aside()
    write_manifest(folder, manifest)


def is_summarised(run: Run) -> bool:
    """Whether the analyses and the report are whole, and are of exactly these rows."""
    manifest = read_manifest(run.folder)
    assert manifest is not None
    same_rows = manifest.results_digest == digest(_files(run.folder, STORED))
    return same_rows and manifest.summaries == _summaries(run.folder)


def finish(run: Run, report: Callable[[Results], None] | None = None) -> None:
    """Every unit has its row. The summaries count as made only once `report` has run."""
    manifest = read_manifest(run.folder)
    assert manifest is not None
    manifest.complete, manifest.finished = True, _now()
    write_manifest(run.folder, manifest)
    results = Results(run.folder.location)
    if report:
        report(results)
        manifest.results_digest = digest(_files(run.folder, STORED))
        manifest.summaries = _summaries(run.folder)
        write_manifest(run.folder, manifest)
    run.tally.errors = (
        results.scan("solves").select((pl.col("status") == "error").sum()).collect().item()
    )
    if "robustness" in results:
        run.tally.errors += (
            results.scan("robustness").select(pl.col("cause").count()).collect().item()
        )
