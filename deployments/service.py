"""Serve the deployments until interrupted."""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack, suppress

from prefect.exceptions import TerminationSignal
from prefect.runner import Runner

from ngcflow.deployments.catalogue import deployments
from ngcflow.deployments.server import configured_address, lasting_server, require_answer, shown


def serve(port: int, config: str | None, when_ready: Callable[[str, list[str]], None]) -> None:
    """`when_ready` is given the API's address and the names of the deployments."""
    served = deployments(config)
    with suppress(KeyboardInterrupt, TerminationSignal), ExitStack() as stack:
        address = configured_address() or stack.enter_context(lasting_server(port))
        require_answer()
        runner = Runner(name="ngcflow", pause_on_shutdown=False)
        for deployment in served:
            runner.add_deployment(deployment)
        when_ready(shown(address), [deployment.full_name for deployment in served])
        asyncio.run(runner.start())
