"""What is put around Prefect's server.

It keeps other web pages away, makes a request wait for a busy database instead of failing, and
leaves a finished run as it is when someone cancels it.

Any page open in the operator's browser can post to loopback, and can read the answers too if it
points a name of its own there. The browser says so in the Origin or the Host.

Prefect reads and then writes in one transaction. If another writer comes between, SQLite refuses
at once, whatever its time-out, and the server rolls back and answers 503. Prefect's own Python
client then asks again; a browser or a script does not.

The UI forces its Cancel past Prefect's rules, so a run that ended a moment before would show as
Cancelling for minutes, and then as Cancelled. Unforced, the rules cancel only what is unfinished.
"""

import asyncio
import json
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

_LOOPBACK = {"127.0.0.1", "localhost", "::1"}
_PATIENCE_SECONDS = 30  # within the minute that Prefect's client waits
_LONGEST_PAUSE = 0.5


class OwnPagesOnly:
    """ASGI middleware. `public` are the addresses of a proxy, as the variable `setting` gives."""

    def __init__(self, app: ASGIApp, public: Iterable[str], setting: str) -> None:
        addresses = [urlsplit(address.strip().lower()) for address in public if "://" in address]
        self._app, self._setting = app, setting
        self._hosts = _LOOPBACK | {each.hostname for each in addresses if each.hostname}
        self._origins = {f"{each.scheme}://{each.netloc}" for each in addresses}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        if scope["type"] != "lifespan" and (status := self._refusal(Headers(scope=scope))):
            text = f"Refused: another site's request. Behind a proxy, set {self._setting}."
            is_http = scope["type"] == "http"
            answer = PlainTextResponse(text, status) if is_http else WebSocketClose()
        await answer(scope, receive, send)

    def _refusal(self, headers: Headers) -> int | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        with suppress(ValueError):
            # Any port will do, as a tunnel has its own; but the page must come from that port.
            if urlsplit(f"//{host}").hostname in self._hosts:
                own = {f"http://{host}", f"https://{host}", *self._origins}
                return None if origin is None or origin.lower() in own else 403
        return 400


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
            if await self._answered(dict(scope), _replaying(request, receive), send):
                return None
            await asyncio.sleep(pause := min(2 * pause, _LONGEST_PAUSE))
        return await self.app(scope, _replaying(request, receive), send)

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


def _replaying(request: list[Message], then: Receive) -> Receive:
    parts = iter(request)

    async def receive() -> Message:
        return next(parts, None) or await then()

    return receive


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
            receive = _replaying([{"type": "http.request", "body": body}], receive)
        await self.app(scope, receive, send)
