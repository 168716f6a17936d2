"""The folders of one study's runs, which are named by the time that each began."""

import re
import time
from collections.abc import Mapping
from typing import Any

from alphacut.tasks.run.progress import Progress
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.store.folders import Folder, open_folder
from alphacut.tasks.store.manifest import is_ours, read_manifest
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import StudyFile

MAX_EARLIER = 8
_NAME = re.compile(r"\d{4}-\d\d-\d\dT\d{6}Z")  # no colon, which Windows shares refuse


def next_run(file: StudyFile, location: str, progress: Progress) -> StudyRun:
    """A run of the study in a new folder below `location`, which reuses earlier runs' work."""
    runs, expanded = open_folder(location), expand_study(file, track=progress.track)
    earlier = earlier_runs(runs, expanded.study.model_dump(mode="json", by_alias=True))
    return StudyRun(expanded, runs.child(next_name(runs)), progress, earlier)


def next_name(runs: Folder) -> str:
    taken = runs.children()
    while (name := time.strftime("%Y-%m-%dT%H%M%SZ", time.gmtime())) in taken:
        time.sleep(0.1)
    return name


def earlier_runs(runs: Folder, study: Mapping[str, Any]) -> list[Folder]:
    """Newest first, back to the last run that finished these study keys.

    The latest alone is not enough: it may have been interrupted, or run with other parameters.
    """
    earlier = []
    for name in reversed(runs.children()):
        folder = runs.child(name)
        if _NAME.fullmatch(name) and is_ours(folder):
            earlier.append(folder)
            manifest = read_manifest(folder)
            whole = manifest is not None and manifest.complete and manifest.study == study
            if whole or len(earlier) == MAX_EARLIER:
                break
    return earlier
