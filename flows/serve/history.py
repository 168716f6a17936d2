"""The folders of one study's runs, which are named by the time that each began."""

import re
import time
from collections.abc import Mapping
from typing import Any

from alphacut.tasks.store.folders import Folder
from alphacut.tasks.store.manifest import is_ours, read_manifest

MAX_EARLIER = 8
_NAME = re.compile(r"\d{4}-\d\d-\d\dT\d{6}Z")  # no colon, which Windows shares refuse


def next_name(runs: Folder) -> str:
    taken = runs.children()
    while (name := time.strftime("%Y-%m-%dT%H%M%SZ", time.gmtime())) in taken:
        time.sleep(0.1)
    return name


def earlier_runs(runs: Folder, study: Mapping[str, Any]) -> list[Folder]:
    """Newest first, back to the last run that finished these study keys.

    The latest alone is not enough: it may have been interrupted, or run with other parameters.
    """
    found = []
    for name in reversed(runs.children()):
        folder = runs.child(name)
        if _NAME.fullmatch(name) and is_ours(folder):
            found.append(folder)
            manifest = read_manifest(folder)
            whole = manifest is not None and manifest.complete and manifest.study == study
            if whole or len(found) == MAX_EARLIER:
                break
    return found
