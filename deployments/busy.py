"""Make a request wait for a busy database instead of failing.

Prefect reads and then writes in one transaction. If another writer comes between, SQLite refuses
at once, whatever its time-out, and the server rolls back and answers 503. Prefect's own Python
client then asks again; a browser or a script does not.
"""

import asyncio
import time
from dataclasses import dataclass

from starlette.types import ASGIApp, Message, Receive, Send

_PATIENCE_SECONDS = 30  # within the minute that Prefect's client waits
_LONGEST_PAUSE = 0.5


@dataclass
class RetryWhenBusy:
    """ASGI middleware."""

    app: ASGIApp

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        request = [await receive()]
        while request[-1].get("more_body"):
            request.append(await receive())
        deadline, pause = time.monotonic() + _PATIENCE_SECONDS, 0.01
        while time.monotonic() < deadline:
            if await self._answered(dict(scope), replaying(request, receive), send):
                return None
            await asyncio.sleep(pause := min(2 * pause, _LONGEST_PAUSE))
        return await self.app(scope, replaying(request, receive), send)

    async def _answered(self, scope: Message, receive: Receive, send: Send) -> bool:
        is_busy = False

        async def send_unless_busy(message: Message) -> None:
            nonlocal is_busy
            is_busy = is_busy or message.get("status") == 503
            if not is_busy:
                await send(message)

        try:
            await self.app(scope, receive, send_unless_busy)
        except Exception:  # the app raises its error again after answering
            if not is_busy:
                raise
        return not is_busy


def replaying(request: list[Message], then: Receive) -> Receive:
    parts = iter(request)

    async def receive() -> Message:
        return next(parts, None) or await then()

    return receive
