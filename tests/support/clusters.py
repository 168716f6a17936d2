"""Services as their users start them, on loopback. Each sets the variable that names it."""

import secrets
import shlex
import shutil
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from databases import copy_database
from isolation import answers, wait_until
from operating import Process, ask

import alphacut.tasks
from alphacut.flows.services.environment import NO_TELEMETRY
from alphacut.flows.services.network import free_port
from alphacut.tasks.store.folders.bucket import Bucket

TOOLS = Path(sys.executable).parent
PACKAGE = Path(alphacut.tasks.__file__).resolve().parent
# What `ray start --address` does. The command itself joins only over a network other than loopback.
JOIN = """
import signal, sys
from ray._private.node import Node
from ray._private.parameter import RayParams

place = {"gcs_address": sys.argv[1], "node_ip_address": "127.0.0.1"}
node = Node(RayParams(num_cpus=int(sys.argv[2]), object_store_memory=10**8, **place), head=False)
print("Ray runtime started")
signal.pause()
"""


def end(process):
    """Kill a process of ours and all below it, as a power cut would."""
    with suppress(psutil.NoSuchProcess):
        for one in [process, *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                one.kill()
    process.wait()


@contextmanager
def _server(port, *words, **env):
    server = Process(*words, **NO_TELEMETRY, **env)
    try:
        wait_until(lambda: answers(port) or server.poll() is not None, words[0], 300)
        assert server.poll() is None, server.said()
        yield f"http://127.0.0.1:{port}"
    finally:
        end(server)


@contextmanager
def prefect_server(folder, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(folder / "prefect"))
    copy_database("prefect", folder / "prefect" / "prefect.db")
    port = free_port()
    words = ("server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui")
    with _server(port, TOOLS / "prefect", *words) as url:
        ask(f"{url}/api/hello")  # the first request is slow
        monkeypatch.setenv("PREFECT_API_URL", f"{url}/api")
        yield f"{url}/api"


@contextmanager
def mlflow_server(folder, monkeypatch):
    copy_database("mlflow", folder / "mlflow.db")
    port = free_port()
    words = ("server", "--host", "127.0.0.1", "--port", port, "--workers", 1)
    stores = ("--backend-store-uri", f"sqlite:///{folder}/mlflow.db")
    artifacts = ("--artifacts-destination", folder / "artifacts")
    with _server(port, TOOLS / "mlflow", *words, *stores, *artifacts) as url:
        ask(f"{url}/api/2.0/mlflow/experiments/get?experiment_id=0")
        monkeypatch.setenv("MLFLOW_TRACKING_URI", url)
        yield url


@contextmanager
def s3_server(folder, monkeypatch):
    """With the bucket `results`."""
    port = free_port()
    with _server(port, sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port) as url:
        monkeypatch.setenv("HOME", str(folder))
        monkeypatch.setenv("AWS_ENDPOINT_URL", url)
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
        Bucket("results").request("create_bucket")
        yield url


class Cluster:
    """Ray nodes, of which the first is the head. To each, the folders in `hidden` are empty."""

    def __init__(self, folder, monkeypatch, hidden):
        self._hidden, self._nodes = hidden, []
        self._address, self._files = f"127.0.0.1:{free_port()}", Path(tempfile.mkdtemp(dir="/tmp"))
        # These keep Ray from asking where it runs, and from reporting that it reports nothing.
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        self._env = {"HOME": str(folder), "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:1"}
        self._env |= {"RAY_raylet_start_wait_time_s": "200"}  # on a busy machine
        monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
        monkeypatch.setenv("RAY_AUTH_MODE", "token")
        monkeypatch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
        monkeypatch.setenv("RAY_ADDRESS", self._address)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for node in reversed(self._nodes):
            end(node)
        shutil.rmtree(self._files, ignore_errors=True)

    def add(self, name, cores, *options):
        if self._nodes:
            words = [sys.executable, "-c", JOIN, self._address, cores]
        else:
            port = self._address.rpartition(":")[2]
            words = [TOOLS / "ray", "start", "--head", "--block", f"--port={port}", *options]
            words += [
                f"--num-cpus={cores}",
                f"--temp-dir={self._files}",
                "--include-dashboard=false",
            ]
            words += ["--node-ip-address=127.0.0.1", "--object-store-memory=100000000"]
        hide = "".join(f"mount -t tmpfs none {shlex.quote(str(path))} && " for path in self._hidden)
        blind = ("unshare", "--mount", "sh", "-c", hide + 'exec "$@"', "sh")
        node = Process(*blind, *words, **NO_TELEMETRY, **self._env, TEST_NODE=name)
        self._nodes.append(node)
        node.says("Ray runtime started")
        return node
