import pytest


@pytest.fixture(scope="session", autouse=True)
def own_services(tmp_path_factory):
    """No test reaches the services or the state of the person who runs it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ALPHACUT_HOME", str(tmp_path_factory.mktemp("home")))
        for name in ("RAY_ADDRESS", "PREFECT_API_URL", "MLFLOW_TRACKING_URI"):
            patch.delenv(name, raising=False)
        yield
