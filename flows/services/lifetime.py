"""Start the services side by side, hand each over when it is first needed, and stop them."""

import atexit
import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial

from alphacut.flows.pool import WorkerPool
from alphacut.flows.services import handover, mlflow_client, prefect_client, ray_client, warm
from alphacut.flows.services.child import Child
from alphacut.flows.services.database import database, is_current
from alphacut.flows.services.environment import load, named, quiet
from alphacut.flows.services.state import remove_old_logs
from alphacut.models.errors import ServiceError


class Services:
    """The three services of one `start()` or `keep_warm()` block.

    `prefect_url` and `mlflow_url` are addresses for a browser, or None where there is no UI.
    """

    def __init__(self, stack: ExitStack, workers: int | None) -> None:
        self.prefect_url: str | None = None
        self.mlflow_url: str | None = None
        self._stack = stack
        self._workers = workers
        self._children: dict[str, Child] = {}
        self._named_ray = named("RAY_ADDRESS")
        self._named_prefect = named("PREFECT_API_URL")
        self._named_mlflow = named("MLFLOW_TRACKING_URI")
        self.prefect_api = self._named_prefect or ""
        self._probe: ray_client.Probe | None = None
        self._cores: int | None = None
        if self._named_prefect:
            self.prefect_url = prefect_client.browser_address(self._named_prefect)
        if self._named_mlflow:
            self.mlflow_url = mlflow_client.browser_address(self._named_mlflow)
        stack.callback(self._stop_children)

    def flow_context(self) -> AbstractContextManager[None]:
        """Wait for Prefect. Flows and tasks that are called inside the block report to it."""
        if self._named_prefect:
            wait = partial(prefect_client.check_named, self._named_prefect)
            return prefect_client.reporting_to(self.prefect_api, wait)
        return prefect_client.reporting_to(self.prefect_api, self._wait_for_prefect)

    def pool(self, cpus: int = 1) -> WorkerPool:
        """Wait for Ray, and give a pool whose calls have `cpus` cores each."""
        if self._probe is None:
            load("ray")
            self._probe = self._stack.enter_context(self._ray_connection())
        if self._cores is not None and cpus > self._cores:
            raise ServiceError(
                f"Each solve asks for {cpus} cores, but Ray has {self._cores} on this machine. "
                "Ask for fewer threads, allow more workers, or name a cluster in RAY_ADDRESS."
            )
        return WorkerPool(cpus, self._probe)

    def tracking(self) -> tuple[str, str | None]:
        """MLflow's tracking URI, and the artifact root for new experiments if it is ours to set."""
        if self._named_mlflow:
            mlflow_client.check_named(self._named_mlflow)
            return self._named_mlflow, None
        self._wait("MLflow")
        return mlflow_client.sqlite_uri(database("mlflow")), mlflow_client.artifact_root()

    def require_running(self) -> None:
        """Of a keeper: raise if one of its servers has died."""
        for child in self._children.values():
            if not child.running():
                raise ServiceError(f"{child.service} has stopped. Its log is {child.log}.")

    def _start_for_one_run(self, prefect: bool) -> None:
        if prefect and not self._named_prefect:
            self.prefect_url = address = warm.address_of("prefect")
            if address is None:
                self._children["Prefect"], address = prefect_client.launch(lasting=False)
            self.prefect_api = f"{address}/api"
        if not self._named_ray and not any(warm.spare_rays(self._workers)):
            self._children["Ray"] = ray_client.launch(self._workers)
        if not self._named_mlflow:
            self.mlflow_url = warm.address_of("mlflow")
            if not is_current("mlflow"):
                self._children["MLflow"] = mlflow_client.launch_migration()

    def _start_lasting(self, schedules: bool) -> None:
        if not self._named_prefect:
            self._children["Prefect"], self.prefect_url = prefect_client.launch(
                lasting=True, schedules=schedules
            )
            self.prefect_api = f"{self.prefect_url}/api"
        if not self._named_mlflow:
            self._children["MLflow"], self.mlflow_url = mlflow_client.launch_ui()
        ray = None if self._named_ray else self._keep("ray", partial(ray_client.launch, None))
        for service, address in (("Prefect", self.prefect_url), ("MLflow", self.mlflow_url)):
            if service in self._children:
                self._wait(service)
                self._stack.enter_context(warm.advertised(service.lower(), address=address))
        # With a named server, Prefect's import reads settings from the command's own folder.
        if not self._named_prefect:
            self._keep("driver", handover.launch)
        if ray:
            ray.wait()

    def _keep(self, service: str, launch: Callable[[], Child]) -> threading.Event:
        return self._stack.enter_context(warm.keeping_spare(service, launch))

    def _ray_connection(self) -> AbstractContextManager[ray_client.Probe]:
        if self._named_ray:
            return ray_client.existing(self._named_ray)
        facts = None if "Ray" in self._children else warm.borrow_ray(self._workers, self._stack)
        if facts is None:
            if "Ray" not in self._children:  # another run took the spare one first
                self._children["Ray"] = ray_client.launch(self._workers)
            facts = self._children["Ray"].ready()
        self._cores = facts["cores"]
        return ray_client.embedded(facts)

    def _wait_for_prefect(self) -> None:
        """Spend the wait on imports that the run would pay for later."""
        store = [] if self._named_mlflow else ["mlflow.store.tracking.sqlalchemy_store"]
        for module in ("ray", "mlflow", *store):
            if "Prefect" in self._children and self._children["Prefect"].starting():
                load(module)
        self._wait("Prefect")

    def _wait(self, service: str) -> None:
        if service in self._children:
            self._children[service].ready()

    def _stop_children(self) -> None:
        for child in self._children.values():
            child.release()
        for child in self._children.values():
            child.stop()


@contextmanager
def _rare_collections() -> Iterator[None]:
    """The libraries load a million lasting objects, which each full collection would search."""
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], 200_000), *usual[1:])
    atexit.register(gc.freeze)  # the last collection, at exit, too
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def start(workers: int | None = None, *, prefect: bool = True) -> Iterator[Services]:
    """Start, in the background, each service that is neither named by its variable nor kept warm.

    `workers` is the number of cores of an embedded Ray; by default, all that this process may use.
    """
    quiet()
    with ExitStack() as stack:
        stack.enter_context(_rare_collections())
        services = Services(stack, workers)
        services._start_for_one_run(prefect)
        remove_old_logs()
        yield services


@contextmanager
def keep_warm(*, schedules: bool = False) -> Iterator[Services]:
    """Run the services that are not named, with their UIs, and offer them to other processes.

    Only a keeper that takes up scheduled runs should ask for `schedules`, or they would pile up.
    """
    quiet()
    with ExitStack() as stack:
        services = Services(stack, None)
        services._start_lasting(schedules)
        yield services
