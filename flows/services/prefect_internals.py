"""Every use of a part of Prefect that is not public, each with its reason.

tests/flows/services/test_internals.py checks them.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker


def send_queued_records(seconds: float) -> None:
    """Send the task states and logs that Prefect's threads still hold.

    Prefect does so only as the process exits, and an embedded server has stopped by then.
    """
    with ThreadPoolExecutor(1) as thread:  # under a notebook's event loop, this one would not wait
        for worker in (EventsWorker, APILogWorker):
            with suppress(TimeoutError):
                thread.submit(worker.drain_all, timeout=seconds, at_exit=True).result()
