"""`alphacut ui`."""

import signal
import time
from contextlib import suppress

from alphacut.cli.terminal import console
from alphacut.flows import services
from alphacut.flows.track import runs_link


def ui_command() -> None:
    """Serve the two UIs until Ctrl-C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console.print("Starting MLflow and Prefect")
    with suppress(KeyboardInterrupt), services.start_shared() as started:
        mlflow = runs_link(started) or "no UI here: MLFLOW_TRACKING_URI names no server"
        prefect = started.prefect_url or "no UI is known for PREFECT_API_URL"
        console.print(f"\nMLflow   {mlflow}\nPrefect  {prefect}\n")
        console.print("Runs start sooner while this stays open. Press Ctrl-C to stop.")
        try:
            while True:
                time.sleep(1)
                started.require_running()
        finally:
            # A second signal must not cut the stopping short.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_IGN)
    console.print("Stopped.")
