"""A solver plugin that tells a test of each solve on a worker, and waits or crashes when told."""

import os
import sys
import time
from pathlib import Path

from alphacut.models.solvers.highs import Highs

COST_OF_A_PACK = 36  # in the study of `operating.Packs`


class Obedient(Highs):
    label = "Obedient"

    def __init__(self, crisp):
        super().__init__(crisp)
        if sys.argv[0].endswith("default_worker.py"):
            cost = crisp.costs[0, 0] * crisp.row_lower[0] / crisp.matrix[0, 0]
            report(round(cost / COST_OF_A_PACK))


def report(pack):
    import ray

    desk, node = Path(os.environ["TEST_DESK"]), os.environ.get("TEST_NODE", "here")
    cores = ray.get_runtime_context().get_assigned_resources()["CPU"]
    shared = (desk.parent / "study" / "study.yaml").exists()
    (desk / f"visit {pack} {node} {os.getpid()} {cores:g} {shared:d}").touch()
    if (desk / f"crash {pack}").exists():
        os._exit(1)
    while (desk / f"hold {pack}").exists() or (desk / f"hold {node}").exists():
        time.sleep(0.02)
