"""The services, for real: private, quiet, shared while a UI is open, and gone afterwards."""

import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import textwrap
import urllib.request
from contextlib import closing

import psutil
import pytest
from isolation import INSIDE, isolated, listeners, other_processes, wait_until

from alphacut.flows.services import home, start, start_shared
from alphacut.flows.services.network import free_port, shown
from alphacut.models.errors import ServiceError

WHOLE_RUN = """
    import os
    from alphacut.flows.services import start

    with start() as services, services.flow_context():
        from prefect import flow, task

        @task
        def stage():
            pool = services.pool()
            pool.submit("crash", os._exit, 1)
            assert pool.take().crash
            pool.submit("power", pow, 2, 10)
            return pool.take().value

        @flow
        def study():
            return stage()

        print(study())
        import mlflow

        uri, artifacts = services.tracking()
        mlflow.MlflowClient(uri).create_experiment(str(os.getpid()), artifacts)
"""
LONG_CALL = """
    import time
    from alphacut.flows.services import start

    with start() as services:
        pool = services.pool()
        pool.submit("long", time.sleep, 600)
        print("waiting", flush=True)
        pool.take()
"""


@pytest.fixture(scope="module", autouse=True)
def shared_home(tmp_path_factory):
    """A home whose path is awkward on purpose."""
    with pytest.MonkeyPatch.context() as patch:
        if not INSIDE:
            path = tmp_path_factory.mktemp("home") / ("a long näme " * 10).strip()
            patch.setenv("ALPHACUT_HOME", str(path))
        yield


def python(script, *before, **env):
    return subprocess.Popen(
        [*before, sys.executable, "-c", textwrap.dedent(script)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env={**os.environ, **env},
    )


def rows(library, query):
    with closing(sqlite3.connect(home() / library / f"{library}.db")) as connection:
        return connection.execute(query).fetchall()


def fetch(url):
    with urllib.request.urlopen(url) as answer:
        return answer.read().decode()


def test_importing_loads_no_service():
    script = """
        import sys, alphacut.flows.services
        print({"ray", "prefect", "mlflow"} & set(sys.modules))
    """
    assert python(script).communicate()[0] == "set()\n"


def test_the_home_is_private_and_a_bad_one_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("ALPHACUT_HOME", str(tmp_path / "new"))
    assert home().stat().st_mode & 0o777 == 0o700
    (tmp_path / "file").touch()
    monkeypatch.setenv("ALPHACUT_HOME", str(tmp_path / "file"))
    with pytest.raises(ServiceError, match="Set ALPHACUT_HOME"):
        home()


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("http://ann:p@ss/w@127.0.0.1:1/api?token=x", "http://127.0.0.1:1/api"),
        ("ann:secret@127.0.0.1:1", "127.0.0.1:1"),
        ("ray://127.0.0.1:1", "ray://127.0.0.1:1"),
    ],
)
def test_addresses_are_shown_without_secrets(address, expected):
    assert shown(address) == expected


@pytest.mark.slow
@isolated
def test_two_first_runs_at_once_are_recorded_quiet_and_private(tmp_path, monkeypatch):
    monkeypatch.setenv("ALPHACUT_HOME", str(home() / "first"))
    user, temporary = tmp_path / "user", tmp_path / ("long" * 20)
    user.mkdir()
    temporary.mkdir()
    env = {"HOME": str(user), "TMPDIR": str(temporary)}
    runs = [python(WHOLE_RUN, **env), python(WHOLE_RUN, **env)]
    hosts = set()
    wait_until(
        lambda: hosts.update(listeners()) or None not in [r.poll() for r in runs], "both", 400
    )
    assert [run.communicate()[0] for run in runs] == ["1024\n", "1024\n"]
    assert not other_processes()
    assert hosts == {"127.0.0.1"}
    assert not list(user.iterdir())
    assert rows("prefect", "SELECT state_type FROM flow_run") == [("COMPLETED",)] * 2
    assert rows("prefect", "SELECT state_type FROM task_run") == [("COMPLETED",)] * 2
    assert {(str(run.pid),) for run in runs} <= set(rows("mlflow", "SELECT name FROM experiments"))


@pytest.mark.slow
@isolated
def test_shared_services_are_used_and_nothing_is_contacted(tmp_path):
    if not shutil.which("strace"):
        pytest.skip("needs strace")
    sharer = """
        import sys
        from alphacut.flows.services import start_shared

        with start_shared() as services:
            print(services.prefect_url, services.mlflow_url, flush=True)
            while not __import__("os").path.exists(STOP):
                __import__("time").sleep(0.1)
    """
    stop = tmp_path / "stop"
    trace = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect,sendto,sendmmsg", "-o"]
    with socket.create_server(("127.0.0.1", 5000)):  # MLflow's usual port is taken
        ui = python(sharer.replace("STOP", repr(str(stop))), *trace, tmp_path / "sharer.trace")
        prefect_url, mlflow_url = ui.stdout.readline().split()
    assert prefect_url == "http://127.0.0.1:4200"
    assert mlflow_url != "http://127.0.0.1:5000"
    assert "<html" in fetch(prefect_url)
    assert "<html" in fetch(mlflow_url)
    assert set(listeners()) == {"127.0.0.1"}

    with start() as services:
        assert (services.prefect_url, services.mlflow_url) == (prefect_url, mlflow_url)
        started = [child for child in psutil.Process().children() if child.pid != ui.pid]
        assert ["ray_head" in " ".join(child.cmdline()) for child in started] == [True]
        assert services.tracking()[0] == mlflow_url
    run = python(WHOLE_RUN, *trace, tmp_path / "run.trace")
    assert run.communicate()[0] == "1024\n"
    assert "Default" in fetch(f"{mlflow_url}/api/2.0/mlflow/experiments/get?experiment_id=0")

    stop.touch()
    assert ui.communicate()[0] == ""
    assert services.tracking()[0].startswith("sqlite:")  # a closed server leaves its database
    assert not list((home() / "servers").iterdir())
    calls = "".join(path.read_text() for path in tmp_path.glob("*.trace"))
    reached = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"(?:::ffff:)?([^"]+)"', calls)
    assert set(reached) - {"::1"} == {"127.0.0.1"}


@pytest.mark.slow
@isolated
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_nothing_outlives_a_stopped_driver(how):
    run = python(LONG_CALL)
    assert run.stdout.readline() == "waiting\n"
    assert len(other_processes()) > 4
    run.send_signal(how)
    assert run.wait(30) != 0
    wait_until(lambda: not other_processes(), "the services to end", 30)


@pytest.mark.slow
@isolated
def test_the_addresses_of_a_killed_ui_are_ignored():
    sharer = """
        import time
        from alphacut.flows.services import start_shared

        with start_shared():
            print("open", flush=True)
            time.sleep(600)
    """
    ui = python(sharer)
    assert ui.stdout.readline() == "open\n"
    ui.kill()
    ui.wait()
    assert list((home() / "servers").iterdir())
    assert python(WHOLE_RUN).communicate()[0] == "1024\n"
    assert not list((home() / "servers").iterdir())


@pytest.mark.slow
@isolated
def test_servers_can_be_named_by_their_variables_and_a_run_can_be_a_subflow(tmp_path):
    with start_shared() as services:
        before = rows("prefect", "SELECT id FROM flow_run")
        api, uri = f"{services.prefect_url}/api", services.mlflow_url
        run = python(WHOLE_RUN, PREFECT_API_URL=api, MLFLOW_TRACKING_URI=uri)
        assert run.communicate()[0] == "1024\n"
        assert len(rows("prefect", "SELECT id FROM flow_run")) == len(before) + 1

        subflow = f"""
            import alphacut
            from prefect import flow, get_run_logger

            @flow
            def outer():
                alphacut.run("nightly", {str(tmp_path)!r})
                get_run_logger().info("still heard")

            outer()
        """
        run = python(subflow, PREFECT_API_URL=api, PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="INFO")
        assert "still heard" in run.communicate()[0]
        nested = "SELECT state_type FROM flow_run WHERE parent_task_run_id IS NOT NULL"
        assert rows("prefect", nested) == [("COMPLETED",)]


@isolated
def test_a_users_own_prefect_and_ray_are_left_as_they_are():
    script = """
        import logging, os
        from concurrent.futures import ThreadPoolExecutor
        from alphacut.flows.services import ray_client, start

        def prefect_state():
            logger = logging.getLogger("prefect")
            variables = {k: v for k, v in os.environ.items() if k.startswith("PREFECT_")}
            return variables, list(logger.handlers), logger.propagate

        def power(exponent):
            with start(1, prefect=False) as services, services.flow_context():
                pool = services.pool()
                pool.submit("power", pow, 2, exponent)
                return pool.take().value

        before = prefect_state()
        with ThreadPoolExecutor(1) as thread:
            print(*thread.map(power, [3, 4]))
        assert prefect_state() == before

        import ray
        from alphacut.flows.services import ray_internals

        head = ray_client.Head(1)
        os.environ.update(head.variables)
        ray_internals.reread_settings()
        ray.init(head.address(), logging_level="ERROR", **ray_internals.LOOPBACK_OPTIONS)
        print(power(5), ray.get(ray.put("still open")))
        ray.shutdown()
        head.stop()
    """
    run = python(script, PREFECT_PROFILE="mine", MLFLOW_TRACKING_URI="http://127.0.0.1:1")
    assert run.communicate()[0] == "8 16\n32 still open\n"


@pytest.mark.slow
@isolated
def test_a_killed_migration_leaves_nothing_in_the_way(tmp_path, monkeypatch):
    monkeypatch.setenv("ALPHACUT_HOME", str(tmp_path))
    run = python(WHOLE_RUN)
    log = tmp_path / "prefect" / "prefect.draft-wal"
    wait_until(lambda: log.exists() and log.stat().st_size, "the migration to begin")
    run.kill()
    run.wait()
    wait_until(lambda: not other_processes(), "the migrations to end", 30)
    assert python(WHOLE_RUN).communicate()[0] == "1024\n"


@isolated
def test_unreachable_services_are_named_without_their_passwords(monkeypatch):
    place = f"127.0.0.1:{free_port()}"
    monkeypatch.setenv("PREFECT_HOME", str(home() / "users-own"))
    monkeypatch.setenv("RAY_ADDRESS", place)
    monkeypatch.setenv("PREFECT_API_URL", f"http://ann:secret@{place}/api")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ann:secret@{place}")
    with start() as services:
        assert not other_processes()
        assert os.environ["PREFECT_HOME"].endswith("users-own")
        for variable, use in {
            "RAY_ADDRESS": services.pool,
            "PREFECT_API_URL": lambda: services.flow_context().__enter__(),
            "MLFLOW_TRACKING_URI": services.tracking,
        }.items():
            with pytest.raises(ServiceError, match=f"{place}.*unset {variable}") as caught:
                use()
            assert "secret" not in str(caught.value)
