"""Empty databases of Prefect and MLflow, migrated once for all the tests of a session."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from alphacut.flows.services.state import locked

TEMPLATE = "ALPHACUT_TEST_TEMPLATE"  # names the home in which they are made
# A Ray that is named is not started.
ONLY_DATABASES = {"RAY_ADDRESS": "127.0.0.1:1", "PREFECT_API_URL": "", "MLFLOW_TRACKING_URI": ""}
FIRST_START = """
from alphacut.flows.services import start

with start() as services:
    services.tracking()
"""


def copy_database(library, target):
    """Put an empty database of "prefect" or "mlflow" at `target`, unless one is there."""
    if target.exists():
        return
    template = Path(os.environ[TEMPLATE])
    source = template / library / f"{library}.db"
    with locked(template.with_suffix(".lock")):
        if not source.with_suffix(".version").exists():
            env = os.environ | ONLY_DATABASES | {"ALPHACUT_HOME": str(template)}
            subprocess.run([sys.executable, "-c", FIRST_START], env=env, check=True)
    target.parent.mkdir(parents=True, exist_ok=True)
    for suffix in (".version", ".db"):
        shutil.copy(source.with_suffix(suffix), target.with_suffix(suffix))
