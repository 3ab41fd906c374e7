"""Keep other web pages away from a server on loopback.

Any page open in the operator's browser can post to loopback, and can read the answers too if it
points a name of its own there. The browser says so in the Origin or the Host.
"""

from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

_LOOPBACK = {"127.0.0.1", "localhost", "::1"}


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
