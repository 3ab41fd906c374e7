"""Serve the deployments, and the published site, until interrupted.

prefect.yaml lists the same deployments for a work pool. The site is on loopback, is read-only,
and shows nothing outside it.
"""

import asyncio
import os
import socket
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import UUID

import uvicorn
from prefect import Flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import TerminationSignal
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from ngc_engine.environment import expanded
from ngc_engine.errors import InputError
from ngc_engine.publishing.folders import ensure_home
from ngc_engine.runs.manifest import MANIFEST
from ngc_engine.runs.run import configured_site, hosted
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.store.files import writing_to
from ngcflow.deployments.middleware import OwnPagesOnly
from ngcflow.deployments.server import configured_address, lasting_server, require_answer, shown
from ngcflow.flows.analysis import network_flow
from ngcflow.flows.configuration import MONTHLY_SOURCES, read_configuration
from ngcflow.flows.forecasts import FLOWS
from ngcflow.flows.history import history_flow
from ngcflow.flows.quick import briefing_form, quick_flow, scenario_form, study_form
from ngcflow.flows.rerun import rerun_flow
from ngcflow.flows.update import update_flow

_ONE_AT_A_TIME = ConcurrencyLimitConfig(
    limit=1, collision_strategy=ConcurrencyLimitStrategy.ENQUEUE
)
_SHORT_FORMS: dict[str, Flow[..., Any]] = {
    "brief": briefing_form,
    "study": study_form,
    "scenario": scenario_form,
    "quick": quick_flow,
}
_CUT_OFF = "The service stopped. Start the run again to resume it."


def deployments(config: str | None) -> list[RunnerDeployment]:
    configuration = read_configuration(config)
    path = str(expanded(config).absolute()) if config else None
    # Every source keeps its deployment, so that removing a schedule reaches the server too.
    updates = [
        _deployment(
            update_flow,
            source,
            {"sources": [source], "config": path},
            configuration.schedules.get(source),
        )
        for source in MONTHLY_SOURCES
    ]
    # What auto stands for depends on other fields, which the user has yet to fill in.
    left_open = {n: "auto" for n, field in Settings.model_fields.items() if field.default == "auto"}
    settings = {"settings": Settings().model_dump(mode="json") | left_open}
    execution = {"execution": configuration.execution.model_dump(mode="json")}
    return [
        *updates,
        *(_deployment(flow, name, {"config": path or ""}) for name, flow in _SHORT_FORMS.items()),
        _deployment(network_flow, "run", settings | execution),
        _deployment(rerun_flow, "rerun", {"execution": execution["execution"] | {"out": None}}),
        _deployment(history_flow, "history", settings | execution),
        *(
            _deployment(flow, name, execution)
            for name, flow in FLOWS.items()
            if name not in _SHORT_FORMS
        ),
    ]


def _deployment(
    flow: Flow[..., Any], name: str, parameters: dict[str, Any], cron: str | None = None
) -> RunnerDeployment:
    try:
        schedules = [Cron(cron, timezone="UTC")] if cron else []
    except ValueError:
        raise InputError(
            f"The schedule of {name}, {cron!r}, is not a cron expression. Write it under "
            '[schedules] as minute, hour, day, month and weekday, such as "0 6 * * *".'
        ) from None
    return RunnerDeployment.from_flow(
        flow,
        name,
        parameters=parameters,
        schedules=list(schedules),
        description=(flow.description or "").partition("\n")[0],
        concurrency_limit=_ONE_AT_A_TIME,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


class _Published(StaticFiles):
    """The output folder may be one of the user's own, so only the sources' folders are served."""

    def __init__(self, root: Path, manifests: str) -> None:
        super().__init__(directory=root, html=True, check_dir=False)
        self._root, self._manifests = root, manifests
        self.config_checked = True  # the folder may appear only with the first run

    def lookup_path(self, path: str) -> tuple[str, os.stat_result | None]:
        parts = Path(path).parts
        is_home = parts in ((), ("index.html",))
        is_hidden = Path(path).is_absolute() or any(part.startswith(".") for part in parts)
        if is_home or (not is_hidden and any((self._root / parts[0]).glob(self._manifests))):
            return super().lookup_path(path)  # which refuses links that lead outside
        return "", None

    def file_response(self, *arguments: Any, **options: Any) -> Response:
        """A report gains sections after it is published, so browsers must ask before reusing it."""
        response = super().file_response(*arguments, **options)
        response.headers["Cache-Control"] = "no-cache"
        return response


@contextmanager
def site_server(workspace: Workspace, port: int) -> Iterator[str]:
    """Yields the address. A port of its own keeps the pages from reaching Prefect's API."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError):
        raise InputError(
            f"Cannot listen on port {port} for the reports. Free it, since earlier runs link to "
            "it, or choose another with --site-port."
        ) from None
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    routes = [
        Mount("/reruns", _Published(workspace.reruns, MANIFEST)),
        Mount("", _Published(workspace.site.root, f"*/{MANIFEST}")),
    ]
    app = OwnPagesOnly(Starlette(routes=routes), [configured_site() or ""], "NGCFLOW_SITE_URL")
    config = uvicorn.Config(app, log_config=None, lifespan="off", timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        with hosted({workspace.site.root: address, workspace.reruns: f"{address}/reruns"}):
            yield address
    finally:
        server.should_exit = True
        thread.join()
        listener.close()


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
        ensure_home(workspace.site)
        site = stack.enter_context(site_server(workspace, site_port or port + 1))
        address = joined or stack.enter_context(lasting_server(port))
        require_answer()
        runner = Runner(name="ngcflow", pause_on_shutdown=False)
        for deployment in served:
            identifier = runner.add_deployment(deployment)
            assert isinstance(identifier, UUID)
            if not joined:
                _clear_cut_off_runs(identifier)
        when_ready(shown(address), elsewhere or site, [each.full_name for each in served])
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
