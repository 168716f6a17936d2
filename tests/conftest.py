"""The tiers and the order of the tests, and the fixtures that any of them may need."""

import sys

import pytest

from alphacut import cli

NOT_QUICK = {"slow", "heavy", "isolated"}


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        if NOT_QUICK.isdisjoint(marker.name for marker in item.iter_markers()):
            item.add_marker("quick")
    # The tests that start services are the longest. Left for last, they would keep a core idle.
    items.sort(key=lambda item: item.get_closest_marker("isolated") is None)


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of test ids. Every worker must find the same ids, and gzip writes the time."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session", autouse=True)
def own_services(tmp_path_factory):
    """No test reaches the services or the state of the person who runs it, or of another worker."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ALPHACUT_HOME", str(tmp_path_factory.mktemp("home")))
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
