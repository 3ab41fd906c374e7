"""Serve the published site on loopback: read-only, and nothing outside it."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn
from starlette.middleware.exceptions import ExceptionMiddleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.staticfiles import StaticFiles

from ngc_engine.errors import InputError
from ngc_engine.runs.hosting import hosted
from ngc_engine.runs.manifest import MANIFEST


class _Published(StaticFiles):
    """The output folder may be one of the user's own, so only the sources' folders are served."""

    def __init__(self, root: Path) -> None:
        super().__init__(directory=root, html=True, check_dir=False)
        self._root, self.config_checked = root, True  # it may appear only with the first run

    def lookup_path(self, path: str) -> tuple[str, os.stat_result | None]:
        parts = Path(path).parts
        is_home = parts in ((), ("index.html",))
        is_hidden = Path(path).is_absolute() or any(part.startswith(".") for part in parts)
        if is_home or (not is_hidden and any((self._root / parts[0]).glob(f"*/{MANIFEST}"))):
            return super().lookup_path(path)  # which refuses links that lead outside
        return "", None


@contextmanager
def site_server(root: Path, port: int | None, preferred: int) -> Iterator[str]:
    """Yields the address. With no `port`, it takes `preferred` or else any that is free.

    A port of its own keeps the pages from reaching Prefect's API.
    """
    listener = _listener([port] if port else [preferred, 0])
    # A page from elsewhere could otherwise point its own name at loopback, and read the site.
    app = TrustedHostMiddleware(ExceptionMiddleware(_Published(root)), ["127.0.0.1", "localhost"])
    config = uvicorn.Config(app, log_config=None, lifespan="off", timeout_graceful_shutdown=1)
    server, address = uvicorn.Server(config), f"http://127.0.0.1:{listener.getsockname()[1]}"
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        with hosted(root, address):
            yield address
    finally:
        server.should_exit = True
        thread.join()
        listener.close()


def _listener(ports: list[int]) -> socket.socket:
    for port in ports:
        with suppress(OSError, OverflowError):
            return socket.create_server(("127.0.0.1", port))
    raise InputError(f"Cannot listen on port {ports[0]}. Choose another with --site-port.")
