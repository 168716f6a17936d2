"""The parts of Ray and Prefect that are not public: kept to one file each, and still there.

What the patches achieve is tested on whole runs, in test_whole_run.py and test_pool.py.
"""

import inspect
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PRIVATE = re.compile(
    r"""
    \b(ray|prefect|mlflow)(\.\w+)*\._[a-z]              # a private module or attribute
    | from\ (ray|prefect|mlflow)\b\S*\ import\ (\([^)]*|.*)\b_[a-z]
    | \b_(MLFLOW|PREFECT|RAY)_ | \bPREFECT__            # a private variable
    | \b_(node_ip_address|system_config|temp_dir)\b     # a private option of ray.init
    | (from|import)\ prefect\.(server|flow_engine|events\.worker|logging\.handlers)
    | (from|import)\ mlflow\.(server|store)
    """,
    re.VERBOSE,
)


def test_only_the_internals_files_use_private_names():
    sources = [
        path for top in ("flows", "tasks", "models", "src") for path in (ROOT / top).rglob("*.py")
    ]
    users = {path.name for path in sources if PRIVATE.search(path.read_text())}
    assert users == {"ray_internals.py", "prefect_internals.py"}


def test_ray_still_has_what_is_patched():
    from alphacut.flows.services import ray_internals as used

    for method in ("start_api_server", "start_monitor", "start_log_monitor"):
        assert f"self.{method}(" in inspect.getsource(used.node.Node)
    assert all(flag in inspect.getsource(used.services.start_raylet) for flag in used.AGENT_FLAGS)
    assert "start_ray_process(" in inspect.getsource(used.services.start_raylet)
    assert list(inspect.signature(used.worker.print_to_stdstream).parameters) == [
        "data",
        "ignore_prefix",
    ]
    init = inspect.getsource(used.ray.init)
    assert all(f'"{option}"' in init for option in used.head_options("", []))
    assert "addr" in inspect.signature(used.services.canonicalize_bootstrap_address).parameters


@pytest.mark.parametrize("worker", ["EventsWorker", "APILogWorker"])
def test_prefect_still_drains_its_queues(worker):
    from alphacut.flows.services import prefect_internals as used

    inspect.signature(getattr(used, worker).drain_all).bind(timeout=1, at_exit=True)
