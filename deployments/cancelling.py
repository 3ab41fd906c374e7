"""Leave a finished run as it is when someone cancels it.

The UI forces its Cancel past Prefect's rules, so a run that ended a moment before would show as
Cancelling for minutes, and then as Cancelled. Unforced, the rules cancel only what is unfinished.
"""

import json
from contextlib import suppress
from dataclasses import dataclass

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from ngcflow.deployments.busy import replaying


@dataclass
class CancelOnlyUnfinished:
    """ASGI middleware."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].endswith("/set_state"):
            body = await Request(scope, receive).body()
            with suppress(ValueError, LookupError, TypeError):  # for the server to refuse
                if (asked := json.loads(body))["state"]["type"] == "CANCELLING":
                    body = json.dumps(asked | {"force": False}).encode()
            receive = replaying([{"type": "http.request", "body": body}], receive)
        await self.app(scope, receive, send)
