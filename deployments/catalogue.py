"""The deployments that `ngcflow serve` registers. prefect.yaml lists the same for a work pool."""

from typing import Any

from prefect import Flow
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ngc_engine.environment import expanded
from ngc_engine.errors import InputError
from ngc_engine.settings import Settings
from ngcflow.flows.analysis import network_flow
from ngcflow.flows.configuration import MONTHLY_SOURCES, read_configuration
from ngcflow.flows.forecasts import FLOWS
from ngcflow.flows.history import history_flow
from ngcflow.flows.quick import quick_flow
from ngcflow.flows.rerun import rerun_flow
from ngcflow.flows.update import update_flow

_ONE_AT_A_TIME = ConcurrencyLimitConfig(
    limit=1, collision_strategy=ConcurrencyLimitStrategy.ENQUEUE
)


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
    settings = {"settings": Settings().model_dump(mode="json") | {"procedure": "auto"}}
    execution = {"execution": configuration.execution.model_dump(mode="json")}
    return [
        *updates,
        _deployment(quick_flow, "quick", {"config": path or ""}),
        _deployment(network_flow, "run", settings | execution),
        _deployment(rerun_flow, "rerun", {"execution": execution["execution"] | {"out": None}}),
        _deployment(history_flow, "history", settings | execution),
        *(_deployment(flow, name, execution) for name, flow in FLOWS.items()),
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
