"""The flow that carries out one run of a served study, in a process of Prefect's runner."""

import os
from pathlib import Path
from typing import Any

from prefect import State, flow, get_run_logger
from prefect.states import Failed
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt

from alphacut.models.errors import AlphacutError

# These name the study and the folder of its runs. Parameters would let Prefect's users choose them.
STUDY_VARIABLE, FOLDER_VARIABLE = "ALPHACUT_SERVED_STUDY", "ALPHACUT_SERVED_FOLDER"


@flow(name="alphacut", persist_result=False)
def served_flow(
    seed: NonNegativeInt | None = None,
    samples: PositiveInt | None = None,
    time_limit: PositiveFloat | None = None,
    changes: dict[str, Any] | None = None,
) -> Any:
    """Run the study. Leave a parameter empty to keep what the study file says.

    Args:
        seed: Of the design, the draws and the heuristics.
        samples: Realizations of each plan.
        time_limit: Seconds for each solve.
        changes: Top-level study keys to replace, such as {"methods": ["nominal"]}. Not model,
            name, schedule.
    """
    try:
        return _run(seed=seed, samples=samples, time_limit=time_limit, changes=changes)
    except AlphacutError as error:
        get_run_logger().error("%s", error)
        return Failed(message=str(error))


def _run(**parameters: Any) -> State[Any]:
    # Imported here, because the runner, which lasts, needs only the flow's signature.
    from alphacut.flows.serve.history import next_run
    from alphacut.flows.serve.parameters import changed_study
    from alphacut.flows.services import start
    from alphacut.flows.study_flow import run_stages
    from alphacut.tasks.run.progress import Progress

    file = changed_study(Path(os.environ[STUDY_VARIABLE]), parameters)
    run = next_run(file, os.environ[FOLDER_VARIABLE], Progress(get_run_logger()))
    with run.folder.lock(), start(prefect=False) as services:
        return run_stages(run, services)
