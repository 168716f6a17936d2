"""The tiers and the order of the tests, and the fixtures that any of them may need."""

import os
import runpy
import sys
from pathlib import Path

import pytest
from databases import TEMPLATE

from alphacut import cli

NOT_QUICK = {"slow", "heavy", "isolated"}
STARTUP = Path(__file__).parent / "support" / "startup"

runpy.run_path(STARTUP / "sitecustomize.py")  # this process has started without it


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if NOT_QUICK.isdisjoint(marker.name for marker in item.iter_markers()):
            item.add_marker("quick")
    yield  # `-m` selects here
    items[:] = longest_first(items, getattr(config, "workerinput", {}).get("workercount", 1))


def longest_first(items, workers):
    """Deal the tests that start services to the workers, ahead of the others.

    Each worker is given one stretch of the list, and then takes from the end of another's. With
    only short tests at those ends, all finish together.
    """
    long = [item for item in items if item.get_closest_marker("isolated")]
    short = [item for item in items if not item.get_closest_marker("isolated")]
    ordered = []
    for worker in range(workers):
        dealt = long[worker::workers]
        room = max((len(items) - len(ordered)) // (workers - worker) - len(dealt), 0)
        ordered += dealt + short[:room]
        del short[:room]
    return ordered + short


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of test ids. Every worker must find the same ids, and gzip writes the time."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session", autouse=True)
def own_services(request, tmp_path_factory):
    """No test reaches the services or the state of the person who runs it, or of another worker."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ALPHACUT_HOME", str(tmp_path_factory.mktemp("home")))
        # The workers' temporary folders lie side by side in that of the session.
        top = tmp_path_factory.getbasetemp()
        top = top.parent if hasattr(request.config, "workerinput") else top
        patch.setenv(TEMPLATE, os.environ.get(TEMPLATE, str(top / "template")))
        patch.setenv("PYTHONPATH", str(STARTUP), prepend=os.pathsep)
        for name in ("RAY_ADDRESS", "PREFECT_API_URL", "MLFLOW_TRACKING_URI"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command line in this process and in `tmp_path`, and give what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["alphacut", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == code, printed
        return printed.err if code else printed.out

    return run
