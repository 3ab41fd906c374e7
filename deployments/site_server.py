"""Serve the published site on loopback: read-only, and nothing outside it."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from ngc_engine.errors import InputError
from ngc_engine.runs.hosting import configured_site, hosted
from ngc_engine.runs.manifest import MANIFEST
from ngc_engine.runs.workspace import Workspace
from ngcflow.deployments.guard import OwnPagesOnly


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
