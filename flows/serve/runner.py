"""The process that serves one study with Prefect's runner: `runner NAME DESCRIPTION [CRON ZONE]`.

The runner registers the deployment, starts and cancels its runs, and pauses it on the way out. It
runs the flow that it is given, whatever entry point is stored in Prefect.

Each study has its own runner with a limit of one. A deployment's concurrency limit would not do:
it retries waiting runs in no order, and a killed run keeps its slot until a lease expires.
"""

import asyncio
import sys
from contextlib import suppress

from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from alphacut.flows.serve.served_run import served_flow


def _serve(name: str, description: str, cron: str = "", timezone: str = "") -> None:
    runner = Runner(name, limit=1, prefetch_seconds=0)
    runner.add_flow(
        served_flow,
        name,
        schedules=[Cron(cron, timezone=timezone)] if cron else [],
        description=description,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    asyncio.run(runner.start(webserver=False))


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        _serve(*sys.argv[1:])
