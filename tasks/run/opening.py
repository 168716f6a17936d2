"""The steps that come before any service: from a study file to a locked results folder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from alphacut.tasks.run.progress import Progress
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.store.folders import open_folder
from alphacut.tasks.store.manifest import check_writable
from alphacut.tasks.study.arguments import checked_out, checked_study
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study

logger = logging.getLogger(__name__)


@contextmanager
def open_run(study: Any, out: Any, progress: Progress | None = None) -> Iterator[StudyRun]:
    """Read, check and expand a study, and keep other runs out of its folder.

    Raises:
        InputError: The study has a fault, or the folder holds files that are not results.
        ServiceError: Another run has the folder, or it cannot be written to.
    """
    file = load_study(checked_study(study))
    folder = open_folder(checked_out(out, file.default_out))
    progress = progress or Progress(logger)
    run = StudyRun(expand_study(file, track=progress.track), folder, progress)
    check_writable(folder)
    with folder.lock():
        logger.info("Locked %s", folder.location)
        yield run
