"""Serve the deployments until interrupted."""

import asyncio
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.exceptions import TerminationSignal
from prefect.runner import Runner
from prefect.states import Crashed

from ngc_engine.errors import InputError
from ngc_engine.runs.hosting import configured_site
from ngc_engine.runs.workspace import Workspace
from ngc_engine.store.files import writing_to
from ngcflow.deployments.catalogue import deployments
from ngcflow.deployments.server import configured_address, lasting_server, require_answer, shown
from ngcflow.deployments.site_server import site_server
from ngcflow.flows.configuration import read_configuration

_CUT_OFF = "The service stopped. Start the run again to resume it."


def serve(
    port: int,
    site_port: int | None,
    config: str | None,
    when_ready: Callable[[str, str, list[str]], None],
) -> None:
    """`when_ready` is given the addresses of the API and the site, and the deployments' names."""
    # A line for each finished task would bury the findings in a run's log.
    os.environ.setdefault("PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL", "WARNING")
    served, joined, elsewhere = deployments(config), configured_address(), configured_site()
    workspace = Workspace.current(read_configuration(config).execution.out)
    with suppress(KeyboardInterrupt, TerminationSignal), ExitStack() as stack:
        stack.enter_context(_alone_on(workspace.home))
        site = stack.enter_context(site_server(workspace, site_port or port + 1))
        address = joined or stack.enter_context(lasting_server(port))
        require_answer()
        runner = Runner(name="ngcflow", pause_on_shutdown=False)
        for deployment in served:
            identifier = runner.add_deployment(deployment)
            assert isinstance(identifier, UUID)
            if not joined:
                _clear_cut_off_runs(identifier)
        when_ready(
            shown(address), elsewhere or site, [deployment.full_name for deployment in served]
        )
        asyncio.run(runner.start())


@contextmanager
def _alone_on(store: Path) -> Iterator[None]:
    """A second service would crash the first one's runs as cut off, and take over its links."""
    path = store / "prefect" / "serving.db"
    with writing_to(path):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch()
    # SQLite's lock works on every platform, and ends with the process that holds it.
    with closing(sqlite3.connect(path, timeout=0)) as lock:
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            raise InputError(
                f"ngcflow serve is already running on the store {store}. Stop it first, or give "
                "this one another NGCFLOW_HOME."
            ) from None
        yield


def _clear_cut_off_runs(deployment: UUID) -> None:
    """A run that stopped with its server would stay Running, and block its deployment for good.

    A server that stayed up needs none of this: it frees the slot when the run's lease expires.
    """
    unfinished = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment]},
            "state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}},
        }
    )
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unfinished):
            client.set_flow_run_state(run.id, Crashed(message=_CUT_OFF), force=True)
        if limit := client.read_deployment(deployment).global_concurrency_limit:
            freed = GlobalConcurrencyLimitUpdate.model_validate({"active_slots": 0})
            client.update_global_concurrency_limit(limit.name, freed)
