"""The pool on a real Ray: values, each kind of crash, and a cluster that is unfit or gone."""

import json
import os
import time

import psutil
import pytest
from isolation import isolated, other_processes, wait_until

from alphacut.flows.pool import Finished
from alphacut.flows.services import ray_client, start
from alphacut.models.errors import ServiceError


@pytest.fixture(autouse=True)
def only_ray(monkeypatch):
    """A named service is not started, and is not asked anything until it is used."""
    monkeypatch.setenv("PREFECT_API_URL", "http://127.0.0.1:1/api")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:1")


def call(pool, function, *args):
    pool.submit("tag", function, *args)
    return pool.take()


@isolated
def test_values_crashes_and_a_second_start(tmp_path):
    with start(workers=1) as services:
        pool = services.pool()
        assert pool.slots() == 1
        base = pool.share(2)
        for power in range(20):
            pool.submit(power, pow, base, power)
        assert pool.pending() == 20
        assert {pool.take() for _ in range(20)} == {Finished(n, 2**n) for n in range(20)}
        assert pool.pending() == 0
        assert call(pool, os.getpid).value == call(pool, os.getpid).value != os.getpid()

        crash = call(pool, json.loads, "{").crash
        assert crash.startswith("JSONDecodeError: Expecting")
        assert "decoder.py, line" in crash

        attempts = tmp_path / "attempts"
        code = f"import os; os.system('echo once >> {attempts}'); os._exit(1)"
        assert "worker died" in call(pool, exec, code).crash
        assert call(pool, abs, -1).value == 1
        assert attempts.read_text() == "once\n"

        with pytest.raises(ServiceError, match="asks for 2 cores, but Ray has 1"):
            services.pool(cpus=2)
        pool.submit("left pending", time.sleep, 600)
    assert not other_processes()

    with start(workers=5) as services:
        pool = services.pool(cpus=2)
        assert pool.slots() == 2
        assert call(pool, abs, -2).value == 2


@pytest.mark.slow
@isolated
def test_a_cluster_that_has_gone_is_not_a_crash():
    with start(workers=1) as services:
        pool = services.pool()
        pool.submit("long", time.sleep, 600)
        for process in psutil.Process().children(recursive=True):
            if process.name() == "gcs_server":
                process.kill()
        with pytest.raises(ServiceError, match="Ray has stopped answering"):
            pool.take()


@isolated
def test_a_named_cluster_loses_pending_work_and_must_match_our_version(tmp_path, monkeypatch):
    other = tmp_path / "alphacut-0.0.1.dist-info"
    cluster = ray_client.Head(1)
    for name, value in {**cluster.variables, "RAY_ADDRESS": cluster.address()}.items():
        monkeypatch.setenv(name, value)
    with start() as services:
        pool = services.pool()
        worker = call(pool, os.getpid).value
        pool.submit("left pending", time.sleep, 600)
        assert services.pool(cpus=64).slots() == 1  # a node that large may yet be added
    wait_until(lambda: not psutil.pid_exists(worker), "the pending call to be cancelled", 30)

    with start() as services:
        services.pool()
        other.mkdir()
        (other / "METADATA").write_text("Name: alphacut\nVersion: 0.0.1\n")
        monkeypatch.syspath_prepend(tmp_path)  # only the driver sees this version
        with pytest.raises(ServiceError, match=r"worker has alphacut .* Install alphacut 0\.0\.1"):
            call(services.pool(), abs, -1)
    cluster.stop()
